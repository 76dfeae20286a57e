"""Where the judge's runs go, and what they are then trusted for."""

import numpy as np
from scipy.special import ndtr

from fereliab.judges.difference import Pool, judged_wave


def test_a_wave_that_shows_the_fit_to_be_wrong_widens_its_own_error():
    """The fit has seemed exact, so most runs go to its surface. The judge's lies further out."""
    slope, fitted, true = 0.2, 3.0, 3.1
    holds = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        u = rng.normal(fitted, 1, (20_000, 1))
        weights = np.exp(fitted**2 / 2 - fitted * u[:, 0]) / len(u)
        pool = Pool(u, weights, np.ones(len(u)), slope * (fitted - u[:, 0]))
        wave = judged_wave(pool, np.zeros(30), 60, lambda points, _: slope * (true - points[:, 0]), rng)
        holds += abs(wave.difference - (ndtr(-true) - ndtr(-fitted))) < 2 * wave.variance**0.5
    assert holds >= 36
