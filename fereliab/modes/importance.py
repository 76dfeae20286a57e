"""Which variables matter to the system, and the slopes of its β."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from fereliab.model.problem import Problem
from fereliab.probability.normal import beta_of, log_density
from fereliab.probability.sensitivity import scores, surface_shifts
from fereliab.result import Influence, finite

# Each point's own margin and its gradient by the variables, for their values (point, variable).
LocalMargins = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_SCORE_NUMBERS = 2_000_000


def hazard(beta: np.ndarray | float) -> np.ndarray:
    """-d(ln Φ(-β))/dβ"""
    return np.exp(log_density(beta) - log_ndtr(-np.asarray(beta)))


def from_surface(
    problem: Problem, u: np.ndarray, by_x: np.ndarray, shares: np.ndarray, rates: np.ndarray
) -> dict[str, Influence]:
    """From points on the failure surface, with their `shares` of pf and the `rates` at which β follows each."""
    variables = problem.variables
    by_z = by_x * variables.slopes(u)
    by_u = by_z @ variables.factor
    parts = shares @ (by_z * variables.to_normal(by_u) / np.maximum(np.sum(by_u**2, axis=1, keepdims=True), 1e-300))
    importance = {
        name: max(0.0, sum(parts[variables.index[copy]] for copy in copies))
        for name, copies in problem.families.items()
    }
    total = sum(importance.values()) or 1.0
    slopes = {key: finite(rates @ shift) for key, shift in surface_shifts(variables, problem.families, u, by_x).items()}
    ranked = sorted(importance, key=lambda name: -importance[name])
    return {
        name: Influence(float(importance[name] / total), slopes.get((name, "mean")), slopes.get((name, "std")))
        for name in ranked
    }


def from_failing_draws(
    problem: Problem, pf: float, u: np.ndarray, shares: np.ndarray, margins: LocalMargins
) -> dict[str, Influence]:
    """Each draw goes back to the surface of its own margin, and stands for the normal tail behind that point."""
    variables, surface = problem.variables, u.copy()
    with np.errstate(all="ignore"):
        for _ in range(4):
            values, by_x = margins(variables.to_physical(surface))
            by_u = (by_x * variables.slopes(surface)) @ variables.factor
            norms = np.linalg.norm(by_u, axis=1, keepdims=True)
            normals = np.nan_to_num(by_u / norms)
            surface -= np.clip(np.nan_to_num(values[:, None] / norms), -2, 2) * normals
    usable = np.isfinite(by_x).all(axis=1) & (norms[:, 0] > 0) & np.isfinite(norms[:, 0])
    if not usable.any() or not 0 < pf < 1:
        return {}
    shares = shares[usable] / shares[usable].sum()
    # Deep in a likely failure domain the modes overlap, so there the draws near the surface count for more.
    focus = 6.0 if pf > 0.005 and len(u) > 500 else 0.0
    distance, depth = (
        -np.sum(normals * surface, axis=1)[usable],
        np.maximum(np.sum(normals * (surface - u), axis=1)[usable], 0),
    )
    rates = shares * hazard(distance + focus) * np.exp(-focus * depth) / hazard(beta_of(pf))
    return from_surface(problem, surface[usable], by_x[usable], shares, rates)


def with_scores(
    problem: Problem, found: dict[str, Influence], pf: float, u: np.ndarray, weights: np.ndarray
) -> dict[str, Influence]:
    """Slopes from the score function, which holds where the load factor jumps, as it does in a brittle cascade."""
    count = max(500, _SCORE_NUMBERS // u.shape[1])
    mass = weights[:count] / weights[:count].sum()
    slopes: dict[str, dict[str, float]] = {name: {} for name in found}
    for (name, moment), score in scores(problem.variables, problem.families, u[:count]).items() if found else ():
        mean, rate = float(mass @ score), float(hazard(beta_of(pf)))
        error = math.sqrt(mass**2 @ (score - mean) ** 2)
        slopes[name] |= {f"dbeta_d{moment}": -mean / rate, f"dbeta_d{moment}_error": error / rate}
    return {name: replace(influence, **slopes[name]) for name, influence in found.items()}
