"""Sampling until the error is small enough, and saying so when that error cannot be believed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaincinv, stdtrit

from fereliab.errors import ModelError
from fereliab.execution import Run
from fereliab.probability.normal import beta_of
from fereliab.probability.performance import Batch, Performance, Sampler
from fereliab.probability.samplers import CrudeSampler

_BATCH_SECONDS = 0.02
_BATCH_NUMBERS = 400_000
_KEPT_NUMBERS = 12_000_000
_PILOT_TASKS = 8

POOR_PROPOSAL = "the draws scatter far more than the pilot runs foresaw"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A sampled probability with its 95 % interval. `doubt` says why it is not `converged`.

    When no draw failed, `pf` is an upper bound. `history` has (draws, pf, cov) along the way.
    """

    pf: float
    cov: float | None
    interval: tuple[float, float]
    sampler: str
    draws: int = 0
    doubt: str | None = None
    history: tuple[tuple[int, float, float], ...] = ()
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    cost: float = field(default=0.0, repr=False)

    @property
    def beta(self) -> float:
        return beta_of(self.pf)

    @property
    def converged(self) -> bool:
        return self.doubt is None


def certain(pf: float) -> Estimate:
    return Estimate(pf, 0.0, (pf, pf), "exact")


@dataclass(frozen=True)
class Goal:
    """Stop at `cov`, or give up after `max_draws` or `max_cost` nominal seconds."""

    cov: float
    max_draws: float = math.inf
    max_cost: float = 3600.0

    def __post_init__(self) -> None:
        if not 0 < self.cov < 1:
            raise ModelError(f"cov must lie between 0 and 1, as 0.02 for 2 %, and is {self.cov:g}.")
        if not self.max_draws >= 1:
            raise ModelError("max_draws must be at least 1.")


class _Tally:
    def __init__(self) -> None:
        self.count = self.draws = self.hits = self.batches = 0
        self.cost = self.total = self.squares = self.largest = self.unit = 0.0
        self.kept: list[Batch] = []
        self.history: list[tuple[int, float, float]] = []

    def add(self, batch: Batch) -> None:
        # Values are held in a unit of their own size, since the square of 1e-200 is not a float.
        if (top := float(batch.values.max())) > self.unit:
            shrink, self.unit = self.unit / top, top
            self.total, self.squares = self.total * shrink, self.squares * shrink**2
        values = batch.values / (self.unit or 1.0)
        self.total, self.squares = self.total + float(values.sum()), self.squares + float(values @ values)
        self.count, self.hits = self.count + len(values), self.hits + int(np.count_nonzero(values))
        self.draws, self.cost, self.batches = self.draws + batch.draws, self.cost + batch.cost, self.batches + 1
        if len(batch.points):
            self.kept.append(batch)
        if self.total and self.count > 1 and (not self.history or self.draws > 1.1 * self.history[-1][0]):
            self.history.append((self.draws, self.pf, self.cov))

    @property
    def pf(self) -> float:
        return self.unit * self.total / self.count

    @property
    def scatter(self) -> float:
        return max(self.squares - self.total**2 / self.count, 0.0)

    @property
    def cov(self) -> float:
        enough = self.total and self.count > 1
        return math.sqrt(self.scatter * self.count / (self.count - 1)) / self.total if enough else math.inf

    def dominated_by_one_value(self, target: float) -> bool:
        """Whether one value makes much of the variance, a sign that larger ones are yet to be seen."""
        return (1 - self.total / self.count) ** 2 > 0.25 * self.scatter and 1 / self.total > target / 3


