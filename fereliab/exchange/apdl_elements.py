"""ANSYS element types, real constants and sections, as members of a model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fereliab.errors import ModelError
from fereliab.exchange.draft import release_words, unit

LINKS, BEAMS, PLANE = (1, 8, 180), (3, 4, 44, 188), (1, 3)
# Key options that change only the output, or the shape functions of an element that we solve exactly.
_HARMLESS_OPTIONS = {3: (6, 9, 10), 4: (6, 9, 10), 44: (6, 7, 8, 9, 10), 188: (3, 4, 6, 7, 9, 15), 180: (2,)}
# Positions of the real constants that change the mechanics in ways that a model cannot hold.
_REFUSED_REALS = {
    1: {2: "an initial strain"},
    8: {2: "an initial strain"},
    180: {3: "tension or compression only"},
    3: {4: "shear deflection", 5: "an initial strain"},
    4: {7: "an initial strain", 9: "shear deflection", 10: "shear deflection"},
    44: dict.fromkeys(
        [*range(7, 10), *range(12, 21), *range(27, 31), *range(53, 55)], "a taper, offset, shear or foundation term"
    ),
}


@dataclass
class ElementType:
    number: int
    options: dict[int, int] = field(default_factory=dict)

    def set_option(self, key: int, value: int) -> None:
        if value and key not in _HARMLESS_OPTIONS.get(self.number, ()):
            raise ModelError(f"key option {key} = {value} of element type {self.number} is not supported.")
        self.options[key] = value


def local_axes(start: list[float], end: list[float], guide: list[float] | None, roll: float, flat: bool) -> np.ndarray:
    """ANSYS's element x, y and z: y is horizontal, unless a third node fixes the x-z plane."""
    x = unit(np.subtract(end, start))
    if guide is not None:
        y = unit(np.cross(np.subtract(guide, start), x))
    else:
        y = np.cross([0.0, 0.0, 1.0], x) if flat or math.hypot(x[0], x[1]) > 1e-4 else np.array([0.0, 1.0, 0.0])
        y = unit(y - (y @ x) * x)
        y = y * math.cos(math.radians(roll)) + np.cross(x, y) * math.sin(math.radians(roll))
    return np.array([x, y, np.cross(x, y)])


def section_properties(shape: str, data: list[float]) -> dict[str, float]:
    """A, Iy, Iz and J from SECDATA. The first dimension of a rectangle lies along y."""
    a, b, c, d, e, f, *rest = [*data, *[0.0] * 6]
    if shape == "LINK":
        return {"A": a}
    if shape == "ASEC":
        if c or any(rest[:4]):
            raise ModelError("an ASEC section with a product of inertia or with offsets is not supported.")
        return {"A": a, "Iy": b, "Iz": d, "J": f}
    if not 0 < max(a, b) < 1e30 or min(data) < 0 or max(data) > 1e30:
        raise ModelError(f"the dimensions of this {shape} section are out of range.")
    if shape == "RECT":
        long, short = max(a, b), min(a, b)
        series = sum(math.tanh(n * math.pi * long / (2 * short or 1)) / n**5 for n in range(1, 40, 2))
        twist = long * short**3 / 3 * (1 - 192 / math.pi**5 * short / long * series)
        return {"A": a * b, "Iy": a * b**3 / 12, "Iz": b * a**3 / 12, "J": twist}
    if shape in ("CSOLID", "CTUBE"):
        inner, outer = (0.0, a) if shape == "CSOLID" else (a, b)
        bending = math.pi * (outer**4 - inner**4) / 4
        return {"A": math.pi * (outer**2 - inner**2), "Iy": bending, "Iz": bending, "J": 2 * bending}
    if shape == "I" and (a, d) == (b, e):
        web = c - 2 * d
        strong = (a * c**3 - (a - f) * web**3) / 12
        return {
            "A": 2 * a * d + web * f,
            "Iy": strong,
            "Iz": (2 * d * a**3 + web * f**3) / 12,
            "J": (2 * a * d**3 + (c - d) * f**3) / 3,
        }
    raise ModelError(f"the section {shape} is not supported. Use RECT, CSOLID, CTUBE, a symmetric I, or ASEC.")


def real_properties(number: int, reals: list[float]) -> tuple[dict[str, float], float]:
    """The section's properties, and the roll of its axes in degrees."""
    value = dict(enumerate(reals, 1)).get
    for position, meaning in _REFUSED_REALS[number].items():
        if value(position):
            raise ModelError(f"real constant {position} of element type {number}, {meaning}, is not supported.")
    area, about_z, about_y = (value(position, 0.0) for position in (1, 2, 3))
    if number in LINKS:
        return {"A": area}, 0.0
    if number == 3:
        return {"A": area, "I": about_z}, 0.0
    twist = value(8 if number == 4 else 6) or about_y + about_z
    return {"A": area, "Iy": about_y, "Iz": about_z, "J": twist}, value(6, 0.0) if number == 4 else 0.0


def member_keys(
    kind: ElementType, properties: dict[str, float], material: dict[str, float], axes: np.ndarray
) -> dict[str, Any]:
    if "EX" not in material:
        raise ModelError("its material has no EX.")
    keys: dict[str, Any] = {"type": "bar" if kind.number in LINKS else "beam", "E": material["EX"], **properties}
    if kind.number in LINKS:
        keys = {key: keys[key] for key in ("type", "E", "A")}
    elif kind.number != 3:
        poisson = material.get("PRXY", material.get("NUXY", 0.3))
        if "J" not in keys or poisson <= -1:
            raise ModelError("a beam needs a beam section, and a Poisson's ratio above -1.")
        keys |= {
            "G": material.get("GXY", material["EX"] / (2 + 2 * poisson)),
            "y_axis": (np.round(axes[1], 14) + 0.0).tolist(),
        }
    if kind.number == 44:
        released = set()
        for option, end in ((7, "i"), (8, "j")):
            digits = f"{kind.options.get(option, 0):03d}"
            if len(digits) > 3 or set(digits) - {"0", "1"}:
                raise ModelError("BEAM44 may release rotations only.")
            released |= {
                force for digit, force in zip(digits, ("T", f"My{end}", f"Mz{end}"), strict=True) if digit == "1"
            }
        keys["releases"] = release_words(released, False, "")
    return keys | ({"density": material["DENS"]} if material.get("DENS") else {})
