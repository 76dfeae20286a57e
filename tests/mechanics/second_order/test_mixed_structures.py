"""A quick sample of validation/mixed_campaign.py."""

import numpy as np
import pytest

import fereliab
from fereliab.mechanics.second_order.collapse import SecondOrderCollapse

from mixed_campaign import HIGHEST, LOWEST, MOST_MOVED, compare
from mixed_intervals import with_scatter
from structures import DATA, mechanics_of


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1, 2, 3, 5, 7, 9, 32, 39, 65, 70, 125, 188, 6125])
def test_redrawing_does_not_move_the_collapse_load(seed):
    assert compare(seed, with_opensees=False).moved < MOST_MOVED


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [2, 9, 12, 14, 21, 24, 36])
def test_nor_does_it_with_stays_and_joints(seed):
    assert compare(seed, with_opensees=False, with_joints=True).moved < MOST_MOVED


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [1, 5, 6, 12, 19, 27, 5039, 5047, 5058, 5069, 5199])
def test_the_default_imperfection_is_about_the_worst_that_opensees_finds(seed):
    assert LOWEST < compare(seed).ratio < HIGHEST


def test_a_long_step_does_not_leap_over_a_plateau():
    """Its beams form mechanisms under a tension, which then stiffens them. Beyond that they carry 11 % more."""
    mechanics = mechanics_of(with_scatter(7000))
    kernel, variables = SecondOrderCollapse(mechanics), mechanics.terms.variables
    for draw in variables.to_physical(np.random.default_rng(0).standard_normal((4, variables.dimension))):
        x = np.tile(draw, (5, 1))
        x[:, variables.index["G"]], x[:, variables.index["k"]] = 1.2, np.linspace(1.1, 1.5, 5)
        terms = mechanics.terms.at_values(x)
        fine = 1.1 * kernel.load_path(terms[:, 0]).load_factors[-1]
        assert np.linspace(1.1, 1.5, 5) * kernel.factors(terms)[0] == pytest.approx(fine, rel=0.04)


@pytest.mark.thorough
def test_the_shortest_steps_do_not_creep_over_a_plateau():
    """With its braces yielded, the building is just soft enough to be on one. Beyond that it carries 2 % more."""
    mechanics = mechanics_of(fereliab.load(DATA / "ordinary" / "braced_building.json"))
    kernel, variables = SecondOrderCollapse(mechanics), mechanics.terms.variables
    x = variables.to_physical(np.random.default_rng(0).standard_normal((12, variables.dimension)))
    x[:, variables.index["W"]], x[:, variables.index["W model factor"]] = 4 * variables.means[variables.index["W"]], 1.0
    terms = mechanics.terms.at_values(x)
    kernel = kernel.in_shapes(kernel.shapes[:1])
    fine = [kernel.load_path(draw).load_factors[-1] for draw in terms.T]
    ratios = kernel.factors(terms)[0] / fine
    assert ratios.max() < 1.004
    assert np.median(ratios) > 0.996
