"""The self-stresses that unit slips cause at the mean stiffness. Few members ever yield, so each waits to be asked."""

import threading

import numpy as np

from fereliab.adapters.elastic import factored
from fereliab.errors import ModelError
from fereliab.mechanics.first_order.sections import Sections
from fereliab.model.problem import Mechanics

_MOST_NUMBERS = 450_000_000  # 3.6 GB
_SLIPS_PER_SOLVE = 8

_one_at_a_time = threading.Lock()


class Influence:
    """`numbers` is the size of the whole matrix."""

    def __init__(self, mechanics: Mechanics, sections: Sections) -> None:
        self._structure, self._sections = mechanics.layout.uncut, sections
        self.numbers = len(sections.slipping) * len(sections.kept)
        self._rows = np.zeros((1, 1, 1))
        self._is_solved = np.zeros(len(sections.slipping), dtype=bool)

    def so_far(self) -> tuple[np.ndarray, np.ndarray]:
        """`Elasticity.influence` and `Elasticity.is_solved`."""
        with _one_at_a_time:
            return self._rows, self._is_solved.copy()

    def solve(self, row: int) -> None:
        """A row is always solved with the same neighbours, so that its last digits do not depend on who asks first."""
        elastic, slipping = factored(self._structure), self._sections.slipping
        if self.numbers > _MOST_NUMBERS:
            raise ModelError(f"{len(slipping)} failure elements are more than the collapse kernel can hold.")
        first = row - row % _SLIPS_PER_SOLVE
        rows = slice(first, first + _SLIPS_PER_SOLVE)
        with _one_at_a_time:
            if not self._is_solved.any():
                self._rows = np.zeros((1, len(slipping), len(self._sections.kept)))
            if not self._is_solved[row]:
                forces, _ = elastic.balance(-elastic.stiffness[slipping[rows]].toarray().T)
                self._rows[0, rows] = self._sections.of_slips(forces, slipping[rows])
                self._is_solved[rows] = True
