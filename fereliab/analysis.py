"""`analyze`: from a model to a result, by any method."""

import hashlib
import json
import math
import os
import platform
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from fereliab import __version__
from fereliab.adapters import Solver, open_solver
from fereliab.errors import ModelError, did_you_mean
from fereliab.execution import Checkpoint, Progress, Run
from fereliab.graphs.sets import minimal_sets
from fereliab.limit_states.form import form_indices
from fereliab.mechanics.damaged_states import DamagedStates
from fereliab.methods.assumptions import assumptions
from fereliab.methods.findings import Findings, Study, chance_of
from fereliab.methods.sampled_system import Sampled
from fereliab.model.geometry import geometry_of
from fereliab.model.model import Model, problem_of, source_of
from fereliab.model.scope import at
from fereliab.modes.element_margins import margins_from
from fereliab.probability.estimate import Goal, certain
from fereliab.probability.strategy import estimate
from fereliab.result import Chance, Element, Result, finite, jsonable

# Each method's own options, with their defaults.
METHODS: dict[str, dict[str, Any]] = {
    "auto": {},
    "unzip": {"level": 2, "delta_beta": None},
    "enumerate": {"loading": "rising", "tolerance": None, "max_states": 20_000},
    "mechanisms": {"epsilon1": 0.5, "epsilon2": 1.2, "epsilon3": 1.0, "multipliers": None},
    "simulate": {"sampler": "subset"},
}
_CHOICES = {"loading": ("rising", "sudden"), "sampler": ("mc", "subset")}
_CRUDE_BUDGET = 120.0  # nominal seconds; crude sampling of a rare event would otherwise never end
_FAR_OFF = 2.0


def analyze(
    model: Model,
    *,
    method: str = "auto",
    cov: float = 0.02,
    seed: int = 0,
    solver: str | Solver = "builtin",
    target_beta: float | None = None,
    workers: int | None = None,
    client: Any = None,
    max_time: float | None = None,
    max_draws: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    level: int | str | None = None,
    delta_beta: float | None = None,
    loading: str | None = None,
    tolerance: float | None = None,
    max_states: int | None = None,
    epsilon1: float | None = None,
    epsilon2: float | None = None,
    epsilon3: float | None = None,
    multipliers: Sequence[float] | None = None,
    sampler: str | None = None,
) -> Result:
    """How the structure collapses, and how likely that is.

    The same `seed` gives the same result for any `workers` or Dask `client`. A run that meets `max_time`,
    `max_draws` or Ctrl-C returns what it has, as not converged; with a `checkpoint` folder, the same call
    later goes on from there. `progress` is called with a stage and the fraction done, or None. The
    arguments from `level` on belong to one method each; see docs/methods.md.
    """
    given = {
        "level": level,
        "delta_beta": delta_beta,
        "loading": loading,
        "tolerance": tolerance,
        "max_states": max_states,
    }
    given |= {"epsilon1": epsilon1, "epsilon2": epsilon2, "epsilon3": epsilon3, "sampler": sampler}
    own = _method_options(method, given | {"multipliers": multipliers and [float(k) for k in multipliers]})
    unbounded = max_time is not None or max_draws is not None
    budget = math.inf if unbounded else _CRUDE_BUDGET if own.get("sampler") == "mc" else Goal.max_cost
    goal = Goal(cov, math.inf if max_draws is None else max_draws, budget)
    options = {"cov": cov, **own} | ({"max_draws": max_draws} if max_draws else {})
    saved = None if checkpoint is None else Checkpoint(Path(checkpoint) / _fingerprint(model, method, seed, options))
    with Run(seed, workers, client, max_time, progress, saved) as run, open_study(model, solver, goal, run) as study:
        result = _result(model, study, _findings(study, method, own), method, options, solver)
        if saved and not run.stopped:
            saved.discard()
    return result if target_beta is None else result.against(target_beta)


