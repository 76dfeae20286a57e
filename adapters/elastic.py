"""The intact structure, factored once. Every damaged state follows from its self-stress states."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .matrices import basic_stiffness, compatibility, factor_symmetric, fixed_end_forces, nodal_forces
from .memo import once_for_each
from .protocol import MechanismError, SolverError
from .stability import describe_motion, mechanisms
from .structure import Structure
from .ties import freedoms


@once_for_each
def factored(structure: Structure) -> "Elastic":
    """The factorisation of `structure`, kept for as long as the structure lives."""
    return Elastic(structure)


class Elastic:
    """Responses of the intact structure to its load patterns and to slips in its basic forces.

    `scale` is the square root of each basic force's own stiffness. Forces divided by it, and
    deformations multiplied by it, all have the same unit.
    """

    def __init__(self, structure: Structure) -> None:
        motions = mechanisms(structure)
        if len(motions):
            raise MechanismError(f"the intact structure is a mechanism: {describe_motion(structure, motions)}")
        self._basis = freedoms(structure).basis
        self._dof_count = structure.restrained.size
        self.stiffness = basic_stiffness(structure)
        diagonal = self.stiffness.diagonal()
        self.scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        self._compatibility = sparse.csr_array(compatibility(structure) @ self._basis)
        self._equilibrium = sparse.csr_array(self._compatibility.T)
        self._force_map = sparse.csr_array(self.stiffness @ self._compatibility)
        matrix = sparse.csc_array(self._equilibrium @ self._force_map)
        self._factor = None
        if self._basis.shape[1]:
            try:
                self._factor = factor_symmetric(matrix)
            except RuntimeError:
                raise _ill_conditioned() from None
        self._slips: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.forces, self.displacements = self.balance(fixed_end_forces(structure), nodal_forces(structure))

    def balance(self, locked: np.ndarray, loads: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Forces and displacements once the nodes, held with forces `locked`, are let go under `loads`.

        The out-of-balance force is solved for again until it is rounding, since the test for a
        mechanism needs digits that an ill-conditioned stiffness matrix loses in one pass.
        """
        forces = np.array(locked, dtype=float)
        displacements = np.zeros((self._dof_count, forces.shape[1]))
        if self._factor is None or not forces.size:
            return forces, displacements
        applied = 0.0 if loads is None else self._basis.T @ loads
        size = np.abs(forces / self.scale[:, None]).max(axis=0)
        for attempt in range(30):
            step = self._factor.solve(applied - self._equilibrium @ forces)
            change = self._force_map @ step
            forces += change
            displacements += self._basis @ step
            moved = np.abs(change / self.scale[:, None]).max(axis=0)
            size = np.maximum(size, moved)
            if attempt and np.all(moved <= 1e-9 * size):
                return forces, displacements
        raise _ill_conditioned()

    def slip(self, deformations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Forces and displacements caused by plastic `deformations` (basic force, case)."""
        return self.balance(-(self.stiffness @ deformations))

    def unit_slips(self, indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """`slip` for a unit deformation in each of `indices`, remembered between calls."""
        missing = [index for index in dict.fromkeys(indices) if index not in self._slips]
        if missing:
            forces, displacements = self.balance(-self.stiffness[missing].toarray().T)
            for column, index in enumerate(missing):
                self._slips[index] = forces[:, column].copy(), displacements[:, column].copy()
        known = [self._slips[index] for index in indices]
        return (
            np.array([pair[0] for pair in known]).reshape(len(known), len(self.scale)).T,
            np.array([pair[1] for pair in known]).reshape(len(known), self._dof_count).T,
        )


def _ill_conditioned() -> SolverError:
    return SolverError("the stiffness matrix is too ill-conditioned to solve. Make nearly rigid members less stiff.")
