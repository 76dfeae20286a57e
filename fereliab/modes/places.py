"""A structure's parts as an engineer sees them: columns and beams, storeys, bracing and chords."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fereliab.model.problem import Mechanics

_UPRIGHT, _LEVEL = math.cos(math.radians(20)), math.sin(math.radians(20))  # of a member's rise over its length
_IN_LINE = 0.99  # cosine
_TALL = 0.8  # height over width
_DIGITS = 3  # of a coordinate, counted from the structure's size


def natural(name: str) -> list[tuple[int, str]]:
    """A key that puts B2 before B10."""
    return [(int(digits or 0), text) for digits, text in re.findall(r"(\d{0,18})(\D*)", name)]


@dataclass(frozen=True)
class Line:
    """A column or a beam from support to support, which may be several members. `nodes` has its two ends first."""

    name: str
    nodes: list[int]
    is_column: bool


class Band(NamedTuple):
    """Members of one `role` that lie between the same two coordinates."""

    role: str
    where: str


class Places:
    """Arrays have a row for each of the `members`, which are in the order of their ids. The last axis is up."""

    def __init__(self, mechanics: Mechanics) -> None:
        layout, structure = mechanics.layout, mechanics.layout.structure
        pieces = {member.id: layout.pieces[member.id] for member in mechanics.members}
        standing = [each for each in mechanics.members if "N" not in structure.members[pieces[each.id][0]].releases]
        standing.sort(key=lambda member: natural(member.id))
        joints = {name: node for node, name in enumerate(structure.node_ids[: layout.joint_count])}
        self.members = [member.id for member in standing]
        self.points = structure.coordinates
        self.ends = np.array([[joints[name] for name in member.nodes] for member in standing]).reshape(-1, 2)
        self.is_beam = np.array([member.is_beam for member in standing], dtype=bool)
        firsts = (structure.members[pieces[member][0]] for member in self.members)
        self.rigidities = np.array([piece.E * piece.A for piece in firsts])
        spans = np.diff(self.points[self.ends], axis=1)[:, 0]
        self.axes = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        sizes = np.ptp(self.points, axis=0)
        self.is_tall = bool(sizes[-1] >= _TALL * sizes[:-1].max())
        self._longest, self._decimals = int(sizes[:-1].argmax()), _DIGITS - math.ceil(math.log10(sizes.max()))
        self._is_upright = np.abs(self.axes[:, -1]) > _UPRIGHT
        self._inner = [structure.ends[pieces[member], 1][:-1].tolist() for member in self.members]
        self._at: dict[int, list[int]] = defaultdict(list)
        for member, ends in enumerate(self.ends.tolist()):
            for node in ends:
                self._at[node].append(member)
        self._held = set(np.flatnonzero(layout.grounded.any(axis=1)).tolist())
        self._held |= {node for tie in structure.ties if tie.floor for node in tie.nodes}

    def rounded(self, coordinates: np.ndarray) -> np.ndarray:
        return np.round(coordinates, self._decimals) + 0.0

    def lines(self) -> list[Line]:
        pairs = [pair for node in self._at.keys() - self._held for pair in self._continuations(self._at[node])]
        first, second = np.reshape(pairs, (-1, 2)).astype(int).T
        joined = sparse.coo_array((np.ones(len(pairs)), (first, second)), shape=(len(self.members),) * 2)
        line_of = connected_components(joined, directed=False)[1]
        members = defaultdict(list)
        for member in np.flatnonzero(self.is_beam).tolist():
            members[line_of[member]].append(member)
        return [self._line(own) for own in members.values()]

    def _continuations(self, meeting: list[int]) -> list[tuple[int, int]]:
        """A column ends wherever anything else meets it, and a beam ends at a column."""
        beams = [member for member in meeting if self.is_beam[member]]
        if self._is_upright[beams].any():
            return [(beams[0], beams[1])] if self._is_upright[beams].sum() == len(meeting) == 2 else []
        pairs = combinations(beams, 2)
        return [(a, b) for a, b in pairs if len(beams) == 2 or abs(self.axes[a] @ self.axes[b]) > _IN_LINE]

    def _line(self, members: list[int]) -> Line:
        joints, uses = np.unique(self.ends[members], return_counts=True)
        ends = joints[uses == 1].tolist() if np.sum(uses == 1) == 2 else self.ends[members[0]].tolist()
        ends.sort(key=lambda node: self.points[node, -1])
        others = [*sorted(set(joints.tolist()) - set(ends)), *(node for k in members for node in self._inner[k])]
        return Line(_shared_name([self.members[k] for k in members]), ends + others, bool(self._is_upright[members[0]]))

    def bands(self) -> list[Band]:
        """Of each member. A tall structure is divided by height, and any other along its length."""
        return [self._band(member) for member in range(len(self.members))]

    def _band(self, member: int) -> Band:
        axis, is_level = self.axes[member], abs(self.axes[member, -1]) < _LEVEL
        if self._is_upright[member] and (self.is_tall or self.is_beam[member]):
            role, along = "legs" if self.is_tall else "columns", len(axis) - 1
        elif self.is_tall or (self.is_beam.any() and not is_level):
            role, along = "horizontals" if is_level else "bracing", len(axis) - 1
        elif is_level:
            role, along = self._chord(member), int(np.round(np.abs(axis[:-1]), 6).argmax())
        else:
            role, along = "posts" if self._is_upright[member] else "diagonals", self._longest
        low, high = sorted(self.rounded(self.points[self.ends[member], along]).tolist())
        letter = "xyz"[along]
        return Band(
            role, f"at {letter} = {low:.10g}" if low == high else f"between {letter} = {low:.10g} and {high:.10g}"
        )

    def _chord(self, member: int) -> str:
        web = [k for node in self.ends[member] for k in self._at[node] if abs(self.axes[k, -1]) >= _LEVEL]
        if not web:
            return "bars"
        is_above = self.points[self.ends[member], -1].mean() > self.points[self.ends[web], -1].mean()
        return "top chords" if is_above else "bottom chords"


def _shared_name(ids: list[str]) -> str:
    """B4a and B4b make B4."""
    if len(ids) == 1:
        return ids[0]
    stem = ids[0][:-1]
    if stem.strip("_-. ") and all(each[:-1] == stem and each[-1].islower() for each in ids):
        return stem.rstrip("_-. ")
    return f"{ids[0]}–{ids[-1]}"