@contextmanager
def open_study(
    model: Model, solver: str | Solver, goal: Goal, run: Run, hints: np.ndarray | None = None
) -> Iterator[Study]:
    problem = problem_of(model)
    with ExitStack() as stack, at(source_of(model)):
        states = None
        if problem.mechanics and not problem.mechanics.layout.loose:
            started = stack.enter_context(open_solver(solver))
            if not isinstance(solver, str) or solver != "builtin":
                started.solve(problem.mechanics.layout.structure)  # A solver that cannot start says so before the work.
            states = DamagedStates(problem.mechanics, started, fall_back=True)
        yield Study(problem, states, solver if isinstance(solver, str) else None, goal, run, hints)


def _method_options(method: str, given: dict[str, Any]) -> dict[str, Any]:
    if method not in METHODS:
        raise ModelError(f'there is no method "{method}".{did_you_mean(method, METHODS)}')
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if name not in METHODS[method]:
            owner = next(other for other, options in METHODS.items() if name in options)
            raise ModelError(f"{name} is an option of the method {owner}, not of {method}. Add --method {owner}.")
        if name in _CHOICES and value not in _CHOICES[name]:
            raise ModelError(f'{name} is {" or ".join(_CHOICES[name])}, not "{value}".')
    if isinstance(given.get("level"), str) and given["level"].isdecimal():
        given["level"] = int(given["level"])
    return METHODS[method] | given


def _findings(study: Study, method: str, own: dict[str, Any]) -> Findings:
    mechanics = study.problem.mechanics
    if mechanics and mechanics.layout.loose:
        warning = f"without the removed members the structure is a mechanism under its load: {mechanics.layout.loose}."
        return Findings(1.0, 0.0, (1.0, 1.0), warnings=[warning], first_failure=chance_of(certain(1.0)))
    study.require_failure()
    if method in ("auto", "simulate"):
        return Sampled(study, own.get("sampler")).findings()
    if study.problem.limit_states:
        raise ModelError(
            f"the method {method} handles collapse alone, and this model has limit states. Use auto or simulate."
        )
    if not study.problem.variables.dimension:
        raise ModelError(f"the method {method} needs a random variable, and this model has none.")
    if method == "unzip":
        from fereliab.methods.unzip import unzip

        found = unzip(study, own["level"], own["delta_beta"])
        return found if own["level"] == 0 else _against_sampling(study, found)
    if method == "mechanisms":
        from fereliab.methods.mechanisms.combination import combine_mechanisms

        epsilons = own["epsilon1"], own["epsilon2"], own["epsilon3"]
        return _against_sampling(study, combine_mechanisms(study, epsilons, own["multipliers"]))
    from fereliab.methods.enumerate.branch_and_bound import enumerate_sequences

    return enumerate_sequences(study, own["loading"], own["tolerance"], own["max_states"])


def _against_sampling(study: Study, found: Findings) -> Findings:
    """An approximation has no error of its own, so a rough estimate of collapse says whether it is far off."""
    if study.cannot_fail or study.run.stopped:
        return found
    rough = estimate(study.event, study.design_points, Goal(0.2, max_cost=60), study.run, "Rough check")
    if found.pf < rough.interval[0] / _FAR_OFF:
        found.doubt = (
            f"this approximation reads too low, since sampling gives about {rough.pf:.1e}. Use the method auto"
        )
    elif rough.converged and found.pf > _FAR_OFF * rough.interval[1]:
        found.warnings.append(f"sampling gives a much lower probability of collapse, about {rough.pf:.1e}.")
    return found


