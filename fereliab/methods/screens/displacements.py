"""Whether the theory of small displacements holds on the way to the failure that a method found."""

import numpy as np

from fereliab.mechanics.small_displacements import ADVICE, OF_THE_LOAD, Movement, large_movement
from fereliab.methods.study import Study
from fereliab.probability.mixture import clusters
from fereliab.result import OpenPoint

_FARTHEST = 8.0  # No target asks for a higher β.
_DIRECTIONS = 3  # of collapse, and as many of first failure
_DISTINCT = 0.9  # cosine
_SECONDS = 0.3  # nominal, beyond the first direction of each kind
_BISECTIONS = 5


def large_displacements(study: Study, beta: float) -> OpenPoint | None:
    """Look at draws that are as likely as the failure, whose index is `beta`. The point's own is where they begin.

    Those towards the first failures matter too: beyond one, a flat arch that rounding has made can carry any load.
    """
    if study.cannot_fail:
        return None
    reach = float(np.clip(beta, 0.0, _FARTHEST))
    directions = [np.zeros(0)]
    if study.problem.variables.dimension:
        _, cost = study.event.fails(study.first_design_points[:1]) if len(study.first_design_points) else (None, 0.0)
        count = int(np.clip(_SECONDS / 2 / (cost + 1e-9), 1, _DIRECTIONS))
        leading = (
            leading_directions(points, study.event.local, count)
            for points in (study.design_points, study.first_design_points)
        )
        directions = [direction for each in leading for direction in each]
    for direction in directions:
        if movement := _movement(study, reach * direction):
            small, large = 0.0, reach
            for _ in range(_BISECTIONS):
                middle = (small + large) / 2
                small, large = (small, middle) if _movement(study, middle * direction) else (middle, large)
            text = f"before the structure fails, {movement}, {ADVICE}"
            return OpenPoint(text, [movement.member], small, "large displacements")
    return None


def leading_directions(points: np.ndarray, local: np.ndarray, count: int) -> np.ndarray:
    """Unit vectors towards the nearest of `points` that differ in their loads."""
    radii = np.linalg.norm(points, axis=1)
    order = np.argsort(radii, kind="stable")
    leaders = order[np.unique(clusters(points[order][:, ~local], _DISTINCT), return_index=True)[1][:count]]
    return points[leaders] / np.maximum(radii[leaders, None], 1e-9)


def _movement(study: Study, u: np.ndarray) -> Movement | None:
    kernel = study.event.kernel
    terms = study.event.terms.at(u[None])[:, 0]
    factor, displacements = kernel.displacements(terms, OF_THE_LOAD)
    if factor < OF_THE_LOAD and large_movement(kernel.mechanics, displacements):
        _, displacements = kernel.displacements(terms, kernel.loading.short_of(factor, OF_THE_LOAD))
    return large_movement(kernel.mechanics, displacements)
