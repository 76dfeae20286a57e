"""The kernel's record of one collapse, and the failure tree and modes that a solver makes of such records."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from fereliab.adapters import MechanismError
from fereliab.execution import Run
from fereliab.limit_states.form import form_indices
from fereliab.mechanics.collapse import Collapse, Pushovers
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.kinematics import Mechanism
from fereliab.probability.normal import pf_of
from fereliab.result import Mode, Step, finite

# A large structure yields in hundreds of places. The tree shows how a mode starts and how it ends.
_LISTED_STEPS = 24
_MAX_STEPS = 300
_SHAPES = 20
_RESOLVED_UP_TO = 500  # For larger states the built-in solver would only repeat the kernel's margin, slowly.


@dataclass(frozen=True, eq=False)
class Path:
    """`failures` has each element's first failure and the state that it happened in."""

    failures: list[tuple[int, Damage]]
    deciding: tuple[int, Damage]
    mechanism: Mechanism
    kernel_margin: sparse.csr_array
    share: float
    variants: int = 1

    @property
    def sheds(self) -> bool:
        """Whether any element on the way loses strength."""
        faces = self.mechanism.mechanics.elements.faces
        return any(faces[face].residual < 1 for face, _ in self.failures)

    @property
    def scale(self) -> float:
        """What turns a mechanism's hinge rotations into small whole numbers, as they are written by hand."""
        faces, slips = self.mechanism.faces.tolist(), np.abs(self.mechanism.slips)
        whole = slips / slips.min()
        by_hand = set(faces) == {self.deciding[0], *dict(self.deciding[1])} and whole.max() < 20
        return (
            round(whole[faces.index(self.deciding[0])])
            if by_hand and np.allclose(whole, np.round(whole), 0, 1e-9)
            else 1.0
        )


def failures_in(
    log: np.ndarray, owner: np.ndarray, residual: np.ndarray, states_for: int = 0
) -> list[tuple[int, Damage]]:
    """First failures in order; the first `states_for` of them, and then the last, come with the state before."""
    yielding: dict[int, float] = {}
    levels: dict[int, float] = {}
    failures: list[tuple[int, Damage]] = []
    for event in log.tolist():
        face = abs(event) - 1
        if event < 0:
            yielding.pop(face, None)
            continue
        if owner[face] not in levels:
            levels[owner[face]] = float(residual[face])
            if len(failures) > states_for:
                failures[-1] = failures[-1][0], ()
            failures.append((face, tuple(yielding.items()) if states_for else ()))
        yielding[face] = levels[owner[face]]
    return failures


def path_of(kernel: Collapse, pushovers: Pushovers, draw: int, share: float) -> Path:
    faces, trigger = kernel.faces, int(pushovers.triggers[draw])
    deciding, resisting, moving = (
        rows[[draw]] for rows in (pushovers.deciding, pushovers.resisting, pushovers.mechanism)
    )
    levels = np.round(resisting.toarray()[0, deciding.indices] / deciding.data, 12)
    state = tuple(
        (face, level) for face, level in zip(deciding.indices.tolist(), levels.tolist(), strict=True) if face != trigger
    )
    margin = kernel.margins(replace(pushovers, deciding=deciding, resisting=resisting)) / deciding[0, trigger]
    return Path(
        failures_in(pushovers.logs[draw], faces.owner, faces.residual, _LISTED_STEPS),
        (trigger, state),
        Mechanism(kernel.mechanics, moving.indices, moving.data),
        sparse.csr_array(margin),
        share,
    )


@dataclass
class _Draft:
    parent: int | None
    face: int
    source: tuple[int, Damage]
    fallback: sparse.csr_array
    skipped: int = 0
    collapse: bool = False