def _result(
    model: Model, study: Study, found: Findings, method: str, options: dict[str, Any], solver: str | Solver
) -> Result:
    name = solver if isinstance(solver, str) else solver.name
    elements, member_shares = _elements(study, found)
    first = found.first_failure or _first_failure(study, found)
    solvers, doubt, warnings = {}, found.doubt, [*study.problem.warnings, *found.warnings]
    if study.states:
        by_solver = found.approximate or options.get("loading") == "sudden"
        tree = f"{name}, then builtin" if study.states.breakdown else name
        solvers = {"margins": tree, "probability": tree if by_solver else "builtin"}
        if study.states.breakdown:
            doubt = doubt or f"{study.states.breakdown.rstrip('.')}. The built-in solver derived the remaining margins"
    if elements and study.cannot_fail:
        warnings.append("no element comes near its strength. Check the units, and that the loaded elements have one.")
    if any(element.pf is None for element in elements):
        warnings.append("FORM did not converge for some elements, which have no β.")
    for label, chance in {"first failure": first, "collapse": found.collapse, **found.limit_states}.items():
        if chance and not chance.converged and not doubt:
            warnings.append(f"the probability of {label} on its own did not converge; see its interval.")
    return Result(
        method=method,
        solver=name,
        seed=study.run.seed,
        converged=doubt is None,
        pf=float(found.pf),
        cov=found.cov,
        interval=(float(found.interval[0]), float(found.interval[1])),
        first_failure=first,
        modes=found.modes,
        cut_sets=minimal_sets(mode.cut_set for mode in found.modes),
        warnings=[*warnings, *([f"not converged: {doubt}."] if doubt else [])],
        reason=doubt,
        approximate=found.approximate,
        title=model.title,
        sampler=found.sampler,
        draws=found.draws,
        solvers=solvers,
        collapse=found.collapse,
        limit_states=found.limit_states,
        elements=elements,
        member_shares=member_shares,
        variables=found.variables,
        steps=found.steps,
        fundamental_mechanisms=found.fundamental_mechanisms,
        history=found.history,
        assumptions=assumptions(study.problem, method, options),
        geometry=geometry_of(model),
        model=jsonable(model.to_dict()),
        options=jsonable(options),
        versions=_versions(name),
    )


def _first_failure(study: Study, found: Findings) -> Chance:
    """Collapse needs a first failure, and in a determinate structure is the same event."""
    collapse = found.collapse or Chance(found.pf, None, found.cov, found.interval, not found.doubt)
    comparable = not found.approximate and collapse.converged
    if comparable and (study.cannot_fail or study.first_event.kernel.redundancy == 0):
        return replace(collapse, beta=finite(certain(collapse.pf).beta))
    first = study.first_failure
    if comparable and first.pf < collapse.pf:
        first = replace(
            first, pf=collapse.pf, interval=(first.interval[0], max(first.interval[1], collapse.interval[1]))
        )
    return chance_of(first)


def _elements(study: Study, found: Findings) -> tuple[list[Element], dict[str, float]]:
    if not (states := study.states) or not states.faces.count:
        return [], {}
    member_of = {element.id: element.member for element in states.mechanics.elements.all}
    by_element, by_member = dict.fromkeys(member_of, 0.0), dict.fromkeys(member_of.values(), 0.0)
    for cut_set, share in found.cut_set_shares:
        for name in cut_set:
            by_element[name] += share
        for member in {member_of[name] for name in cut_set}:
            by_member[member] += share
    rows = states.margins(())
    same = study.solver_name == "builtin" and states.mechanics.rigidities is None
    margins = margins_from(
        states, rows, (study.intact if same else form_indices(states.mechanics.terms, rows)).betas, []
    )
    elements = [Element(**vars(m), member=member_of[m.element], share=min(1.0, by_element[m.element])) for m in margins]
    return elements, {member: min(1.0, share) for member, share in by_member.items()}


def _fingerprint(model: Model, *settings: object) -> str:
    """Distribution objects print with their address, so a model that has one never resumes another's run."""
    return hashlib.sha256(json.dumps([__version__, jsonable(model.to_dict()), settings]).encode()).hexdigest()[:16]


def _versions(solver: str) -> dict[str, str]:
    versions = {"fereliab": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "sympy", *["openseespy"] * (solver == "opensees")):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
