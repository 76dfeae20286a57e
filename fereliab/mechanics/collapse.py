"""The kernel set up for one structure: load factors and failure paths for draws of the terms."""

from functools import partial

import numpy as np
from scipy import sparse

from fereliab import deadline
from fereliab.adapters.elastic import factored
from fereliab.adapters.matrices import carried
from fereliab.errors import ConvergenceError, ModelError
from fereliab.mechanics.faces import faces_of
from fereliab.mechanics.kernel.pushover import push
from fereliab.mechanics.kernel.records import Elasticity, Outcomes, new_workspace
from fereliab.mechanics.kernel.tolerances import WEAKEST
from fereliab.mechanics.pushovers import NEVER, FirstOrderPushovers, LoadPath, Pushovers
from fereliab.mechanics.random_stiffness import RandomStiffness
from fereliab.mechanics.sections import Sections
from fereliab.mechanics.stages import Loading
from fereliab.model.problem import Mechanics

_MAX_INFLUENCE_NUMBERS = 450_000_000  # 3.6 GB
_CHUNK_NUMBERS = 4_000_000  # Draws are taken in chunks of about this many floats.
_SLIPS_PER_SOLVE = 64
_WATCHED_ABOVE = 1e5  # faces times redundancy; below this, no batch of pushovers outlasts a time limit
# Basic forces times redundancy squared, above which the linear programme beats the kernel: a roof grid of 2,400 bars.
_PROGRAMME_ABOVE = 7e8


