"""The methods `auto` and `simulate`: sampling, with the collapse kernel and the formulas as the judge."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fereliab.errors import ConvergenceError
from fereliab.expressions.printing import text_of
from fereliab.limit_states.form import margin_gradients
from fereliab.limit_states.formulas import SystemEvent, limit_state_margins
from fereliab.mechanics.random_stiffness import RandomStiffness
from fereliab.methods.findings import Findings, Study, chance_of
from fereliab.modes.importance import from_failing_draws, with_scores
from fereliab.modes.shares import Attribution, attribute, resample
from fereliab.modes.tree import modes_and_tree
from fereliab.probability.estimate import Estimate, certain
from fereliab.probability.first_order import form_of
from fereliab.probability.margin import Margin
from fereliab.probability.performance import Performance
from fereliab.probability.simulation import SIMULATORS
from fereliab.probability.strategy import estimate
from fereliab.result import LimitState, Mode, Step, finite

_NEGATIVE_STRENGTH_SHARE = 0.05


def _within(part: Estimate, whole: Estimate) -> Estimate:
    """Two estimates scatter separately, but a part must not read higher than the whole."""
    if not whole.converged or not part.interval[0] <= whole.interval[1] or part.pf <= whole.pf:
        return part
    return replace(part, pf=whole.pf, interval=(min(part.interval[0], whole.interval[0]), part.interval[1]))


class Sampled:
    """Without a `sampler`, each probability is estimated from its own design points."""

    def __init__(self, study: Study, sampler: str | None = None) -> None:
        self._study, self._sampler = study, sampler
        self._margins = limit_state_margins(study.problem)
        mechanics = study.problem.mechanics
        self._solve_work = RandomStiffness(mechanics).work if mechanics and self._margins else 0.0
        self._known: dict[tuple[tuple[str, ...], ...], Estimate] = {}

    def _estimate(self, performance: Performance, seeds: Callable[[], np.ndarray], stage: str) -> Estimate:
        study = self._study
        if self._sampler and performance.dimension:
            return SIMULATORS[self._sampler](performance, study.goal, study.run, stage)
        return estimate(
            performance, seeds() if performance.dimension else np.zeros((0, 0)), study.goal, study.run, stage
        )

    def _system(self, cut_sets: list[list[str]], with_collapse: bool = False) -> SystemEvent:
        margins = [[self._margins[name] for name in cut_set] for cut_set in cut_sets]
        return SystemEvent(margins, self._study.event if with_collapse else None, self._solve_work)

    def _of_formulas(self, cut_sets: list[list[str]]) -> Estimate:
        key = tuple(map(tuple, cut_sets))
        if key not in self._known:
            event = self._system(cut_sets)
            if not any(len(margin.used) for margin in event.margins):
                self._known[key] = certain(float(event.fails(np.zeros((1, event.dimension)))[0][0]))
            else:
                self._known[key] = self._estimate(event, event.seeds, " or ".join(" and ".join(cut) for cut in key))
        return self._known[key]

    def collapse(self) -> Estimate:
        study = self._study
        if self._sampler and not study.cannot_fail:
            return self._estimate(study.event, lambda: study.design_points, "Collapse")
        return study.collapse

    def performance(self) -> Performance:
        """The event whose probability `system` gives."""
        study = self._study
        return self._system(study.problem.cut_sets, study.can_collapse) if self._margins else study.event

    def governing(self, total: Estimate) -> str | None:
        """The cut set, of elements or of limit states, that most of the failing draws go by."""
        study = self._study
        if not len(total.weights):
            return None
        picks, shares = resample(total.weights, max(total.cost / total.draws, 3e-3), study.run)
        points, found = total.points[picks], []
        collapsed = np.zeros(len(points), dtype=bool) if study.cannot_fail else study.event.fails(points)[0]
        if collapsed.any():
            paths = attribute(
                study.event, points[collapsed], shares[collapsed], points[:0], total.cost / total.draws, study.run, 1
            ).paths
            found += [(path.share, path.mechanism.cut_set) for path in paths]
        if self._margins and not collapsed.all():
            cut_set = self._system(study.problem.cut_sets).governing(points[~collapsed])[0]
            found += zip(np.bincount(cut_set, shares[~collapsed]), study.problem.cut_sets, strict=False)
        return ", ".join(max(found, key=lambda pair: pair[0])[1]) if found else None

    def system(self) -> Estimate:
        """Collapse, or the failure of any cut set of limit states."""
        study = self._study
        if not self._margins:
            return self.collapse()
        if study.cannot_fail:
            return self._of_formulas(study.problem.cut_sets)
        event = self._system(study.problem.cut_sets, with_collapse=True)
        return self._estimate(event, lambda: np.vstack([event.seeds(), study.design_points]), "System")

    def findings(self) -> Findings:
        study, total = self._study, self.system()
        history = [
            (draws, pf, pf * max(0.0, 1 - 1.96 * cov), min(1.0, pf * (1 + 1.96 * min(cov, 1e9))))
            for draws, pf, cov in total.history
        ]
        found = Findings(
            total.pf, total.cov, total.interval, total.doubt, sampler=total.sampler, draws=total.draws, history=history
        )
        if self._margins:
            found.limit_states = {name: self._on_its_own(name, total) for name in self._margins}
            if study.can_collapse:
                found.collapse = chance_of(_within(self.collapse(), total))
            else:
                found.first_failure = chance_of(self._of_formulas([[name] for name in self._margins]))
        if total.pf == 1 and not total.draws:  # A certain failure is explained by any one draw.
            total = replace(total, points=np.zeros((1, study.problem.variables.dimension)), weights=np.ones(1))
        if len(total.weights):
            self._explain(total, found)
        return found

    def _on_its_own(self, name: str, total: Estimate) -> LimitState:
        margin, own = self._margins[name], self._of_formulas([[name]])
        try:
            index = form_of(margin)
            form_beta, point = (
                finite(index.beta),
                {margin.variables.names[k]: index.design_point[margin.variables.names[k]] for k in margin.used},
            )
        except ConvergenceError:
            form_beta, point = None, {}
        return LimitState(
            **vars(chance_of(_within(own, total) if [name] in self._study.problem.cut_sets else own)),
            margin_text=text_of(margin.tree),
            form_beta=form_beta,
            design_point=point,
        )

    def _explain(self, total: Estimate, found: Findings) -> None:
        """Add the modes, the tree and the variables' influence, from draws that failed."""
        study, run = self._study, self._study.run
        structural = not study.cannot_fail
        unit_cost = total.cost / total.draws if total.draws else 1e-3
        picks, shares = resample(total.weights, unit_cost + (2e-3 if self._solve_work else 0.0), run)
        points = total.points[picks]
        collapsed = np.full(len(points), structural)
        if structural and self._margins:
            collapsed = study.event.fails(points)[0]
        blame: Attribution | None = None
        if collapsed.any():
            assert study.states
            seeds = points[:0] if self._sampler or not points.shape[1] else study.design_points
            blame = attribute(study.event, points[collapsed], shares[collapsed], seeds, unit_cost, run)
            found.modes, found.steps, found.warnings = modes_and_tree(blame.paths, study.states, study.solver_name, run)
            found.cut_set_shares = blame.cut_set_shares
            if study.event.kernel.by_programme:
                found.warnings.append(
                    "at this size collapse is found by limit analysis, "
                    "so a mode lists its elements by elastic utilisation, not by order of yield."
                )
            if shares.min() > 0.05 and len(total.weights) > len(points):
                found.warnings.append(f"the shares of modes and members rest on only {len(points)} traced collapses.")
            if blame.negative_strength_share > _NEGATIVE_STRENGTH_SHARE:
                found.warnings.append(
                    f"{blame.negative_strength_share:.0%} of pf comes from strengths drawn below zero. That is the "
                    "tail of a normal distribution, not of a material: use a lognormal."
                )
        governing: list[Margin] = []
        if self._margins:
            system = self._system(study.problem.cut_sets)
            cut_set, last = system.governing(points[~collapsed]) if not collapsed.all() else np.zeros((2, 0), int)
            self._add_formula_modes(found, np.bincount(cut_set, shares[~collapsed], len(system.cut_sets)))
            governing = [system.margins[k] for k in last]

        def local_margins(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = np.empty(len(x)), np.empty(x.shape)
            if blame:
                values[collapsed], gradients[collapsed] = margin_gradients(
                    study.event.terms, blame.margins, x[collapsed]
                )
            for margin in {id(margin): margin for margin in governing}.values():
                rows = np.flatnonzero(~collapsed)[[each is margin for each in governing]]
                values[rows], gradients[rows] = margin.at_values(x[rows]), margin.gradients(x[rows])
            return values, gradients

        if points.shape[1]:
            found.variables = from_failing_draws(study.problem, total.pf, points, shares, local_margins)
            if (blame and not study.event.kernel.faces.ductile) or any(len(cut) > 1 for cut in study.problem.cut_sets):
                found.variables = with_scores(study.problem, found.variables, total.pf, total.points, total.weights)

    def _add_formula_modes(self, found: Findings, shares: np.ndarray) -> None:
        for cut_set, share in zip(self._study.problem.cut_sets, shares.tolist(), strict=True):
            own, texts = self._of_formulas([cut_set]), [found.limit_states[name].margin_text for name in cut_set]
            first = len(found.steps)
            for k, (name, text) in enumerate(zip(cut_set, texts, strict=True)):
                parent = first + k - 1 if k else None
                found.steps.append(
                    Step(parent, name, "limit state", text, found.limit_states[name].beta, k == len(texts) - 1)
                )
            margin = texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"
            if own.interval[0] > 0 or share:
                found.modes.append(
                    Mode(cut_set, cut_set, margin, finite(own.beta), own.pf, share, len(found.steps) - 1)
                )
        found.modes.sort(key=lambda mode: (-mode.share, -(mode.pf or 0.0)))
