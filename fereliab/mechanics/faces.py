"""The faces of all failure elements as matrices: face f holds while normals[f]·q ≤ capacities[f]·terms."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from fereliab.model.problem import Mechanics

_built: WeakKeyDictionary[Mechanics, "Faces"] = WeakKeyDictionary()


def faces_of(mechanics: Mechanics) -> "Faces":
    if mechanics not in _built:
        _built[mechanics] = Faces(mechanics)
    return _built[mechanics]


class Faces:
    """An interaction face tilts with the ratio of its strengths. Its row here is taken at their means."""

    def __init__(self, mechanics: Mechanics) -> None:
        faces, self.strength_of = mechanics.elements.faces, mechanics.face_strengths
        self._strengths = mechanics.strengths
        self.count, width = self.strength_of.shape
        self.forces = np.zeros((self.count, width), dtype=np.int64)
        self.coefficients, parts = np.zeros((2, self.count, width))
        for row, face in enumerate(faces):
            used = len(face.forces)
            self.forces[row] = face.forces + face.forces[:1] * (width - used)
            self.coefficients[row, :used], parts[row, :used] = face.coefficients, face.parts
        self.residual = np.array([face.residual for face in faces], dtype=float)
        self.compound = np.count_nonzero(self.coefficients, axis=1) > 1
        self.owner = mechanics.elements.owner
        means = np.maximum(self._strengths @ mechanics.terms.means, 1e-100)[self.strength_of]
        in_lead_units = means[:, :1] / np.abs(self.coefficients[:, :1]) / means
        self._force_count = len(mechanics.layout.structure.basic_forces)
        self.normals = self._matrix(self.coefficients * in_lead_units, self.forces, self._force_count)
        self.weights = self._matrix(parts * in_lead_units, self.strength_of, self._strengths.shape[0])
        self.capacities = sparse.csr_array(self.weights @ self._strengths)

    def _matrix(self, values: np.ndarray, columns: np.ndarray, size: int) -> sparse.csr_array:
        rows = np.repeat(np.arange(self.count), values.shape[1])
        matrix = sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(self.count, size))
        matrix.eliminate_zeros()
        return matrix

    @property
    def ductile(self) -> bool:
        return bool(np.all(self.residual == 1))

    @cached_property
    def linear(self) -> bool:
        """Whether the rows are exact: every interaction face joins strengths that keep a fixed ratio."""
        first = np.broadcast_to(self.strength_of[:, :1], self.strength_of.shape)
        used = self.coefficients != 0
        for pair in {(a, b) for a, b in zip(first[used], self.strength_of[used], strict=True) if a != b}:
            singular = np.linalg.svd(self._strengths[list(pair)].toarray(), compute_uv=False)
            if singular[-1] > 1e-12 * singular[0]:
                return False
        return True

    def at_strengths(self, strengths: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The exact normals and capacities for one draw of the strengths."""
        values = np.maximum(strengths, 1e-100)[self.strength_of]
        capacities = values[:, 0] / np.abs(self.coefficients[:, 0])
        return self._matrix(
            self.coefficients * capacities[:, None] / values, self.forces, self._force_count
        ), capacities
