"""Whether the intervals hold on generated irregular structures: python validation/campaign.py [--first N] [--count N]

Each structure is analysed once, with default settings on all cores, and compared with crude Monte Carlo. Where that
has too few collapses, two seeds are compared with each other instead. The times need idle cores.
"""

import math
import sys
import time
from typing import NamedTuple

import numpy as np

import fereliab

from campaign_references import Reference, references, seed_options
from random_structures import kind_of, random_structure

_FEWEST_COLLAPSES = 40  # for a reference to say anything


class Trial(NamedTuple):
    """`errors` is the distance from the reference, or from another seed, in the standard errors of both."""

    seed: int
    referenced: bool
    pf: float
    errors: float
    converged: bool
    seconds: float


def trial(reference: Reference) -> Trial:
    model = random_structure(reference.seed, reference.load_factor)
    referenced = reference.collapses >= _FEWEST_COLLAPSES
    results, times = [], []
    for seed in range(1 if referenced else 2):
        start = time.perf_counter()
        results.append(fereliab.analyze(model, seed=seed))
        times.append(time.perf_counter() - start)
    result = results[0]
    if referenced:
        other = reference.collapses / reference.draws
        other_error = math.sqrt(result.pf * (1 - result.pf) / reference.draws)  # if ours is the truth
    else:
        other = results[1].pf
        other_error = other * (results[1].cov or math.inf)
    errors = (result.pf - other) / math.hypot(result.pf * (result.cov or math.inf), other_error)
    return Trial(reference.seed, referenced, result.pf, errors, all(each.converged for each in results), max(times))


def row(label: str, trials: list[Trial]) -> str:
    errors = np.abs([each.errors for each in trials])
    seconds = [each.seconds for each in trials]
    return (
        f"| {label} | {len(trials)} | {sum(each.converged for each in trials)} | {np.mean(errors < 1.96):.1%} "
        f"| {errors.max():.1f} | {np.median(seconds):.1f} s | {max(seconds):.1f} s |"
    )


def main() -> int:
    options = seed_options(__doc__).parse_args()
    fereliab.analyze(fereliab.load("example:panel_brittle"))  # so that no structure's time has the compiling in it
    trials = []
    for reference in references(range(options.first, options.first + options.count), options.workers):
        trials.append(trial(reference))
        print(kind_of(reference.seed), *trials[-1], file=sys.stderr, flush=True)
    print("| Compared with | Structures | Converged | Interval holds | Worst error | Median time | Longest |")
    print("| --- " * 7 + "|")
    for label, referenced in (("Crude Monte Carlo", True), ("Another seed", False)):
        if group := [each for each in trials if each.referenced == referenced]:
            print(row(label, group))
    return 0 if all(each.converged for each in trials) else 1


if __name__ == "__main__":
    sys.exit(main())
