"""What fereliab asks of a finite-element solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .structure import Structure


class SolverError(RuntimeError):
    """A solver is missing, crashed, hung, or cannot model the structure."""


class MechanismError(ValueError):
    """The structure can move without resistance, so it has no unique response."""


@dataclass(frozen=True, eq=False)
class Response:
    """Influence coefficients of one damaged state.

    There is one case for each load pattern, then one for each released basic force, in which that
    force is +1 and no load acts. `forces` is (basic force, case) and includes the released forces
    themselves; `displacements` is (node, direction, case).
    """

    forces: np.ndarray
    displacements: np.ndarray


class Solver(Protocol):
    """A linear static solver. `name` appears in results.

    It is given a structure with springs or ties only if it has an attribute `takes_links` that is true.
    """

    name: str

    def solve(self, structure: Structure, released: Sequence[int] = ()) -> Response:
        """Solve `structure` without the `released` basic forces; raise MechanismError if it is loose."""
        ...

    def close(self) -> None:
        """End any process and remove any file that the solver holds."""
        ...
