"""Importance sampling for many like members of which no particular ones matter, as in a brittle bundle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fereliab.probability.performance import Batch, Performance

_BINS = 20


@dataclass(frozen=True)
class TiltedSampler:
    """Shared coordinates are shifted. All local ones are drawn from one histogram over their normal probability."""

    local: np.ndarray
    shift: np.ndarray
    edges: np.ndarray
    chances: np.ndarray
    name: str = "tilted sampling"

    @classmethod
    def fitted(cls, local: np.ndarray, points: np.ndarray, weights: np.ndarray) -> "TiltedSampler":
        """The cross-entropy fit to weighted failing points."""
        pooled, mass = ndtr(points[:, local]).ravel(), np.repeat(weights / weights.sum(), local.sum()) / local.sum()
        order = np.argsort(pooled)
        # Bins of equal weight, and finer ones in the weak tail, where the density ratio changes fastest.
        levels = np.r_[0.003, 0.01, 0.025, np.arange(1, _BINS) / _BINS]
        edges = np.unique(np.r_[0.0, np.interp(levels, np.cumsum(mass[order]), pooled[order]), 1.0])
        chances = np.histogram(pooled, edges, weights=mass)[0] + 0.01 * np.diff(edges)
        return cls(local, np.average(points, 0, weights) * ~local, edges, chances / chances.sum())

    def sample(self, performance: Performance, size: int, rng: np.random.Generator) -> Batch:
        bins = rng.choice(len(self.chances), (size, self.local.sum()), p=self.chances)
        widths = np.diff(self.edges)
        u = np.empty((size, len(self.local)))
        u[:, self.local] = ndtri(np.clip(self.edges[bins] + widths[bins] * rng.random(bins.shape), 1e-300, 1 - 1e-16))
        u[:, ~self.local] = self.shift[~self.local] + rng.standard_normal((size, np.sum(~self.local)))
        failing, cost = performance.fails(u)
        log_weights = np.log(widths / self.chances)[bins].sum(axis=1) - u @ self.shift + self.shift @ self.shift / 2
        values = np.exp(log_weights) * failing
        return Batch(values, u[failing], values[failing], cost, size)
