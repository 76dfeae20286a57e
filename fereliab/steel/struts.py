"""What lowers the buckling load of a pinned strut that lacks an axis of symmetry."""

import math

import numpy as np
from scipy import linalg

from fereliab.steel.open_shapes import Angle
from fereliab.steel.shapes import Shape

# An angle with two bolts or more through one leg has this offset and factor on its slenderness: EN 1993-1-1, BB.1.2.
BOLTED_ANGLE = 0.35, 0.7
SHEAR_OVER_YOUNG = 81 / 210


def polar_radius(shape: Shape) -> float:
    """Of gyration, about the shear centre."""
    return math.sqrt((shape.bending("y").I + shape.bending("z").I) / shape.area + math.hypot(*shape.shear_centre) ** 2)


def flexural_torsional_ratio(shape: Shape, axis: str, length: float) -> float:
    """The load at which it bends and twists together, over its Euler load about `axis`. The length is in mm.

    The twisting of a single angle is the local buckling of its legs, which its effective area allows for.
    """
    if isinstance(shape, Angle) or not any(shape.shear_centre):
        return 1.0
    (y, z), waves = shape.shear_centre, (math.pi / length) ** 2
    twisting = SHEAR_OVER_YOUNG * shape.torsion / waves + shape.warping
    stiffness = np.diag([shape.bending("y").I, shape.bending("z").I, twisting])
    softening = np.array([[1, 0, y], [0, 1, z], [y, z, polar_radius(shape) ** 2]])
    return min(1.0, float(linalg.eigvalsh(stiffness, softening)[0]) / shape.bending(axis).I)
