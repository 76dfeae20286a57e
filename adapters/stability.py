"""Mechanisms, found from the geometry alone: neither units nor stiffness can hide one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from .matrices import are_moments, carried, compatibility, factor_symmetric, force_layout
from .structure import Structure
from .ties import freedoms, linked, relative_motions

# A motion that deforms the members by less than this part of itself is a mechanism. A cantilever of
# n elements is at about 3 / n², and rounding errors are at 1e-15.
_TOLERANCE = 1e-8
_UNRESISTED = 1e-15  # the square of that, for one node, as far as a float can tell


def mechanisms(structure: Structure, released: Sequence[int] = ()) -> np.ndarray:
    """A basis (mechanism, node, direction) of the motions that only deform `released` basic forces."""
    return _free_motions(structure, released, ~structure.restrained)


def idle_rotations(structure: Structure, released: Sequence[int] = ()) -> np.ndarray:
    """Rotations (node, direction) to hold so that no joint spins, without taking any force.

    A node that only bars and released beam ends meet can turn freely, which is no mechanism.
    """
    rotations = ~structure.restrained & (np.arange(len(structure.directions)) >= structure.dimension)
    resisted = abs(_deformation_rows(structure, released)[0]).sum(axis=0).reshape(rotations.shape) > 0
    resisted |= linked(structure)
    idle = rotations & ~resisted
    spins = _free_motions(structure, released, rotations & resisted)
    if len(spins):
        pivots = linalg.qr(spins.reshape(len(spins), -1), pivoting=True, mode="r")[1]
        idle.flat[pivots[: len(spins)]] = True
    return idle


def lone_motions(structure: Structure) -> dict[int, np.ndarray]:
    """The translations (motion, axis) of each node that can move on its own, as one between collinear bars can."""
    rows = _deformation_rows(structure, ())[0]
    if structure.ties:
        rows = sparse.vstack([rows, relative_motions(structure, structure.ties)])
    count, size = len(structure.directions), structure.dimension
    columns = [sparse.csc_array(rows)[:, axis::count] for axis in range(size)]
    products = np.array([[first.multiply(second).sum(axis=0) for first in columns] for second in columns]).T
    free = ~structure.restrained[:, :size]
    products = products * free[:, :, None] * free[:, None, :] + ~free[:, :, None] * np.eye(size)
    values, vectors = np.linalg.eigh(products)
    loose = np.flatnonzero(values[:, 0] < _UNRESISTED).tolist()
    return {node: vectors[node][:, values[node] < _UNRESISTED].T for node in loose}


def strain_ratio(structure: Structure, motion: np.ndarray) -> float:
    """How much `motion` (node, direction) deforms the members, as a part of its own size."""
    rows, scale = _deformation_rows(structure, ())
    scaled = (motion / scale).ravel()
    size = np.abs(scaled).max()
    return float(np.abs(rows @ scaled).max(initial=0) / size) if size else np.inf


def describe_motion(structure: Structure, motions: np.ndarray) -> str:
    """Words such as 'nodes U3, U4 can move in x' for a basis of mechanisms."""
    size = np.abs(motions).max(axis=0)
    size[:, structure.dimension :] *= 0 if size[:, : structure.dimension].max() > 1e-9 else 1
    moving = size > 1e-6 * size.max()
    names = [structure.node_ids[node] for node in np.flatnonzero(moving.any(axis=1))]
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
    directions = ", ".join(np.array(structure.directions)[moving.any(axis=0)])
    return f"{'nodes' if len(names) > 1 else 'node'} {listed} can move in {directions}"


def _deformation_rows(structure: Structure, released: Sequence[int]) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows of B that still resist, with rotations scaled to lengths, and the columns' scales."""
    members, _ = force_layout(structure)
    live = carried(structure)
    live[list(released)] = False
    reach = np.full(len(structure.node_ids), structure.lengths.min())
    np.maximum.at(reach, structure.ends.ravel(), np.repeat(structure.lengths, 2))
    scale = np.ones(structure.restrained.shape)
    scale[:, structure.dimension :] = 1 / reach[:, None]
    row_scale = sparse.diags_array(np.where(are_moments(structure), structure.lengths[members], 1.0))
    rows = sparse.csr_array(row_scale @ compatibility(structure) @ sparse.diags_array(scale.ravel()))
    return rows[np.flatnonzero(live)], scale


def _free_motions(structure: Structure, released: Sequence[int], free: np.ndarray) -> np.ndarray:
    rows, scale = _deformation_rows(structure, released)
    basis, kept, _ = freedoms(replace(structure, restrained=~free))
    basis = basis @ sparse.diags_array(scale.ravel()[kept])
    null = _null_space(sparse.csc_array(rows @ sparse.diags_array(1 / scale.ravel()) @ basis))
    return (basis @ null).T.reshape(-1, *free.shape)


def _null_space(matrix: sparse.csc_array) -> np.ndarray:
    """Inverse iteration proposes the motions; an SVD judges them, so that no digits are squared away."""
    size = matrix.shape[1]
    if size == 0:
        return np.zeros((0, 0))
    factor = factor_symmetric(sparse.csc_array(matrix.T @ matrix + 1e-13 * sparse.eye_array(size)))
    rng = np.random.default_rng(0)
    width = min(size, 8)
    while True:
        trial = rng.standard_normal((size, width))
        for _ in range(4):
            trial = np.linalg.qr(factor.solve(trial))[0]
        padded = np.vstack([matrix @ trial, np.zeros((width, width))])
        _, singular, right = np.linalg.svd(padded, full_matrices=False)
        null = singular < _TOLERANCE
        if not null.all() or width == size:
            return trial @ right[null].T
        width = min(size, 4 * width)
