"""The built-in solver: one sparse factorisation, and a low-rank update for each damaged state."""

from collections.abc import Sequence

import numpy as np

from .elastic import factored
from .protocol import MechanismError, Response
from .stability import describe_motion, mechanisms
from .structure import Structure

# Below this stiffness against the slips, the update loses digits and the geometry is asked instead.
_SUSPECT = 1e-7


class BuiltinSolver:
    """Direct stiffness solver for plane and space trusses and frames."""

    name = "builtin"
    takes_links = True

    def solve(self, structure: Structure, released: Sequence[int] = ()) -> Response:
        """Let each released basic force slip until it has its prescribed value."""
        elastic = factored(structure)
        indices = list(released)
        patterns, count = structure.pattern_count, len(indices)
        forces = np.hstack([elastic.forces, np.zeros((len(elastic.forces), count))])
        displacements = np.hstack([elastic.displacements, np.zeros((len(elastic.displacements), count))])
        if indices:
            slip_forces, slip_displacements = elastic.unit_slips(indices)
            scale = elastic.scale[indices, None]
            stiffness = -slip_forces[indices] / scale / scale.T
            suspect = np.linalg.eigvalsh(stiffness)[0] < _SUSPECT
            if suspect and len(motions := mechanisms(structure, indices)):
                raise MechanismError(describe_motion(structure, motions))
            prescribed = np.eye(count, patterns + count, patterns)
            for _ in range(3 if suspect else 1):
                slips = np.linalg.solve(stiffness, (forces[indices] - prescribed) / scale) / scale
                forces += slip_forces @ slips
                displacements += slip_displacements @ slips
            forces[indices] = prescribed
        return Response(forces, displacements.reshape(*structure.restrained.shape, patterns + count))

    def close(self) -> None:
        """There is nothing to release."""
