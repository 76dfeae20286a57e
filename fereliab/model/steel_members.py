"""What a member takes from its `shape`: stiffness, weight, and with a yield stress its strengths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fereliab.errors import ModelError
from fereliab.expressions.algebra import bind
from fereliab.expressions.column_curves import IMPERFECTIONS
from fereliab.expressions.parser import Tree
from fereliab.steel.catalogue import shape_named
from fereliab.steel.fibres import Fibres, fibres_of
from fereliab.steel.shapes import DENSITY, Shape
from fereliab.steel.units import Units

# A buckled strut's force goes on falling as it shortens. This is near the low end of what struts keep.
BUCKLED_RESIDUAL = 0.2
_MODULI = (210_000.0, 81_000.0)  # E and G in MPa, by EN 1993
_AISC_MODULI = (199_948.0, 77_221.0)  # 29,000 and 11,200 ksi, for W shapes
_POSSIBLE_YIELD = (10.0, 10_000.0)  # MPa; beyond these it is a slip in the units
SHAPE_KEYS = ("yield_stress", "axis", "buckling_curve")


@dataclass(frozen=True)
class SteelMember:
    """A member's shape in the model's units. In the plane, it bends about its own `plane_axis`, "z" or "y"."""

    shape: Shape
    units: Units
    is_beam: bool
    plane_axis: str | None
    buckling_axis: str
    buckling_curve: str | None
    euler_factor: float  # the Euler load over EI

    @classmethod
    def of(cls, keys: dict[str, Any], units: Units | None, length: float, dimension: int) -> "SteelMember":
        shape = shape_named(keys["shape"])
        if units is None:
            raise ModelError('a shape needs the units of the model. Add a line such as units = "kN, m" at its top.')
        is_beam = keys.get("type") == "beam"
        if is_beam and dimension == 3 and "axis" in keys:
            raise ModelError("axis is for plane frames. In space, turn the section with angle, as in angle = 90.")
        weak, strong = sorted("yz", key=lambda axis: shape.bending(axis).I)
        chosen = {"weak": weak, "strong": strong}.get(keys.get("axis", ""))
        plane_axis = (chosen or "z") if is_beam and dimension == 2 else None
        # Nothing holds a bar sideways unless the user says so, even in a plane model.
        buckling_axis = plane_axis or chosen or weak
        curve = keys.get("buckling_curve", None if is_beam else "en")
        curve = shape.buckling_curve(buckling_axis) if curve == "en" else curve
        euler_factor = (math.pi / (keys.get("effective_length", 1.0) * length)) ** 2
        return cls(shape, units, is_beam, plane_axis, buckling_axis, curve, euler_factor)

    def properties(self) -> dict[str, float]:
        """The stiffness keys and the density."""
        shape, mm = self.shape, self.units.millimetre
        modulus, shear_modulus = _AISC_MODULI if shape.name.startswith("W") else _MODULI
        inertia = {axis: shape.bending(axis).I * mm**4 for axis in "yz"}
        found = {
            "E": modulus * self.units.megapascal,
            "A": shape.area * mm**2,
            "density": DENSITY * self.units.tonne_per_cubic_metre,
        }
        if self.is_beam and not self.plane_axis:
            twist = {"J": shape.torsion * mm**4, "G": shear_modulus * self.units.megapascal}
            return found | {"Iy": inertia["y"], "Iz": inertia["z"]} | twist
        return found | {"I": inertia[self.buckling_axis]}

    @property
    def strength_keys(self) -> tuple[str, ...]:
        bending = ("sagging", "hogging", *(() if self.plane_axis else ("moment_y",)))
        return ("tension", "compression", *(bending if self.is_beam else ()))

    def strength(self, key: str, value_of: Callable[[str], Tree]) -> Tree:
        """One of `strength_keys`. `value_of` gives the member's own yield stress and stiffness keys."""
        stress = value_of("yield_stress")
        if key not in ("tension", "compression"):
            axis = "y" if key == "moment_y" else self.plane_axis or "z"
            return _worked_out(("mul", self.shape.bending(axis).W * self.units.millimetre**3, stress))
        squash = ("mul", value_of("A"), stress)
        if key == "tension" or self.buckling_curve is None:
            return _worked_out(squash)
        inertia = f"I{self.buckling_axis}" if self.is_beam and not self.plane_axis else "I"
        euler = ("mul", self.euler_factor, value_of("E"), value_of(inertia))
        if self.buckling_curve == "aisc":
            return _worked_out(("aisc_buckling", squash, euler))
        return _worked_out(("en_buckling", squash, euler, IMPERFECTIONS[self.buckling_curve]))

    def fibres(self) -> Fibres:
        """In the model's units. In the plane, y is the distance from the axis of bending."""
        areas, y, z, residuals = fibres_of(self.shape, self.plane_axis)
        mm = self.units.millimetre
        return Fibres(areas * mm**2, y * mm, z * mm, residuals * self.units.megapascal)

    def check_yield_stress(self, nominal: float) -> None:
        megapascals = nominal / self.units.megapascal
        if not _POSSIBLE_YIELD[0] <= megapascals <= _POSSIBLE_YIELD[1]:
            raise ModelError(
                f"a yield stress of {nominal:g} {self.units.stress} is {megapascals:.3g} MPa, which no steel has. "
                f"In these units, 355 MPa is {355 * self.units.megapascal:.4g}."
            )


def _worked_out(tree: Tree) -> Tree:
    return bind(tree, lambda leaf: leaf)
