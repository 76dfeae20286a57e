"""The matrices of the stiffness method in terms of basic forces q.

Displacements u deform the members by B u, the forces are q = k (B u - v), where v is what the loads
along the members deform them by, and equilibrium is Bᵀ q = f.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .structure import BASIC_FORCES, DIRECTIONS, Structure
from .ties import freedoms, relative_motions, spring_ties

# For each kind of basic force: its place among a section's N, Mz, My and T, and whether it acts at the second end.
COMPONENT = np.array([0, 1, 1, 2, 2, 3])
END = np.array([0, 0, 1, 0, 1, 0])


def factor_symmetric(matrix: sparse.csc_array) -> SuperLU:
    """Of a positive definite matrix: in an order of minimum degree, with every pivot on the diagonal."""
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def force_layout(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """For each basic force, its member and its position in `BASIC_FORCES`."""
    members = np.array([member for member, _ in structure.basic_forces], dtype=int)
    return members, np.arange(len(members)) - np.searchsorted(members, members)


def carried(structure: Structure) -> np.ndarray:
    """Which basic forces are not released in the intact structure."""
    return np.array([name not in structure.members[m].releases for m, name in structure.basic_forces])


def are_moments(structure: Structure) -> np.ndarray:
    """Which basic forces are."""
    members, kinds = force_layout(structure)
    return (kinds > 0) | np.array([bool(each.axis and any(each.axis[3:])) for each in structure.members])[members]


def compatibility(structure: Structure) -> sparse.csr_array:
    """B, with a column for every direction of every node, restrained or not."""
    x, y, z = structure.axes.transpose(1, 0, 2)
    chord_y, chord_z = y / structure.lengths[:, None], z / structure.lengths[:, None]
    none = np.zeros_like(x)
    rows = np.array(  # basic force, (translation i, rotation i, translation j, rotation j), member, axis
        [
            [-x, none, x, none],
            [-chord_y, -z, chord_y, none],
            [chord_y, none, -chord_y, z],
            [-chord_z, y, chord_z, none],
            [chord_z, none, -chord_z, -y],
            [none, -x, none, x],
        ]
    )
    members, kinds = force_layout(structure)
    used = [DIRECTIONS.index(direction) for direction in structure.directions]
    values = rows[kinds, :, members].reshape(-1, 2, 6)[:, :, used]
    columns = structure.ends[members][:, :, None] * len(used) + np.arange(len(used))
    row_of = np.repeat(np.arange(len(members)), 2 * len(used))
    shape = (len(members), structure.restrained.size)
    matrix = sparse.csr_array((values.ravel(), (row_of, columns.ravel())), shape=shape)
    if structure.is_spring.any():
        is_spring = structure.is_spring[members]
        places = sparse.eye_array(len(members), format="csc")[:, np.flatnonzero(is_spring)]
        of_springs = places @ relative_motions(structure, spring_ties(structure))
        matrix = sparse.csr_array(sparse.diags_array(1.0 - is_spring) @ matrix + of_springs)
    matrix.eliminate_zeros()
    return matrix


def rigidities(structure: Structure) -> np.ndarray:
    """EA, EI or GJ for each basic force; for a spring, its stiffness times its length."""
    rows = [[m.E * m.A, m.E * m.Iz, m.E * m.Iz, m.E * m.Iy, m.E * m.Iy, m.G * m.J] for m in structure.members]
    table = np.array(rows, dtype=float)
    for spring in np.flatnonzero(structure.is_spring):
        table[spring, 0] = structure.members[spring].E * structure.lengths[spring]
    return table[force_layout(structure)]


def stiffness_per_rigidity(structure: Structure) -> sparse.csr_array:
    """k with each row divided by its rigidity: the part that only geometry and releases decide."""
    members, kinds = force_layout(structure)
    live = carried(structure)
    starts = np.flatnonzero(np.isin(kinds, [BASIC_FORCES.index("Mzi"), BASIC_FORCES.index("Myi")]))
    coupled = live[starts] & live[starts + 1]
    diagonal = np.ones(len(members))
    diagonal[starts] = diagonal[starts + 1] = np.where(coupled, 4.0, 3.0)
    pairs = starts[coupled]
    every = np.arange(len(members))
    rows, columns = np.r_[every, pairs, pairs + 1], np.r_[every, pairs + 1, pairs]
    values = np.r_[diagonal * live, np.full(2 * len(pairs), -2.0)] / structure.lengths[members[rows]]
    return sparse.csr_array((values, (rows, columns)), shape=(len(members),) * 2)


def basic_stiffness(structure: Structure) -> sparse.csr_array:
    """k; the rows of released forces are zero."""
    return sparse.csr_array(sparse.diags_array(rigidities(structure)) @ stiffness_per_rigidity(structure))


def fixed_end_forces(structure: Structure) -> np.ndarray:
    """-k v: the basic forces (force, pattern) that the member loads cause when no node moves."""
    members, kinds = force_layout(structure)
    local = np.einsum("pmd,mad->amp", structure.member_loads, structure.axes[:, :, : structure.dimension])
    across = np.array([0, 1, 1, 2, 2, 0])[kinds]
    rotation = local[across, members] * ((across > 0) * structure.lengths[members] ** 3 / 24)[:, None]
    return stiffness_per_rigidity(structure) @ rotation


def axial_drops(structure: Structure) -> np.ndarray:
    """How much less each member's axial force (member, pattern) is at its second end than at its first."""
    along = np.einsum("pmd,md->mp", structure.member_loads, structure.axes[:, 0, : structure.dimension])
    rounding = 1e-9 * np.abs(structure.member_loads).max(axis=2, initial=0).T
    return np.where(np.abs(along) > rounding, along, 0.0) * structure.lengths[:, None]


def nodal_forces(structure: Structure) -> np.ndarray:
    """f (degree of freedom, pattern): the nodal loads, and half of each member's load at each end."""
    loads = structure.nodal_loads.astype(float)
    halves = structure.member_loads * structure.lengths[:, None] / 2
    for end in structure.ends.T:
        np.add.at(loads[:, :, : structure.dimension].swapaxes(0, 1), end, halves.swapaxes(0, 1))
    return loads.reshape(structure.pattern_count, structure.restrained.size).T


def reactions(structure: Structure, forces: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Support reactions (node, direction) for basic `forces` under the patterns scaled by `loads`."""
    return reactions_of(structure, forces, nodal_forces(structure) @ loads)


def reactions_of(structure: Structure, forces: np.ndarray, nodal: np.ndarray) -> np.ndarray:
    """The same under `nodal` forces. They include what springs and ties take to the ground."""
    matrix, held = compatibility(structure), structure.restrained.ravel()
    balance = matrix.T @ forces - nodal
    to_ground = (structure.ends[:, 0] == structure.ends[:, 1])[force_layout(structure)[0]]
    found = -matrix.T @ (forces * to_ground)
    if ties := freedoms(structure).binding:
        rows = relative_motions(structure, ties)
        on_free = rows[:, np.flatnonzero(~held)]
        tie_forces = factor_symmetric(sparse.csc_array(on_free @ on_free.T)).solve(on_free @ balance[~held])
        balance = balance - rows.T @ tie_forces
        found = found + rows.T @ (tie_forces * [tie.nodes[0] == tie.nodes[1] for tie in ties])
    return (found + balance * held).reshape(structure.restrained.shape)
