"""Whether a judge's own modes are found: python validation/further_modes.py [--seeds N]

Each judge is the portal frame of cheap_judges.py with one mode that the kernel lacks. That mode is made just strong
enough to hold a fifth of Pf, by crude Monte Carlo on the formulas, which also gives the reference.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fereliab
from fereliab import Model
from fereliab.probability import distribution

from cheap_judges import VARIABLES, Trial, Values, equal, portal, trial_of

_SHARE = 0.2  # of Pf
_BATCHES, _BATCH = 40, 1_000_000


class Mode(NamedTuple):
    """`factor` is its load factor, but for a constant. The model declares its `variables` and does not use them."""

    factor: Callable[[Values], Any]
    variables: dict[str, dict[str, Any]]


def about_one(kind: str, cov: float) -> dict[str, Any]:
    return {"distribution": kind, "mean": 1, "cov": cov}


MODES = {
    "Uplift under a light load": Mode(lambda x: abs(x["V"] / x["H"]), {}),
    "A column buckles": Mode(lambda x: x["column"] / abs(x["V"]), {}),
    "A load that the model lacks": Mode(lambda x: 1 / abs(x["snow"]), {"snow": about_one("gumbel", 0.3)}),
    "The soil gives way": Mode(
        lambda x: x["soil"] / (abs(x["V"]) + 0.3 * abs(x["H"])), {"soil": about_one("weibull", 0.18)}
    ),
    "A footing slides": Mode(
        lambda x: abs(x["friction"] * (x["V"] + 60) / x["H"]), {"friction": about_one("normal", 0.15)}
    ),
    "An impact beside the wind": Mode(
        lambda x: x["column"] / (abs(x["H"]) + 30 * x["impact"]), {"impact": about_one("lognormal", 0.6)}
    ),
    "One weld of ten": Mode(
        lambda x: x["weld7"] / abs(x["V"]), {f"weld{k}": about_one("lognormal", 0.15) for k in range(10)}
    ),
}


def judge(label: str, strength: float, x: Values) -> Any:
    return np.minimum(equal(x), strength * MODES[label].factor(x))


def strength_and_pf(mode: Mode) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    marginals = {
        name: distribution(each["distribution"], mean=each["mean"], cov=each["cov"])
        for name, each in (VARIABLES | mode.variables).items()
    }
    collapses, others = 0, []
    for _ in range(_BATCHES):
        x = {name: marginal.from_normal(rng.standard_normal(_BATCH)) for name, marginal in marginals.items()}
        collapsed = equal(x) < 1
        collapses += int(collapsed.sum())
        others.append(mode.factor(x)[~collapsed])
    further = round(collapses * _SHARE / (1 - _SHARE))
    return 1 / np.partition(np.concatenate(others), further)[further], (collapses + further) / (_BATCHES * _BATCH)


def trial(label: str, strength: float, truth: float, seed: int) -> Trial:
    model = Model(**portal().to_dict() | {"variables": VARIABLES | MODES[label].variables})
    result = fereliab.analyze(model, judge=partial(judge, label, strength), cov=0.05, seed=seed, workers=1)
    return trial_of(result, truth)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    print("| Mode | Converged | Interval holds | Warned of it | Worst error | Median runs | Most runs |")
    print("| --- " * 7 + "|")
    for label, mode in MODES.items():
        strength, truth = strength_and_pf(mode)
        seeds = range(options.first, options.first + options.seeds)
        with ProcessPoolExecutor() as pool:
            trials = list(pool.map(partial(trial, label, strength, truth), seeds))
        _, holds, converged, told, _ = np.sum(trials, axis=0).astype(int)
        worst = max((each.pf / truth - 1 for each in trials if each.converged), key=abs, default=np.nan)
        runs = [each.runs for each in trials]
        cells = label, converged, holds, told, f"{100 * worst:+.0f} %", f"{np.median(runs):.0f}", max(runs)
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
