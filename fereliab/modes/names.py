"""The plain name of a collapse, from how the structure moves. Collapses of one name are one family.

The name follows from the geometry, the user's ids and that one motion. So it depends neither on the other draws, nor
on the order in which nodes and members are written.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fereliab.adapters.memo import once_for_each
from fereliab.model.problem import Mechanics
from fereliab.modes.places import Band, Line, Places, natural

# Movements are parts of the largest in the collapse.
_STRETCHES = 0.3  # A frame with a member that stretches by more gives way as a truss does.
_SWAYS = 0.3  # of the most that a line bends
_SAGS_TOO = 0.5  # of the sway
_DRIFTS = 0.35  # of the angle of the storey that drifts most
_ALIGNED = 0.5  # Columns whose drifts sum to less of their sizes go opposite ways.
_DROPPED_END = 0.9  # A beam counts for less than the girder whose sag drops its end.
_MOVES_SIDEWAYS = 0.15  # on average over the nodes that move
_MOVES = 0.1
_ONE_PLACE = 0.5  # of the work
_SMALL_TRUSS, _MOST_LISTED = 12, 4  # members, which are then named by their ids
_DECIMALS = 6  # Equal movements must not be told apart by rounding.


class Label(NamedTuple):
    """The `kind` is the name without its place."""

    name: str
    kind: str


@once_for_each
def namer_of(mechanics: Mechanics) -> "Namer":
    return Namer(mechanics)


def in_a_row(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def by_ids(elements: Collection[str]) -> Label:
    """For failures that make no mechanism."""
    ids = sorted(elements, key=natural)
    return Label(f"{in_a_row(ids)} fail{'s' * (len(ids) == 1)}", "elements fail")


class Namer:
    def __init__(self, mechanics: Mechanics) -> None:
        self._places = Places(mechanics)
        self._position = {member: k for k, member in enumerate(self._places.members)}

    def label(self, moves: np.ndarray, members: Collection[str]) -> Label:
        """From the translations (node, axis), and the members that give way."""
        places = self._places
        failing = np.array(sorted(self._position[member] for member in members), dtype=int)
        moves = np.round(moves / (np.abs(moves).max() or 1.0), _DECIMALS)
        ends = places.ends[failing]
        stretches = np.sum((moves[ends[:, 1]] - moves[ends[:, 0]]) * places.axes[failing], axis=1)
        is_axial = ~places.is_beam[failing] | (np.abs(stretches) > _STRETCHES)
        if is_axial.any():
            return self._of_truss(moves, failing[is_axial], stretches[is_axial])
        return self._frame.label(moves) if moves.any() and places.is_beam.any() else by_ids(members or ["a member"])

    def _of_truss(self, moves: np.ndarray, failing: np.ndarray, stretches: np.ndarray) -> Label:
        places = self._places
        ids, noun = [places.members[k] for k in failing], "member" if places.is_beam[failing].any() else "bar"
        if len(ids) == 1:
            side = "tension" if stretches[0] > 0 else "compression"
            return Label(f"{noun} {ids[0]} fails in {side}", f"one {noun} fails in {side}")
        if len(places.members) <= _SMALL_TRUSS and len(ids) <= _MOST_LISTED:
            return Label(f"{noun}s {in_a_row(ids)} fail", f"{noun}s fail")
        if len(ids) == len(places.members):
            return Label(f"all {len(ids)} {noun}s fail", f"{noun}s fail")
        bands, band_of, sizes = self._bands
        works = np.bincount(band_of[failing], np.abs(stretches) * places.rigidities[failing])
        leading = int(np.round(works / (works.max() or 1.0), _DECIMALS - 2).argmax())
        role, where = bands[leading]
        is_spread = works[leading] < _ONE_PLACE * works.sum()
        if is_spread and len(ids) > _MOST_LISTED and not places.is_tall and _moves_vertically(moves):
            return self._of_whole_span(moves)
        kind = f"{role} give{'s' * (role == 'bracing')} way"
        if sizes[leading] == 1:
            single = "brace" if role == "bracing" else role[:-1]
            return Label(f"{single} {places.members[int(np.argmax(band_of == leading))]} gives way", kind)
        sideways = moves[np.abs(moves).max(axis=1) >= min(_MOVES, np.abs(moves).max()), :-1].mean(axis=0)
        leans = where.split()[1] == "xyz"[len(sideways)] and np.abs(sideways).max() > _MOVES_SIDEWAYS
        return Label(kind.replace(role, f"{role} {where}") + f" in {_direction(sideways)}" * bool(leans), kind)

    def _of_whole_span(self, moves: np.ndarray) -> Label:
        """Members yield all over it, so its place is the third of the plan that moves most."""
        plan, weights = self._places.points[:, :-1], moves[:, -1] ** 2
        low, high = plan.min(axis=0), plan.max(axis=0)
        thirds = (3 * (weights @ plan / weights.sum() - low) // np.maximum(high - low, 1e-300)).clip(0, 2)
        sides = self._places.rounded(np.where(thirds == 0, low, high))
        near = [f"{'xy'[axis]} = {sides[axis]:.10g}" for axis in np.flatnonzero((thirds != 1) & (high > low))]
        verb = "sags" if moves[:, -1].sum() < 0 else "lifts"
        return Label(f"the span {verb} {'near ' + ', '.join(near) if near else 'in the middle'}", f"the span {verb}")

    @cached_property
    def _bands(self) -> tuple[list[Band], np.ndarray, np.ndarray]:
        """The distinct ones, that of each member, and how many members each has."""
        own = self._places.bands()
        position = {band: k for k, band in enumerate(sorted(set(own)))}
        band_of = np.array([position[band] for band in own])
        return list(position), band_of, np.bincount(band_of)

    @cached_property
    def _frame(self) -> "_Frame":
        return _Frame(self._places)


def _moves_vertically(moves: np.ndarray) -> bool:
    return bool(np.abs(moves[:, -1]).sum() > np.abs(moves[:, :-1]).sum(axis=0).max())


def _direction(vector: np.ndarray) -> str:
    axis = int(np.round(np.abs(vector), _DECIMALS - 2).argmax())
    return "-" * bool(vector[axis] < 0) + "xyz"[axis]


class _Frame:
    """Storeys are counted by the heights of the columns' tops. A *station* is one node of one line."""

    def __init__(self, places: Places) -> None:
        self._lines = lines = places.lines()
        points = places.points
        self._line_of = np.repeat(np.arange(len(lines)), [len(line.nodes) for line in lines])
        self._stations = np.concatenate([line.nodes for line in lines])
        self._ends = np.array([line.nodes[:2] for line in lines])
        first, second = points[self._ends[self._line_of].T]
        chords = second - first
        along = np.sum((points[self._stations] - first) * chords, axis=1) / np.sum(chords**2, axis=1)
        self._along = np.clip(along, 0, 1)[:, None]
        self._is_column = np.array([line.is_column for line in lines])
        self._feet, self._tops = self._ends[self._is_column].T
        self._heights = np.maximum(points[self._tops, -1] - points[self._feet, -1], 1e-300)
        levels = np.sort(points[self._tops, -1])
        starts = levels[np.diff(levels, prepend=-np.inf) > 0.25 * self._heights.min(initial=np.inf)]
        self._storey_of = np.searchsorted(starts, points[self._tops, -1], "right") - 1

    def label(self, moves: np.ndarray) -> Label:
        line, bend = self._most_bent(moves)
        size, sway = float(np.abs(bend).max()), float(np.abs(moves[self._tops, :-1]).max(initial=0))
        is_vertical = abs(bend[-1]) >= 0.5 * size
        verb = (
            "bends" if line.is_column else "bends sideways" if not is_vertical else "sags" if bend[-1] < 0 else "lifts"
        )
        noun = "column" if line.is_column else "beam"
        if sway > _SWAYS * size and (name := self._sway(moves)):
            return Label(name + f", as a {noun} {verb}" * (size >= _SAGS_TOO * sway), "storeys sway")
        return Label(f"{noun} {line.name} {verb}", f"a {noun} {verb}")

    def _most_bent(self, moves: np.ndarray) -> tuple[Line, np.ndarray]:
        """The line, and how far it moves: off its chord, or with one end dropping."""
        first, second = moves[self._ends.T]
        chords = (1 - self._along) * first[self._line_of] + self._along * second[self._line_of]
        bulges = np.round(moves[self._stations] - chords, _DECIMALS - 2)
        station = int(np.abs(bulges).max(axis=1).argmax())
        drops = _DROPPED_END * np.abs(second - first)[:, -1] * ~self._is_column
        if drops.max() <= np.abs(bulges[station]).max():
            return self._lines[self._line_of[station]], bulges[station]
        line = int(drops.argmax())
        sense = np.sign(first[line, -1] + second[line, -1])
        return self._lines[line], np.eye(moves.shape[1])[-1] * sense * drops[line]

    def _sway(self, moves: np.ndarray) -> str | None:
        drifts = (moves[self._tops] - moves[self._feet])[:, :-1]
        sizes = np.linalg.norm(drifts, axis=1)
        if not sizes.any():
            return None
        angles = np.bincount(self._storey_of, sizes / self._heights) / np.bincount(self._storey_of)
        low, high = np.flatnonzero(angles > _DRIFTS * angles.max())[[0, -1]] + 1
        which = "" if len(angles) == 1 else f" of storey {low}" if low == high else f" of storeys {low}–{high}"
        if np.linalg.norm(drifts.sum(axis=0)) > _ALIGNED * sizes.sum():
            return f"sway{which} in {_direction(drifts.sum(axis=0))}"
        return f"twist{which}" if drifts.shape[1] > 1 else None
