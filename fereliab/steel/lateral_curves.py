"""The curves for buckling sideways, as expressions. A moment's are those of its section, and its critical one."""

import math
from typing import Any

from fereliab.expressions.column_curves import IMPERFECTIONS
from fereliab.expressions.parser import Tree
from fereliab.steel.shapes import IShape, Shape

_DEEP = 2.0  # h/b


def by_en(shape: Shape, section: Tree, critical: Tree, gradient: float) -> Tree:
    """EN 1993-1-1:2005: 6.3.2.3 for I-shapes, and 6.3.2.2 for all others. `gradient` is C1."""
    if not isinstance(shape, IShape):
        return ("en_buckling", section, critical, IMPERFECTIONS["d"])
    curve = "bcd"[(shape.h / shape.b > _DEEP) + (not shape.r)]
    return ("en_lateral_buckling", section, critical, IMPERFECTIONS[curve], round(min(1.0, gradient**-0.5), 3))


def by_aisc(shape: IShape, modulus: float, stress: Tree, length: float, critical: float, gradient: float) -> Tree:
    """F2 of AISC 360, in N and mm, and not yet capped by the section. `gradient` is Cb.

    Where the `critical` moment is not the code's, the length is that for which it would be.
    """
    from scipy.optimize import brentq

    elastic, inertia = shape.elastic_modulus("z"), shape.bending("y").I
    radius = (inertia * shape.warping) ** 0.25 / math.sqrt(elastic)  # rts
    torsion = shape.torsion / (elastic * (shape.h - shape.tf))

    def uniform_critical(unbraced: float) -> float:
        slenderness = unbraced / radius
        return elastic * math.pi**2 * modulus / slenderness**2 * math.sqrt(1 + 0.078 * torsion * slenderness**2)

    critical /= gradient
    unbraced = max(length, brentq(lambda each: uniform_critical(each) - critical, 1e-6 * radius, 1e12 * radius))
    strain: Any = ("mul", 1 / modulus, stress)
    plastic_up_to = ("mul", 1.76 * math.sqrt(inertia / shape.area), ("pow", strain, -0.5))
    root = ("sqrt", ("add", torsion, ("sqrt", ("add", torsion**2, ("mul", 6.76 * 0.7**2, ("pow", strain, 2.0))))))
    elastic_from = ("mul", 1.95 / 0.7 * radius, ("pow", strain, -1.0), root)
    between = ("pow", ("add", elastic_from, ("mul", -1.0, plastic_up_to)), -1.0)
    part = ("min", 1.0, ("mul", ("add", unbraced, ("mul", -1.0, plastic_up_to)), between))
    plastic = shape.bending("z").W
    inelastic = ("mul", stress, ("add", plastic, ("mul", 0.7 * elastic - plastic, part)))
    return ("mul", gradient, ("min", inelastic, uniform_critical(unbraced)))
