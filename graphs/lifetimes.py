"""Systems in time. Components fail, and are repaired, independently of each other.

A lifetime is a constant failure rate, or a frozen scipy distribution of the time to failure.
"""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .logic import System, birnbaum_of, decompose


def _distributions(system: System, lifetimes: Mapping[Any, Any]) -> dict[Hashable, Any]:
    from scipy import stats

    found = {}
    for name in system.components:
        lifetime = lifetimes.get(name)
        if isinstance(lifetime, Real) and float(lifetime) > 0:
            lifetime = stats.expon(scale=1 / float(lifetime))
        if not hasattr(lifetime, "sf"):
            raise ValueError(f"component {name!r} needs a positive failure rate or a lifetime distribution.")
        found[name] = lifetime
    return found


def _chances(distributions: Mapping[Hashable, Any], t: ArrayLike) -> dict[Hashable, tuple[Any, Any]]:
    return {name: (lifetime.sf(t), lifetime.cdf(t)) for name, lifetime in distributions.items()}


def survival(system: System, lifetimes: Mapping[Any, Any], t: ArrayLike) -> Any:
    """R(t), for independent components that are not repaired."""
    return decompose(system, _chances(_distributions(system, lifetimes), t), works=1, fails=0)


def failure_rate(system: System, lifetimes: Mapping[Any, Any], t: ArrayLike) -> Any:
    """-R'(t) / R(t), for independent components that are not repaired."""
    distributions = _distributions(system, lifetimes)
    chances = _chances(distributions, t)
    # Late in life the slopes are differences of numbers near 1, so there they are taken from the working side.
    alive = decompose(system, chances, works=1, fails=0)
    early = birnbaum_of(system, chances)
    density = 0.0
    for name, lifetime in distributions.items():
        up, down = (decompose(system, {**chances, name: state}, works=1, fails=0) for state in ((1, 0), (0, 1)))
        density = density + np.where(alive > 0.5, early[name], up - down) * lifetime.pdf(t)
    return density / alive


def mttf(system: System, lifetimes: Mapping[Any, Any]) -> float:
    """The mean time to failure, for independent components that are not repaired."""
    distributions = _distributions(system, lifetimes)
    tails = np.geomspace(1e-14, 0.5, 60)
    # Panels follow every component's quantiles, whatever their time scales.
    quantiles = np.concatenate(
        [np.r_[life.ppf(tails), life.isf(tails), life.ppf(np.linspace(0, 1, 21))] for life in distributions.values()]
    )
    edges = np.unique(np.r_[0.0, quantiles[np.isfinite(quantiles) & (quantiles > 0)]])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    halves = np.diff(edges)[:, None] / 2
    return float(np.sum(halves * weights * survival(system, distributions, edges[:-1, None] + halves * (1 + nodes))))


def availability(
    system: System, lifetimes: Mapping[Any, Any], repair_rates: Mapping[Any, float], t: ArrayLike = math.inf
) -> Any:
    """The probability of working at time `t`, by default in the long run, for independent components and repairs.

    At a finite time, the lifetimes must be constant failure rates.
    """
    chances = {}
    for name, lifetime in _distributions(system, lifetimes).items():
        if not repair_rates.get(name, -1) >= 0:
            raise ValueError(f"component {name!r} needs a repair rate; 0 means that it is never repaired.")
        if np.any(np.isfinite(t)) and not isinstance(lifetimes[name], Real):
            raise ValueError(f"availability at a finite time needs a constant failure rate for component {name!r}.")
        failing, total = 1 / lifetime.mean(), 1 / lifetime.mean() + repair_rates[name]
        down = -failing / total * np.expm1(-total * np.asarray(t, dtype=float))
        chances[name] = 1 - down, down
    return decompose(system, chances, works=1, fails=0)
