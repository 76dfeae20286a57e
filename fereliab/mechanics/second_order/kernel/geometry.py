"""Between a section's five strains and its material's three: the stretch g, and what follows from it."""

import numpy as np

from fereliab.mechanics.second_order.kernel.records import Sections, State
from fereliab.runtime.jit import compiled, inlined
from fereliab.runtime.lanes import (
    LANES,
    Lanes,
    read,
    read_five,
    read_six,
    read_three,
    spread,
    summed,
    write_each,
)


@inlined
def stretch(sections: Sections, strains: np.ndarray, row: int) -> Lanes:
    """g"""
    w, e, e0 = read_five(sections.weights, row), read_five(strains, row), read_five(sections.initial, row)
    total = spread(0.0)
    for i in range(1, 5):
        total = total + w[i] * e[i] * (e0[i] + spread(0.5) * e[i])
    return total


@inlined
def _slopes(sections: Sections, strains: np.ndarray, row: int, factor: Lanes) -> tuple[Lanes, ...]:
    """∂g/∂e, times the `factor`."""
    w, e, e0 = read_five(sections.weights, row), read_five(strains, row), read_five(sections.initial, row)
    return (
        spread(0.0),
        factor * w[1] * (e[1] + e0[1]),
        factor * w[2] * (e[2] + e0[2]),
        factor * w[3] * (e[3] + e0[3]),
        factor * w[4] * (e[4] + e0[4]),
    )


@compiled
def strain_material(sections: Sections, state: State) -> None:
    for row in range(len(state.axial) // LANES):
        e = read_three(state.strains, row)
        added = read(sections.offsets, row) + read(sections.stretches, row) * stretch(sections, state.strains, row)
        write_each(state.material_strains, row, (e[0] + added, e[1], e[2]))


@compiled
def step_material(sections: Sections, state: State, step: np.ndarray, own_step: np.ndarray) -> None:
    """What a small `step` of the five strains does to the material's three."""
    for row in range(len(state.axial) // LANES):
        e, d = read_five(step, row), _slopes(sections, state.strains, row, read(sections.stretches, row))
        write_each(own_step, row, (e[0] + d[1] * e[1] + d[2] * e[2] + d[3] * e[3] + d[4] * e[4], e[1], e[2]))


@compiled
def stresses_of(
    sections: Sections, strains: np.ndarray, forces: np.ndarray, held_axial: np.ndarray, stresses: np.ndarray
) -> None:
    """What does work on the five strains. A section that does not stretch has its N from `held_axial`."""
    for row in range(len(held_axial) // LANES):
        s, stretches = read_three(forces, row), read(sections.stretches, row)
        axial = stretches * s[0] + (spread(1.0) - stretches) * read(held_axial, row)
        turned = _slopes(sections, strains, row, axial)
        write_each(stresses, row, (s[0], s[1] + turned[1], s[2] + turned[2], turned[3], turned[4]))


@compiled
def tangents_of(sections: Sections, state: State, deformed: bool, stiffening: float, tangents: np.ndarray) -> None:
    """Of the stresses by the five strains, with this part of the elastic stiffness added.

    Unless `deformed`, they are those of first order.
    """
    second_order, added = spread(1.0 if deformed else 0.0), spread(stiffening)
    for row in range(len(state.axial) // LANES):
        k, w = read_six(state.moduli, row), read_five(sections.weights, row)
        rigidity, axial = read_three(sections.rigidities, row), second_order * read(state.axial, row)
        d = _slopes(sections, state.strains, row, second_order * read(sections.stretches, row))
        # The slopes of N, by the two curvatures and the two turns.
        n1, n2, n3, n4 = k[1] + k[0] * d[1], k[2] + k[0] * d[2], k[0] * d[3], k[0] * d[4]
        bending_z = k[3] + (n1 + k[1]) * d[1] + axial * w[1] + added * rigidity[1]
        bending_y = k[5] + (n2 + k[2]) * d[2] + axial * w[2] + added * rigidity[2]
        of_axial = k[0] + added * rigidity[0], n1, n2, n3, n4
        of_z = bending_z, k[4] + n1 * d[2] + k[2] * d[1], n1 * d[3], n1 * d[4]
        of_y = bending_y, n2 * d[3], n2 * d[4]
        of_turns = n3 * d[3] + axial * w[3], n3 * d[4], n4 * d[4] + axial * w[4]
        write_each(tangents, row, of_axial + of_z + of_y + of_turns)


@compiled
def axial_work(weights: np.ndarray, lengths: np.ndarray, axial: np.ndarray, step: np.ndarray) -> float:
    """The stiffness against a `step` of the strains that comes from the axial forces alone."""
    total = spread(0.0)
    for row in range(len(lengths) // LANES):
        w, e = read_five(weights, row), read_five(step, row)
        for i in range(1, 5):
            total = total + read(lengths, row) * read(axial, row) * w[i] * e[i] * e[i]
    return summed(total)
