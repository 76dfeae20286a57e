"""The campaign's references, by crude Monte Carlo: python validation/campaign_references.py [--first N] [--count N]

They go into campaign.csv, where those that it has already are kept.
"""

import argparse
import csv
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from crude import count_collapses
from random_structures import is_rare, random_structure

FILE = Path(__file__).with_name("campaign.csv")
FIRST, COUNT = 3000, 240
_MOST_COLLAPSES = 2500  # a c.o.v. of 2 %
_MOST_DRAWS = 5_000_000


class Reference(NamedTuple):
    """A rare structure has no draws."""

    seed: int
    load_factor: float
    collapses: int
    draws: int


def stored() -> dict[int, Reference]:
    if not FILE.exists():
        return {}
    with FILE.open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {int(row[0]): Reference(int(row[0]), float(row[1]), int(row[2]), int(row[3])) for row in rows}


def compute(seed: int) -> Reference:
    model = random_structure(seed)
    counts = (0, 0) if is_rare(seed) else count_collapses(model, _MOST_COLLAPSES, _MOST_DRAWS, seed)
    return Reference(seed, model.to_dict()["variables"]["k"], *counts)


def references(seeds: range, workers: int | None = None) -> list[Reference]:
    """Those that are missing are computed, at about ten seconds each, and stored."""
    known = stored()
    with ProcessPoolExecutor(workers) as pool:
        for reference in pool.map(compute, [seed for seed in seeds if seed not in known]):
            known[reference.seed] = reference
            with FILE.open("w", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows([Reference._fields, *sorted(known.values())])
    return [known[seed] for seed in seeds]


def seed_options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--first", type=int, default=FIRST, help="the generator's first seed")
    parser.add_argument("--count", type=int, default=COUNT, help="how many structures")
    parser.add_argument("--workers", type=int, help="all cores by default")
    return parser


if __name__ == "__main__":
    options = seed_options(__doc__).parse_args()
    references(range(options.first, options.first + options.count), options.workers)
