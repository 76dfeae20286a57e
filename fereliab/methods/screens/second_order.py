"""Whether second-order effects would lower the β of a first-order analysis."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fereliab.errors import ConvergenceError, OutOfTimeError
from fereliab.expressions.algebra import leaves
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.limit_states.form import form_indices
from fereliab.limit_states.formulas import SystemEvent, limit_state_margins
from fereliab.mechanics.second_order.collapse import SecondOrderCollapse, pushover_work
from fereliab.mechanics.second_order.linear import buckling_under
from fereliab.mechanics.second_order.unfavourable import Trials
from fereliab.methods.screens.displacements import leading_directions
from fereliab.methods.study import Study
from fereliab.model.problem import Mechanics, Problem, build_problem
from fereliab.model.schema import plain
from fereliab.probability.margin import Margin
from fereliab.result import OpenPoint

NOTABLE_DROP = 0.1  # in β
# With a smaller drop by the formula of Merchant and Rankine, the real one is not notable, imperfections and all.
_STOCKY_DROP, _SAFE_CRITICAL = 0.04, 100.0  # and the least elastic critical factor for which that is trusted
_NO_LOSS = 0.995  # Nor is it where the second-order collapse load is this part of the first-order one.
_STIFF_CRITICAL = 250.0  # With a higher elastic critical factor, no response is notably larger.
_STATIONS = 64  # on the way to a limit state
_STARTS, _ROUNDS = 3, 2
_SECONDS = 0.3  # nominal, for one start, beyond which there is no second
_DEAREST_PUSHOVER = 1.0  # nominal seconds; beyond it, that formula stands in
_FARTHEST = 9.0
_MOST_PUSHOVERS, _NARROW = 8, 0.3  # along one direction, until collapse is bracketed to this many standard deviations
_USUAL_SLOPE = 0.15  # of the logarithm of the load factor, for one standard deviation

Factors = Callable[[np.ndarray], np.ndarray]  # the load factor of collapse at points u


SECOND_ORDER = "second order"
_ADVICE = "Add a table [mechanics] with the line order = 2"
NOT_SCREENED = OpenPoint(
    "the screen for second-order effects did not run, for want of time. Allow more time, or set order = 2.",
    [],
    None,
    "not screened",
)


class Lowered(NamedTuple):
    """`beta` is roughly the index under another theory, or None if the screen could not tell."""

    beta: float | None
    members: list[str]


def second_order_point(study: Study, beta: float, collapse_beta: float | None = None) -> OpenPoint | None:
    """For a first-order analysis. `collapse_beta` is that of collapse alone, where there are limit states too."""
    of_collapse = lowered_beta(study, beta if collapse_beta is None else collapse_beta, {"order": 2})
    found = [each for each in (of_collapse, _of_limit_states(study, beta)) if each]
    if not found:
        return None
    rough, members = min(found, key=lambda each: -np.inf if each.beta is None else each.beta)
    advice = _ADVICE if not plain(study.problem.spec.mechanics) else "Set order = 2 in [mechanics]"
    effect = "bring the structure down under ordinary loads"
    if rough is None or rough > 0:
        effect = "could not be screened for" if rough is None else f"lower β to about {rough:z.1f}"
    return OpenPoint(f"second-order effects {effect}. {advice} to include them.", members, rough, SECOND_ORDER)


def lowered_beta(study: Study, beta: float, theory: dict[str, Any]) -> Lowered | None:
    """That of collapse, now `beta`, with these keys in [mechanics]. None where they make no notable difference."""
    if not study.can_collapse or beta == -np.inf:
        return None
    event = study.event
    points = np.zeros((1, event.dimension))
    if event.dimension and not study.cannot_fail and len(study.design_points):
        points = np.clip(beta, 0.0, _FARTHEST) * leading_directions(study.design_points, event.local, _STARTS)
    try:
        rough = _rough_beta(study, beta, points, theory)
        if rough is None or rough > min(beta, _FARTHEST) - NOTABLE_DROP:
            return None
        return Lowered(rough, _buckling_members(event.kernel.mechanics, points))
    except OutOfTimeError:
        raise
    except ConvergenceError:
        return Lowered(None, [])


def _of_limit_states(study: Study, beta: float) -> Lowered | None:
    """Along the way to each one's design point, where the second-order response first passes it."""
    problem = study.problem
    names = [name for name, tree in problem.limit_states.items() if any(leaf[0] == "response" for leaf in leaves(tree))]
    if not names or beta == -np.inf:
        return None
    mechanics, margins = problem.structural("the screen"), limit_state_margins(problem)
    reach = float(np.clip(beta, 0.0, _FARTHEST))
    try:
        ways = {name: _towards_failure(margins[name], reach) for name in names}
        ways = {name: way for name, way in ways.items() if _critical_factors(mechanics, way[None])[0] < _STIFF_CRITICAL}
        deformed = limit_state_margins(_with_theory(study, {"order": 2})) if ways else {}
        parts = {name: _part_that_holds(deformed[name], way) for name, way in ways.items()}
        nearest = min((_part_that_holds(margins[name], way) for name, way in ways.items()), default=1.0)
        if not parts or (rough := reach * min(parts.values()) / (nearest or 1.0)) > reach - NOTABLE_DROP:
            return None
        return Lowered(rough, _buckling_members(mechanics, np.array(list(ways.values()))))
    except OutOfTimeError:
        raise
    except ConvergenceError:
        return Lowered(None, [])


