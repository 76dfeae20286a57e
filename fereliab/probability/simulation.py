"""Simulation of one margin, as a check on the methods that linearise it."""

import math
from typing import Any

import numpy as np

from fereliab.errors import ModelError
from fereliab.execution import Run
from fereliab.probability.estimate import Estimate, Goal
from fereliab.probability.first_order import AnyVariables
from fereliab.probability.joint import as_variables
from fereliab.probability.margin import Margin, as_margin
from fereliab.probability.strategy import by_crude_sampling, by_subsets

SIMULATORS = {"mc": by_crude_sampling, "subset": by_subsets}


class _MarginEvent:
    def __init__(self, margin: Margin) -> None:
        self._margin, self.dimension = margin, margin.variables.dimension
        self.local = np.zeros(self.dimension, dtype=bool)

    def values(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        return self._margin.at(u), len(u) * 1e-7 * (1 + self.dimension)

    def fails(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        values, cost = self.values(u)
        return values < 0, cost

    def design_points(self, failing: np.ndarray, run: Run) -> np.ndarray:
        return failing[:0]


def simulate(
    margin: Any,
    variables: AnyVariables,
    *,
    sampler: str = "subset",
    cov: float = 0.02,
    seed: int = 0,
    max_draws: int = 20_000_000,
) -> Estimate:
    """Crude Monte Carlo ("mc") or subset simulation. If no draw fails, `pf` is an upper bound and not converged."""
    if sampler not in SIMULATORS:
        raise ModelError(f'sampler is mc or subset, not "{sampler}".')
    # One worker, since a user's function need not be safe in threads.
    with Run(seed, workers=1) as run:
        return SIMULATORS[sampler](
            _MarginEvent(as_margin(margin, as_variables(variables))), Goal(cov, max_draws, math.inf), run, "margin"
        )
