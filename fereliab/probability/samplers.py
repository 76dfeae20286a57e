"""Crude, importance and line sampling. Each is unbiased whatever its proposal knows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtr

from fereliab.probability.mixture import Mixture
from fereliab.probability.normal import draw_tail, log_density
from fereliab.probability.performance import Batch, Linearisable, Performance

# How far short of its estimated crossing a line is probed: a mixture of exponential distances.
_PROBE_SCALES = np.array([0.02, 0.15, 0.8])


@dataclass(frozen=True)
class CrudeSampler:
    name: str = "crude Monte Carlo"

    def sample(self, performance: Performance, size: int, rng: np.random.Generator) -> Batch:
        u = rng.standard_normal((size, performance.dimension))
        failing, cost = performance.fails(u)
        return Batch(failing.astype(float), u[failing], np.ones(failing.sum()), cost, size)


@dataclass(frozen=True)
class PointSampler:
    mixture: Mixture
    name: str = "importance sampling"

    def sample(self, performance: Performance, size: int, rng: np.random.Generator) -> Batch:
        components, u = self.mixture.draw(size, rng)
        u += self.mixture.centres_of(components)
        failing, cost = performance.fails(u)
        values, points = np.zeros(size), u[failing]
        values[failing] = np.exp(-self.mixture.shares(points)[1])
        return Batch(values, points, values[failing], cost + 4e-9 * size * len(self.mixture.weights), size)


@dataclass(frozen=True)
class LineSampler:
    """Importance sampling with the distance along each component's direction integrated out.

    One collapse gives a margin, and the margin an estimate of where the line enters failure. One point
    beyond that crossing and one short of it are then judged, so a poor estimate costs variance but no bias.
    """

    mixture: Mixture
    name: str = "line sampling"

    def sample(self, performance: Performance, size: int, rng: np.random.Generator) -> Batch:
        components, u = self.mixture.draw(size, rng)
        # A defensive draw comes beside a line, not instead of one: a short run that had none would read high.
        defensive = np.flatnonzero(components == len(self.mixture.centres))
        chances = self.mixture.weights[:-1] / self.mixture.weights[:-1].sum()
        components = np.r_[components, rng.choice(len(chances), len(defensive), p=chances)]
        u, value_of = (
            np.vstack([u, rng.standard_normal((len(defensive), u.shape[1]))]),
            np.r_[np.arange(size), defensive],
        )
        centres = self.mixture.centres_of(components)
        radii = np.linalg.norm(centres, axis=1)
        on_line = radii > 0.1
        lines, plain = np.flatnonzero(on_line), np.flatnonzero(~on_line)
        directions = centres[lines] / radii[lines, None]
        feet = u[lines] - np.sum(u[lines] * directions, axis=1, keepdims=True) * directions
        crossing, proven, cost, draws = radii[lines], np.zeros(len(lines), dtype=bool), 0.0, len(lines)

        def along(t: np.ndarray) -> np.ndarray:
            return feet + t[:, None] * directions

        if len(lines):
            margins, proves, cost = cast(Linearisable, performance).margins_at(along(crossing))
            crossing = _root(lambda t: margins(along(t)), crossing)
        beyond = along(draw_tail(crossing, rng))
        if len(lines) and proves:
            proven = margins(beyond) < 0
        gap = rng.choice(_PROBE_SCALES, len(lines)) * rng.standard_exponential(len(lines))
        probe_density = np.mean(np.exp(-gap[:, None] / _PROBE_SCALES) / _PROBE_SCALES, axis=1)
        points = np.vstack([beyond, along(crossing - gap), u[plain] + centres[plain]])
        owners = np.r_[lines, lines, plain]
        frequencies = np.r_[chances, self.mixture.weights[-1]]
        shares, log_ratios = self.mixture.shares(points)
        weights = shares[np.arange(len(points)), components[owners]] / frequencies[components[owners]]
        weights[: 2 * len(lines)] *= np.r_[ndtr(-crossing), np.exp(log_density(crossing - gap)) / probe_density]
        weights[2 * len(lines) :] = (
            np.exp(-log_ratios[2 * len(lines) :]) * (self.mixture.weights / frequencies)[components[plain]]
        )
        failing = np.r_[proven, np.zeros(len(points) - len(lines), dtype=bool)]
        open_ = np.flatnonzero(~failing)
        failing[open_], more = performance.fails(points[open_])
        values = np.bincount(value_of[owners], weights * failing, size)
        return Batch(values, points[failing], weights[failing], cost + more, draws + len(open_))


def _root(margin: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """Where each falling margin is zero, by secant steps that stay near `start`."""
    previous, current = start + 0.2, start
    before, value = margin(previous), margin(current)
    for _ in range(6):
        with np.errstate(all="ignore"):
            slope = (value - before) / (current - previous)
            step = np.where(slope < 0, np.clip(-value / slope, -1.5, 1.5), 0.0)
        previous, before, current = current, value, np.clip(current + np.nan_to_num(step), start - 5, start + 4)
        if np.abs(current - previous).max() < 1e-3:
            break
        value = margin(current)
    return current
