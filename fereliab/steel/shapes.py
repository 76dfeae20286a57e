"""Cross-sections, and their properties from their dimensions.

As for every beam, local y runs along the depth, so z is the strong axis. EN 1993 names the two the other way round.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

DENSITY = 7.85  # t/m³

# The sliver between a square corner and a quarter circle, for a radius of 1.
_FILLET_AREA = 1 - math.pi / 4
_FILLET_CENTROID = (10 - 3 * math.pi) / (12 - 3 * math.pi)  # from either straight side
_FILLET_INERTIA = 1 - 5 * math.pi / 16 - _FILLET_AREA * _FILLET_CENTROID**2
_REFERENCE_STRESS = 235.0  # MPa, in the ε of EN 1993


class Bending(NamedTuple):
    """About one axis: the second moment of area, and the plastic modulus."""

    I: float
    W: float


class Plate(NamedTuple):
    """A wall that can buckle locally: its slenderness c/t, and the limits of classes 1 to 3 for S235."""

    name: str
    slenderness: float
    limits: tuple[float, float, float]
    power: int = 1  # of ε, by which the limits shrink for stronger steel


_OUTSTAND = (9.0, 10.0, 14.0)
_WALL_IN_COMPRESSION = (33.0, 38.0, 42.0)
_WALL_IN_BENDING = (72.0, 83.0, 124.0)
_TUBE = (50.0, 70.0, 90.0)


@dataclass(frozen=True)
class Shape(ABC):
    """All its lengths are in millimetres."""

    name: str
    interaction: ClassVar[str] = "aisc"

    @property
    @abstractmethod
    def area(self) -> float: ...

    @abstractmethod
    def bending(self, axis: str) -> Bending:
        """About "z" or "y"."""

    @property
    @abstractmethod
    def torsion(self) -> float:
        """St Venant's constant."""

    def buckling_curve(self, axis: str) -> str:
        """From table 6.2 of EN 1993-1-1:2005, for steels up to S420."""
        return "c"

    def plates(self, axis: str | None) -> list[Plate]:
        """From its table 5.2: in bending about `axis`, or in compression."""
        return []

    def section_class(self, yield_stress: float, axis: str | None) -> tuple[int, str]:
        """The class, 1 to 4, for a yield stress in MPa, and the wall that decides it."""
        epsilon = math.sqrt(_REFERENCE_STRESS / yield_stress)
        classes = [
            (1 + sum(plate.slenderness > limit * epsilon**plate.power for limit in plate.limits), plate.name)
            for plate in self.plates(axis)
        ]
        return max(classes, default=(1, ""))


def _rectangle(depth: float, width: float) -> Bending:
    return Bending(width * depth**3 / 12, width * depth**2 / 4)


def _fillets(radius: float, distance: float) -> Bending:
    """Four of them, with their centroids at `distance` from the axis."""
    area = _FILLET_AREA * radius**2
    return Bending(4 * (_FILLET_INERTIA * radius**4 + area * distance**2), 4 * area * distance)


def _sum(*parts: Bending) -> Bending:
    return Bending(sum(part.I for part in parts), sum(part.W for part in parts))


def _less(whole: Bending, hole: Bending) -> Bending:
    return Bending(whole.I - hole.I, whole.W - hole.W)