class Collapse:
    """With `first_only`, a draw ends at its first failure instead of at collapse.

    A very large ductile structure is `by_programme`: its collapse does not depend on the path, and the linear
    programme finds it sooner than thousands of events would. Its log is then only the order of elastic utilisation.
    `by_events` rules that out.
    """

    def __init__(self, mechanics: Mechanics, first_only: bool = False, by_events: bool = False) -> None:
        self.mechanics = mechanics
        self.first_only = first_only
        self.loading = Loading.of(mechanics)
        self.faces = faces = faces_of(mechanics)
        structure = mechanics.layout.structure
        elastic = factored(structure)
        self.demands = faces.normals @ elastic.forces + faces.offsets.toarray()  # (face, load pattern)
        self.redundancy = int(carried(structure).sum() - (~structure.restrained).sum())
        self.typical_work = faces.count * min(self.redundancy, 50) ** 2
        self._sections = sections = Sections(mechanics)
        self._scale = sections.scale
        self._slipping = sections.kept[sections.slipping]
        self._table = sections.face_table()

        # Plastic collapse depends neither on the path nor on stiffness.
        plastic = faces.ductile and not first_only
        self.by_programme = plastic and not by_events and len(sections.kept) * self.redundancy**2 > _PROGRAMME_ABOVE
        self._stiffness = RandomStiffness(mechanics)
        self._solves_each_draw = self._stiffness.random and not plastic
        needs_influence = not (first_only or self._solves_each_draw or self.by_programme)
        self._mean_elasticity = Elasticity(
            patterns=sections.of_loads(elastic.forces.T[None]),
            influence=self._mean_influence() if needs_influence else np.zeros((1, 1, 1)),
            flexibility=sections.flexibility()[None],
        )

    def _mean_influence(self) -> np.ndarray:
        elastic = factored(self.mechanics.layout.structure)
        shape = (1, len(self._slipping), len(self._sections.kept))
        if np.prod(shape) > _MAX_INFLUENCE_NUMBERS:
            raise ModelError(f"{len(self._slipping)} failure elements are more than the collapse kernel can hold.")
        influence = np.empty(shape)
        for start in range(0, len(self._slipping), _SLIPS_PER_SOLVE):
            deadline.check()
            rows = slice(start, start + _SLIPS_PER_SOLVE)
            block = self._slipping[rows]
            forces, _ = elastic.balance(-elastic.stiffness[block].toarray().T)
            influence[0, rows] = self._sections.of_slips(forces, block)
        return influence

    def factors(self, terms: np.ndarray, limit: float = NEVER, on_last_stage: bool = False) -> tuple[np.ndarray, float]:
        """The load factor of each draw (a column of `terms`), or `limit` if it gets that far, and the work."""
        outcomes = _blank_outcomes(terms.shape[1])
        work = self._run(terms, Loading.of(self.mechanics, True) if on_last_stage else self.loading, limit, outcomes)
        return outcomes.factors, work

    def trace(self, terms: np.ndarray, logs: bool = False) -> FirstOrderPushovers:
        """Push each draw to collapse and keep its margin, its mechanism and, with `logs`, its events."""
        step = max(1, _CHUNK_NUMBERS // (3 * self.faces.count + self._log_length // 2 + 100))
        chunks = (terms[:, start : start + step] for start in range(0, terms.shape[1], step))
        return FirstOrderPushovers.joined([self._trace_chunk(chunk, self.loading, logs) for chunk in chunks])

    @property
    def _log_length(self) -> int:
        return 10 * self.faces.count + 200

    def _trace_chunk(self, terms: np.ndarray, loading: Loading, logs: bool) -> FirstOrderPushovers:
        staged = logs and loading.earlier_stages > 0
        outcomes = _blank_outcomes(terms.shape[1], self.faces.count, self._log_length if logs else 0, staged=staged)
        work = self._run(terms, loading, NEVER, outcomes)

        def unscaled(multipliers: np.ndarray) -> sparse.csr_array:
            multipliers[outcomes.factors >= NEVER] = 0.0
            return sparse.csr_array(multipliers / self._scale[self.faces.forces[:, 0]])

        events = outcomes.logs != 0
        return FirstOrderPushovers(
            factors=outcomes.factors,
            triggers=outcomes.triggers,
            work=work,
            deciding=unscaled(outcomes.deciding),
            resisting=unscaled(outcomes.resisting),
            mechanism=unscaled(outcomes.mechanism),
            logs=list(map(np.compress, events, outcomes.logs)) if logs else [],
            log_factors=list(map(np.compress, events, outcomes.log_factors - loading.earlier_stages)) if staged else [],
        )

    def displacements(self, terms: np.ndarray, limit: float, on_last_stage: bool = False) -> tuple[float, np.ndarray]:
        """One draw's load factor, which is `limit` unless it collapses first, and its displacements there.

        They are (node, direction), at the mean stiffness. By programme, they are only the elastic ones.
        """
        loading = Loading.of(self.mechanics, on_last_stage)
        outcomes = _blank_outcomes(1, slots=len(self._sections.of_slot))
        outcomes.factors[0] = limit
        if not self.by_programme:
            self._run(terms[:, None], loading, limit, outcomes)
        applied = loading.applied(outcomes.factors)
        return float(outcomes.factors[0]), self._displaced(terms, applied, outcomes.deformations)[0]

    def load_path(self, terms: np.ndarray) -> LoadPath:
        """It is the last stage that rises beyond its full value."""
        loading = Loading.of(self.mechanics, on_last_stage=True)
        traced = self._trace_chunk(terms[:, None], loading, logs=True)
        log = traced.logs[0]
        steps = 3 * len(log) + len(loading.legs) + 10  # one for each event, and some to finish shedding
        outcomes = _blank_outcomes(1, slots=len(self._sections.of_slot), steps=steps)
        self._run(terms[:, None], loading, NEVER, outcomes)
        rows = outcomes.path[0]
        rows = np.vstack([np.zeros(rows.shape[1]), rows[~np.isnan(rows[:, 0])]])
        factors = rows[:, 0] - loading.earlier_stages
        return LoadPath(
            load_factors=factors,
            displacements=self._displaced(terms, loading.applied(factors), rows[:, 2:]),
            log=log,
            step_of_event=np.searchsorted(rows[:, 1], np.arange(len(log)), "right") - 1,
            collapses=bool(traced.factors[0] < NEVER),
            mechanism=traced.mechanism,
        )

    def _displaced(self, terms: np.ndarray, applied: np.ndarray, deformations: np.ndarray) -> np.ndarray:
        """(case, node, direction) for the `applied` loads and the kernel's `deformations` (case, slot)."""
        structure = self.mechanics.layout.structure
        elastic = factored(structure)
        plastic = np.zeros((len(self._scale), len(deformations)))
        np.add.at(plastic, self._sections.of_slot, (deformations / self._scale[self._sections.of_slot]).T)
        by_load = (applied.T * (self.mechanics.loads @ terms)) @ elastic.displacements.T
        return (by_load + elastic.slip(plastic)[1].T).reshape(-1, *structure.restrained.shape)

    def margins(self, pushovers: Pushovers) -> sparse.csr_array:
        """Each draw's deciding margin as a row over the terms, at the mean stiffness and in no set unit."""
        assert isinstance(pushovers, FirstOrderPushovers)
        on_loads = (pushovers.deciding @ self.demands) * self.loading.begun(pushovers.factors).T
        demand = sparse.csr_array(on_loads) @ self.mechanics.loads
        return sparse.csr_array(pushovers.resisting @ self.faces.capacities - demand)

    def elastic_demands(self, terms: np.ndarray) -> np.ndarray:
        """(face, draw) in the intact structure, at the end of whichever stage makes each the largest."""
        demands = self._demands(terms, self.mechanics.loads @ terms)
        for stage in range(self.loading.earlier_stages):
            demands = np.maximum(demands, self._demands(terms, self.mechanics.loads_up_to(stage) @ terms))
        return demands

    def _demands(self, terms: np.ndarray, loads: np.ndarray) -> np.ndarray:
        if not self._solves_each_draw:
            return self.demands @ loads
        step = max(1, _CHUNK_NUMBERS // len(self._scale) ** 2)
        forces = np.empty((len(self._scale), terms.shape[1]))
        for part in (slice(start, start + step) for start in range(0, terms.shape[1], step)):
            patterns, _ = self._stiffness.patterns(self._stiffness.ratios(terms[:, part]))
            forces[:, part] = np.einsum("dfp,pd->fd", patterns, loads[:, part])
        return self.faces.normals @ forces + self.faces.offsets @ loads

    def intact_margins(self, stage: int | None = None) -> sparse.csr_array:
        """At the end of a `stage`; by default, under the full load."""
        demands = sparse.csr_array(self.demands) @ self.mechanics.loads_up_to(stage)
        return sparse.csr_array(self.faces.capacities - demands)

    def events(self, terms: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Whether each draw collapses by its full load, its first `depth` events, and the work."""
        if self.by_programme:
            raise ModelError("this structure is too large for its sequences to be enumerated. Use auto.")
        outcomes = _blank_outcomes(terms.shape[1], log_length=depth)
        work = self._run(terms, self.loading, 1.0, outcomes)
        return outcomes.factors < 1, outcomes.logs, work

    def _run(self, terms: np.ndarray, loading: Loading, limit: float, outcomes: Outcomes) -> float:
        """Fill in `outcomes`, and return the work."""
        if self.by_programme:
            return self._solve_programmes(terms, loading, limit, outcomes)
        draws = terms.shape[1]
        step = max(1, _CHUNK_NUMBERS // len(self._scale) ** 2 if self._solves_each_draw else draws)
        work = 0.0
        for start in range(0, draws, step):
            part = slice(start, start + step)
            chunk = terms[:, part]
            work += self._push(
                chunk, loading.legs, limit + loading.earlier_stages, Outcomes(*(rows[part] for rows in outcomes))
            )
        if self._solves_each_draw:
            solves = 1 if self.first_only else 4  # The self-stresses cost about three more.
            work += solves * self._stiffness.work * draws
        if np.isnan(outcomes.factors).any():
            raise ConvergenceError("the collapse path of a draw did not end. Please report this model.")
        outcomes.factors[:] -= loading.earlier_stages
        return work

    def _push(self, terms: np.ndarray, legs: np.ndarray, limit: float, outcomes: Outcomes) -> float:
        deadline.check()
        space = new_workspace(self._table, len(self._sections.kept), self.redundancy)
        strengths = np.ascontiguousarray((self.mechanics.strengths @ terms).T)
        loads = np.ascontiguousarray((self.mechanics.loads @ terms).T)
        elasticity = self._elasticity(terms)
        tables = self._table, self._sections.table
        compute = partial(
            push, *tables, elasticity, space, strengths, loads, legs, float(limit), self.first_only, outcomes
        )
        if self.first_only or self.faces.count * self.redundancy < _WATCHED_ABOVE:
            return compute()
        return deadline.watched(compute, cancel=lambda: space.progress["cancelled"].fill(True))

    def _solve_programmes(self, terms: np.ndarray, loading: Loading, limit: float, outcomes: Outcomes) -> float:
        from fereliab.mechanics.limit_analysis import limit_mechanism

        for draw, values in enumerate(terms.T):
            factor, slips = limit_mechanism(self.mechanics, values, loading)
            outcomes.factors[draw] = min(factor, limit)
            if factor >= limit:
                continue
            outcomes.triggers[draw] = trigger = slips.argmax()
            if outcomes.mechanism.size:
                scaled = slips * self._scale[self.faces.forces[:, 0]]
                outcomes.deciding[draw] = outcomes.resisting[draw] = outcomes.mechanism[draw] = scaled
            order = self._by_utilisation(np.flatnonzero(slips), values)
            events = np.r_[order[order != trigger], trigger][: outcomes.logs.shape[1]]
            outcomes.logs[draw, : len(events)] = events + 1
            outcomes.log_factors[draw] = factor + loading.earlier_stages
        return 2e4 * len(self._scale) ** 1.5 * terms.shape[1] * len(loading.legs)  # fitted to HiGHS on roof grids

    def _by_utilisation(self, faces: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The `faces`, the most utilised in the elastic structure first."""
        demands = self.demands[faces] @ (self.mechanics.loads @ terms)
        capacities = np.maximum(self.faces.capacities[faces] @ terms, WEAKEST)
        return faces[np.argsort(-demands / capacities, kind="stable")]

    def _elasticity(self, terms: np.ndarray) -> Elasticity:
        mean = self._mean_elasticity
        if not self._solves_each_draw:
            return mean
        ratios = self._stiffness.ratios(terms)
        patterns = self._stiffness.patterns(ratios)[0].transpose(0, 2, 1)
        if self.first_only:
            influence = np.zeros((len(ratios), 1, 1))
        else:
            influence = self._sections.of_slips(self._stiffness.slips(ratios, self._slipping), self._slipping)
        flexibility = mean.flexibility / ratios[:, None, self._sections.kept]
        return Elasticity(self._sections.of_loads(patterns), influence, np.ascontiguousarray(flexibility))


def _blank_outcomes(
    draws: int, face_count: int = 0, log_length: int = 0, slots: int = 0, steps: int = 0, staged: bool = False
) -> Outcomes:
    return Outcomes(
        factors=np.empty(draws),
        triggers=np.full(draws, -1),
        deciding=np.zeros((draws, face_count)),
        resisting=np.zeros((draws, face_count)),
        mechanism=np.zeros((draws, face_count)),
        deformations=np.zeros((draws, slots)),
        path=np.full((draws, steps, 2 + slots), np.nan),
        logs=np.zeros((draws, log_length), np.int32),
        log_factors=np.zeros((draws, log_length if staged else 0)),
    )
