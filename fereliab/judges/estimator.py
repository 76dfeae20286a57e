"""The judge's probability of collapse, from a few hundred of its runs.

1. *Learn.* The judge is run near the kernel's failure surface and far from it. The kernel is corrected to fit, and
   further rounds go to where the corrected kernel fails, and to any run that it cannot explain.
2. *Sample* the corrected kernel, as `auto` does any event.
3. *Measure* its difference from the judge on fresh runs. The correction is fixed by then, so it adds no bias.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fereliab.errors import OutOfTimeError
from fereliab.judges.corrected_kernel import CorrectedKernel, KernelFactors
from fereliab.judges.correction import Features, fitted
from fereliab.judges.difference import CLOSE, Difference, Wave, comes_close, drawn_pool, judged_wave
from fereliab.judges.runs import Runs
from fereliab.judges.scouts import FARTHEST, Scouts
from fereliab.methods.study import Study
from fereliab.probability.estimate import Estimate, Goal, unknown
from fereliab.probability.importance_sampling import estimate_and_proposal
from fereliab.probability.performance import systematic
from fereliab.probability.proposal import Proposal

SAMPLER = "control variate"

# Learning, in runs.
_FIRST_NEAR, _SCOUTS = 16, 32
_NEAR, _AT_EACH_BRANCH, _FOLLOWING_UP = 16, 4, 12
_MOST_ROUNDS = 5
_LEARNING_SHARE = 0.6  # of the runs that are left, at most
_FOLLOWING_STEP = 0.5  # from an unexplained run, as the part of a wide draw
_WIDE_WEIGHT = 0.1  # in the fit, which must be close only where collapse is likely
_ROUGH = Goal(0.2, max_cost=30)

# Errors of the corrected kernel's level.
_GOOD_ENOUGH = 0.01
_PROGRESS = 0.7  # Learning goes on while a round leaves less than this part of the error.
_OPTIMISM = 1.3  # of the error on runs that were fitted
_UNEXPLAINED, _UNEXPLAINED_MEDIANS = 0.04, 8  # The judge is this far below the fit, and this many median errors.
_ALARMING = 0.15  # Such a run that stays unexplained casts doubt on the result.

# Measuring.
_KERNEL_PART = 0.65  # of the c.o.v. goes to sampling the corrected kernel
_FIRST_WAVE, _LEAST_WAVE, _MOST_WAVE = 60, 20, 120
_MOST_RESTARTS = 2
_TOLERABLE_UNSETTLED = 0.6  # of the c.o.v. More cannot be made up for by sampling.
_ANOTHER_MODE = 0.1  # Where the first branch is this far from failing, another is more than a bend in the correction.
_TRACED = 200  # failing draws, to tell which branch they fail by
_Z95 = 1.96


@dataclass(eq=False)
class Judgement:
    """`further_modes` is the part of pf that lies in branches other than the kernel's, which `drivers` move most."""

    estimate: Estimate
    further_modes: float = 0.0
    drivers: list[str] = field(default_factory=list)
    history: list[tuple[int, float, float, float]] = field(default_factory=list)


class _Settled(NamedTuple):
    """The runs that gave a load factor. Those that are wide looked for a further mode, far from any likely draw."""

    u: np.ndarray
    builtin: np.ndarray
    levels: np.ndarray
    is_wide: np.ndarray


def judged_probability(study: Study, runs: Runs) -> Judgement:
    estimator = _Estimator(study, runs)
    # The kernel's part is cheap beside the judge's, and depends on it, so a checkpoint keeps the runs alone.
    with suppress(OutOfTimeError), study.run.without_checkpoint():
        estimator.work()
    if study.run.stopped:
        found = estimator.judgement.estimate
        found = replace(found, doubt=study.run.stopped) if found.cov else unknown(SAMPLER, study.run.stopped)
        estimator.judgement.estimate = found
    return estimator.judgement


