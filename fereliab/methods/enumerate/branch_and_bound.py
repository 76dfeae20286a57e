"""The method `enumerate`: best-first branch and bound over disjoint failure sequences.

A sequence that is explored to collapse counts in both bounds. A branch that is not explored counts, whole,
in the upper bound. Each probability is an integral of the true margins, so each bound is moved outwards
by its own integration error.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from fereliab.errors import ModelError
from fereliab.methods.enumerate.listing import describe_sequences
from fereliab.methods.enumerate.loading import History, Loading, RisingLoad, Steps, SuddenLoad
from fereliab.methods.enumerate.probabilities import Ledger, list_sequences, sample_histories
from fereliab.methods.findings import Findings, Study
from fereliab.probability.mixture import Mixture, blend, mixture_on
from fereliab.probability.normal import pf_of

_SIGMAS = 3.3  # Each bound holds with 99.95 % confidence.
_SMALL = 12  # failure elements, up to which every sequence is listed
_LISTED_DOWN_TO = 1e-7  # of pf
_MAX_COST = 240.0  # nominal seconds


@dataclass
class _Branch:
    """Sums (weight, weight²) of the histories that pass through here, and of those that collapse here."""

    through: np.ndarray = field(default_factory=lambda: np.zeros(2))
    collapsing: np.ndarray = field(default_factory=lambda: np.zeros(2))
    children: dict[tuple[int, ...], "_Branch"] = field(default_factory=dict)


@dataclass(frozen=True)
class _Bounds:
    lower: float
    upper: float
    explored: set[Steps]
    open_share: float


def _explore(ledger: Ledger, allowance: float, max_states: int) -> _Bounds:
    """Open the likeliest branch until the unexplored ones are within `allowance` of what is known to collapse."""
    root = _Branch()
    for (steps, collapsed), mass in ledger.masses.items():
        branch, sums = root, np.array([mass.total, mass.squares])
        for step in steps:
            branch = branch.children.setdefault(step, _Branch())
            branch.through += sums
        branch.collapsing += sums * collapsed
    known, unknown = np.zeros(2), sum((child.through for child in root.children.values()), np.zeros(2))
    frontier: list[tuple[float, Steps, _Branch]] = [
        (-child.through[0], (step,), child) for step, child in root.children.items()
    ]
    heapq.heapify(frontier)
    explored: set[Steps] = set()
    while frontier and len(explored) < max_states and unknown[0] > allowance * known[0]:
        _, steps, branch = heapq.heappop(frontier)
        if not steps[-1]:
            continue  # The history was too long to record, and stays unexplored.
        explored.add(steps)
        known, unknown = known + branch.collapsing, unknown - branch.through
        for step, child in branch.children.items():
            unknown = unknown + child.through
            heapq.heappush(frontier, (-child.through[0], (*steps, step), child))
    unknown = np.maximum(unknown, 0.0)
    (low, low_error), (high, high_error) = ledger.estimate(*known), ledger.estimate(*(known + unknown))
    # A branch that no draw has met holds at most a few draws' worth of probability.
    total, squares = known + unknown
    unmet = 8 * ledger.unit * (squares / total if total else 10.0) / ledger.draws
    upper = min(1.0, high + _SIGMAS * high_error + unmet)
    return _Bounds(max(0.0, low - _SIGMAS * low_error), upper, explored, float(unknown[0] / (known[0] or 1e-300)))


def _proposal(study: Study, loading: Loading, unit: float) -> Mixture:
    """Mostly where the structure collapses, but every first failure keeps a component, so no branch is hidden."""
    local = study.event.local
    first = mixture_on(study.first_design_points, local)
    mixture = mixture_on(study.design_points, local) if len(study.design_points) else first
    for round_ in range(3):
        pilot = Ledger(unit)
        sample_histories(
            pilot, loading, blend(mixture, first, 0.3), _affordable(study, 6000), study.run, f"enumerate pilot {round_}"
        )
        if len(pilot.weights):
            heaviest = pilot.points[np.argsort(-pilot.weights, kind="stable")[:30]]
            mixture = mixture.extended(study.event.design_points(heaviest, study.run), 0.1).fitted(
                pilot.points, pilot.weights
            )
    return blend(mixture, first, 0.15)


def _affordable(study: Study, draws: int) -> int:
    return int(np.clip(2 / study.event.values(study.first_design_points[:1])[1], 50, draws))


def enumerate_sequences(study: Study, loading_name: str, tolerance: float | None, max_states: int) -> Findings:
    assert study.states
    small, run = len(study.states.mechanics.elements.all) <= _SMALL, study.run
    tolerance = (0.01 if small else 0.1) if tolerance is None else tolerance
    if not tolerance > 0 or max_states < 1:
        raise ModelError("the tolerance and max_states must be positive.")
    if not study.problem.variables.dimension:
        raise ModelError("the method enumerate needs a random variable.")
    if study.cannot_fail:
        return Findings(0.0, None, (0.0, 0.0))
    loading: Loading = SuddenLoad(study.states) if loading_name == "sudden" else RisingLoad(study.event)
    ledger = Ledger(pf_of(float(np.nanmin(study.intact.betas))))
    mixture = _proposal(study, loading, ledger.unit)
    low, high, draws, budget = 0.0, 1.0, _affordable(study, 10_000), 4
    history, doubt = [], None
    while True:
        sample_histories(ledger, loading, mixture, draws, run, "enumerate")
        while True:
            bounds = _explore(ledger, 0.0 if small else tolerance / 3, budget := min(budget, max_states))
            low, high = max(low, min(bounds.lower, high)), min(high, max(bounds.upper, low))
            history.append((len(bounds.explored), (low + high) / 2, low, high))
            if len(bounds.explored) < budget or budget == max_states:
                break
            budget *= 4
        run.report("Enumerating sequences", min(1.0, (tolerance * low / (high - low or 1.0)) ** 2))
        if high <= (1 + tolerance) * low:
            break
        exhausted = len(bounds.explored) == max_states and bounds.open_share > tolerance
        spent = ledger.cost > min(_MAX_COST, study.goal.max_cost) or ledger.draws >= study.goal.max_draws
        if doubt := run.stopped or (
            "the budget ran out before the bounds met the tolerance" if exhausted or spent else None
        ):
            break
        room = max(tolerance - bounds.open_share, tolerance / 4)
        draws = int(
            ledger.draws
            * np.clip(
                1.1 * ((high / max(low, high / 9) - 1 - min(bounds.open_share, tolerance)) / room) ** 2 - 1, 0.15, 4
            )
        )
    chances = {h: ledger.estimate(m.total, m.squares) for h, m in ledger.collapses().items() if h[0] in bounds.explored}
    examples = {h: ledger.masses[h].nearest for h in chances}
    pf = float(np.clip(ledger.estimate(sum(m.total for h, m in ledger.masses.items() if h[1]), 0.0)[0], low, high))
    if small and not doubt:
        _add_rare(list_sequences(loading, mixture, ledger.unit, _LISTED_DOWN_TO * pf, run), chances, examples)
        chances = {h: chance for h, chance in chances.items() if chance[0] > _LISTED_DOWN_TO * pf}
    found = Findings(pf, None, (low, high), doubt, sampler="importance sampling", draws=ledger.draws, history=history)
    describe_sequences(
        study, loading, ledger, {h: chance for h, (chance, _) in chances.items()}, examples, found, small
    )
    return found


def _add_rare(
    listing: Ledger, chances: dict[History, tuple[float, float]], examples: dict[History, np.ndarray]
) -> None:
    """Take the listing's value of a sequence unless the main run has the smaller relative error."""
    for history, mass in listing.collapses().items():
        chance, error = listing.estimate(mass.total, mass.squares)
        if chance > 0 and (history not in chances or error / chance < chances[history][1] / chances[history][0]):
            chances[history], examples[history] = (chance, error), mass.nearest
