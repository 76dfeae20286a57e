"""The probability of every failure history, by importance sampling of the true margins."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fereliab.execution import Run
from fereliab.methods.enumerate.loading import History, Loading, RisingLoad
from fereliab.probability.mixture import Mixture, blend

BATCH = 10_000


@dataclass
class Mass:
    """Sums of the weights and their squares, in the ledger's unit, the weighted sum of points, and the nearest one."""

    total: float
    squares: float
    moment: np.ndarray
    nearest: np.ndarray
    hits: int


@dataclass
class Ledger:
    """`unit` is near the probability of first failure, so that squared weights do not underflow."""

    unit: float
    masses: dict[History, Mass] = field(default_factory=dict)
    draws: int = 0
    cost: float = 0.0
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def merge(self, other: "Ledger") -> None:
        for history, mass in other.masses.items():
            if (own := self.masses.setdefault(history, mass)) is not mass:
                own.total, own.squares, own.hits = (
                    own.total + mass.total,
                    own.squares + mass.squares,
                    own.hits + mass.hits,
                )
                own.moment, own.nearest = own.moment + mass.moment, min(own.nearest, mass.nearest, key=lambda u: u @ u)
        self.draws, self.cost = self.draws + other.draws, self.cost + other.cost
        if len(self.weights) < 20_000 and len(other.weights):
            self.points = np.vstack([self.points, other.points]) if len(self.weights) else other.points
            self.weights = np.r_[self.weights, other.weights]

    def estimate(self, total: float, squares: float) -> tuple[float, float]:
        """The probability and standard error of an event with these sums."""
        return self.unit * total / self.draws, self.unit * math.sqrt(
            max(squares - total**2 / self.draws, 0.0)
        ) / self.draws

    def collapses(self) -> dict[History, Mass]:
        return {history: mass for history, mass in self.masses.items() if history[1] and history[0][-1]}


def sample_histories(ledger: Ledger, loading: Loading, mixture: Mixture, draws: int, run: Run, stage: str) -> None:
    size = min(draws, BATCH, max(500, 600_000 // len(mixture.shared)))
    tasks = [(mixture, size, ledger.unit, run.key(stage, ledger.draws + k)) for k in range(math.ceil(draws / size))]
    # Sudden loading asks one solver for its states, so it stays on this thread.
    spread = isinstance(loading, RisingLoad)
    for batch in run.map(_task, loading, tasks) if spread else (_task(loading, task) for task in tasks):
        ledger.merge(batch)
        if run.stopped:
            break


def _task(loading: Loading, task: tuple[Mixture, int, float, tuple[int, ...]]) -> Ledger:
    mixture, size, unit, key = task
    components, u = mixture.draw(size, np.random.default_rng(key))
    u += mixture.centres_of(components)
    histories, labels, cost = loading.histories(u)
    failing = np.flatnonzero(np.array([bool(steps) for steps, _ in histories])[labels])
    failing = failing[np.lexsort((np.sum(u[failing] ** 2, axis=1), labels[failing]))]
    u, labels = u[failing], labels[failing]
    weights = np.exp(-mixture.shares(u)[1] - math.log(unit))
    present, starts, hits = np.unique(labels, return_index=True, return_counts=True)
    masses = {}
    for label, start, count in zip(present, starts, hits.tolist(), strict=True):
        own, points = weights[start : start + count], u[start : start + count]
        masses[histories[label]] = Mass(float(own.sum()), float(own @ own), own @ points, points[0].copy(), count)
    collapsed = np.array([collapses for _, collapses in histories])[labels]
    return Ledger(unit, masses, size, cost + 6e-9 * size * len(mixture.weights), u[collapsed], weights[collapsed])


def list_sequences(loading: Loading, mixture: Mixture, unit: float, floor: float, run: Run) -> Ledger:
    """Give every history met so far a component of its own, so that rare ones are met and measured too."""
    base = mixture
    for round_, draws in enumerate((40_000, 40_000, 40_000, 60_000, 60_000, 400_000)):
        run.report("Listing every sequence", round_ / 6)
        ledger = Ledger(unit)
        sample_histories(ledger, loading, mixture, draws, run, f"listing {round_}")
        masses = sorted(
            (m for m in ledger.masses.values() if m.total * unit / ledger.draws > floor / 100), key=lambda m: -m.total
        )[:300]
        if run.stopped or not masses:
            break
        centres = np.array([mass.moment / mass.total if mass.hits > 10 else mass.nearest for mass in masses])
        flat = replace(base, centres=centres, weights=np.full(len(centres) + 1, 1 / (len(centres) + 1)))
        mixture = blend(flat, base, 0.1)
    return ledger
