"""All the open points of one analysis. A new screen joins in here."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fereliab.errors import OutOfTimeError
from fereliab.methods.screens.displacements import LARGE, points_on_the_way
from fereliab.methods.screens.restraints import RESTRAINT_NOT_SCREENED, restraint_point
from fereliab.methods.screens.rough import NOTABLE_DROP
from fereliab.methods.screens.second_order import NOT_SCREENED, SECOND_ORDER, second_order_point
from fereliab.methods.screens.stated import stated_points
from fereliab.methods.study import Study
from fereliab.result import OpenPoint

_FAR_BEYOND = 1.0  # in β


class Screening(NamedTuple):
    """The `points` come gravest first. A point that the user has waived is one of the `warnings`."""

    points: list[OpenPoint]
    warnings: list[str]
    trusted_beta: float | None


def screening(
    study: Study,
    beta: float,
    collapse_beta: float | None = None,
    is_a_bound: bool = False,
    started: Callable[[], OpenPoint | None] | None = None,
) -> Screening:
    """For an analysis that found this `beta`. `started` gives the point of second order, if that is under way."""
    points, warnings = stated_points(study, beta), []
    with suppress(OutOfTimeError):
        points += [] if study.run.stopped else points_on_the_way(study, np.inf if is_a_bound else beta)
    if study.states and not study.second_order:
        try:
            study.run.report("Screening for second-order effects", None)
            if study.run.stopped and is_a_bound:
                raise OutOfTimeError
            point = started() if started else second_order_point(study, beta, collapse_beta)
        except OutOfTimeError:
            point = NOT_SCREENED
        if point and point.stands_against(beta - NOTABLE_DROP):
            if study.problem.spec.mechanics.order is None:
                # Large displacements far beyond where second order fails would be a false trail.
                beyond = (point.beta or 0.0) + _FAR_BEYOND
                points = [point, *(each for each in points if each.kind != LARGE or each.stands_against(beyond))]
            else:
                warnings.append(point.text)
    try:
        point = restraint_point(study, beta if collapse_beta is None else collapse_beta)
        points += [point] if point and point.stands_against(beta - NOTABLE_DROP) else []
    except OutOfTimeError:
        points.append(RESTRAINT_NOT_SCREENED)
    of_theory = (point for point in points if point.kind in (LARGE, SECOND_ORDER, NOT_SCREENED.kind))
    trusted_beta = min((point.beta or 0.0 for point in of_theory), default=None)
    return Screening(gravest_first(points), warnings, trusted_beta)


def gravest_first(points: list[OpenPoint]) -> list[OpenPoint]:
    return sorted(points, key=lambda point: -np.inf if point.beta is None else point.beta)
