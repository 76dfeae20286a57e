"""Choosing a sampler by pilot runs, whose draws are then thrown away."""

import math
from dataclasses import replace

import numpy as np

from fereliab.execution import Arrays, Run
from fereliab.probability.estimate import Estimate, Goal, certain, converge, sample_task
from fereliab.probability.mixture import Mixture, mixture_on
from fereliab.probability.performance import Batch, Performance, Sampler, systematic
from fereliab.probability.samplers import CrudeSampler, LineSampler, PointSampler
from fereliab.probability.subset import SubsetSampler, subset_pilot
from fereliab.probability.tilting import TiltedSampler

# Nominal seconds. Above the first a draw is worth integrating along a line; below the second, a subset
# pilot that owes nothing to the design points is affordable as a check on them.
_COSTLY = 1e-4
_CHEAP = 1.5e-4
_ROUND_SECONDS = 0.8
_POPULATION = 1000
_POOR = 50.0  # A relative variance per draw above this usually hides a larger one.
_FEWEST_REPLICATES = 24


def estimate(performance: Performance, seeds: np.ndarray, goal: Goal, run: Run, stage: str) -> Estimate:
    """The probability of failure, starting from the design points `seeds`."""
    if not performance.dimension:
        return certain(float(performance.fails(np.zeros((1, 0)))[0][0]))
    plan = run.remember(f"{stage} plan", lambda: _plan(performance, seeds, goal, run, stage))
    kind, least, unit_cost = str(plan["kind"]), int(plan["least"]), float(plan["unit_cost"])
    if kind == "crude":
        return converge(performance, CrudeSampler(), least, unit_cost, goal, run, stage)
    if kind == "subset":
        return by_subsets(performance, goal, run, stage)
    if kind == "tilted":
        sampler: Sampler = TiltedSampler(performance.local, plan["shift"], plan["edges"], plan["chances"])
    else:
        sampler = _sampler(kind, Mixture(plan["centres"], plan["weights"], ~performance.local, float(plan["spread"])))
    result = converge(performance, sampler, least, unit_cost, goal, run, stage)
    rough = float(plan["rough"])
    if result.cov is not None and not result.pf > rough / 6:
        result = replace(result, doubt=result.doubt or f"a rough subset simulation gave {rough:.1e}, far above this")
    if result.doubt and rough > 0 and not run.stopped and result.draws < goal.max_draws:
        return by_subsets(performance, goal, run, stage)
    return result


def by_crude_sampling(performance: Performance, goal: Goal, run: Run, stage: str) -> Estimate:
    cost = _cost_of_a_draw(performance, np.zeros((1, performance.dimension)))
    return converge(performance, CrudeSampler(), int(np.clip(2 / cost, 100, 40_000)), cost, goal, run, stage)


def by_subsets(performance: Performance, goal: Goal, run: Run, stage: str) -> Estimate:
    def pilot() -> Arrays:
        run.report(f"{stage}: choosing subset levels", None)
        sampler, batch, reached = subset_pilot(performance, _POPULATION, run, f"{stage} levels")
        summary = np.array([batch.values[0], batch.cost, batch.draws, reached])
        return {"levels": sampler.levels, "steps": sampler.steps, "summary": summary}

    plan = run.remember(f"{stage} levels", pilot)
    rough, cost, draws, reached = plan["summary"]
    if not rough:
        bound = min(1.0, 10 * 3 * reached / _POPULATION)  # The rule of three, widened for the chains' correlation.
        doubt = f"{run.stopped or 'subset simulation reached no failure'}, so pf is only an upper bound"
        return Estimate(bound, None, (0.0, bound), "subset simulation", int(draws), doubt)
    if not len(plan["levels"]):
        return by_crude_sampling(performance, goal, run, stage)
    # A replicate's relative variance grows with its levels; more points keep it near normal.
    scale = math.ceil(len(plan["levels"]) / 3)
    sampler = SubsetSampler(plan["levels"], plan["steps"], scale * _POPULATION)
    return converge(performance, sampler, _FEWEST_REPLICATES, scale * cost, goal, run, stage)


def _sampler(kind: str, mixture: Mixture) -> Sampler:
    return LineSampler(mixture) if kind == "lines" else PointSampler(mixture)


def _cost_of_a_draw(performance: Performance, point: np.ndarray) -> float:
    return performance.fails(point)[1]


