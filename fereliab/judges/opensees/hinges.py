"""The faces of failure elements as OpenSees sections.

A hinge is a few springs in series, each a section of no length. Each is elastic but for one pair of opposite faces, so
together they have exactly the model's yield surface.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fereliab.judges.opensees.commands import Commands, Rigidities, Side

MOST_FACES = 32  # A hinge with more is a tube's in space, and becomes a ring of fibres.
_RING_FIBRES = 32
_LEAST_AXIAL = 1e-5  # of a face's unit normal. A fibre cannot take a moment with no axial force at all.


class Limit(NamedTuple):
    """One face in one draw: `coefficients` · (N, Mz, My) ≤ 1, in the signs of OpenSees."""

    face: int
    element: str
    residual: float
    coefficients: np.ndarray

    def side(self, strength: float) -> Side:
        return Side(self.element, float(strength), self.residual)


def hinge_sections(commands: Commands, limits: list[Limit], stiffness: Rigidities, shear: float) -> list[int]:
    """In series they have this `stiffness`, and that in `shear`."""
    plain = [limit for limit in limits if np.count_nonzero(limit.coefficients) == 1]
    joint = [limit for limit in limits if np.count_nonzero(limit.coefficients) > 1]
    pairs = [] if len(joint) > MOST_FACES else list(_opposite_pairs(joint))
    count = bool(plain) + (len(pairs) or bool(joint))
    own = Rigidities(*np.multiply(stiffness, count))
    across = commands.elastic(shear * count)
    shears = [across, "Vy", across, "Vz"][: 2 * commands.dimension - 2]
    of_fibres = [_pair_section(commands, *pair, own) for pair in pairs]
    of_fibres += [_ring(commands, joint, own)] if joint and not pairs else []
    sections = [commands.once("section", "Aggregator", *shears, "-section", section) for section in of_fibres]
    return sections + ([commands.section_of(_plain_materials(commands, plain, own), shears)] if plain else [])


def sides_of(limits: list[Limit], force: int) -> list[Side | None]:
    """The tightest positive and negative limit on one force."""
    sides = []
    for sign in (1, -1):
        tightest = max(limits, key=lambda limit: sign * limit.coefficients[force], default=None)
        coefficient = sign * tightest.coefficients[force] if tightest else 0.0
        sides.append(tightest.side(1 / coefficient) if tightest and coefficient > 0 else None)
    return sides


def _plain_materials(commands: Commands, limits: list[Limit], rigidities: Rigidities) -> list[int]:
    forces = range(commands.dimension)
    materials = [commands.limit(rigidities[force], *sides_of(limits, force)) for force in forces]
    return materials + [commands.elastic(rigidities.torsion)] * (commands.dimension == 3)


def _opposite_pairs(limits: list[Limit]) -> Iterator[tuple[Limit, Limit | None]]:
    left = list(limits)
    while left:
        limit = left.pop()
        opposite = (k for k, other in enumerate(left) if np.allclose(other.coefficients, -limit.coefficients, 1e-9, 0))
        position = next(opposite, None)
        yield limit, None if position is None else left.pop(position)


def _pair_section(commands: Commands, limit: Limit, opposite: Limit | None, rigidities: Rigidities) -> int:
    """As many fibres as the section has forces, with its elastic stiffness. The first carries the face's demand.

    With each force divided by the root of its rigidity, the fibres' forces are along orthogonal directions.
    """
    size = commands.dimension
    roots = np.sqrt(rigidities[:size])
    normal = limit.coefficients[:size] * roots
    length = float(np.linalg.norm(normal))
    normal /= length
    normal[0] = math.copysign(max(abs(normal[0]), _LEAST_AXIAL), normal[0])
    across = np.eye(size)[0] - normal[0] * normal
    across /= np.linalg.norm(across)
    others = [across] if size == 2 else [(across + sign * np.cross(normal, across)) / math.sqrt(2) for sign in (1, -1)]

    stress = roots[0] / (length * abs(normal[0]))
    sides = [each and each.side(stress) for each in (limit, opposite)]
    yielding = commands.limit(rigidities.axial, *sides[:: 1 if normal[0] > 0 else -1])
    materials = [yielding] + [commands.elastic(rigidities.axial)] * len(others)
    fibres = []
    for direction, material in zip([normal, *others], materials, strict=True):
        _, arm_y, arm_z = np.r_[direction * roots / (direction[0] * roots[0]), 0.0][:3]
        fibres.append((-arm_y, arm_z, direction[0] ** 2, material))
    return commands.fibre_section(fibres, rigidities.torsion)


def _ring(commands: Commands, limits: list[Limit], rigidities: Rigidities) -> int:
    """A thin ring yields on m = cos(πn/2), which the model's faces are chords of."""
    largest = np.abs([limit.coefficients for limit in limits]).max(axis=0)
    squash, about_z, about_y = 1 / largest
    side = limits[0].side(squash)
    material = commands.limit(rigidities.axial, side, side)
    angles = 2 * np.pi * (np.arange(_RING_FIBRES) + 0.5) / _RING_FIBRES
    y, z = np.cos(angles), np.sin(angles)
    y, z = y / np.abs(y).mean() * about_z / squash, z / np.abs(z).mean() * about_y / squash
    fibres = [(*place, 1 / _RING_FIBRES, material) for place in zip(y, z, strict=True)]
    return commands.fibre_section(fibres, rigidities.torsion)
