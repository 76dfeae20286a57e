"""Fundamental mechanisms by Watwood's method: the motions that deform failure elements and nothing else."""

import numpy as np
from scipy import linalg

from fereliab.adapters.matrices import compatibility
from fereliab.adapters.stability import mechanisms
from fereliab.model.problem import Mechanics

_ZERO = 1e-9


def fundamental_mechanisms(mechanics: Mechanics, forces: np.ndarray) -> np.ndarray:
    """The deformations (mechanism, force) in the basic `forces`: a basis, as sparse as pairwise elimination gets it."""
    structure = mechanics.layout.structure
    motions = mechanisms(structure, forces.tolist()).reshape(-1, structure.restrained.size)
    if not len(motions):
        return np.zeros((0, len(forces)))
    # One mechanism for each independent movement, with the others held: beams, sways and joints.
    pivots = linalg.qr(motions, pivoting=True, mode="r")[1][: len(motions)]
    is_rotation = np.tile(np.arange(len(structure.directions)) >= structure.dimension, len(structure.node_ids))
    chosen = _independent(
        motions, np.lexsort((np.argsort(np.r_[pivots, np.setdiff1d(np.arange(len(is_rotation)), pivots)]), is_rotation))
    )
    units = np.array([1.0 if structure.basic_forces[force][1] == "N" else structure.lengths.mean() for force in forces])
    basis = _cleaned((compatibility(structure)[forces] @ np.linalg.solve(motions[:, chosen], motions).T).T * units)
    improved = True
    while improved:
        improved = False
        for k in range(len(basis)):
            others = np.delete(basis, k, axis=0)
            trials = combinations_of(basis[k], others)[0]
            if len(trials) and (counts := np.count_nonzero(trials, axis=1)).min() < np.count_nonzero(basis[k]):
                basis[k], improved = trials[counts.argmin()], True
    return basis / units


def _independent(motions: np.ndarray, order: np.ndarray) -> list[int]:
    """The first degrees of freedom, in `order`, that between them fix the motion."""
    rest, size = motions.copy(), np.linalg.norm(motions, axis=0)
    chosen = []
    for dof in order.tolist():
        if (norm := np.linalg.norm(rest[:, dof])) > 1e-4 * size[dof] and size[dof] > _ZERO * size.max():
            direction = rest[:, dof] / norm
            rest -= np.outer(direction, direction @ rest)
            chosen.append(dof)
    return chosen[: len(motions)]


def combinations_of(
    mechanism: np.ndarray, basis: np.ndarray, multipliers: list[float] | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`mechanism` plus k times each row of `basis`, with the row and the k of each.

    k is plus and minus each of `multipliers`, or by default each value that closes a hinge.
    """
    if multipliers:
        rows, factors = (
            np.repeat(np.arange(len(basis)), 2 * len(multipliers)),
            np.tile(np.r_[multipliers, np.negative(multipliers)], len(basis)),
        )
    else:
        rows, columns = np.nonzero((basis != 0) & (mechanism != 0))
        factors = -mechanism[columns] / basis[rows, columns]
        distinct = np.unique(
            np.column_stack([rows, np.sign(factors), np.round(np.log(np.abs(factors)), 8)]), axis=0, return_index=True
        )[1]
        rows, factors = rows[distinct], factors[distinct]
    added = factors[:, None] * basis[rows]
    combined = mechanism + added
    return np.where(np.abs(combined) > _ZERO * np.abs(added), combined, 0.0), rows, factors


def _cleaned(rows: np.ndarray) -> np.ndarray:
    return np.where(np.abs(rows) > _ZERO * np.abs(rows).max(axis=1, keepdims=True), rows, 0.0)
