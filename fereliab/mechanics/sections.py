"""The forces that the kernel follows: the basic forces, then the axial force at each end that a face bounds."""

import numpy as np

from fereliab.adapters.matrices import axial_drops
from fereliab.mechanics.faces import Faces
from fereliab.model.problem import Mechanics


class Sections:
    """An end force slips with its basic force, and differs from it only by the load along the member.

    `of_term` (face, term of the face) is the section that each term bounds. All forces are divided by `scale`.
    """

    def __init__(self, faces: Faces, ends: list[int | None], scale: np.ndarray) -> None:
        rows, terms = np.nonzero(faces.at_end)
        keys = 2 * faces.forces[rows, terms] + np.array([ends[row] for row in rows], dtype=int)
        distinct, example, number = np.unique(keys, return_index=True, return_inverse=True)
        self._basic = distinct // 2
        self._changes = faces.end_changes[rows[example]].toarray().T / scale[self._basic]
        self.count = len(scale) + len(distinct)
        self.of_term = faces.forces.copy()
        self.of_term[rows, terms] = len(scale) + number

    def of_loads(self, forces: np.ndarray) -> np.ndarray:
        """From the basic forces (..., load pattern, force) that the loads cause."""
        return np.ascontiguousarray(np.concatenate([forces, forces[..., self._basic] + self._changes], axis=-1))

    def of_slips(self, forces: np.ndarray) -> np.ndarray:
        """From self-stresses (..., force)."""
        return np.ascontiguousarray(np.concatenate([forces, forces[..., self._basic]], axis=-1))

    def padded(self, flexibility: np.ndarray) -> np.ndarray:
        """The energy is all in the basic forces."""
        return np.pad(flexibility, [(0, 0), (0, 0), (0, len(self._basic))])


def end_changes(mechanics: Mechanics) -> dict[str, np.ndarray]:
    """For the id of each axial force that varies, what the loads add to it (end, pattern) at its member's ends."""
    structure = mechanics.layout.structure
    drops = axial_drops(structure)
    changes = {}
    for pieces in mechanics.layout.pieces.values():
        for before, piece in enumerate(pieces):
            name = structure.members[piece].id
            if drops[piece].any() and name in mechanics.elements.force_ids:
                after = len(pieces) - 1 - before
                changes[name] = np.outer([before + 0.5, -after - 0.5], drops[piece])
    return changes
