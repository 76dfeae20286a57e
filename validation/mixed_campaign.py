"""Order 2 on structures that mix its features: python validation/mixed_campaign.py [--first N] [--count N]

Each is pushed over as it is drawn, redrawn, and by OpenSees. The imperfections that OpenSees tries are made here, and
owe nothing to the kernel's choice. That choice is tried last, and only where it seems worse than them all.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

import fereliab
from fereliab.adapters import SolverError
from fereliab.adapters.opensees_process import OpenSeesProcess
from fereliab.judges.opensees.judge import pushed_until_settled
from fereliab.judges.opensees.model import nonlinear_model
from fereliab.mechanics.second_order.imperfections.unfavourable import shape_at_means
from fereliab.mechanics.stages import Loading
from fereliab.model.model import problem_of

from against_fibres import factor_by_yielding
from mixed_structures import KINDS, Mixed, mixed_structure, with_restraints_and_joints
from redrawing import redrawn

MOST_MOVED, LOWEST, HIGHEST = 0.02, 0.90, 1.06
_TIMEOUT = 240.0


class Comparison(NamedTuple):
    """Collapse factors. `opensees` is the lowest that it finds, or nan if it settles none of its `runs`."""

    seed: int
    kind: str
    ours: float
    redrawn: float
    by_yielding: float
    opensees: float
    runs: int
    stalled: int

    @property
    def moved(self) -> float:
        return abs(self.redrawn / self.ours - 1)

    @property
    def ratio(self) -> float:
        return self.by_yielding / self.opensees


class Imperfect:
    """The structure in OpenSees, with imperfections of the sizes that the model has."""

    def __init__(self, mixed: Mixed, expected: float) -> None:
        self._mechanics = mechanics = problem_of(mixed.model).structural("a fibre model")
        self._structure, self._waves = mechanics.layout.structure, mixed.waves
        self._loading = Loading.of(mechanics, on_last_stage=True)
        self._expected = expected + self._loading.earlier_stages
        sizes = mechanics.imperfection_sizes @ mechanics.terms.means
        self._sway, self._bows = np.split(sizes, [self._structure.dimension - 1])

    def factors(self) -> Iterator[float]:
        """In each sense of the sway: straight, bowed the way it then falls, bowed the other way, and in its waves."""
        assert self._mechanics.imperfections
        points = self._structure.coordinates
        signs = [1, -1] if self._mechanics.imperfections.sway_by_default else [1]
        senses = itertools.product(signs, repeat=len(self._sway))
        sways = [np.outer(points[:, -1], [*(self._sway * sense), 0]) for sense in senses]
        bowed = []
        for sway in sways:
            # A straight column cannot show which way it would go, so it starts with a trace of a bow.
            _, moved = self._pushed(sway + self._bowed(np.random.default_rng(0).standard_normal(points.shape)) / 20)
            bows = self._bowed(moved)
            bowed.append((self._pushed(sway + bows)[0], sway, bows))
            yield bowed[-1][0]
        _, sway, bows = min(bowed, key=lambda each: np.nan_to_num(each[0], nan=np.inf))
        if bows.any():
            yield self._pushed(sway - bows)[0]
        for wave, sign in itertools.product(self._waves if self._bows.any() else (), (1, -1)):
            yield self._pushed(sway + sign * self._bows.max() * wave(points))[0]

    def in_our_shape(self) -> float:
        offsets = shape_at_means(self._mechanics).node_offsets(self._mechanics.terms.means)
        return self._pushed(offsets.reshape(self._structure.coordinates.shape))[0]

    def _bowed(self, moved: np.ndarray) -> np.ndarray:
        """Each beam as half a sine wave, to the side on which it has `moved` off its chord."""
        structure = self._structure
        offsets = np.zeros(moved.shape)
        for member, bow in zip(self._mechanics.members, self._bows, strict=True):
            pieces = self._mechanics.layout.pieces[member.id]
            nodes = [structure.ends[pieces[0], 0], *structure.ends[pieces, 1]]
            parts = np.cumsum([0, *structure.lengths[pieces]]) / member.length
            wave = np.sin(np.pi * parts)
            bulge = wave @ (moved[nodes] - np.outer(1 - parts, moved[nodes[0]]) - np.outer(parts, moved[nodes[-1]]))
            for across in structure.axes[pieces[0], 1 : structure.dimension, : structure.dimension]:
                offsets[nodes] += np.outer(
                    bow * member.length * np.round(wave, 12), np.copysign(1, bulge @ across) * across
                )
        return offsets

    def _pushed(self, offsets: np.ndarray) -> tuple[float, np.ndarray]:
        """The collapse factor, or nan, and the last displacements. Bars have the strengths that the model states."""
        means, moved = self._mechanics.terms.means, np.zeros(offsets.shape)
        model = nonlinear_model(self._mechanics, means, self._loading, struts=False, offsets=offsets)
        try:
            with closing(OpenSeesProcess()) as process:
                ending = pushed_until_settled(process, model, self._expected, _TIMEOUT)
                [displacements] = process.run([["each", "nodeDisp", list(model.node_ids)]])
        except SolverError:
            return np.nan, moved
        factor = np.nan if ending.how in ("stalled", "never") else ending.progress - self._loading.earlier_stages
        return factor, np.array(displacements)[:, : offsets.shape[1]]


def compare(seed: int, with_opensees: bool = True, with_joints: bool = False) -> Comparison:
    mixed = mixed_structure(seed)
    if with_joints:
        mixed = mixed._replace(model=with_restraints_and_joints(mixed.model, seed))
    ours, again = (fereliab.pushover(each).collapse_factor for each in (mixed.model, redrawn(mixed.model, seed)))
    by_yielding = factor_by_yielding(mixed.model) if with_opensees else ours
    theirs = np.zeros(0)
    if with_opensees:
        imperfect = Imperfect(mixed, by_yielding)
        theirs = np.array(list(imperfect.factors()))
        if not (LOWEST * theirs <= by_yielding).any():
            theirs = np.r_[theirs, imperfect.in_our_shape()]
    settled = theirs[~np.isnan(theirs)]
    lowest = float(settled.min()) if len(settled) else np.nan
    found = Comparison(seed, mixed.kind, ours, again, by_yielding, lowest, len(theirs), len(theirs) - len(settled))
    print(
        f"{seed} {mixed.kind}: {ours:.4f}, moved {found.moved:.1%}, ratio {found.ratio:.3f}",
        theirs.round(3),
        file=sys.stderr,
    )
    return found


def row(label: str, group: list[Comparison]) -> str:
    ratios = [each.ratio for each in group if not np.isnan(each.ratio)] or [np.nan]
    spread = " | ".join(f"{value:.3f}" for value in (min(ratios), np.median(ratios), max(ratios)))
    return f"| {label} | {len(group)} | {100 * max(each.moved for each in group):.1f} % | {spread} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=14000, help="the generator's first seed")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--only-redrawn", action="store_true", help="leave OpenSees out")
    parser.add_argument("--joints", action="store_true", help="add lateral restraints and joints, without OpenSees")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        seeds = range(options.first, options.first + options.count)
        with_opensees = not (options.only_redrawn or options.joints)
        found = list(pool.map(partial(compare, with_opensees=with_opensees, with_joints=options.joints), seeds))
    print("| Structures | Count | Redrawing moves | Lowest | Median | Highest |\n" + "| --- " * 6 + "|")
    for kind in dict.fromkeys(kind for kind, *_ in KINDS):
        if group := [each for each in found if each.kind == kind]:
            print(row(kind.capitalize(), group))
    print(row("All", found))
    print(f"\nOpenSees settles {sum(e.runs - e.stalled for e in found)} of {sum(e.runs for e in found)} runs.")
    print("It settles none of", [each.seed for each in found if each.runs and each.stalled == each.runs])
    outside = [each.seed for each in found if each.moved > MOST_MOVED or each.ratio < LOWEST or each.ratio > HIGHEST]
    print("Outside the limits:", outside)
    return 1 if outside else 0


if __name__ == "__main__":
    sys.exit(main())
