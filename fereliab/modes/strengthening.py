"""Which members to strengthen first, and what that gains."""

import numpy as np

from fereliab.execution import Run
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.mechanics.own_strengths import strengthened
from fereliab.modes.families import Draws, leading_members, share_error
from fereliab.probability.performance import systematic
from fereliab.result import Strengthening

_FACTOR = 1.1
_ENOUGH_PART = 0.5  # The fewest members are taken that give this part of the resistance.
_SECONDS, _LEAST_DRAWS, _MOST_DRAWS = 0.1, 48, 1000  # nominal
_TASKS = 8


def strengthening(
    event: CollapseEvent, draws: Draws, points: np.ndarray, curable: np.ndarray, run: Run, cost: float
) -> Strengthening | None:
    """Failing draws are pushed over again with those members stronger, so that any other mode can take over.

    Only those that are `curable` fail by collapse alone. `cost` is that of one pushover.
    """
    mechanics = event.kernel.mechanics
    parts = leading_members((draws.shares * curable) @ draws.parts, mechanics.elements.members)
    if not parts:
        return None
    run.report("Trying stronger members", None)
    enough = np.searchsorted(np.cumsum(list(parts.values())), _ENOUGH_PART) + 1
    least = list(parts.values())[:enough][-1]
    members = {member: part for member, part in parts.items() if part > least * (1 - 1e-6)}
    count = int(np.clip(_SECONDS / cost, _LEAST_DRAWS, _MOST_DRAWS))
    picks = systematic(draws.shares, count, np.random.default_rng(run.key("strengthening")))
    picks, repeats = np.unique(picks, return_counts=True)

    stronger = event.of_changed(strengthened(mechanics, members, _FACTOR))
    tasks = np.array_split(points[picks], min(_TASKS, len(picks)))
    fails = np.concatenate(list(run.map(_fails, stronger, tasks))) | ~curable[picks]
    shares = repeats / count
    # If all go one way, one more might have gone the other.
    return Strengthening(members, _FACTOR, float(shares @ fails), max(share_error(shares, fails), 1 / count))


def _fails(event: CollapseEvent, points: np.ndarray) -> np.ndarray:
    return event.fails(points)[0]