def converge(
    performance: Performance,
    sampler: Sampler,
    least: int,
    unit_cost: float,
    goal: Goal,
    run: Run,
    stage: str,
    attempt: int = 0,
    patience: float = math.inf,
) -> Estimate:
    """Draw at least `least` values, each costing about `unit_cost`, and go on in waves until `goal` is met.

    Each `attempt` has its own seeds. It gives up, with `POOR_PROPOSAL`, if it would need more values than `patience`.
    """
    tally, wanted, doubt, first_met = _Tally(), least, None, math.inf
    width = performance.dimension * getattr(sampler, "population", 1)
    size = int(max(1, min(_BATCH_SECONDS / unit_cost, _BATCH_NUMBERS / max(width, 20), math.ceil(least / 4))))
    size = int(min(size, goal.max_draws))
    while doubt is None:
        numbers = range(tally.batches, tally.batches + max(1, math.ceil((wanted - tally.count) / size)))
        for batch in _batches(performance, sampler, size, numbers, width, run, f"{stage} {attempt}"):
            tally.add(batch)
            spent = tally.draws >= goal.max_draws or tally.cost >= goal.max_cost
            run.report(
                f"{stage}: {sampler.name}", min(1.0, (goal.cov / max(tally.cov, 1e-9)) ** 2, tally.count / least)
            )
            if doubt := run.stopped or ("the budget of draws ran out" if spent else None):
                break
        if tally.cov <= goal.cov and tally.count >= least:
            first_met = min(first_met, tally.count)
            if not tally.dominated_by_one_value(goal.cov):
                doubt = None
                break
            if tally.count > 6 * first_met:
                doubt = "a few draws carry most of the variance, so the error is probably understated"
        growth = 1.04 * (tally.cov / goal.cov) ** 2 if tally.cov > goal.cov else 1.5
        if doubt is None and tally.total and tally.count * growth > patience:
            doubt = POOR_PROPOSAL
        wanted = math.ceil(tally.count * min(growth, 3.0))
        if doubt is None and not tally.total and tally.count > 30 * least and not isinstance(sampler, CrudeSampler):
            doubt = "the sampler found no failure"
    return _summary(tally, sampler, doubt)


def _batches(
    performance: Performance, sampler: Sampler, size: int, numbers: range, width: int, run: Run, stage: str
) -> Iterator[Batch]:
    names = {number: f"{stage} {sampler.name} {number}" for number in numbers}
    saved = run.checkpoint.stages if run.checkpoint else {}
    # With no failure in most draws, crude sampling can afford to keep its failing points for longer.
    keep = _KEPT_NUMBERS // (size * max(width, 1)) + 1
    tasks = (
        (sampler, size, run.key(stage, n), n < keep or isinstance(sampler, CrudeSampler))
        for n in numbers
        if names[n] not in saved
    )
    fresh = run.map(sample_task, performance, tasks)
    for number in numbers:
        if stored := saved.get(names[number]):
            yield Batch(
                stored["values"], stored["points"], stored["weights"], float(stored["cost"]), int(stored["draws"])
            )
            continue
        batch = next(fresh)
        if run.checkpoint and not run.stopped:
            run.checkpoint.add(names[number], {key: np.asarray(value) for key, value in vars(batch).items()})
        yield batch


def pilot(performance: Performance, sampler: Sampler, size: int, run: Run, stage: str) -> Batch:
    """`size` values, on all workers."""
    sizes = np.diff(np.linspace(0, size, _PILOT_TASKS + 1 if size < 2000 else 5).astype(int))
    tasks = [(sampler, int(part), run.key(stage, k), True) for k, part in enumerate(sizes)]
    return Batch.joined(list(run.map(sample_task, performance, tasks)))


def sample_task(performance: Performance, task: tuple[Sampler, int, tuple[int, ...], bool]) -> Batch:
    sampler, size, key, keep = task
    batch = sampler.sample(performance, size, np.random.default_rng(key))
    return (
        batch
        if keep
        else Batch(batch.values, batch.points[:0].copy(), batch.weights[:0].copy(), batch.cost, batch.draws)
    )


def _summary(tally: _Tally, sampler: Sampler, doubt: str | None) -> Estimate:
    count, hits, crude = tally.count, tally.hits, isinstance(sampler, CrudeSampler)
    if not hits:
        bound = -math.expm1(math.log(0.05) / count) if crude else 1.0
        doubt = f"{doubt}: none of {tally.draws:,} draws failed, so pf is only an upper bound"
        return Estimate(bound, None, (0.0, bound), sampler.name, tally.draws, doubt)
    pf, cov = min(tally.pf, 1.0), tally.cov
    if crude:  # Clopper and Pearson's interval
        low = float(betaincinv(hits, count - hits + 1, 0.025))
        high = float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0
    else:
        reach = float(stdtrit(count - 1, 0.975)) * cov if hits > 4 else math.inf
        low, high = pf * math.exp(-reach), min(1.0, pf * math.exp(min(reach, 700.0)))
    kept = tally.kept or [Batch(np.zeros(0), np.zeros((0, 0)), np.zeros(0), 0.0, 0)]
    return Estimate(
        pf,
        cov if math.isfinite(cov) else None,
        (low, high),
        sampler.name,
        tally.draws,
        doubt,
        (*(entry for entry in tally.history if entry[0] < tally.draws), (tally.draws, pf, cov)),
        np.vstack([batch.points for batch in kept]),
        np.concatenate([batch.weights for batch in kept]),
        tally.cost,
    )
