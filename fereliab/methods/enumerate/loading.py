"""The order in which a draw's elements fail, under a rising load or under one that comes all at once."""

from typing import Protocol

import numpy as np

from fereliab.errors import ModelError
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.kinematics import Mechanism, after_failure
from fereliab.modes.tree import failures_in

# Each step holds the faces that fail together.
Steps = tuple[tuple[int, ...], ...]
# The steps, and whether the structure collapses at the last. A history cut off by its depth ends in ().
History = tuple[Steps, bool]

_DEPTH = 64


class Loading(Protocol):
    def histories(self, u: np.ndarray) -> tuple[list[History], np.ndarray, float]:
        """The distinct histories, which of them each draw has, and the nominal cost."""
        ...


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One index for each distinct row, and the label of every row. A hash is far quicker than sorting rows."""
    keys = rows.astype(np.int64) @ np.random.default_rng(0).integers(-(2**63), 2**63, rows.shape[1])
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class RisingLoad:
    def __init__(self, event: CollapseEvent) -> None:
        self._event = event

    def histories(self, u: np.ndarray) -> tuple[list[History], np.ndarray, float]:
        faces = self._event.kernel.faces
        depth = min(_DEPTH, 2 * faces.count + 4)
        collapsed, logs, work = self._event.kernel.events(self._event.terms.at(u), depth)
        firsts, labels = _distinct_rows(np.column_stack([collapsed, logs]))
        found: dict[History, int] = {}
        renumber = []
        for draw in firsts:
            steps: Steps = tuple(
                (face,) for face, _ in failures_in(logs[draw][logs[draw] != 0], faces.owner, faces.residual)
            )
            history = ((*steps, ()) if logs[draw, -1] else steps, bool(collapsed[draw]))
            renumber.append(found.setdefault(history, len(found)))
        return list(found), np.array(renumber)[labels], self._event.cost(work, len(u)) + 1e-5 * len(firsts)


class SuddenLoad:
    """Every overloaded element fails at once, the structure is solved again, and any mechanism is a collapse."""

    def __init__(self, states: DamagedStates) -> None:
        if states.mechanics.rigidities is not None or not states.faces.linear:
            raise ModelError("sudden loading takes neither random stiffness nor an interaction of unrelated strengths.")
        self.states = states
        self._after: dict[Steps, tuple[Damage, Mechanism | None]] = {(): ((), None)}

    def after(self, steps: Steps) -> tuple[Damage, Mechanism | None]:
        if steps not in self._after:
            damage, mechanism = self.after(steps[:-1])
            for face in steps[-1]:
                damage, closed = after_failure(self.states.mechanics, damage, face)
                if closed and not closed.is_joint and not (mechanism and mechanism.driven):
                    mechanism = closed
            self._after[steps] = damage, mechanism
        return self._after[steps]

    def survivors(self, steps: Steps) -> np.ndarray:
        owner = self.states.faces.owner
        return np.flatnonzero(~np.isin(owner, owner[[face for step in steps for face in step]]))

    def histories(self, u: np.ndarray) -> tuple[list[History], np.ndarray, float]:
        mechanics, faces = self.states.mechanics, self.states.faces
        terms = mechanics.terms.at(u)
        capacities, loads = faces.weights @ np.maximum(mechanics.strengths @ terms, 0.0), mechanics.loads @ terms
        found: list[History] = []
        pending: list[tuple[Steps, np.ndarray]] = [((), np.arange(len(u)))]
        labels, cost = np.zeros(len(u), dtype=int), 0.0
        while pending:
            steps, draws = pending.pop()
            damage, mechanism = self.after(steps)
            standing = draws
            if not mechanism and len(alive := self.survivors(steps)):
                held = np.array([level * capacities[face, draws] for face, level in damage]).reshape(-1, len(draws))
                excess = self.states.demands(damage, alive.tolist()) @ np.vstack([loads[:, draws], held])
                excess -= (1 + 1e-9) * capacities[np.ix_(alive, draws)]
                overloaded = excess > 0
                cost += 3e-4 + 1e-8 * excess.size
                firsts, pattern = _distinct_rows(overloaded.T)
                standing = draws[~overloaded.any(axis=0)]
                for group, first in enumerate(firsts):
                    # An interaction surface can be passed on several faces; the farthest stands for the element.
                    worst = alive[np.argsort(-excess[:, first], kind="stable")[: overloaded[:, first].sum()]]
                    if len(worst):
                        step = tuple(worst[np.unique(faces.owner[worst], return_index=True)[1]].tolist())
                        pending.append(((*steps, step), draws[pattern == group]))
            labels[standing] = len(found)
            found.append((steps, mechanism is not None))
        return found, labels, cost
