"""From a failing draw to a design point of its mode, by nothing but trials of whether a point fails.

A cascade needs several margins to fail together, so its design point is a corner that no one margin leads to. Most
coordinates of a draw are noise, and a centre that kept them would serve only that draw. So coordinates are dropped
as long as what is left fails nearer to the origin.
"""

import numpy as np

from fereliab.execution import Run
from fereliab.probability.performance import Performance

_WEAK_MEMBERS = (1, 2, 3, 4, 6, 9, 14)  # how many of the weakest a first trial keeps
_PASSES = 4
_DROPPED = 8  # Each later pass tries dropping this many of the largest coordinates, one at a time.
_LESSENED = 0.7  # It also tries each at this part of its size.
_HALVINGS = 5
_NEAREST = 0.5  # One pass comes no nearer than this part of the distance.


def shrunk(performance: Performance, failing: np.ndarray, run: Run) -> np.ndarray:
    """A failing point for each row of `failing`, as near to the origin as the trials find."""
    return np.array(list(run.map(_shrunk_point, performance, failing))).reshape(failing.shape)


def _shrunk_point(performance: Performance, point: np.ndarray) -> np.ndarray:
    point = _nearest(performance, _with_weakest(point, performance.local), point)
    for _ in range(_PASSES):
        nearer = _nearest(performance, _with_one_less(point), point)
        if nearer is point:
            break
        point = nearer
    return point


def _with_weakest(point: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The shared coordinates, with only the lowest few of the local ones."""
    weak = np.flatnonzero(local & (point < 0))
    weak = weak[np.argsort(point[weak])]
    counts = [count for count in _WEAK_MEMBERS if count < len(weak)] + [len(weak)]
    trials = np.tile(point * ~local, (len(counts), 1))
    for trial, count in zip(trials, counts, strict=True):
        trial[weak[:count]] = point[weak[:count]]
    return np.vstack([trials, point])


def _with_one_less(point: np.ndarray) -> np.ndarray:
    largest = np.argsort(-np.abs(point))[: min(_DROPPED, np.count_nonzero(point))]
    trials = np.tile(point, (2, len(largest), 1))
    trials[0, np.arange(len(largest)), largest] = 0.0
    trials[1, np.arange(len(largest)), largest] *= _LESSENED
    return trials.reshape(-1, len(point))


def _nearest(performance: Performance, trials: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The failing point nearest to the origin in the directions of `trials`; or `point`, if none is nearer."""
    lengths = np.linalg.norm(trials, axis=1)
    directions = trials[lengths > 0] / lengths[lengths > 0, None]
    high = float(np.linalg.norm(point))
    low = _NEAREST * high
    radius = high * (1 - (1 - _NEAREST) / 2**_HALVINGS)  # Most directions are ruled out by this first trial.
    for number in range(_HALVINGS + 1 if len(directions) else 0):
        fails, _ = performance.fails(radius * directions)
        if fails.any():
            directions, high = directions[fails], radius
            point = radius * directions[0]
        elif number == 0:
            break
        else:
            low = radius
        radius = (low + high) / 2
    return point
