"""The method `mechanisms`: fundamental mechanisms combined as in Thoft-Christensen's section 5.5."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fereliab.errors import ModelError
from fereliab.limit_states.form import form_indices
from fereliab.mechanics.damaged_states import DamagedStates
from fereliab.mechanics.kinematics import Mechanism
from fereliab.methods.findings import Findings, Study
from fereliab.methods.mechanisms.fundamental import combinations_of, fundamental_mechanisms
from fereliab.methods.series_system import LIMIT, influence_of_margins, nothing_fails, series_bounds
from fereliab.modes.importance import hazard
from fereliab.probability.normal import pf_of
from fereliab.probability.systems import union, union_shares
from fereliab.result import Mode, Step, finite

_MAX_ELEMENTS = 600
_CANDIDATES_PER_ROW = 4000
_MAX_SIGNIFICANT = 500


@dataclass(frozen=True, eq=False)
class _Node:
    parent: int | None
    label: str
    slips: np.ndarray
    row: sparse.csr_array
    beta: float
    alpha: np.ndarray
    real: bool


class _VirtualWork:
    """Margins of mechanisms, which are given by their slips in each element's basic force."""

    def __init__(self, states: DamagedStates) -> None:
        faces, self.mechanics = states.faces, states.mechanics
        self.forces, column = np.unique(faces.forces[:, 0], return_inverse=True)
        self._face = np.full((2, len(self.forces)), -1)
        self._face[(faces.coefficients[:, 0] < 0).astype(int), column] = np.arange(faces.count)
        self._capacities, self._demands = faces.capacities, states.demands(())

    def on_faces(self, slips: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Multipliers of the faces, and whether each mechanism can form, which needs a strength on every side."""
        rows, columns = np.nonzero(slips)
        faces = self._face[(slips[rows, columns] < 0).astype(int), columns]
        matrix = sparse.csr_array(
            (np.abs(slips[rows, columns]), (rows, np.maximum(faces, 0))), shape=(len(slips), len(self._demands))
        )
        return matrix, np.bincount(rows, faces < 0, len(slips)) == 0

    def slips_of(self, multipliers: sparse.csr_array) -> np.ndarray:
        """The reverse of `on_faces`."""
        positive, negative = (np.where(faces >= 0, multipliers[:, faces].toarray(), 0.0) for faces in self._face)
        slips = positive - negative
        return slips * (np.abs(slips) > 1e-9 * np.abs(slips).max(axis=1, keepdims=True))

    def nodes(self, slips: np.ndarray, parents: Sequence[int | None], labels: list[str]) -> list[_Node]:
        """Each margin is scaled so that its least slip is 1."""
        multipliers, possible = self.on_faces(_normalised(slips))
        work = multipliers @ self._demands
        work *= np.abs(work) > 1e-7 * (multipliers @ np.abs(self._demands))
        rows = sparse.csr_array(multipliers @ self._capacities - sparse.csr_array(work) @ self.mechanics.loads)
        found = form_indices(self.mechanics.terms, rows)
        betas, alphas = (
            np.where(possible, np.nan_to_num(found.betas, nan=np.inf, posinf=np.inf), np.inf),
            found.alphas.toarray(),
        )
        return [
            _Node(parents[k], labels[k], slips[k], rows[[k]], max(betas[k], -LIMIT), alphas[k], bool(work[k].any()))
            for k in range(len(slips))
        ]

    def mode(self, node: _Node, share: float, step: int | None, with_shape: bool) -> Mode:
        multipliers = self.on_faces(node.slips[None])[0]
        mechanism = Mechanism(self.mechanics, multipliers.indices, multipliers.data)
        text, shape = self.mechanics.terms.text(node.row), mechanism.shape() if with_shape and node.real else {}
        return Mode(
            mechanism.cut_set, mechanism.cut_set, text, finite(node.beta), pf_of(node.beta), share, step, shape=shape
        )


def _normalised(slips: np.ndarray) -> np.ndarray:
    return slips / np.min(np.abs(slips), axis=-1, where=slips != 0, initial=np.inf, keepdims=True)


def _key(slips: np.ndarray) -> bytes:
    return (np.round(slips / np.abs(slips).max(), 7) + 0.0).tobytes()


def combine_mechanisms(study: Study, epsilons: tuple[float, float, float], multipliers: list[float] | None) -> Findings:
    """Start within ε₁ of the likeliest, keep combinations within ε₂ of their best, and report those within ε₃."""
    assert study.states
    faces = study.states.faces
    if not faces.ductile or faces.compound.any():
        raise ModelError("the method mechanisms is for ductile elements without interaction. Use auto or enumerate.")
    if len(study.states.mechanics.elements.all) > _MAX_ELEMENTS:
        raise ModelError(f"the method mechanisms takes at most {_MAX_ELEMENTS} failure elements. Use auto.")
    if not (min(epsilons) >= 0 and all(multiplier > 0 for multiplier in multipliers or [])):
        raise ModelError("the epsilons must not be negative, and the multipliers must be positive.")
    work = _VirtualWork(study.states)
    basis = _normalised(fundamental_mechanisms(work.mechanics, work.forces))
    if not len(basis):
        return nothing_fails()
    both = work.nodes(np.vstack([basis, -basis]), [None] * 2 * len(basis), [""] * 2 * len(basis))
    likelier = [min(pair, key=lambda node: node.beta) for pair in zip(both, both[len(basis) :], strict=False)]
    basis = np.array([node.slips for node in sorted(likelier, key=lambda node: (not node.real, round(node.beta, 7)))])
    numbers = [str(k + 1) for k in range(len(basis))]
    tree = work.nodes(
        np.vstack([basis, -basis]), [None] * 2 * len(basis), numbers + [f"-{number}" for number in numbers]
    )
    least = min((node.beta for node in tree if node.real), default=np.inf)
    starts = [node for node in tree if node.real and node.beta <= least + epsilons[0] and node.beta < np.inf]
    tree = tree[: len(basis)] + [node for node in tree[len(basis) :] if node in starts]
    pruned = _grow(study, work, tree, [tree.index(node) for node in starts], basis, epsilons[1], multipliers)
    missed = _missed(study, work, tree)
    tree += missed
    found = _findings(study, work, tree, epsilons[2]) if starts or missed else nothing_fails()
    found.fundamental_mechanisms = [
        work.mode(node, 0.0, k if found.steps else None, k < 40) for k, node in enumerate(tree[: len(basis)])
    ]
    found.warnings = ["combining mechanisms is an approximation: it can miss some, and it linearises each by FORM."]
    if pruned:
        found.warnings.append("the tree was too wide, so only its likeliest mechanisms were combined further.")
    if missed:
        found.warnings.append("the combinations missed the likeliest mechanism, so a search by pushover added more.")
    found.doubt = study.run.stopped
    return found


def _missed(study: Study, work: _VirtualWork, tree: list[_Node]) -> list[_Node]:
    """The kernel's mechanisms, if one beats the tree. In a beam of many segments it is too many additions away."""
    if study.cannot_fail or not len(study.design_points):
        return []
    known = {_key(node.slips) for node in tree}
    slips = work.slips_of(study.event.trace(study.design_points, study.run).mechanism)
    new = list({key: row for row in slips if row.any() and (key := _key(row)) not in known}.values())
    nodes = work.nodes(np.array(new), [None] * len(new), [f"S{k + 1}" for k in range(len(new))]) if new else []
    best = min((node.beta for node in tree if node.real), default=np.inf)
    return nodes if any(node.real and node.beta < best - 1e-3 for node in nodes) else []


def _grow(
    study: Study,
    work: _VirtualWork,
    tree: list[_Node],
    row: list[int],
    basis: np.ndarray,
    epsilon: float,
    multipliers: list[float] | None,
) -> bool:
    """Add up to m + 2 rows to `tree`, and say whether any row had to be cut short."""
    seen, pruned = {_key(node.slips) for node in tree}, False
    for depth in range(len(basis) + 1):
        study.run.report("Combining mechanisms", depth / (len(basis) + 1))
        slips: list[np.ndarray] = []
        parents, labels = [], []
        for parent in sorted(row, key=lambda index: tree[index].beta):
            if len(slips) > _CANDIDATES_PER_ROW * min(1.0, (20 / len(basis)) ** 1.5):
                pruned = True
                break
            for combined, added, factor in zip(*combinations_of(tree[parent].slips, basis, multipliers), strict=True):
                if combined.any() and _key(combined) not in seen:
                    slips.append(combined)
                    parents.append(parent)
                    times = f"{factor:+.4g}*"
                    labels.append(f"{times[0] if times[1:] == '1*' else times}{added + 1}")
        if not slips or study.run.stopped:
            break
        nodes = sorted(
            (n for n in work.nodes(np.array(slips), parents, labels) if n.real and n.beta < np.inf),
            key=lambda n: n.beta,
        )
        best: dict[int | None, float] = {}
        row = []
        for node in nodes:
            if node.beta <= best.setdefault(node.parent, node.beta) + epsilon and _key(node.slips) not in seen:
                seen.add(_key(node.slips))
                row.append(len(tree))
                tree.append(node)
    return pruned


def _findings(study: Study, work: _VirtualWork, tree: list[_Node], epsilon: float) -> Findings:
    ranked = sorted((k for k, node in enumerate(tree) if node.real), key=lambda k: tree[k].beta)
    chosen = [k for k in ranked if tree[k].beta <= tree[ranked[0]].beta + epsilon][:_MAX_SIGNIFICANT]
    betas, alphas = np.array([tree[k].beta for k in chosen]), np.array([tree[k].alpha for k in chosen])
    low, high = series_bounds(betas, alphas)
    found = Findings(float(np.clip(union(alphas, betas).pf, low, high)), None, (low, high), approximate=True)
    # A large tree keeps its first rows, and the ancestors of what is significant.
    kept = set(range(min(len(tree), 1000))) | {k for k, node in enumerate(tree) if node.parent is None}
    for k in chosen:
        ancestor: int | None = k
        while ancestor is not None and ancestor not in kept:
            kept.add(ancestor)
            ancestor = tree[ancestor].parent
    number: dict[int | None, int] = {k: position for position, k in enumerate(sorted(kept))}
    for k, node in ((k, tree[k]) for k in sorted(kept)):
        kind = "combination" if node.parent is not None else "fundamental" if node.real else "joint"
        kind = "search" if node.label.startswith("S") else kind
        found.steps.append(
            Step(
                number.get(node.parent),
                node.label,
                kind,
                work.mechanics.terms.text(node.row),
                finite(node.beta),
                k in chosen,
            )
        )
    shares = union_shares(alphas, betas)
    found.modes = [work.mode(tree[k], float(shares[rank]), number[k], rank < 40) for rank, k in enumerate(chosen)]
    found.modes.sort(key=lambda mode: -mode.share)
    found.cut_set_shares = [(mode.cut_set, mode.share) for mode in found.modes]
    rows = sparse.vstack([tree[k].row for k in chosen], format="csr")
    found.variables = influence_of_margins(
        study, found.pf, rows, betas[:, None] * alphas, shares, shares * hazard(betas)
    )
    return found
