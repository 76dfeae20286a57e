"""The order in which the loads go on, and what a load factor means along it."""

from dataclasses import dataclass

import numpy as np

from fereliab.model.problem import Mechanics


@dataclass(frozen=True, eq=False)
class Loading:
    """A path through the loads in straight `legs`. Along each, the patterns grow at the rates in its row.

    *Progress* runs from i to i + 1 along leg i, and on without end along the last. The *load factor* is the progress
    less the `earlier_stages`. It is 1 under the full load, and below 0 before the last stage begins.
    """

    legs: np.ndarray
    earlier_stages: int

    @classmethod
    def of(cls, mechanics: Mechanics, on_last_stage: bool = False) -> "Loading":
        """Beyond the full load, all loads grow together, or those of the last stage alone.

        The first shows which mode a draw is nearest to, whatever stage drives it. The second is the user's pushover.
        """
        count = mechanics.stage_count
        legs = (mechanics.stages == np.arange(count)[:, None]).astype(float)
        if count > 1 and not on_last_stage:
            legs = np.vstack([legs, legs.sum(axis=0)])
        return cls(legs, count - 1)

    def applied(self, factors: np.ndarray) -> np.ndarray:
        """The part of each pattern (pattern, draw) that is on at these load factors."""
        along = np.maximum(factors + self.earlier_stages - np.arange(len(self.legs))[:, None], 0.0)
        along[:-1] = np.minimum(along[:-1], 1.0)
        return self.legs.T @ along

    def stage_at(self, factors: np.ndarray) -> np.ndarray:
        """The stage that is rising, or has just ended, at these load factors."""
        return np.clip(np.ceil(factors) - 1 + self.earlier_stages, 0, self.earlier_stages).astype(int)

    def begun(self, factors: np.ndarray) -> np.ndarray:
        """Which patterns (pattern, draw) belong to that stage or an earlier one."""
        return np.cumsum(self.legs, axis=0)[self.stage_at(factors)].T

    def short_of(self, factor: float, part: float) -> float:
        """The load factor at this `part` of the progress to `factor`."""
        return part * (factor + self.earlier_stages) - self.earlier_stages
