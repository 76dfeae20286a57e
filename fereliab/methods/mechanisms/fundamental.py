"""Fundamental mechanisms by Watwood's method: the motions that deform failure elements and nothing else."""

import numpy as np
from scipy import linalg

from fereliab.adapters.matrices import compatibility
from fereliab.adapters.stability import mechanisms
from fereliab.model.problem import Mechanics

_ZERO = 1e-9  # of the largest
_INDEPENDENT = 1e-4  # A degree of freedom that earlier ones fix but for less than this part adds nothing.


def fundamental_mechanisms(mechanics: Mechanics, forces: np.ndarray) -> np.ndarray:
    """The deformations (mechanism, force) in the basic `forces`: a basis, as sparse as pairwise elimination gets it."""
    structure = mechanics.layout.structure
    motions = mechanisms(structure, forces.tolist()).reshape(-1, structure.restrained.size)
    if not len(motions):
        return np.zeros((0, len(forces)))

    # One mechanism for each independent movement, with the others held: beams, sways and joints.
    pivots = linalg.qr(motions, pivoting=True, mode="r")[1][: len(motions)]
    pivots_first = np.r_[pivots, np.setdiff1d(np.arange(motions.shape[1]), pivots)]
    is_rotation = np.tile(np.arange(len(structure.directions)) >= structure.dimension, len(structure.node_ids))
    translations_first = np.lexsort((np.argsort(pivots_first), is_rotation))
    unit_motions = np.linalg.solve(motions[:, _independent(motions, translations_first)], motions)

    is_axial = np.array([structure.basic_forces[force][1] == "N" for force in forces])
    as_lengths = np.where(is_axial, 1.0, structure.lengths.mean())
    deformations = (compatibility(structure)[forces] @ unit_motions.T).T
    return _sparsest(_cleaned(deformations * as_lengths)) / as_lengths


def _sparsest(basis: np.ndarray) -> np.ndarray:
    """Add one mechanism to another for as long as that closes hinges."""
    improved = True
    while improved:
        improved = False
        for k in range(len(basis)):
            trials, _, _ = combinations_of(basis[k], np.delete(basis, k, axis=0))
            hinges = np.count_nonzero(trials, axis=1)
            if len(trials) and hinges.min() < np.count_nonzero(basis[k]):
                basis[k] = trials[hinges.argmin()]
                improved = True
    return basis


def _independent(motions: np.ndarray, order: np.ndarray) -> list[int]:
    """The first degrees of freedom, in `order`, that between them fix the motion."""
    rest = motions.copy()
    size = np.linalg.norm(motions, axis=0)
    chosen = []
    for dof in order.tolist():
        norm = np.linalg.norm(rest[:, dof])
        if norm > _INDEPENDENT * size[dof] and size[dof] > _ZERO * size.max():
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
        rows = np.repeat(np.arange(len(basis)), 2 * len(multipliers))
        factors = np.tile(np.r_[multipliers, np.negative(multipliers)], len(basis))
    else:
        rows, columns = np.nonzero((basis != 0) & (mechanism != 0))
        factors = -mechanism[columns] / basis[rows, columns]
        keys = np.column_stack([rows, np.sign(factors), np.round(np.log(np.abs(factors)), 8)])
        distinct = np.unique(keys, axis=0, return_index=True)[1]
        rows, factors = rows[distinct], factors[distinct]
    added = factors[:, None] * basis[rows]
    combined = mechanism + added
    return np.where(np.abs(combined) > _ZERO * np.abs(added), combined, 0.0), rows, factors


def _cleaned(rows: np.ndarray) -> np.ndarray:
    return np.where(np.abs(rows) > _ZERO * np.abs(rows).max(axis=1, keepdims=True), rows, 0.0)
