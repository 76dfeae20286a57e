"""Crude Monte Carlo for the campaign's references. Independent variables come straight from numpy's generators."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

from fereliab import Model
from fereliab.limit_states.collapse import sampling_kernel
from fereliab.model.model import problem_of
from fereliab.probability import Distribution, Variables

_BATCH = 2000


def count_collapses(model: Model, most_collapses: int, most_draws: int, seed: int) -> tuple[int, int]:
    """The collapses, and the draws that it took to meet either limit."""
    mechanics = problem_of(model).structural("crude Monte Carlo")
    kernel, rng = sampling_kernel(mechanics), np.random.Generator(np.random.SFC64(seed))
    collapses = draws = 0
    while collapses < most_collapses and draws < most_draws:
        factors, _ = kernel.factors(mechanics.terms.at_values(_values(mechanics.terms.variables, rng)), 1.0)
        collapses += int(np.sum(factors < 1))
        draws += _BATCH
    return collapses, draws


def _values(variables: Variables, rng: np.random.Generator) -> np.ndarray:
    """(draw, variable)"""
    if variables.correlations or any(rho for _, rho in variables.groups):
        return variables.to_physical(rng.standard_normal((_BATCH, variables.dimension)))
    values = np.empty((len(variables.names), _BATCH))
    for marginal, positions in variables.kinds:
        values[positions] = _draw(marginal, (len(positions), _BATCH), rng)
    return values.T


def _draw(marginal: Distribution, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    mean, std = marginal.mean, marginal.std
    if marginal.name == "normal":
        return mean + std * rng.standard_normal(shape)
    log_variance = math.log1p((std / mean) ** 2)
    if marginal.name == "lognormal":
        return mean * np.exp(math.sqrt(log_variance) * rng.standard_normal(shape) - log_variance / 2)
    if marginal.name == "gumbel":
        return mean - std * math.sqrt(6) / math.pi * (np.log(rng.standard_exponential(shape)) + np.euler_gamma)
    if marginal.name == "weibull":
        power = brentq(lambda p: gammaln(1 + 2 * p) - 2 * gammaln(1 + p) - log_variance, 1e-3, 10)
        return mean / math.gamma(1 + power) * rng.standard_exponential(shape) ** power
    raise ValueError(f"there is no generator here for a {marginal.name} variable")