@dataclass(frozen=True)
class IShape(Shape):
    """One with no root radius counts as welded."""

    h: float
    b: float
    tw: float
    tf: float
    r: float = 0.0

    @property
    def web_depth(self) -> float:
        return self.h - 2 * self.tf

    @property
    def area(self) -> float:
        return 2 * self.b * self.tf + self.web_depth * self.tw + 4 * _FILLET_AREA * self.r**2

    def bending(self, axis: str) -> Bending:
        offset = _FILLET_CENTROID * self.r
        if axis == "z":
            plates = _less(_rectangle(self.h, self.b), _rectangle(self.web_depth, self.b - self.tw))
            return _sum(plates, _fillets(self.r, self.web_depth / 2 - offset))
        plates = _sum(_rectangle(self.b, 2 * self.tf), _rectangle(self.tw, self.web_depth))
        return _sum(plates, _fillets(self.r, self.tw / 2 + offset))

    @property
    def torsion(self) -> float:
        """After El Darwish and Johnston (1965): the plates, less the flange tips, plus the two junctions."""
        tw, tf, r = self.tw, self.tf, self.r
        plates = (2 * self.b * tf**3 + self.web_depth * tw**3) / 3 - 0.42 * tf**4
        inscribed = ((tf + r) ** 2 + tw * (r + tw / 4)) / (2 * r + tf)
        factor = -0.042 + 0.2204 * tw / tf + 0.1355 * r / tf - 0.0865 * r * tw / tf**2 - 0.0725 * (tw / tf) ** 2
        return plates + 2 * max(factor, 0.0) * inscribed**4

    def buckling_curve(self, axis: str) -> str:
        if not self.r:
            strong, weak = "bc" if self.tf <= 40 else "cd"
        elif self.tf > 100:
            strong, weak = "dd"
        else:
            strong, weak = "ab" if self.h / self.b > 1.2 and self.tf <= 40 else "bc"
        return strong if axis == "z" else weak

    def plates(self, axis: str | None) -> list[Plate]:
        flange = Plate("flange", ((self.b - self.tw) / 2 - self.r) / self.tf, _OUTSTAND)
        web = Plate("web", (self.web_depth - 2 * self.r) / self.tw, _WALL_IN_BENDING if axis else _WALL_IN_COMPRESSION)
        return [flange] if axis == "y" else [flange, web]


@dataclass(frozen=True)
class Box(Shape):
    """A hot-finished rectangular hollow section, with the corner radii of EN 10210-2: 1.5 t outside, t inside."""

    h: float
    b: float
    t: float

    @property
    def area(self) -> float:
        return 2 * self.t * (self.h + self.b - 2 * self.t) - 4 * _FILLET_AREA * (1.5**2 - 1) * self.t**2

    def bending(self, axis: str) -> Bending:
        depth, width = (self.h, self.b) if axis == "z" else (self.b, self.h)

        def rounded(inset: float, radius: float) -> Bending:
            corners = _fillets(radius, depth / 2 - inset - _FILLET_CENTROID * radius)
            return _less(_rectangle(depth - 2 * inset, width - 2 * inset), corners)

        return _less(rounded(0.0, 1.5 * self.t), rounded(self.t, self.t))

    @property
    def torsion(self) -> float:
        radius = 1.25 * self.t
        perimeter = 2 * (self.h + self.b - 2 * self.t) - 8 * _FILLET_AREA * radius
        enclosed = (self.h - self.t) * (self.b - self.t) - 4 * _FILLET_AREA * radius**2
        return self.t**3 * perimeter / 3 + 4 * enclosed**2 * self.t / perimeter

    def buckling_curve(self, axis: str) -> str:
        return "a"

    def plates(self, axis: str | None) -> list[Plate]:
        web, flange = (side / self.t - 3 for side in ((self.b, self.h) if axis == "y" else (self.h, self.b)))
        web_limits = _WALL_IN_BENDING if axis else _WALL_IN_COMPRESSION
        return [Plate("wall", flange, _WALL_IN_COMPRESSION), Plate("wall", web, web_limits)]


@dataclass(frozen=True)
class Tube(Shape):
    """A circular hollow section, or a round bar if its wall reaches the centre."""

    d: float
    t: float
    interaction = "tubular"

    @property
    def bore(self) -> float:
        return self.d - 2 * self.t

    @property
    def area(self) -> float:
        return math.pi * (self.d**2 - self.bore**2) / 4

    def bending(self, axis: str) -> Bending:
        return Bending(math.pi * (self.d**4 - self.bore**4) / 64, (self.d**3 - self.bore**3) / 6)

    @property
    def torsion(self) -> float:
        return 2 * self.bending("z").I

    def buckling_curve(self, axis: str) -> str:
        return "a" if self.bore else "c"

    def plates(self, axis: str | None) -> list[Plate]:
        return [Plate("wall", self.d / self.t, _TUBE, power=2)]


@dataclass(frozen=True)
class Rectangle(Shape):
    h: float
    b: float

    @property
    def area(self) -> float:
        return self.h * self.b

    def bending(self, axis: str) -> Bending:
        return _rectangle(self.h, self.b) if axis == "z" else _rectangle(self.b, self.h)

    @property
    def torsion(self) -> float:
        """Roark's approximation, which is good to half a per cent."""
        short, long = sorted((self.h, self.b))
        return long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
