"""What a method is given, and what it hands back."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fereliab.errors import ModelError
from fereliab.execution import Run
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.limit_states.form import Indices, form_indices
from fereliab.mechanics.damaged_states import DamagedStates
from fereliab.model.problem import Problem
from fereliab.modes.search import search
from fereliab.probability.estimate import Estimate, Goal, certain
from fereliab.probability.strategy import estimate
from fereliab.result import Chance, Influence, LimitState, Mode, Step, finite


@dataclass(frozen=True, eq=False)
class Study:
    """One model under analysis. `states` is None without a structure; `solver_name` without a named solver."""

    problem: Problem
    states: DamagedStates | None
    solver_name: str | None
    goal: Goal
    run: Run
    hints: np.ndarray | None = None

    @property
    def can_collapse(self) -> bool:
        return self.states is not None and self.states.faces.count > 0

    def require_failure(self) -> None:
        if not self.can_collapse and not self.problem.limit_states:
            raise ModelError(
                "no member has a strength, so nothing can fail. Give strength, tension, compression or moment."
            )

    @cached_property
    def event(self) -> CollapseEvent:
        self.run.report("Factoring the structure", None)
        return CollapseEvent(self.problem.structural("this method"))

    @cached_property
    def first_event(self) -> CollapseEvent:
        return CollapseEvent(self.problem.structural("this method"), first_only=True)

    @cached_property
    def intact(self) -> Indices:
        """FORM for every face of the intact structure, from the kernel's own forces."""
        return form_indices(self.first_event.terms, self.first_event.kernel.intact_margins())

    @cached_property
    def first_points(self) -> np.ndarray:
        order = np.argsort(self.intact.betas)[:900]
        return self.intact.design_points(order[self.intact.betas[order] < np.inf])

    @cached_property
    def cannot_fail(self) -> bool:
        """Whether no element can fail, to the last digit of a float."""
        return not self.can_collapse or bool(np.all(self.intact.betas == np.inf))

    @cached_property
    def seeds(self) -> np.ndarray:
        return self.run.remember("search", lambda: {"points": search(self.event, self.intact, self.run, self.hints)})[
            "points"
        ]

    @cached_property
    def collapse(self) -> Estimate:
        return certain(0.0) if self.cannot_fail else estimate(self.event, self.seeds, self.goal, self.run, "Collapse")

    @cached_property
    def first_failure(self) -> Estimate:
        if self.cannot_fail:
            return certain(0.0)
        # It is a figure for comparison, so it is not worth a long run; a small model gets it sharper for nothing.
        goal = replace(self.goal, cov=max(self.goal.cov / (2 if self.problem.variables.dimension <= 30 else 1), 0.005))
        return estimate(self.first_event, self.first_points, goal, self.run, "First failure")


@dataclass
class Findings:
    """`history` has (draws or states, pf, lower, upper). `cut_set_shares` covers all of pf, listed modes or not."""

    pf: float
    cov: float | None
    interval: tuple[float, float]
    doubt: str | None = None
    approximate: bool = False
    sampler: str | None = None
    draws: int = 0
    modes: list[Mode] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    cut_set_shares: list[tuple[list[str], float]] = field(default_factory=list)
    variables: dict[str, Influence] = field(default_factory=dict)
    history: list[tuple[int, float, float, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fundamental_mechanisms: list[Mode] = field(default_factory=list)
    limit_states: dict[str, LimitState] = field(default_factory=dict)
    collapse: Chance | None = None
    first_failure: Chance | None = None


def chance_of(estimate: Estimate) -> Chance:
    return Chance(estimate.pf, finite(estimate.beta), estimate.cov, estimate.interval, estimate.converged)
