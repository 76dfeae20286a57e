"""One draw as a plain `Structure`, imperfect and with its own stiffness, for another program to solve."""

from dataclasses import replace

import numpy as np

from fereliab.adapters import Structure
from fereliab.adapters.matrices import force_layout
from fereliab.mechanics.random_stiffness import RandomStiffness
from fereliab.mechanics.second_order.structure import deformable
from fereliab.model.problem import Mechanics


def initial_offsets(mechanics: Mechanics, terms: np.ndarray) -> np.ndarray:
    """(node, coordinate)"""
    if mechanics.order == 1:
        return np.zeros(mechanics.layout.structure.coordinates.shape)
    shape = deformable(mechanics).shape
    return (shape.offsets @ shape.sizes(terms[:, None])).reshape(mechanics.layout.structure.coordinates.shape)


def drawn_structure(mechanics: Mechanics, terms: np.ndarray, amounts: np.ndarray) -> Structure:
    """It has one load pattern, made of these `amounts` of the model's."""
    structure = mechanics.layout.structure
    members = list(structure.members)
    if structure.dimension == 3:  # A column that leans must keep the axes of a plumb one.
        members = [replace(member, y_axis=tuple(axes[1])) for member, axes in zip(members, structure.axes, strict=True)]
    if mechanics.rigidities is not None:
        ratios = np.ones((len(members), 6))
        ratios[force_layout(structure)] = RandomStiffness(mechanics).ratios(terms[:, None])[0]
        members = [
            replace(member, E=member.E * on[0])
            if member.type == "spring"
            else replace(member, A=member.A * on[0], Iz=member.Iz * on[1], Iy=member.Iy * on[3], J=member.J * on[5])
            for member, on in zip(members, ratios.tolist(), strict=True)
        ]
    return replace(
        structure,
        coordinates=structure.coordinates + initial_offsets(mechanics, terms),
        members=tuple(members),
        nodal_loads=np.tensordot(amounts, structure.nodal_loads, 1)[None],
        member_loads=np.tensordot(amounts, structure.member_loads, 1)[None],
    )


def moment_signs(perfect: Structure, drawn: Structure) -> np.ndarray:
    """-1 for each basic force whose sign the imperfections turn, as they do for a plane column that leans left."""
    piece, kind = force_layout(perfect)
    turned = np.sum(perfect.axes[:, 1] * drawn.axes[:, 1], axis=1) < 0
    return np.where(turned[piece] & (kind > 0), -1.0, 1.0)
