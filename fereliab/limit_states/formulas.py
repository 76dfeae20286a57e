"""Limit states: formulas that may use the elastic response of the intact structure under the full load."""

import numpy as np
from scipy import sparse

from fereliab.errors import ConvergenceError
from fereliab.execution import Run
from fereliab.expressions.parser import Tree
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.limit_states.form import margin_gradients
from fereliab.mechanics.random_stiffness import RandomStiffness
from fereliab.model.problem import Mechanics, Problem
from fereliab.probability.design_points import corners
from fereliab.probability.first_order import located
from fereliab.probability.margin import Margin

_CHUNK_NUMBERS = 4_000_000


class StructuralResponses:
    """Values of displacement(), force() and moment(), solved again for each draw of a random stiffness."""

    def __init__(self, mechanics: Mechanics) -> None:
        self._mechanics, self.stiffness = mechanics, RandomStiffness(mechanics)

    def _pick(self, leaves: list[Tree], forces: np.ndarray, displacements: np.ndarray) -> np.ndarray:
        """(leaf, ...) out of arrays whose first axes are the basic forces and the degrees of freedom."""
        structure, force_ids = self._mechanics.layout.structure, self._mechanics.elements.force_ids
        width = len(structure.directions)
        return np.array(
            [
                displacements[structure.node_ids.index(leaf[2]) * width + structure.directions.index(leaf[3])]
                if leaf[1] == "displacement"
                else forces[force_ids[leaf[2]]]
                for leaf in leaves
            ]
        )

    def values(self, leaves: list[Tree], x: np.ndarray) -> np.ndarray:
        step, parts = max(1, _CHUNK_NUMBERS // self._mechanics.layout.structure.restrained.size**2), []
        for chunk in np.split(x, range(step, len(x), step)) if self.stiffness.random else [x]:
            terms = self._mechanics.terms.at_values(np.nan_to_num(chunk))
            ratios = self.stiffness.ratios(terms if self.stiffness.random else terms[:, :1])
            patterns = self._pick(leaves, *(part.transpose(1, 0, 2) for part in self.stiffness.patterns(ratios)))
            parts.append(np.sum(patterns * (self._mechanics.loads @ terms).T, axis=2))
        return np.hstack(parts)

    def gradients(self, leaves: list[Tree], x: np.ndarray) -> np.ndarray:
        mechanics, stiffness = self._mechanics, self.stiffness

        def with_slopes(rows: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
            return margin_gradients(mechanics.terms, rows, np.broadcast_to(x, (rows.shape[0], len(x))))

        loads, load_slopes = with_slopes(mechanics.loads)
        ratios = stiffness.ratios(mechanics.terms.at_values(x[None]))
        forces, displacements = (part[0] for part in stiffness.patterns(ratios))
        gradients = self._pick(leaves, forces, displacements) @ load_slopes
        if stiffness.random:
            strained = (forces - stiffness.fixed_end) @ loads
            gradients += self._pick(
                leaves, *stiffness.slopes(ratios[0], strained, with_slopes(stiffness.ratio_rows)[1])
            )
        return gradients


def limit_state_margins(problem: Problem) -> dict[str, Margin]:
    responses = StructuralResponses(problem.mechanics) if problem.mechanics and problem.limit_states else None
    return {name: Margin(tree, problem.variables, responses) for name, tree in problem.limit_states.items()}


class SystemEvent:
    """All the margins of some cut set are negative, or the structure collapses."""

    def __init__(
        self, cut_sets: list[list[Margin]], collapse: CollapseEvent | None = None, solve_work: float = 0.0
    ) -> None:
        self.cut_sets, self.collapse = cut_sets, collapse
        self.margins = list({id(margin): margin for cut_set in cut_sets for margin in cut_set}.values())
        self._columns = [[self.margins.index(margin) for margin in cut_set] for cut_set in cut_sets]
        variables = self.margins[0].variables
        self.dimension = variables.dimension
        self.local = collapse.local if collapse else np.zeros(self.dimension, dtype=bool)
        self._unit_cost = len(self.margins) * (2e-7 + 5e-8 * len(variables.names) + 2e-10 * solve_work)
        # Margins come in any units; their scatter makes them comparable.
        trial = np.random.default_rng(0).standard_normal((64, self.dimension))
        quartiles = np.array(
            [np.percentile(np.clip(margin.at(trial), -1e200, 1e200), [25, 75]) for margin in self.margins]
        )
        spread = quartiles[:, 1] - quartiles[:, 0]
        self._scales = 10 * np.where(spread > 0, spread, np.abs(quartiles[:, 0]) + 1e-300)

    def scaled_margins(self, u: np.ndarray) -> np.ndarray:
        """(margin, draw)"""
        return np.array([margin.at(u) for margin in self.margins]) / self._scales[:, None]

    def governing(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each draw, the cut set nearest to failure, and that one's margin which is farthest from it."""
        values = self.scaled_margins(u)
        cut_set = np.argmin([values[columns].max(axis=0) for columns in self._columns], axis=0)
        last = np.array([np.array(columns)[values[columns].argmax(axis=0)] for columns in self._columns])
        return cut_set, last[cut_set, np.arange(len(u))]

    def _formulas(self, u: np.ndarray) -> np.ndarray:
        values = self.scaled_margins(u)
        return np.min([values[columns].max(axis=0) for columns in self._columns], axis=0)

    def values(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        structural, cost = self.collapse.values(u) if self.collapse else (np.inf, 0.0)
        return np.minimum(self._formulas(u), structural), cost + self._unit_cost * len(u)

    def fails(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        failing, cost = self._formulas(u) < 0, 0.0
        if self.collapse and not failing.all():
            standing = ~failing
            failing[standing], cost = self.collapse.fails(u[standing])
        return failing, cost + self._unit_cost * len(u)

    def design_points(self, failing: np.ndarray, run: Run) -> np.ndarray:
        """Where a formula fails, the draw drawn back towards the origin as far as it still fails."""
        by_formula = self._formulas(failing) < 0
        low, high = np.zeros(by_formula.sum()), np.ones(by_formula.sum())
        points = failing[by_formula] * ~self.local
        for _ in range(8 if len(points) and (~self.local).sum() <= 6 else 0):
            middle = (low + high) / 2
            inside = self._formulas(points * middle[:, None]) < 0
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        points = (points * high[:, None])[high < 1]
        if self.collapse and not by_formula.all():
            return np.vstack([points, self.collapse.design_points(failing[~by_formula], run)])
        return points

    def seeds(self) -> np.ndarray:
        """The design points that FORM can find; sampling does not depend on its finding them all."""
        points = []
        for cut_set in self.cut_sets:
            try:
                found = located(cut_set[0]) if len(cut_set) == 1 else corners(cut_set) or []
            except ConvergenceError:
                continue
            points += [corner.u * (corner.betas.max() > 0) for corner in found]
        return np.array(points).reshape(len(points), self.dimension)
