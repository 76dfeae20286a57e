"""Subset simulation (Au and Beck), which needs no design point.

A pilot chooses the levels and step sizes. Replicates then keep them fixed, which makes each one unbiased
and the scatter between them an honest error, chain correlation included.
"""

import math
from dataclasses import dataclass

import numpy as np

from fereliab.execution import Run
from fereliab.probability.performance import Batch, Performance, systematic

_CHAIN = 8
_MAX_LEVELS = 60


@dataclass(frozen=True)
class SubsetSampler:
    levels: np.ndarray
    steps: np.ndarray
    population: int
    name: str = "subset simulation"

    def sample(self, performance: Performance, size: int, rng: np.random.Generator) -> Batch:
        return Batch.joined([self._replicate(performance, rng) for _ in range(size)])

    def _replicate(self, performance: Performance, rng: np.random.Generator) -> Batch:
        state = _Population(performance, self.population, rng)
        for level, step in zip(self.levels, self.steps, strict=True):
            if not np.any(state.values < level):
                break
            state.descend(level, step, adapt=False)
        return state.batch()


def subset_pilot(performance: Performance, population: int, run: Run, stage: str) -> tuple[SubsetSampler, Batch, float]:
    """The sampler, the pilot's own rough estimate, and the probability of the last level that it reached."""
    state = _Population(performance, population, np.random.default_rng(run.key(stage)))
    levels: list[float] = []
    steps, step = [], 0.6
    while len(levels) < _MAX_LEVELS and not run.stopped:
        ordered = np.sort(state.values)
        level = ordered[population // _CHAIN]
        if level <= 0 or ordered[0] >= level - 1e-9 * abs(level):
            break
        step = state.descend(level, step, adapt=True)
        levels.append(level)
        steps.append(step)
    return SubsetSampler(np.array(levels), np.array(steps), population), state.batch(), state.probability


class _Population:
    def __init__(self, performance: Performance, size: int, rng: np.random.Generator) -> None:
        self._performance, self._rng = performance, rng
        self.u = rng.standard_normal((size, performance.dimension))
        self.values, self.cost = performance.values(self.u)
        self.probability, self.draws = 1.0, size

    def descend(self, level: float, step: float, adapt: bool) -> float:
        """Grow chains from the points below `level`, by Crank-Nicolson moves that suit any dimension."""
        inside = self.values < level
        self.probability *= inside.mean()
        seeds = systematic(inside.astype(float), len(inside) // _CHAIN, self._rng)
        points, values = [self.u[seeds]], [self.values[seeds]]
        for _ in range(_CHAIN - 1):
            trial = math.sqrt(1 - step**2) * points[-1] + step * self._rng.standard_normal(points[-1].shape)
            trial_values, cost = self._performance.values(trial)
            accepted = trial_values < level
            points.append(np.where(accepted[:, None], trial, points[-1]))
            values.append(np.where(accepted, trial_values, values[-1]))
            self.cost, self.draws = self.cost + cost, self.draws + len(seeds)
            if adapt:
                step = min(1.0, step * math.exp(accepted.mean() - 0.35))
        self.u, self.values = np.vstack(points), np.concatenate(values)
        return step

    def batch(self) -> Batch:
        failing = self.values < 0
        weights = np.full(failing.sum(), self.probability / len(failing))
        return Batch(np.array([weights.sum()]), self.u[failing], weights, self.cost, self.draws)