class _Estimator:
    """`judgement` is the best so far."""

    def __init__(self, study: Study, runs: Runs) -> None:
        self.judgement = Judgement(unknown(SAMPLER, "the budget of runs ran out"))
        self._study, self._runs = study, runs
        self._kernel = KernelFactors(study.event, runs.judge.on_last_stage)
        self._features = Features(study.problem.variables, study.problem.families)
        self._rng = np.random.default_rng(study.run.key("judge"))
        self._scouts = Scouts(study, self._kernel, self._rng)
        self._wide_runs: set[int] = set()
        self._foreseen = min(runs.budget, _FIRST_NEAR + _SCOUTS + _NEAR + _FIRST_WAVE)

    def work(self) -> None:
        study = self._study
        near = self._among(study.collapse, _FIRST_NEAR) if len(study.collapse.weights) else study.design_points
        self._learn_from(near[:_FIRST_NEAR], self._scouts.chosen(_SCOUTS), self._runs.left // 3)
        for restart in range(_MOST_RESTARTS + 1):
            event = self._learnt()
            if self._measure(event, may_restart=restart < _MOST_RESTARTS):
                break

    def _levels(self, u: np.ndarray, builtin: np.ndarray) -> np.ndarray:
        return self._kernel.level(self._runs.factors(u, builtin, self._foreseen))

    def _learn_from(self, likely: np.ndarray, wide: np.ndarray, most: int) -> None:
        rows = self._rng.permutation(len(likely) + len(wide))[:most]
        u = np.vstack([likely, wide])[rows]
        self._wide_runs.update(len(self._runs.all) + np.flatnonzero(rows >= len(likely)))
        self._foreseen = min(self._runs.budget, max(self._foreseen, len(self._runs.all) + len(u) + _FIRST_WAVE))
        self._levels(u, self._kernel.on_workers(u, self._study.run))

    def _among(self, estimate: Estimate, count: int) -> np.ndarray:
        return estimate.points[np.unique(systematic(estimate.weights, count, self._rng))]

    def _settled(self, since: int = 0) -> _Settled:
        numbers = [k for k, each in enumerate(self._runs.all) if k >= since and each.outcome.factor is not None]
        runs = [self._runs.all[k] for k in numbers]
        is_wide = np.array([k in self._wide_runs for k in numbers], dtype=bool)
        u = np.array([each.u for each in runs]).reshape(len(runs), self._study.event.dimension)
        factors = np.array([each.outcome.factor for each in runs], dtype=float)
        return _Settled(u, np.array([each.builtin for each in runs]), self._kernel.level(factors), is_wide)

    def _fit(self) -> CorrectedKernel:
        u, builtin, levels, is_wide = self._settled()
        correction = fitted(self._features, u, self._kernel.level(builtin), levels, np.where(is_wide, _WIDE_WEIGHT, 1))
        return CorrectedKernel(self._kernel, correction, self._study.design_points, self._study.run)

    def _errors(self, event: CorrectedKernel, since: int = 0) -> np.ndarray:
        """In the likely draws that come close to collapse, or else in all."""
        u, builtin, levels, is_wide = self._settled(since)
        values = event.given(u, builtin)
        is_typical = comes_close(levels, values) & ~is_wide
        return (levels - values)[is_typical if is_typical.any() else slice(None)]

    def _unexplained(self, event: CorrectedKernel, least: float) -> np.ndarray:
        """The draws at which the judge is far weaker than the corrected kernel, unless that is deep in failure too."""
        u, builtin, levels, _ = self._settled()
        values = event.given(u, builtin)
        errors = levels - values
        least = max(least, _UNEXPLAINED_MEDIANS * float(np.median(np.abs(errors))))
        return u[(errors < -least * np.maximum(levels / CLOSE / 2, 1.0)) & (values > -CLOSE / 2)]

    def _sampled(self, event: CorrectedKernel, goal: Goal) -> tuple[Estimate, Proposal | None]:
        study = self._study
        stage = f"Corrected kernel after {len(self._runs.all)} runs"
        return estimate_and_proposal(event, event.starts, study.bound, goal, study.run, stage)

    def _learnt(self) -> CorrectedKernel:
        kept_for_measuring = (1 - _LEARNING_SHARE) * self._runs.left
        event, error = self._fit(), math.inf
        for _ in range(_MOST_ROUNDS):
            affordable, before = int(self._runs.left - kept_for_measuring), len(self._runs.all)
            if affordable < _AT_EACH_BRANCH:
                break
            likely, wide = self._likely_draws(event), self._following_up(event)
            if not len(likely) and not len(wide):
                break
            self._learn_from(likely, wide, affordable)
            last_error, error = error, _typical(self._errors(event, since=before))
            event = self._fit()
            is_improving = _GOOD_ENOUGH < error < _PROGRESS * last_error
            # Wide runs can move the fit to collapse in a new place, which no run has tried yet.
            if not is_improving and not len(wide) and not len(self._unexplained(event, _UNEXPLAINED)):
                break
        return event

    def _likely_draws(self, event: CorrectedKernel) -> np.ndarray:
        rough, _ = self._sampled(event, _ROUGH)
        branches = np.repeat(event.further_points, _AT_EACH_BRANCH, axis=0)
        draws = [np.clip(branches + self._rng.standard_normal(branches.shape), -2 * FARTHEST, 2 * FARTHEST)]
        if len(rough.weights):
            draws.append(self._among(rough, _NEAR))
        return np.vstack(draws)

    def _following_up(self, event: CorrectedKernel) -> np.ndarray:
        if not len(unexplained := self._unexplained(event, _UNEXPLAINED)):
            return unexplained
        around = unexplained[self._rng.integers(len(unexplained), size=_FOLLOWING_UP)]
        return np.clip(around + _FOLLOWING_STEP * self._scouts.wide_draws(_FOLLOWING_UP), -FARTHEST, FARTHEST)

    def _measure(self, event: CorrectedKernel, may_restart: bool) -> bool:
        """Returns False if the runs show that the correction should be learnt again."""
        study, runs = self._study, self._runs
        goal = study.goal.cov
        sampled, proposal = self._sampled(event, replace(study.goal, cov=_KERNEL_PART * goal))
        if sampled.cov is None:
            self.judgement = Judgement(unknown(SAMPLER, sampled.doubt and sampled.doubt.split(", so")[0]))
            return True
        failed_before = sum(each.outcome.factor is None for each in runs.all)
        further_modes = _further_modes(event, sampled)
        errors = _OPTIMISM * self._errors(event)
        waves: list[Wave] = []
        history: list[tuple[int, float, float, float]] = []
        size = _FIRST_WAVE
        while (size := min(size, runs.left)) > 1:
            self._foreseen = max(self._foreseen, len(runs.all) + size)
            pool = drawn_pool(event, proposal, size, study.run, f"judge's pool {len(runs.all)}")
            waves.append(judged_wave(pool, errors, size, self._levels, self._rng))
            errors = np.r_[errors, self._errors(event, since=len(runs.all) - waves[-1].runs)]
            total = _Total.of(sampled, Difference.of(waves), failed_before)
            needed = total.runs_needed(goal)
            doubt = sampled.doubt or total.doubt(goal) or self._doubt(event)
            history.append((len(runs.all), total.pf, *total.interval))
            estimate = Estimate(total.pf, total.cov, total.interval, SAMPLER, sampled.draws, doubt)
            self.judgement = Judgement(estimate, *further_modes, history)
            if needed <= 0 or sampled.doubt:
                break
            is_worth_restarting = may_restart and needed > len(runs.all) and runs.left > 2 * _FIRST_WAVE
            if is_worth_restarting and (any(wave.surprised for wave in waves) or self._could_fit_better(event)):
                return False
            self._foreseen = int(min(runs.budget, len(runs.all) + needed))
            size = int(np.clip(needed, _LEAST_WAVE, _MOST_WAVE))
        return True

    def _could_fit_better(self, event: CorrectedKernel) -> bool:
        return _typical(self._errors(self._fit())) < _PROGRESS * _typical(self._errors(event))

    def _doubt(self, event: CorrectedKernel) -> str | None:
        if count := len(self._unexplained(event, _ALARMING)):
            return (
                f"in {count} run{'s' * (count > 1)} the judge was far weaker than the corrected kernel, in a way that "
                "could not be fitted. It may have a mode that the model lacks, so the result cannot be vouched for"
            )
        return None


class _Total(NamedTuple):
    """The errors are absolute: of the kernel's sampling, of the difference, and the most that failed runs can hide."""

    pf: float
    kernel_error: float
    error: float
    unsettled: float
    runs: int

    @classmethod
    def of(cls, sampled: Estimate, difference: Difference, failed_before: int) -> "_Total":
        """A run that failed while learning counts as much as a typical one since."""
        pf = float(np.clip(sampled.pf + difference.difference, sampled.pf / 100, 1.0))
        unsettled = difference.unsettled + failed_before * difference.covered / (difference.runs + failed_before)
        return cls(pf, sampled.pf * (sampled.cov or 0.0), difference.error, unsettled, difference.runs)

    @property
    def sampling_cov(self) -> float:
        return math.hypot(self.kernel_error, self.error) / self.pf

    @property
    def cov(self) -> float:
        return self.sampling_cov + self.unsettled / _Z95 / self.pf

    @property
    def interval(self) -> tuple[float, float]:
        factor = math.exp(min(float(stdtrit(self.runs - 1, 0.975)) * self.sampling_cov, 100.0))
        return max(self.pf / factor - self.unsettled, 0.0), min(self.pf * factor + self.unsettled, 1.0)

    def _is_hopeless(self, goal: float) -> bool:
        return self.cov - self.sampling_cov > _TOLERABLE_UNSETTLED * goal

    def runs_needed(self, goal: float) -> float:
        """Beyond those done."""
        allowed = goal if self._is_hopeless(goal) else goal - (self.cov - self.sampling_cov)
        room = max((allowed * self.pf) ** 2 - self.kernel_error**2, (goal * self.pf / 3) ** 2)
        return self.runs * (self.error**2 / room - 1)

    def doubt(self, goal: float) -> str | None:
        if self.runs_needed(goal) > 0:
            return "the budget of runs ran out, since the judge differs too irregularly from the kernel"
        if self._is_hopeless(goal):
            return f"the runs that gave no load factor leave pf uncertain by {self.unsettled / self.pf:.0%}"
        return None


def _typical(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else math.inf


def _further_modes(event: CorrectedKernel, sampled: Estimate) -> tuple[float, list[str]]:
    """The part of the failing draws that only a further branch fails, and the variables that lead there."""
    correction = event.correction
    if correction.coefficients.shape[1] == 1 or not len(sampled.weights):
        return 0.0, []
    picks = systematic(sampled.weights, _TRACED, np.random.default_rng(0))
    u = sampled.points[picks]
    levels = correction.levels(u, event.kernel.level(event.kernel.at(u)[0]))
    further = levels[:, 0] > _ANOTHER_MODE
    if not further.any():
        return 0.0, []
    branch = np.bincount(levels[further].argmin(axis=1)).argmax()
    effects = np.abs(correction.coefficients[:, branch] * correction.features.of(u[further]).mean(axis=0))[1:]
    names = [correction.features.names[1 + k] for k in np.argsort(-effects) if effects[k] > effects.max() / 5]
    return float(further.mean()), list(dict.fromkeys(names))[:4]