@dataclass
class _Tree:
    drafts: list[_Draft] = field(default_factory=list)
    children: dict[tuple[int | None, object], int] = field(default_factory=dict)

    def add(self, path: Path, sides: Sequence[tuple[int, str]]) -> int:
        last = None
        for face, state in path.failures[:_LISTED_STEPS]:
            last = self._child(sides[face], _Draft(last, face, (face, state), path.kernel_margin))
        if (skipped := len(path.failures) - _LISTED_STEPS) > 0:
            ending = path.failures[-1] if path.sheds else path.deciding
            draft = _Draft(last, ending[0], ending, path.kernel_margin, skipped - 1)
            last = self._child(id(path), draft)
        assert last is not None
        self.drafts[last].collapse = True
        return last

    def _child(self, key: object, draft: _Draft) -> int:
        if (draft.parent, key) not in self.children:
            self.children[draft.parent, key] = len(self.drafts)
            self.drafts.append(draft)
        return self.children[draft.parent, key]


def _grow(paths: list[Path], states: DamagedStates, max_steps: int) -> tuple[_Tree, list[int | None]]:
    elements, tree = states.mechanics.elements, _Tree()
    sides = [(int(owner), face.side) for owner, face in zip(elements.owner, elements.faces, strict=True)]
    return tree, [tree.add(path, sides) if len(tree.drafts) < max_steps else None for path in paths]


def tree_states(paths: list[Path], states: DamagedStates) -> list[Damage]:
    """The states of the reported tree, each mode's followed by its mechanism."""
    tree, leaves = _grow(paths, states, _MAX_STEPS)
    found, done = [], 0
    for path, leaf in zip(paths, leaves, strict=True):
        if leaf is not None:
            found += [draft.source[1] for draft in tree.drafts[done : leaf + 1]]
            found += [path.deciding[1]] + [tuple((int(face), 0.0) for face in path.mechanism.faces)] * (
                not states.faces.compound.any()
            )
            done = max(done, leaf + 1)
    return found


def modes_and_tree(
    paths: list[Path], states: DamagedStates, solver_name: str | None, run: Run, max_steps: int = _MAX_STEPS
) -> tuple[list[Mode], list[Step], list[str]]:
    """Every margin comes from `states`. The tree takes the paths in order while it has room."""
    elements, terms = states.mechanics.elements, states.mechanics.terms
    tree, leaves = _grow(paths, states, max_steps)
    wanted = {draft.source: draft.fallback for draft in tree.drafts} | {
        path.deciding: path.kernel_margin for path in paths
    }
    if not wanted:
        return [], [], []
    states.prefetch((state for _, state in wanted), solver_name, run)
    rows, warnings, deciding = [], set(), {path.deciding for path in paths}
    for done, ((face, state), fallback) in enumerate(wanted.items()):
        run.report("Deriving margins", done / len(wanted))
        if (
            solver_name == "builtin"
            and (face, state) in deciding
            and len(state) > _RESOLVED_UP_TO
            and states.mechanics.rigidities is None
        ):
            rows.append(fallback)
            continue
        try:
            rows.append(states.margins(state, [face]))
        except (MechanismError, np.linalg.LinAlgError):
            warnings.add(
                f"the state before {elements.id_of(face)} fails is nearly a mechanism; "
                "that step shows its mode's margin."
            )
            rows.append(fallback)
    betas = form_indices(terms, sparse.vstack(rows, format="csr")).betas
    row_of = dict(zip(wanted, rows, strict=True))
    found = {source: (terms.text(row), float(beta)) for source, row, beta in zip(wanted, rows, betas, strict=True)}
    steps = [
        Step(
            d.parent,
            elements.id_of(d.face),
            elements.faces[d.face].side,
            found[d.source][0],
            finite(found[d.source][1]),
            d.collapse,
            d.skipped,
        )
        for d in tree.drafts
    ]
    modes = []
    for rank, (path, leaf) in enumerate(zip(paths, leaves, strict=True)):
        text, beta = terms.text(row_of[path.deciding] * path.scale), found[path.deciding][1]
        sequence = [elements.id_of(face) for face, _ in path.failures]
        decided_by = elements.id_of(path.deciding[0]) if path.sheds else None
        shape = path.mechanism.shape() if rank < _SHAPES else {}
        modes.append(
            Mode(
                sequence,
                path.mechanism.cut_set,
                text,
                finite(beta),
                finite(pf_of(beta)),
                path.share,
                leaf,
                decided_by,
                path.variants,
                shape,
            )
        )
    return modes, steps, sorted(warnings)