def _towards_failure(margin: Margin, distance: float) -> np.ndarray:
    """The point at this `distance` on the way to its design point, or the medians if it has none."""
    points = SystemEvent([[margin]]).form_design_points() if len(margin.used) else ()
    nearest = min(points, key=np.linalg.norm, default=np.zeros(margin.variables.dimension))
    return distance * nearest / (np.linalg.norm(nearest) or 1.0)


def _part_that_holds(margin: Margin, point: np.ndarray) -> float:
    """Of the way from the medians to this point."""
    parts = np.linspace(0, 1, _STATIONS + 1)
    fails = margin.at(np.outer(parts, point)) < 0
    return float(parts[fails.argmax()]) if fails.any() else 1.0


def _buckling_members(mechanics: Mechanics, points: np.ndarray) -> list[str]:
    each = filter(None, (buckling_under(mechanics, terms) for terms in mechanics.terms.at(points).T))
    return list(dict.fromkeys(buckling.member for buckling in sorted(each)))


def _rough_beta(study: Study, beta: float, points: np.ndarray, theory: dict[str, Any]) -> float | None:
    event, as_given = study.event, study.event.kernel.mechanics
    radius = float(np.clip(beta, 0.0, _FARTHEST))

    def first_order(u: np.ndarray) -> np.ndarray:
        return event.values(u)[0] + 1

    # The logarithm of the load factor falls by this much in one standard deviation.
    slope = np.log(np.clip(first_order(0 * points[:1])[0], 1.0, 1e3)) / radius if radius > 1 else _USUAL_SLOPE
    critical = _critical_factors(as_given, points).min()
    if critical == np.inf or (critical * slope * _STOCKY_DROP > 1 and critical > _SAFE_CRITICAL):
        return None

    def by_formula(u: np.ndarray) -> np.ndarray:
        return 1 / (1 / np.maximum(first_order(u), 1e-9) + 1 / _critical_factors(as_given, u))

    mechanics = _with_theory(study, theory).structural("the screen")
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


def _critical_factors(mechanics: Mechanics, points: np.ndarray) -> np.ndarray:
    each = (buckling_under(mechanics, terms) for terms in mechanics.terms.at(points).T)
    return np.array([buckling.factor if buckling else np.inf for buckling in each])


def _with_theory(study: Study, theory: dict[str, Any]) -> Problem:
    spec = study.problem.spec
    return build_problem(spec.model_copy(update={"mechanics": spec.mechanics.model_copy(update=theory)}))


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
