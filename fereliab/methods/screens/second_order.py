"""The screen: whether second-order effects would lower the β of a first-order analysis."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fereliab.errors import ConvergenceError
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.limit_states.form import form_indices
from fereliab.mechanics.second_order.collapse import SecondOrderCollapse, pushover_work
from fereliab.mechanics.second_order.linear import buckling_under
from fereliab.mechanics.second_order.unfavourable import Trials
from fereliab.methods.displacements import leading_directions
from fereliab.methods.study import Study
from fereliab.model.problem import Mechanics, build_problem

NOTABLE_DROP = 0.1  # in β
# With a smaller drop by the formula of Merchant and Rankine, the real one is not notable, imperfections and all.
_STOCKY_DROP, _SAFE_CRITICAL = 0.04, 100.0  # and the least elastic critical factor for which that is trusted
_NO_LOSS = 0.995  # Nor is it where the second-order collapse load is this part of the first-order one.
_STARTS, _ROUNDS = 3, 2
_SECONDS = 0.3  # nominal, for one start, beyond which there is no second
_DEAREST_PUSHOVER = 1.0  # nominal seconds; beyond it, that formula stands in
_FARTHEST = 9.0
_MOST_PUSHOVERS, _NARROW = 8, 0.3  # along one direction, until collapse is bracketed to this many standard deviations
_USUAL_SLOPE = 0.15  # of the logarithm of the load factor, for one standard deviation

Factors = Callable[[np.ndarray], np.ndarray]  # the load factor of collapse at points u


class Screened(NamedTuple):
    """`beta` is roughly that of collapse under order 2, or None if the screen could not tell."""

    beta: float | None
    warning: str


def screened(study: Study, beta: float) -> Screened | None:
    """For collapse, whose first-order index is `beta`. Returns None where second order makes no notable difference."""
    if study.second_order or not study.can_collapse or beta == -np.inf:
        return None
    try:
        rough = _rough_beta(study, beta)
    except ConvergenceError:
        return Screened(None, "second-order effects could not be screened for. Try order = 2 in [mechanics].")
    if rough is None or rough > min(beta, _FARTHEST) - NOTABLE_DROP:
        return None
    effect = f"lower β to about {rough:z.1f}" if rough > 0 else "bring the structure down under ordinary loads"
    stated = study.problem.spec.mechanics.order is not None
    advice = "Set order = 2 in [mechanics]" if stated else "Add a table [mechanics] with the line order = 2"
    return Screened(rough, f"second-order effects {effect}. {advice} to include them.")


def _rough_beta(study: Study, beta: float) -> float | None:
    event = study.event
    radius = float(np.clip(beta, 0.0, _FARTHEST))
    points = np.zeros((1, event.dimension))
    if event.dimension and not study.cannot_fail and len(study.design_points):
        points = radius * leading_directions(study.design_points, event.local, _STARTS)

    def first_order(u: np.ndarray) -> np.ndarray:
        return event.values(u)[0] + 1

    # The logarithm of the load factor falls by this much in one standard deviation.
    slope = np.log(np.clip(first_order(0 * points[:1])[0], 1.0, 1e3)) / radius if radius > 1 else _USUAL_SLOPE
    critical = _critical_factors(event, points).min()
    if critical == np.inf or (critical * slope * _STOCKY_DROP > 1 and critical > _SAFE_CRITICAL):
        return None

    def by_formula(u: np.ndarray) -> np.ndarray:
        return 1 / (1 / np.maximum(first_order(u), 1e-9) + 1 / _critical_factors(event, u))

    mechanics = _under_order_two(study)
    cost = event.cost(pushover_work(mechanics), 1)
    points = points[: int(np.clip(_SECONDS / _ROUNDS / cost, 1, _STARTS))]
    deformed = None if cost > _DEAREST_PUSHOVER else _in_worst_shapes(mechanics, event, points)
    second_order: Factors = by_formula if deformed is None else lambda u: deformed.values(u)[0] + 1
    if np.all(second_order(points) >= _NO_LOSS * first_order(points)):
        return None
    if not event.dimension:
        return 0.0 if second_order(points)[0] < 1 else None

    # The nearest collapse, under each order, along the first-order design points and the best second-order one.
    candidates = points[:1] if deformed is None else np.vstack([points[:1], _followed(deformed, points)])
    lengths = np.linalg.norm(candidates, axis=1)
    directions, lengths = candidates[lengths > 0] / lengths[lengths > 0, None], lengths[lengths > 0]
    if not len(directions):
        return 0.0 if second_order(0 * points[:1])[0] < 1 else None
    before, after = (
        min(map(partial(_distance, factors), directions, lengths)) for factors in (first_order, second_order)
    )
    return after if beta > _FARTHEST else beta - (before - after) if after > 0 else 0.0


def _critical_factors(event: CollapseEvent, points: np.ndarray) -> np.ndarray:
    each = (buckling_under(event.kernel.mechanics, terms) for terms in event.terms.at(points).T)
    return np.array([buckling.factor if buckling else np.inf for buckling in each])


def _under_order_two(study: Study) -> Mechanics:
    spec = study.problem.spec
    changed = spec.model_copy(update={"mechanics": spec.mechanics.model_copy(update={"order": 2})})
    return build_problem(changed).structural("the screen")


def _in_worst_shapes(mechanics: Mechanics, like: CollapseEvent, points: np.ndarray) -> CollapseEvent:
    kernel = SecondOrderCollapse(mechanics)
    shapes = [Trials(kernel, terms).quickly().worst.shape for terms in mechanics.terms.at(points).T]
    return CollapseEvent(mechanics, like=like, shapes=shapes)


def _followed(event: CollapseEvent, points: np.ndarray) -> np.ndarray:
    """The nearest design point that these lead to, if any. A sway mode's can lie far from its first-order one."""
    for _ in range(_ROUNDS):
        found = form_indices(event.terms, event.kernel.margins(event.kernel.trace(event.terms.at(points))))
        finite = np.flatnonzero(np.isfinite(found.betas))
        if not len(finite):
            return points[:0]
        points = found.design_points(finite[[found.betas[finite].argmin()]])
    return points


def _distance(factors: Factors, direction: np.ndarray, start: float) -> float:
    """Along `direction`, to where the load factor is 1. It may jump there, so the search keeps a bracket."""
    standing: tuple[float, float] | None = None  # a distance, and the logarithm of its factor
    fallen: tuple[float, float] | None = None
    distance = start
    for _ in range(_MOST_PUSHOVERS):
        value = float(np.log(np.clip(factors(distance * direction[None])[0], 0.5, 2.0)))
        standing, fallen = ((distance, value), fallen) if value > 0 else (standing, (distance, value))
        if standing and fallen:
            distance = standing[0] + (fallen[0] - standing[0]) * np.clip(
                standing[1] / (standing[1] - fallen[1]), 0.2, 0.8
            )
            if abs(fallen[0] - standing[0]) < _NARROW:
                break
        elif distance == 0 if fallen else distance > _FARTHEST:
            break
        else:
            distance = max(0.0, distance + value / _USUAL_SLOPE + np.copysign(_NARROW / 2, value))
    return float(distance)
