"""A list of OpenSees commands, with the tags that it has handed out."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fereliab.adapters import Member
from fereliab.adapters.opensees_process import Command

_ITERATIONS = 15  # within an element
_RELEASED = 1e-9  # of the stiffness over a whole element


class Rigidities(NamedTuple):
    """EA, EIz, EIy and GJ. In the plane the last two are not used."""

    axial: float
    about_z: float
    about_y: float
    torsion: float

    @classmethod
    def of(cls, member: Member) -> "Rigidities":
        return cls(member.E * member.A, member.E * member.Iz, member.E * member.Iy, member.G * member.J)


class Station(NamedTuple):
    """An integration point of a force-based beam. Its place and weight are parts of that beam's length."""

    section: int
    place: float
    weight: float


class Side(NamedTuple):
    """One limit of a material: the failure element that it belongs to, and the part that is left after failure."""

    element: str
    strength: float
    residual: float


class Commands:
    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.all: list[Command] = []
        self._last: Counter[str] = Counter()
        self._known: dict[tuple[Any, ...], int] = {}

    def add(self, *command: Any) -> None:
        self.all.append([each.item() if isinstance(each, np.generic) else each for each in command])

    def tag(self, kind: str, count: int = 1) -> int:
        """The first of `count` new tags."""
        self._last[kind] += count
        return self._last[kind] - count + 1

    def once(self, command: str, kind: str, *arguments: Any) -> int:
        """The tag of a definition such as a material, which is added unless it is there already."""
        key = (command, kind, *arguments)
        if key not in self._known:
            self._known[key] = self.tag(command)
            self.add(command, kind, self._known[key], *arguments)
        return self._known[key]

    def node(self, point: np.ndarray) -> int:
        self.add("node", tag := self.tag("node"), *point)
        return tag

    def elastic(self, modulus: float) -> int:
        return self.once("uniaxialMaterial", "Elastic", float(modulus))

    def limit(self, modulus: float, positive: Side | None, negative: Side | None) -> int:
        """An elastic-plastic material. The pushover defines it, since its strength depends on what has failed."""
        if not positive and not negative:
            return self.elastic(modulus)
        tag = self.tag("uniaxialMaterial", 3)
        self.add("limit", tag, modulus, *(side and list(side) for side in (positive, negative)))
        return tag

    def section_of(self, materials: list[int], more: Sequence[Any] = ()) -> int:
        """One material for each force, in the order of `Rigidities`, and `more` pairs of a material and a force."""
        pairs = zip(materials, ("P", "Mz", "My", "T"), strict=False)
        return self.once("section", "Aggregator", *(part for pair in pairs for part in pair), *more)

    def elastic_section(self, rigidities: Rigidities) -> int:
        return self.section_of([self.elastic(each) for each in rigidities[: 2 * self.dimension - 2]])

    def fibre_section(self, fibres: Iterable[Sequence[Any]], torsion: float) -> int:
        """Each fibre is its y, z, area and material."""
        tag = self.tag("section")
        self.add("section", "Fiber", tag, *["-GJ", torsion] * (self.dimension == 3))
        for fibre in fibres:
            self.add("fiber", *fibre)
        return tag

    def release(self, rigidities: Rigidities, forces: set[str], place: float, weight: float) -> list[Station]:
        """A station, if any is needed, that is nearly without stiffness in the `forces` "Mz", "My" or "T"."""
        factors = [_RELEASED * weight if name in forces else 1.0 for name in ("N", "Mz", "My", "T")]
        soft = Rigidities(*np.multiply(rigidities, factors))
        return [Station(self.elastic_section(soft), place, weight)] if forces else []

    def beam(self, nodes: tuple[int, int], transformation: int, stations: list[Station], tolerance: float) -> int:
        sections, places, weights = zip(*stations, strict=True)
        integration = self.once("beamIntegration", "UserDefined", len(stations), *sections, *places, *weights)
        tag = self.tag("element")
        self.add(
            "element", "forceBeamColumn", tag, *nodes, transformation, integration, "-iter", _ITERATIONS, tolerance
        )
        return tag
