"""Where to run the judge so as to meet a mode that the kernel lacks.

Such a mode may lie in any direction, and shows only at a draw that goes far that way while the kernel still stands.
Draws that are merely wide leave gaps. So many are tried on the kernel, and those are taken that best cover a crowd of
imagined modes, each a plane in the space of a few variables.
"""

import numpy as np

from fereliab.judges.corrected_kernel import KernelFactors
from fereliab.methods.study import Study

FARTHEST = 4.5  # standard deviations
_SPREAD = 2.5  # of a wide draw, in standard deviations
_WIDE_COPIES = 10  # about how many per-member copies are drawn that widely at once
_TRIED_PER_SCOUT = 8
STANDING = -0.1  # Below this level, the kernel's own collapse would hide another.

_IMAGINED_MODES = 2000
_MOST_VARIABLES = 3  # in one of them
_DISTANCES = 3.0, 4.0  # They lie at the kernel's β, as far as wide draws can tell one distance from another.
_MET_AGAIN = 0.3  # What it is worth to meet a mode once more, against the time before.


class Scouts:
    def __init__(self, study: Study, kernel: KernelFactors, rng: np.random.Generator) -> None:
        self._study, self._kernel, self._rng = study, kernel, rng
        problem = study.problem
        variables = problem.variables
        single = [variables.index[names[0]] for names in problem.families.values() if len(names) == 1]
        always = ~study.event.local | (abs(variables.factor[single]).sum(axis=0) > 0)
        self._chances_of_wide = np.where(always, 1.0, min(_WIDE_COPIES / max(np.sum(~always), 1), 1.0))

    def wide_draws(self, count: int) -> np.ndarray:
        chances = self._chances_of_wide
        spreads = np.where(self._rng.random((count, len(chances))) < chances, _SPREAD, 1.0)
        return np.clip(spreads * self._rng.standard_normal(spreads.shape), -FARTHEST, FARTHEST)

    def chosen(self, count: int) -> np.ndarray:
        tried = self.wide_draws(_TRIED_PER_SCOUT * count)
        stands = self._kernel.level(self._kernel.on_workers(tried, self._study.run)) > STANDING
        return tried[best_cover(self._meets_imagined_modes(tried) & stands[:, None], count)]

    def _meets_imagined_modes(self, u: np.ndarray) -> np.ndarray:
        """(draw, mode)"""
        rng, chances = self._rng, self._chances_of_wide / self._chances_of_wide.sum()
        normals = np.zeros((_IMAGINED_MODES, len(chances)))
        sizes = rng.integers(_MOST_VARIABLES, size=_IMAGINED_MODES) + 1
        for normal, size in zip(normals, sizes, strict=True):
            normal[rng.choice(len(chances), size, p=chances)] = rng.standard_normal(size)
        normals /= np.linalg.norm(normals, axis=1)[:, None]
        return u @ normals.T > np.clip(self._study.collapse.beta, *_DISTANCES)


def best_cover(meets: np.ndarray, count: int) -> list[int]:
    """Rows of `meets` (draw, mode), each the one that adds most to those before it."""
    worth = np.ones(meets.shape[1])
    chosen: list[int] = []
    for _ in range(count):
        gains = meets @ worth
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        worth[meets[chosen[-1]]] *= _MET_AGAIN
    return chosen
