"""The design points of many margins at once: Hasofer-Lind steps with a line search on a merit function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

# Past this distance the probability is below the smallest float.
OUT_OF_REACH = 38.5
# Of a design point, as a part of its distance. The error of β is about the square of that.
FINE, ROUGH = 1e-5, 1e-2
_OFF_THE_SURFACE = 0.01  # of the tolerance


@dataclass(frozen=True, eq=False)
class Descent:
    """`betas` are ±inf for a margin whose sign cannot change and nan where the search did not converge."""

    betas: np.ndarray
    u: np.ndarray
    alphas: np.ndarray


def descend(
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    owner: np.ndarray,
    count: int,
    start: np.ndarray | None = None,
    iterations: int = 200,
    tolerance: float = FINE,
) -> Descent:
    """Coordinates of all margins lie in one flat array, and `owner` names the margin of each.

    `evaluate` maps that array to each margin's value and to the flat gradients. The owners come in order.
    """
    entries = np.ones(len(owner)), np.arange(len(owner)), np.searchsorted(owner, np.arange(count + 1))
    summing = sparse.csr_array(entries, shape=(count, len(owner)))

    def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return summing @ (first * second)

    u = np.zeros(len(owner)) if start is None else np.array(start, dtype=float)
    betas, searching, length = np.full(count, np.nan), np.ones(count, dtype=bool), np.ones(count)
    with np.errstate(all="ignore"):
        values, gradient = evaluate(u)
        side = np.where((values if start is None else evaluate(0 * u)[0]) >= 0, 1.0, -1.0)
        for _ in range(iterations):
            norm, radius = np.sqrt(dot(gradient, gradient)), np.sqrt(dot(u, u))
            beta = (values - dot(gradient, u)) / norm
            step = -(beta / norm)[owner] * gradient - u
            distance, size = np.sqrt(dot(step, step)), np.maximum(radius, 1.0)
            is_on_surface = np.abs(values) < _OFF_THE_SURFACE * tolerance * norm * size
            arrived = searching & is_on_surface & (distance < tolerance * size)
            far = (radius > OUT_OF_REACH) | (length < 1e-7)
            unreachable = (norm == 0) | far & (side * beta > OUT_OF_REACH)
            unreachable &= searching & (side * values >= 0)
            betas[arrived], betas[unreachable] = beta[arrived], side[unreachable] * np.inf
            searching &= ~arrived & ~unreachable & np.isfinite(distance)
            if not searching.any():
                break
            penalty = 2 * np.maximum(size, np.minimum(np.abs(beta), 2 * OUT_OF_REACH)) / norm
            merit = radius**2 / 2 + penalty * np.abs(values)
            descent = np.minimum(dot(u, step) - penalty * np.abs(values), 0.0)
            # A long first step could leap over a pole of the margin, as D = 0 is in P / D².
            length = np.minimum(2 * length, 1.0)
            taken = length * np.minimum(1.0, np.maximum(3.0, radius) / distance)
            trial = u + np.where(searching[owner], taken[owner] * step, 0.0)
            new_values, new_gradient = evaluate(trial)
            new_merit = dot(trial, trial) / 2 + penalty * np.abs(new_values)
            better = searching & (new_merit <= merit * (1 + 1e-14) + 0.1 * taken * descent)
            better &= np.isfinite(dot(new_gradient, new_gradient))
            length = np.where(better, length, length / 4)
            u, gradient = np.where(better[owner], trial, u), np.where(better[owner], new_gradient, gradient)
            values = np.where(better, new_values, values)
        alphas = np.nan_to_num(-gradient / np.sqrt(dot(gradient, gradient))[owner], posinf=0.0, neginf=0.0)
    return Descent(np.where(np.abs(betas) > OUT_OF_REACH, np.copysign(np.inf, betas), betas), u, alphas)
