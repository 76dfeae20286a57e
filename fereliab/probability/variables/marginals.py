"""Continuous distributions, each written as an increasing function of a standard normal z.

Working from z, in logarithms, keeps both tails accurate where 1 - cdf would round to zero.
"""

import math
import warnings
from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from fereliab.probability.variables.normal import log_density, log_mass, truncated_quantile


class Marginal(ABC):
    """The map x(z), its inverse and its slope."""

    @abstractmethod
    def from_normal(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def to_normal(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slope(self, z: np.ndarray) -> np.ndarray: ...

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation. The trapezoid rule converges geometrically against a Gaussian."""
        z = np.linspace(-24, 24, 961)
        weights = np.exp(log_density(z)) * (z[1] - z[0])
        x = self.from_normal(z)
        mean = float(weights @ x)
        return mean, math.sqrt(weights @ (x - mean) ** 2)


@dataclass(frozen=True)
class Normal(Marginal):
    location: float
    scale: float

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        return self.location + self.scale * z

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        return (x - self.location) / self.scale

    def slope(self, z: np.ndarray) -> np.ndarray:
        return np.full(np.shape(z), float(self.scale))

    def moments(self) -> tuple[float, float]:
        return self.location, self.scale


@dataclass(frozen=True)
class Gumbel(Marginal):
    """Of maxima when `sign` is 1, and of minima when it is -1."""

    location: float
    scale: float
    sign: float = 1.0

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        z = self.sign * z
        return self.location - self.sign * self.scale * _log_minus_log_cdf(z, log_ndtr(z))

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        return self.sign * ndtri_exp(-np.exp(self.sign * (self.location - x) / self.scale))

    def slope(self, z: np.ndarray) -> np.ndarray:
        z = self.sign * z
        log_cdf = log_ndtr(z)
        return self.scale * np.exp(log_density(z) - log_cdf - _log_minus_log_cdf(z, log_cdf))

    def moments(self) -> tuple[float, float]:
        return self.location + self.sign * np.euler_gamma * self.scale, self.scale * math.pi / math.sqrt(6)


@dataclass(frozen=True)
class Exponentiated(Marginal):
    """`location` + exp(`inner`): lognormal, Weibull and Fréchet, from normal and Gumbel."""

    inner: Normal | Gumbel
    location: float = 0.0

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        x = np.exp(self.inner.from_normal(z))
        return x + self.location if self.location else x

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self.inner.to_normal(np.log(np.maximum(x - self.location, 0.0)))

    def slope(self, z: np.ndarray) -> np.ndarray:
        return np.exp(self.inner.from_normal(z)) * self.inner.slope(z)

    def moments(self) -> tuple[float, float]:
        first, second = self._log_moment(1), self._log_moment(2)
        mean = math.exp(self.inner.location + first)
        return self.location + mean, mean * math.sqrt(math.expm1(second - 2 * first))

    def _log_moment(self, order: int) -> float:
        if isinstance(self.inner, Normal):
            return (order * self.inner.scale) ** 2 / 2
        argument = 1 - self.inner.sign * order * self.inner.scale
        return math.lgamma(argument) if argument > 0 else math.inf


@dataclass(frozen=True)
class FromScipy(Marginal):
    """A frozen scipy distribution, entered from whichever tail is nearer."""

    frozen: Any

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        z = np.clip(z, -37.5, 37.5)
        x = np.empty(np.shape(z))
        upper = np.asarray(z > 0)
        with warnings.catch_warnings(action="ignore") if np.any(np.abs(z) > 7) else nullcontext():
            x[upper] = self.frozen.isf(ndtr(-np.asarray(z)[upper]))
            x[~upper] = self.frozen.ppf(ndtr(np.asarray(z)[~upper]))
            # Some of scipy's quantile functions give up far out, where their distribution functions still hold.
            wrong = np.asarray(np.abs(z) > 7)
            if wrong.any():
                wrong[wrong] = ~(np.abs(self.to_normal(x[wrong]) - np.asarray(z)[wrong]) < 1e-9)
            if wrong.any():
                x[wrong] = self._bisect(np.asarray(z)[wrong])
        return x

    def _bisect(self, z: np.ndarray) -> np.ndarray:
        """Halve the interval on a signed logarithmic scale, which treats every magnitude alike."""

        def stretched(x: float) -> float:
            return math.copysign(math.log(min(abs(x), 1e300)) + 700, x) if x else 0.0

        def value(position: np.ndarray) -> np.ndarray:
            return np.sign(position) * np.exp(np.abs(position) - 700)

        low, high = (np.full(len(z), stretched(end)) for end in self.frozen.support())
        for _ in range(56):
            middle = (low + high) / 2
            below = self.to_normal(value(middle)) < z
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return value(np.where(z < 0, high, low))

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            below, above = np.log(self.frozen.cdf(x)), np.log(self.frozen.sf(x))
        return np.where(below < above, ndtri_exp(below), -ndtri_exp(above))

    def slope(self, z: np.ndarray) -> np.ndarray:
        log_pdf = self.frozen.logpdf(self.from_normal(z))
        return np.where(np.isfinite(log_pdf), np.exp(log_density(z) - log_pdf), 0.0)

    def moments(self) -> tuple[float, float]:
        return float(self.frozen.mean()), float(self.frozen.std())


@dataclass(frozen=True)
class Affine(Marginal):
    """`shift` + `stretch` * `inner`, with a positive stretch."""

    inner: Marginal
    shift: float
    stretch: float

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        return self.shift + self.stretch * self.inner.from_normal(z)

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        return self.inner.to_normal((x - self.shift) / self.stretch)

    def slope(self, z: np.ndarray) -> np.ndarray:
        return self.stretch * self.inner.slope(z)

    def moments(self) -> tuple[float, float]:
        mean, std = self.inner.moments()
        return self.shift + self.stretch * mean, self.stretch * std


@dataclass(frozen=True)
class Narrowed(Marginal):
    """`inner`, whose own normal now has the mean `centre` and the standard deviation `spread`."""

    inner: Marginal
    centre: float
    spread: float

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        return self.inner.from_normal(self.centre + self.spread * z)

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        return (self.inner.to_normal(x) - self.centre) / self.spread

    def slope(self, z: np.ndarray) -> np.ndarray:
        return self.spread * self.inner.slope(self.centre + self.spread * z)


@dataclass(frozen=True)
class Truncated(Marginal):
    parent: Marginal
    lower: float
    upper: float

    @property
    def normal_limits(self) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.parent.to_normal(np.array([self.lower, self.upper]))

    def _parent_z(self, z: np.ndarray) -> np.ndarray:
        low, high = self.normal_limits
        return truncated_quantile(low, high, log_ndtr(z), log_ndtr(-z))

    def from_normal(self, z: np.ndarray) -> np.ndarray:
        return np.clip(self.parent.from_normal(self._parent_z(z)), self.lower, self.upper)

    def to_normal(self, x: np.ndarray) -> np.ndarray:
        low, high = self.normal_limits
        z = np.clip(self.parent.to_normal(x), low, high)
        below, above = log_mass(low, z) - log_mass(low, high), log_mass(z, high) - log_mass(low, high)
        return np.where(below < above, ndtri_exp(below), -ndtri_exp(above))

    def slope(self, z: np.ndarray) -> np.ndarray:
        inner = self._parent_z(z)
        ratio = np.exp(log_density(z) + log_mass(*self.normal_limits) - log_density(inner))
        return self.parent.slope(inner) * ratio


def _log_minus_log_cdf(z: np.ndarray, log_cdf: np.ndarray) -> np.ndarray:
    """ln(-ln Φ(z)); past z = 30 the inner logarithm would underflow, and equals -Φ(-z)."""
    is_far = z > 30
    value = np.array(np.log(np.where(is_far, 1.0, -log_cdf)))
    value[is_far] = log_ndtr(-np.asarray(z)[is_far])
    return value
