"""Whether the intervals hold under order 2: python validation/second_order_campaign.py [--first N] [--count N]

Even seeds are steel frames with fibres. Odd ones are the small structures of `campaign.py`, of every behaviour, made
slender. Each is loaded for a probability that crude Monte Carlo can reach, and analysed with two seeds.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import count

import numpy as np

import fereliab
from fereliab import Model
from fereliab.mechanics.second_order.collapse import kernel_of
from fereliab.model.model import problem_of

from crude import count_collapses
from random_structures import random_structure
from steel_frames import steel_frame

_MOST_MEMBERS = 8
_CALIBRATION_DRAWS, _PF = 1000, 0.012
_COLLAPSES, _MOST_DRAWS = 300, 60_000
_SEEDS = 2
_STEEL_VARIABLES = {
    "G": {"distribution": "normal", "mean": 1, "cov": 0.1},
    "Q": {"distribution": "gumbel", "mean": 1, "cov": 0.3},
    "W": {"distribution": "normal", "mean": 0.3, "std": 1},
}


def _steel(seed: int) -> Model:
    plane = (each for each in count(6 * seed + seed // 2 % 2) if each % 3 != 2)
    frames = (steel_frame(each, most_storeys=2).to_dict() for each in plane)
    data = next(frame for frame in frames if len(frame["members"]) <= _MOST_MEMBERS)
    fy = {"distribution": "lognormal", "mean": data["variables"]["fy"], "cov": 0.1, "per_member": True, "rho": 0.3}
    data["variables"] |= _STEEL_VARIABLES | {"fy": fy}
    return Model.from_dict(data)


def _irregular(seed: int) -> Model:
    """Its stiffness is scaled for a critical factor of 4 to 15 at its mean collapse load."""
    kind = seed // 2 % 3  # Space frames are too slow for crude Monte Carlo.
    structures = (random_structure(each, 1.0).to_dict() for each in count(400 * seed + kind, 4))
    data = next(each for each in structures if len(each["members"]) <= _MOST_MEMBERS)
    pushed = fereliab.pushover(Model.from_dict(data))
    critical = np.random.default_rng(seed).uniform(4, 15) * (3 if kind < 2 else 1)  # A truss would stretch too far.
    softer = critical * pushed.collapse_factor / pushed.critical_factor if pushed.critical_factor else 1.0
    for member in data["members"].values():
        member["E"] *= min(max(softer, 0.01), 1.0)
    return Model.from_dict(data | {"mechanics": {"order": 2}})


def structure(seed: int) -> Model:
    model = _irregular(seed) if seed % 2 else _steel(seed)
    mechanics = problem_of(model).structural("loading")
    u = np.random.default_rng(seed).standard_normal((_CALIBRATION_DRAWS, mechanics.terms.variables.dimension))
    factors, _ = kernel_of(mechanics).factors(mechanics.terms.at(u))
    return model.with_values({"k": model.to_dict()["variables"]["k"] * float(np.quantile(factors, _PF))})


def errors(seed: int) -> list[float]:
    """Each analysis's distance from the reference, in the standard errors of both; inf if it did not converge."""
    model = structure(seed)
    collapses, draws = count_collapses(model, _COLLAPSES, _MOST_DRAWS, seed)
    results = [fereliab.analyze(model, seed=each, cov=0.04, workers=1) for each in range(_SEEDS)]
    found = [
        (each.pf - collapses / draws) / math.sqrt((each.pf * each.cov) ** 2 + each.pf / draws)
        if each.converged
        else math.inf
        for each in results
    ]
    print(seed, collapses / draws, *(each.pf for each in results), *found, file=sys.stderr, flush=True)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="the generator's first seed")
    parser.add_argument("--count", type=int, default=24)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found = np.abs(list(pool.map(errors, range(options.first, options.first + options.count))))
    print(f"{np.sum(found < 1.96)} of {found.size} intervals hold. The worst error is {found.max():.1f}.")
    return 0 if np.isfinite(found).all() else 1


if __name__ == "__main__":
    sys.exit(main())
