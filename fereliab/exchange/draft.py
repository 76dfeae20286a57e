"""A structure as other programs hold it: with numbers for its strengths, if it has any, and no scatter."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fereliab.adapters import Structure
from fereliab.adapters.opensees import is_present
from fereliab.adapters.structure import DIRECTIONS
from fereliab.errors import ModelError
from fereliab.model.open_points import gap_in

LOAD_KEYS = ("fx", "fy", "fz", "mx", "my", "mz")
_ROUNDING = 1e-12  # of a load's largest component


@dataclass
class DraftLoad:
    """One component, in global axes, at a "node" or on a "member". Loads of one `group` become one variable.

    `where` has the model file's at, or start and end. A line load that is not uniform has an `end_value`.
    """

    kind: str
    place: str
    key: str
    value: float
    group: str | None = None
    where: tuple[tuple[str, float], ...] = ()
    end_value: float | None = None


@dataclass
class Pattern:
    """A group of loads. Its variable is a plain factor if it `is_factor`, and else the largest load."""

    is_factor: bool = False
    preset: str | None = None
    stage: int = 1
    self_weight: float = 0.0  # a factor on the members' densities


class Link(NamedTuple):
    """A spring along an `axis` over the six directions, or a tie if it is infinitely stiff. None is the ground."""

    first: str | None
    second: str
    axis: tuple[float, ...]
    stiffness: float = math.inf


class Yielding(NamedTuple):
    """A member's strengths, by the model file's keys, are its yield `stress` times the `sizes`."""

    stress: float
    sizes: tuple[tuple[str, float], ...]
    interaction: str | None = None


@dataclass
class Draft:
    """Always in space; `flat` says that the source was a plane model.

    Members use the model file's keys, and "yielding" for a `Yielding`. Yield stresses that are `nominal` are a
    standard's, and others are taken as means. The lists at the end are sentences for the user. What is
    `left_out` cannot change the probability, and an open point can.
    """

    title: str = ""
    flat: bool = False
    nodes: dict[str, list[float]] = field(default_factory=dict)
    supports: dict[str, set[str]] = field(default_factory=dict)
    members: dict[str, dict[str, Any]] = field(default_factory=dict)
    loads: list[DraftLoad] = field(default_factory=list)
    patterns: dict[str, Pattern] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    floors: list[list[str]] = field(default_factory=list)
    order: int = 1
    units: str | None = None
    nominal: bool = False
    y_is_up: bool = False  # so that it must become a plane model
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    open_points: list[str] = field(default_factory=list)

    def add_exported_points(self, points: list[Any]) -> None:
        """Those that our own export wrote. The ones about sections and variables are found anew."""
        self.open_points += [text for text in points if isinstance(text, str) and text.strip() and not gap_in(text)]

    def span(self, member: str) -> np.ndarray:
        first, second = self.members[member]["nodes"]
        return np.subtract(self.nodes[second], self.nodes[first])

    def add_node_load(self, node: str, components: Any, group: str | None = None) -> None:
        """Three forces, then three moments."""
        self.loads += [DraftLoad("node", node, key, value, group) for key, value in _named(components)]

    def add_point_load(self, member: str, at: float, components: Any, group: str | None = None) -> None:
        where = (("at", _tidy(at)),)
        self.loads += [DraftLoad("member", member, key, value, group, where) for key, value in _named(components)]

    def add_member_load(
        self, member: str, vector: Any, group: str | None = None, last: Any = None, part: tuple[float, float] = (0, 1)
    ) -> None:
        """Per length. It goes straight from `vector` to `last` over a `part` of the member."""
        last = vector if last is None else last
        size = max(*map(abs, vector), *map(abs, last))
        limits = zip(("start", "end"), map(_tidy, part), (0, 1), strict=True)
        where = tuple((key, value) for key, value, usual in limits if value != usual)
        for axis, first, second in zip("xyz", map(float, vector), map(float, last), strict=False):
            if max(abs(first), abs(second)) > _ROUNDING * size:
                end_value = None if abs(first - second) <= _ROUNDING * size else second
                self.loads.append(DraftLoad("member", member, f"w{axis}", first, group, where, end_value))


def _tidy(part: float) -> float:
    return round(float(part), 12)


def _named(components: Any) -> list[tuple[str, float]]:
    values = np.reshape(components, (2, 3)).astype(float)
    values[np.abs(values) <= _ROUNDING * np.abs(values).max(axis=1, keepdims=True)] = 0.0
    return [(key, value) for key, value in zip(LOAD_KEYS, values.ravel().tolist(), strict=True) if value]


def release_words(forces: frozenset[str] | set[str], flat: bool, member: str) -> list[str]:
    if "N" in forces:
        raise ModelError(f'beam "{member}" has no axial stiffness, which a model file cannot express.')
    words = ["torsion"] * ("T" in forces and not flat)
    for end, word in (("i", "start"), ("j", "end")):
        axes = [axis for axis in ("z" if flat else "zy") if f"M{axis}{end}" in forces]
        words += [word] if len(axes) == 2 - flat else [f"{word}:{axis}" for axis in axes]
    return words


def slack_keys(side: str | None) -> dict[str, Any]:
    """For a bar that goes slack on this side."""
    if side is None:
        return {}
    return {"tension_only": True} if side == "compression" else {"tension": 0}


def draft_of(structure: Structure, title: str) -> Draft:
    """From a structure with one load pattern."""
    flat, names = structure.dimension == 2, structure.node_ids
    points = np.pad(structure.coordinates, [(0, 0), (0, 3 - structure.dimension)])
    draft = Draft(title, flat, dict(zip(names, points.tolist(), strict=True)))
    components = np.zeros((len(names), len(DIRECTIONS)))
    components[:, [DIRECTIONS.index(direction) for direction in structure.directions]] = structure.nodal_loads[0]
    for node, name in enumerate(names):
        draft.supports[name] = set(np.array(structure.directions)[structure.restrained[node]].tolist())
        draft.add_node_load(name, components[node])

    def link(nodes: tuple[int, int], axis: tuple[float, ...], stiffness: float = math.inf) -> Link:
        return Link(None if nodes[0] == nodes[1] else names[nodes[0]], names[nodes[1]], axis, stiffness)

    draft.links = [link(tie.nodes, tie.axis) for tie in structure.ties if not tie.floor]
    pairs = dict.fromkeys(tie.nodes for tie in structure.ties if tie.floor)
    draft.floors = [[names[node] for node in pair] for pair in pairs]
    for index, member in enumerate(structure.members):
        if member.axis:
            draft.links.append(link(member.nodes, member.axis, member.E))
        elif is_present(member):
            keys: dict[str, Any] = {"nodes": [names[node] for node in member.nodes], "type": member.type}
            keys |= {"E": member.E, "A": member.A} | slack_keys(member.slack)
            if member.type == "beam":
                space = {key: getattr(member, key) for key in ("Iy", "Iz", "J", "G")}
                keys |= {"I": member.Iz} if flat else space | {"y_axis": structure.axes[index, 1].tolist()}
                keys["releases"] = release_words(member.releases, flat, member.id)
            draft.members[member.id] = keys
            draft.add_member_load(member.id, structure.member_loads[0, index])
    return draft


def unit(vector: Any) -> np.ndarray:
    array = np.asarray(vector, dtype=float)
    if not 0 < (norm := math.hypot(*array)) < math.inf:
        raise ModelError("an element has zero length, or its orientation lies along it.")
    return array / norm


def listed_axis(vector: np.ndarray) -> list[float]:
    """Without rounding, and with no negative zero."""
    return (np.round(vector, 14) + 0.0).tolist()
