"""From a sampled system to findings: its parts, its modes and tree, and its variables' importance."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from fereliab.errors import ConvergenceError, OutOfTimeError
from fereliab.expressions.printing import all_failing, text_of
from fereliab.limit_states.form import margin_gradients
from fereliab.methods.findings import Findings, chance_of
from fereliab.methods.sampled_system import SampledSystem
from fereliab.methods.screens.second_order import second_order_point
from fereliab.modes.design_points import with_design_points
from fereliab.modes.families import Draws, of_limit_states, sampled_families
from fereliab.modes.importance import from_failing_draws, score_slopes, with_slopes
from fereliab.modes.names import Label
from fereliab.modes.presets import in_users_names
from fereliab.modes.shares import ModeShares, mode_shares, resample
from fereliab.modes.strengthening import strengthening
from fereliab.modes.tree import modes_and_tree
from fereliab.probability.estimate import Estimate
from fereliab.probability.first_order import form_of
from fereliab.probability.margin import Margin
from fereliab.result import LimitState, Mode, Step, finite

_NEGATIVE_STRENGTH_SHARE = 0.05  # of pf; more gets a warning
_NOTABLY_UNSETTLED = 0.005  # likewise
_COARSE_SHARE = 0.05  # Shares that come in larger steps than this get a warning.
_RESPONSE_GRADIENT_SECONDS = 2e-3  # for one draw of a random stiffness


def findings_of(system: SampledSystem) -> Findings:
    total = system.total()
    history = [(draws, pf, *_rough_interval(pf, cov)) for draws, pf, cov in total.history]
    found = Findings(
        total.pf, total.cov, total.interval, total.doubt, sampler=total.sampler, draws=total.draws, history=history
    )
    # The screen takes one core, and so does much of what follows.
    if total.converged and not system.margins and not system.study.second_order:
        found.screen = system.study.run.meanwhile(partial(second_order_point, system.study, total.beta))
    try:
        _add_details(system, total, found)
    except OutOfTimeError:
        found.warnings.append("no time was left to trace the modes and the variables' importance in full.")
    if total.unsettled > _NOTABLY_UNSETTLED:
        found.warnings.append(
            f"{total.unsettled:.1%} of pf comes from draws whose second-order iteration could not be settled. "
            "They count as collapses, and the interval allows for their standing. Make nearly rigid members less stiff."
        )
    return found


def _add_details(system: SampledSystem, total: Estimate, found: Findings) -> None:
    study = system.study
    if system.margins:
        found.limit_states = {name: _limit_state(system, name) for name in system.margins}
        if study.can_collapse:
            found.collapse = chance_of(system.collapse())
        else:
            found.first_failure = chance_of(system.of_formulas([[name] for name in system.margins]))
    if total.pf == 1 and not total.draws:  # A certain failure is explained by any one draw.
        total = replace(total, points=np.zeros((1, study.problem.variables.dimension)), weights=np.ones(1))
    if len(total.weights):
        _explain(system, total, found)


def _rough_interval(pf: float, cov: float) -> tuple[float, float]:
    reach = 1.96 * min(cov, 1e9)
    return pf * max(0.0, 1 - reach), min(1.0, pf * (1 + reach))


def _limit_state(system: SampledSystem, name: str) -> LimitState:
    """One limit state on its own."""
    margin = system.margins[name]
    own = system.of_formulas([[name]])
    try:
        index = form_of(margin)
    except ConvergenceError:
        form_beta, design_point = None, {}
    else:
        form_beta = finite(index.beta)
        used = (margin.variables.names[k] for k in margin.used)
        design_point = in_users_names(system.study.problem.scope, {each: index.design_point[each] for each in used})
    return LimitState(
        **vars(chance_of(own)), margin_text=text_of(margin.tree), form_beta=form_beta, design_point=design_point
    )


def _explain(system: SampledSystem, total: Estimate, found: Findings) -> None:
    """Add the modes, the tree and the variables' importance, from draws that failed."""
    study = system.study
    unit_cost = system.tracing_cost(total)
    gradient_cost = _RESPONSE_GRADIENT_SECONDS if system.solve_work else 0.0
    picks, shares = resample(total.weights, unit_cost + gradient_cost, study.run, study.goal.cov)
    points = total.points[picks]
    collapsed = system.collapsed(points)
    cascades = collapsed.any() and not study.event.kernel.faces.ductile
    slopes = None
    if cascades or any(len(cut_set) > 1 for cut_set in study.problem.cut_sets):
        slopes = study.run.meanwhile(partial(score_slopes, study.problem, total.pf, total.points, total.weights))

    modes = None
    if collapsed.any():
        design_points = system.known_design_points()
        event = study.tracing_event
        modes = mode_shares(event, points[collapsed], shares[collapsed], design_points, unit_cost, study.run)
        coarse = shares.min() > _COARSE_SHARE and len(total.weights) > len(points)
        _add_collapse_modes(system, modes, found, len(points) if coarse else None)
    labels = [sequence.label for sequence in modes.sequences] if modes else []
    governing: list[Margin] = []
    passed: list[Label] = []
    if system.margins:
        governing, passed = _add_formula_modes(system, points[~collapsed], shares[~collapsed], found)
        labels += [of_limit_states(mode.cut_set) for mode in found.modes[len(labels) :]]
    draws = _draws(shares, collapsed, modes, passed)
    _add_families(system, draws, labels, found)

    def local_margins(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = np.empty(len(x)), np.empty(x.shape)
        if modes:
            values[collapsed], gradients[collapsed] = margin_gradients(study.event.terms, modes.margins, x[collapsed])
        for margin in set(governing):
            rows = np.flatnonzero(~collapsed)[[each is margin for each in governing]]
            values[rows], gradients[rows] = margin.at_values(x[rows]), margin.gradients(x[rows])
        return values, gradients

    if points.shape[1]:
        found.variables = from_failing_draws(
            study.problem, total.pf, points, shares, local_margins, system.performance()
        )
        if slopes:
            found.variables = with_slopes(found.variables, slopes())
    if modes and not study.run.stopped:
        event, scope, run = study.tracing_event, study.problem.scope, study.run
        found.families = with_design_points(found.families, modes.examples, event, scope, run, unit_cost)
        curable = collapsed & ~system.event_of(study.problem.cut_sets).fails(points)[0] if system.margins else collapsed
        found.strengthening = strengthening(study.event, draws, points, curable, run, unit_cost)


def _draws(shares: np.ndarray, collapsed: np.ndarray, modes: ModeShares | None, passed: list[Label]) -> Draws:
    """Those that have not `collapsed` have `passed` limit states."""
    by_collapse, by_formula = iter(modes.labels if modes else ()), iter(passed)
    labels = [next(by_collapse if each else by_formula) for each in collapsed]
    if modes is None:
        return Draws(labels, shares, sparse.csr_array((len(shares), 0)))
    return Draws(
        labels, shares, sparse.eye_array(len(shares), format="csr")[:, np.flatnonzero(collapsed)] @ modes.parts
    )


def _add_families(system: SampledSystem, draws: Draws, labels: list[Label | None], found: Findings) -> None:
    """`labels` are those of the modes, which are now put in the order of their shares."""
    tie_breaks = [-(mode.pf or 0.0) if system.margins else 0.0 for mode in found.modes]
    order = sorted(range(len(labels)), key=lambda k: (-round(found.modes[k].share, 12), tie_breaks[k]))
    found.modes = [found.modes[k] for k in order]
    mechanics = system.study.problem.mechanics
    found.families = sampled_families(
        draws, [labels[k] for k in order], mechanics.elements.members if mechanics else []
    )


def _add_collapse_modes(system: SampledSystem, modes: ModeShares, found: Findings, few_draws: int | None) -> None:
    study = system.study
    assert study.states
    found.modes, found.steps, found.warnings = modes_and_tree(
        modes.sequences, study.states, study.solver_name, study.run
    )
    found.cut_set_shares = modes.cut_set_shares
    found.mechanisms = [sequence.mechanism for sequence in modes.sequences]
    if any(sequence.cut_short for sequence in modes.sequences):
        found.warnings.append(
            "at this size a collapse is not followed to its very end, "
            "so a mode lists its last elements by elastic utilisation, not by order of failure."
        )
    if few_draws:
        found.warnings.append(f"the shares of modes and members rest on only {few_draws} traced collapses.")
    if modes.negative_strength_share > _NEGATIVE_STRENGTH_SHARE:
        found.warnings.append(
            f"{modes.negative_strength_share:.0%} of pf comes from strengths drawn below zero. That is the "
            "tail of a normal distribution, not of a material: use a lognormal."
        )


def _add_formula_modes(
    system: SampledSystem, points: np.ndarray, shares: np.ndarray, found: Findings
) -> tuple[list[Margin], list[Label]]:
    """Each cut set of limit states is a mode. Returns the margin that governs each failing point, and its family."""
    cut_sets = system.study.problem.cut_sets
    event = system.event_of(cut_sets)
    nearest_cut_set, last_margin = event.governing(points) if len(points) else np.zeros((2, 0), int)
    for cut_set, share in zip(cut_sets, np.bincount(nearest_cut_set, shares, len(cut_sets)).tolist(), strict=True):
        own = system.of_formulas([cut_set])
        parent = None
        for name in cut_set:
            state = found.limit_states[name]
            found.steps.append(Step(parent, name, "limit state", state.margin_text, state.beta, name == cut_set[-1]))
            parent = len(found.steps) - 1
        if own.interval[0] > 0 or share:
            margin = all_failing([found.limit_states[name].margin_text for name in cut_set])
            found.modes.append(Mode(cut_set, cut_set, margin, finite(own.beta), own.pf, share, parent))
    return [event.margins[k] for k in last_margin], [of_limit_states(cut_sets[k]) for k in nearest_cut_set]
