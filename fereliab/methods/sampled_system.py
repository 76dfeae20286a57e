"""The probabilities of a system and of its parts, by sampling. `auto` and `simulate` differ in how they sample."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fereliab.limit_states.formulas import SystemEvent, limit_state_margins
from fereliab.limit_states.responses import responses_of
from fereliab.methods.study import Study
from fereliab.modes.shares import mode_shares, resample, tracing_cost
from fereliab.probability.estimate import Estimate, certain
from fereliab.probability.performance import Performance

CutSets = list[list[str]]  # of limit states

_UNKNOWN_DRAW_SECONDS = 1e-3
# Pricing a draw at no less, and at this many times its cost, keeps to as few as it takes to name one cut set.
_GOVERNING_DRAW_SECONDS, _GOVERNING_THRIFT = 3e-3, 4


class SampledSystem(ABC):
    """The system fails by collapse, or when all the limit states of any cut set fail."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.margins = limit_state_margins(study.problem)
        mechanics = study.problem.mechanics
        self.solve_work = sum(each.work for each in responses_of(mechanics)) if mechanics and self.margins else 0.0
        self._known: dict[str, Estimate] = {}

    @abstractmethod
    def estimate(self, performance: Performance, design_points: Callable[[], np.ndarray], stage: str) -> Estimate:
        """The probability of one event. `design_points` finds its design points, if they are wanted."""

    @abstractmethod
    def collapse(self) -> Estimate: ...

    @abstractmethod
    def known_design_points(self) -> np.ndarray:
        """Those of the collapse modes, as far as the method knows them."""

    def event_of(self, cut_sets: CutSets, with_collapse: bool = False) -> SystemEvent:
        margins = [[self.margins[name] for name in cut_set] for cut_set in cut_sets]
        return SystemEvent(margins, self.study.event if with_collapse else None, self.solve_work)

    def performance(self) -> Performance:
        """The event whose probability `total` gives."""
        study = self.study
        return self.event_of(study.problem.cut_sets, study.can_collapse) if self.margins else study.event

    def of_formulas(self, cut_sets: CutSets) -> Estimate:
        """The probability that any of these cut sets fails."""
        key = repr(cut_sets)
        if key not in self._known:
            event = self.event_of(cut_sets)
            if any(len(margin.used) for margin in event.margins):
                stage = " or ".join(" and ".join(cut_set) for cut_set in cut_sets)
                self._known[key] = self.estimate(event, event.form_design_points, stage)
            else:
                fails, _ = event.fails(np.zeros((1, event.dimension)))
                self._known[key] = certain(float(fails[0]))
        return self._known[key]

    def total(self) -> Estimate:
        study = self.study
        if not self.margins:
            return self.collapse()
        if study.cannot_fail:
            return self.of_formulas(study.problem.cut_sets)
        event = self.event_of(study.problem.cut_sets, with_collapse=True)
        return self.estimate(event, lambda: np.vstack([event.form_design_points(), study.design_points]), "System")

    def tracing_cost(self, total: Estimate) -> float:
        """Of one of its failing draws."""
        if not total.draws:
            return _UNKNOWN_DRAW_SECONDS
        if self.study.cannot_fail or self.study.run.stopped:
            return total.cost / total.draws
        return tracing_cost(self.study.event, total)

    def collapsed(self, failing: np.ndarray) -> np.ndarray:
        """Which of these failing draws fail by collapse."""
        if self.margins and not self.study.cannot_fail:
            return self.study.event.fails(failing)[0]
        return np.full(len(failing), not self.study.cannot_fail)

    def governing(self, total: Estimate) -> str | None:
        """The cut set, of elements or of limit states, that most of the failing draws go by."""
        study = self.study
        if not len(total.weights):
            return None
        unit_cost = self.tracing_cost(total)
        picks, shares = resample(total.weights, max(_GOVERNING_THRIFT * unit_cost, _GOVERNING_DRAW_SECONDS), study.run)
        points = total.points[picks]
        collapsed = self.collapsed(points)
        candidates = []
        if collapsed.any():
            modes = mode_shares(study.event, points[collapsed], shares[collapsed], points[:0], unit_cost, study.run, 1)
            candidates += [(sequence.share, sequence.mechanism.cut_set) for sequence in modes.sequences]
        if self.margins and not collapsed.all():
            cut_set, _ = self.event_of(study.problem.cut_sets).governing(points[~collapsed])
            candidates += zip(np.bincount(cut_set, shares[~collapsed]), study.problem.cut_sets, strict=False)
        return ", ".join(max(candidates, key=lambda pair: pair[0])[1]) if candidates else None
