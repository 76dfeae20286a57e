"""β-unzipping as published by Thoft-Christensen: prune by β, stop at a level or at a singular structure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from fereliab.errors import ModelError
from fereliab.limit_states.form import form_indices
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.kinematics import Mechanism, after_failure
from fereliab.methods.findings import Findings, Study
from fereliab.methods.series_system import LIMIT, influence_of_margins, nothing_fails, series_bounds
from fereliab.modes.element_margins import likelier_faces
from fereliab.modes.importance import hazard
from fereliab.probability.bivariate import bivariate_cdf
from fereliab.probability.normal import pf_of
from fereliab.probability.systems import intersection, union, union_shares
from fereliab.result import Mode, Step, finite

_MAX_WIDTH = 1000  # sequences carried from one level to the next, at the first levels
_MAX_STATES = 3000
_WINDOW = 1.5
_INTEGRATED = 150  # The likeliest sequences get the full multinormal integral.


@dataclass(frozen=True, eq=False)
class _Event:
    """One failure after those of `before`, as a linear margin."""

    before: "_Event | None"
    face: int
    row: sparse.csr_array
    beta: float
    alpha: np.ndarray

    @property
    def chain(self) -> list["_Event"]:
        return [*(self.before.chain if self.before else []), self]


@dataclass(frozen=True, eq=False)
class _Branch:
    """A parallel system, with its equivalent linear margin."""

    last: _Event
    damage: Damage
    mechanism: Mechanism | None
    beta: float
    alpha: np.ndarray


def unzip(study: Study, level: int | str, delta_beta: float | None) -> Findings:
    """Keep, in each state, the failures within `delta_beta` of the likeliest.

    The published rule looks at each margin alone, on its likelier side. Residual forces can make that a failure
    which hardly ever follows the earlier ones. So without a `delta_beta`, the window is on the β of the sequence.
    """
    if not (level == "mechanism" or (isinstance(level, int) and level >= 0)) or not (delta_beta or 0) >= 0:
        raise ModelError('the level is 0, 1, 2, ... or "mechanism", and delta_beta is not negative.')
    assert study.states
    states, run = study.states, study.run
    depth = max(1, level if isinstance(level, int) else len(states.mechanics.elements.all))
    growing = _children(states, None, delta_beta)[: 1 if level == 0 else None]
    ended: list[_Branch] = []
    solved, pruned = 0, False
    for reached in range(1, depth + 1):
        ended += [branch for branch in growing if branch.mechanism]
        growing = sorted((branch for branch in growing if not branch.mechanism), key=lambda branch: branch.beta)
        if reached == depth or not growing or run.stopped:
            break
        width = max(
            3, min(_MAX_WIDTH, (_MAX_STATES - solved) // min(depth - reached, 10 + 2 * reached) // max(1, reached - 1))
        )
        pruned, parents, growing = pruned or len(growing) > width, growing[:width], []
        states.prefetch((branch.damage for branch in parents), study.solver_name, run)
        for done, parent in enumerate(parents):
            run.report(f"Unzipping level {reached + 1}", done / len(parents))
            growing += [parent] if run.stopped else _children(states, parent, delta_beta)
        solved += len(parents) * reached
    branches = sorted([*ended, *growing], key=lambda branch: branch.beta)
    branches[:_INTEGRATED] = [
        exact for branch in branches[:_INTEGRATED] for exact in _joined(branch, branch.last.chain)
    ]
    pruned = pruned or len(branches) > _MAX_WIDTH
    found = _findings(study, branches[:_MAX_WIDTH]) if branches else nothing_fails()
    found.warnings.insert(
        0, "β-unzipping is an approximation that can be far off either way. Check it with the default method."
    )
    if pruned:
        found.warnings.append("the tree was too wide, so only its likeliest sequences were kept. Lower delta_beta.")
    found.doubt = run.stopped
    return found


def _children(states: DamagedStates, parent: _Branch | None, delta_beta: float | None) -> list[_Branch]:
    """Each child's equivalent margin joins its parent's with the new one, which is exact for the first two failures."""
    mechanics, damage = states.mechanics, parent.damage if parent else ()
    rows = states.margins(damage)
    indices = form_indices(mechanics.terms, rows)
    betas = ranks = np.maximum(np.nan_to_num(indices.betas, nan=np.inf, posinf=np.inf), -LIMIT)
    if delta_beta is None and parent:
        ranks = -ndtri(bivariate_cdf(-parent.beta, -betas, np.clip(indices.alphas @ parent.alpha, -1, 1)))
    failed = {states.faces.owner[event.face] for event in (parent.last.chain if parent else [])}
    children, reach = [], np.inf
    for face in likelier_faces(states.faces, ranks, rows @ mechanics.terms.means):
        if not ranks[face] < reach:
            break
        if states.faces.owner[face] in failed:
            continue
        state, mechanism = after_failure(mechanics, damage, face)
        if mechanism and mechanism.is_joint:
            continue
        reach = min(reach, ranks[face] + (_WINDOW if delta_beta is None else delta_beta) + 1e-9)
        alpha = indices.alphas[[face]].toarray()[0]
        event = _Event(
            parent.last if parent else None,
            face,
            rows[[face]],
            float(betas[face]),
            alpha if alpha.any() else np.eye(1, len(alpha))[0],
        )
        children += _joined(
            _Branch(event, state, mechanism, event.beta, event.alpha), [parent, event] if parent else [event]
        )
    return children


def _joined(branch: _Branch, margins: Sequence[_Event | _Branch]) -> list[_Branch]:
    """The branch with the equivalent margin of `margins` in parallel, or nothing if they cannot all fail."""
    both, centre = intersection(np.array([m.alpha for m in margins]), np.array([m.beta for m in margins]), 0.03)
    return [replace(branch, beta=max(both.beta, -LIMIT), alpha=centre / (np.linalg.norm(centre) or 1.0))] * int(
        both.pf > 0
    )


def _findings(study: Study, branches: list[_Branch]) -> Findings:
    assert study.states
    elements, terms = study.states.mechanics.elements, study.states.mechanics.terms
    betas, alphas = np.array([branch.beta for branch in branches]), np.array([branch.alpha for branch in branches])
    bounds, shares = series_bounds(betas, alphas), union_shares(alphas, betas)
    found = Findings(float(np.clip(union(alphas, betas, 5e-3).pf, *bounds)), None, bounds, approximate=True)
    numbers: dict[_Event | None, int | None] = {None: None}
    rates: dict[_Event, np.ndarray] = {}
    for rank, (branch, share) in enumerate(
        sorted(zip(branches, shares.tolist(), strict=True), key=lambda pair: -pair[1])
    ):
        chain = branch.last.chain
        # The equivalent margin is a combination of those in the chain, and follows each in that proportion.
        follows = np.linalg.lstsq(np.array([event.alpha for event in chain]).T, branch.alpha, rcond=None)[0]
        for event, part in zip(chain, follows, strict=True):
            rates[event] = rates.get(event, 0.0) + share * np.array([abs(part), part * hazard(branch.beta)])
            if event not in numbers:
                numbers[event], side = len(found.steps), elements.faces[event.face].side
                ends = event is branch.last and branch.mechanism is not None
                found.steps.append(
                    Step(
                        numbers[event.before],
                        elements.id_of(event.face),
                        side,
                        terms.text(event.row),
                        finite(event.beta),
                        ends,
                    )
                )
        sequence, mechanism = [elements.id_of(event.face) for event in chain], branch.mechanism
        cut_set = mechanism.cut_set if mechanism else sorted(sequence, key=elements.index.__getitem__)
        shape = mechanism.shape() if mechanism and rank < 20 else {}
        found.modes.append(
            Mode(
                sequence,
                cut_set,
                terms.text(branch.last.row),
                branch.beta,
                pf_of(branch.beta),
                share,
                numbers[branch.last],
                shape=shape,
            )
        )
    found.cut_set_shares = [(mode.cut_set, mode.share) for mode in found.modes]
    if idle := sum(1 for branch in branches if branch.mechanism and not branch.mechanism.driven):
        found.warnings.append(
            f"{idle} of the sequences end in a mechanism that no load drives, which is no real collapse."
        )
    rows, points = (
        sparse.vstack([event.row for event in rates], format="csr"),
        np.array([event.beta * event.alpha for event in rates]),
    )
    found.variables = influence_of_margins(study, found.pf, rows, points, *np.array(list(rates.values())).T)
    return found