def _plan(performance: Performance, seeds: np.ndarray, goal: Goal, run: Run, stage: str) -> Arrays:
    def chosen(kind: str, least: float, unit_cost: float, **more: object) -> Arrays:
        return {
            key: np.asarray(value) for key, value in dict(more, kind=kind, least=least, unit_cost=unit_cost).items()
        }

    run.report(f"{stage}: pilot runs", None)
    origin = np.zeros((1, performance.dimension))
    radii = np.linalg.norm(seeds, axis=1)
    _, cost = performance.values(seeds[[radii.argmin()]] if len(seeds) else origin)
    if (radii.min(initial=np.inf) < 3 or not len(seeds)) and performance.fails(origin)[0][0]:
        return chosen("crude", np.clip(2 / cost, 100, 4000), cost)
    rough, found = 0.0, None
    if (cost < _CHEAP or not len(seeds)) and not run.stopped:
        _, found, _ = subset_pilot(performance, _POPULATION if cost < _CHEAP / 5 else 400, run, f"{stage} check")
        rough = float(found.values[0])
        if rough:
            picks = systematic(found.weights, 60, np.random.default_rng(run.key(f"{stage} picks")))
            more = performance.design_points(found.points[np.unique(picks)], run)
            seeds = np.vstack([seeds, more if len(more) else found.points[np.unique(picks)]])
    if not len(seeds):
        return chosen("subset", 0, cost)
    mixture = mixture_on(seeds, performance.local)
    kind = "lines" if cost > _COSTLY and hasattr(performance, "margins_at") else "points"
    unit_cost = cost * (2.5 if kind == "lines" else 1)
    size, variance = int(min(_ROUND_SECONDS / unit_cost, 3000)), 0.0
    for round_ in range(0 if size < 12 else 4):
        if run.stopped:
            break
        batch = _pilot(performance, _sampler(kind, mixture), size, run, f"{stage} pilot {round_}")
        if not len(batch.points):
            mixture, variance = replace(mixture, centres=1.15 * mixture.centres), math.inf
            if rough:
                break
            continue
        before, unit_cost = variance, batch.cost / size
        variance = float(np.var(batch.values / batch.values.mean(), ddof=1))
        heaviest = np.argsort(-batch.weights, kind="stable")[: max(2, size // 100)]
        mixture = mixture.extended(performance.design_points(batch.points[heaviest], run), 0.1)
        mixture = mixture.fitted(batch.points, batch.weights)
        if round_ and (variance > 0.7 * before or variance / goal.cov**2 < 3 * size) and variance < size / 100 + 2:
            break
    if found and rough and variance > _POOR:
        if performance.local.any():
            tilted, variance = _tilt(performance, found, size, run, stage)
            if variance < size / 12:
                fields = {"shift": tilted.shift, "edges": tilted.edges, "chances": tilted.chances}
                return chosen("tilted", max(300 * variance, 0.7 * variance / goal.cov**2), cost, rough=rough, **fields)
        return chosen("subset", 0, cost)
    # Stopping as soon as the error looks small favours runs that have missed their large weights.
    floor = 1000 if kind == "points" else np.clip(6 / unit_cost, 32, 400)
    least = max(floor, 0.5 * min(variance, 30.0) / goal.cov**2)
    fields = {"centres": mixture.centres, "weights": mixture.weights, "spread": np.array(mixture.spread)}
    return chosen(kind, least, unit_cost, rough=rough, **fields)


def _tilt(performance: Performance, found: Batch, size: int, run: Run, stage: str) -> tuple[TiltedSampler, float]:
    """A tilt fitted to the subset pilot and refitted to its own draws, with its relative variance.

    One heavy draw can spoil a round's fit and its variance, so the rounds are pooled.
    """
    rounds: list[Batch] = []
    variances: list[float] = []
    while len(rounds) < 3 or (len(rounds) < 7 and variances[-1] > size / 40 and not run.stopped):
        sampler = TiltedSampler.fitted(performance.local, found.points, found.weights)
        rounds.append(batch := _pilot(performance, sampler, size, run, f"{stage} tilt {len(rounds)}"))
        if len(batch.points) < 30:
            return sampler, math.inf
        variances.append(float(np.var(batch.values / batch.values.mean(), ddof=1)))
        found = Batch.joined(rounds[1:] or rounds)
    return sampler, float(np.median(variances[-3:]))


def _pilot(performance: Performance, sampler: Sampler, size: int, run: Run, stage: str) -> Batch:
    sizes = np.diff(np.linspace(0, size, 9 if size < 2000 else 5).astype(int))
    tasks = [(sampler, int(part), run.key(stage, k), True) for k, part in enumerate(sizes)]
    batches = list(run.map(sample_task, performance, tasks))
    return Batch.joined(batches)
