"""The second-order kernel set up for one structure. It answers what `Collapse` does under first order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fereliab.mechanics.collapse import Collapse
from fereliab.mechanics.pushovers import NEVER, Curve, LoadPath, Pushovers
from fereliab.mechanics.second_order.elastic import ROUGH, elastic_response
from fereliab.mechanics.second_order.kernel.records import Draw, Outcomes, Settings
from fereliab.mechanics.second_order.structure import FARTHEST, Job, Wanted, deformable
from fereliab.mechanics.second_order.virtual_work import VirtualWork
from fereliab.mechanics.stages import Loading
from fereliab.model.problem import Mechanics

LARGEST_ROTATION = 0.25  # The theory's own error is 1 % there. A structure that turns further counts as collapsed.
# The shortest step, which is how well a collapse factor is known, and the usual one.
_FOR_SAMPLING = 2e-3, 0.25
_FOR_CASCADES = 2e-3, 0.08  # What fails next depends on the path, which long steps cut short.
_FOR_A_CURVE = 1e-5, 0.02
_MOST_STEPS, _PATH_NUMBERS = 5000, 50_000_000
_BUCKLED = 1e9  # times its capacity: the demand on every face of a draw that has no elastic equilibrium
_TYPICAL_WORK = 1500  # of a pushover, over that of a factorisation


@dataclass(frozen=True, eq=False)
class SecondOrderPushovers(Pushovers):
    """`margins` are rows over the terms, and `motions` (draw, direction of a node) show each draw as it falls.

    `triggers` is -1 unless a cascade ends the draw. With `instability`, it falls before a mechanism has formed.
    """

    margins: sparse.csr_array
    motions: np.ndarray
    instability: np.ndarray


class SecondOrderCollapse:
    """With `first_only`, a draw ends at its first failure, unless it collapses before it has any."""

    def __init__(self, mechanics: Mechanics, first_only: bool = False) -> None:
        self.mechanics = mechanics
        self.first_only = first_only
        self.loading = Loading.of(mechanics)
        self.structure = deformable(mechanics)
        self._as_drawn = Collapse(mechanics, first_only=True)
        self.faces, self.redundancy = self._as_drawn.faces, self._as_drawn.redundancy
        self.typical_work = _TYPICAL_WORK * self.structure.mesh.pattern.multiplications

    def _job(self, loading: Loading, limit: float, wanted: Wanted) -> Job:
        steps = _FOR_SAMPLING if self.faces.ductile or self.first_only else _FOR_CASCADES
        if wanted.steps:
            steps = _FOR_A_CURVE
        materials = self.structure.materials
        table = materials.table
        if self.first_only or wanted.steps:
            table = table._replace(is_watched=np.ones_like(table.is_watched))
        elif wanted.log:
            # A sharp hinge is at its face for the rest of its step, which would not show when it got there.
            table = table._replace(is_watched=table.is_sharp)
        follows_faces = bool(wanted.log or table.is_watched.any())
        settings = Settings(
            *steps, FARTHEST, LARGEST_ROTATION, hanging=False, first_only=self.first_only, follows_faces=follows_faces
        )
        return Job(materials.fibres, table, settings, limit + loading.earlier_stages, wanted)

    def _run(self, terms: np.ndarray, loading: Loading, job: Job) -> Iterator[tuple[np.ndarray, Draw, Outcomes, float]]:
        """Chunk by chunk: its terms, its draws, their outcomes, and the work."""
        for start in range(0, terms.shape[1], self.structure.chunk):
            chunk = terms[:, start : start + self.structure.chunk]
            draws = self.structure.draws(chunk, loading.legs)
            outcomes, work = self.structure.run(job, draws)
            outcomes.factors[:] -= loading.earlier_stages
            yield chunk, draws, outcomes, work

    def factors(self, terms: np.ndarray, limit: float = NEVER, on_last_stage: bool = False) -> tuple[np.ndarray, float]:
        """The load factor of each draw (a column of `terms`), or `limit` if it gets that far, and the work."""
        loading = Loading.of(self.mechanics, on_last_stage)
        chunks = list(self._run(terms, loading, self._job(loading, limit, Wanted())))
        return np.concatenate([[], *(outcomes.factors for *_, outcomes, _ in chunks)]), sum(work for *_, work in chunks)

    def trace(self, terms: np.ndarray, logs: bool = False) -> SecondOrderPushovers:
        """Push each draw to collapse and keep its margin and, with `logs`, its events and its mechanism."""
        job = self._job(self.loading, NEVER, Wanted(virtual=True, log=logs))
        chunks = self._run(terms, self.loading, job)
        return SecondOrderPushovers.joined([self._traced(self.loading, *chunk) for chunk in chunks])

    def _traced(
        self, loading: Loading, terms: np.ndarray, draws: Draw, outcomes: Outcomes, work: float
    ) -> SecondOrderPushovers:
        virtual = VirtualWork(self.mechanics, self.structure, draws, outcomes)
        collapses = sparse.diags_array((outcomes.factors < NEVER).astype(float))
        margins = virtual.margins(terms, loading.applied(outcomes.factors), loading.begun(outcomes.factors))
        has_logs = outcomes.logs.size > 0 and self.faces.count > 0
        mechanism = virtual.mechanism() if has_logs else sparse.csr_array((terms.shape[1], self.faces.count))
        events = outcomes.logs != 0
        return SecondOrderPushovers(
            factors=outcomes.factors,
            triggers=outcomes.triggers,
            work=work,
            mechanism=sparse.csr_array(collapses @ mechanism),
            logs=list(map(np.compress, events, outcomes.logs)),
            log_factors=list(map(np.compress, events, outcomes.log_factors - loading.earlier_stages)),
            margins=sparse.csr_array(collapses @ margins),
            motions=(self.structure.to_nodes @ outcomes.collapse_motion.T).T[:, : None if has_logs else 0],
            instability=outcomes.instability,
        )

    def margins(self, pushovers: Pushovers) -> sparse.csr_array:
        assert isinstance(pushovers, SecondOrderPushovers)
        return pushovers.margins

    def displacements(self, terms: np.ndarray, limit: float, on_last_stage: bool = False) -> tuple[float, np.ndarray]:
        """One draw's load factor, which is `limit` unless it collapses first, and its displacements there."""
        loading = Loading.of(self.mechanics, on_last_stage)
        [(_, _, outcomes, _)] = self._run(terms[:, None], loading, self._job(loading, limit, Wanted(final_state=True)))
        return float(outcomes.factors[0]), self._at_nodes(outcomes.displacements)[0]

    def _at_nodes(self, displacements: np.ndarray) -> np.ndarray:
        """(case, node, direction)"""
        return (self.structure.to_nodes @ displacements.T).T.reshape(-1, *self.mechanics.layout.supported.shape)

    def load_path(self, terms: np.ndarray) -> LoadPath:
        """It is the last stage that rises beyond its full value."""
        loading = Loading.of(self.mechanics, on_last_stage=True)
        steps = min(
            _MOST_STEPS + 20 * len(self.mechanics.elements.all), _PATH_NUMBERS // (2 + len(self.structure.mesh.reach))
        )
        job = self._job(loading, NEVER, Wanted(final_state=True, virtual=True, log=True, steps=steps))
        [chunk] = self._run(terms[:, None], loading, job)
        outcomes, traced = chunk[2], self._traced(loading, *chunk)
        rows = outcomes.path[0]
        rows = np.vstack([np.zeros(rows.shape[1]), rows[~np.isnan(rows[:, 0])]])
        rows[-1, 0], rows[-1, 2:] = outcomes.factors[0] + loading.earlier_stages, outcomes.displacements[0]
        return LoadPath(
            load_factors=rows[:, 0] - loading.earlier_stages,
            displacements=self._at_nodes(rows[:, 2:]),
            log=traced.logs[0],
            step_of_event=np.searchsorted(rows[:, 1], np.arange(len(traced.logs[0])), "right") - 1,
            collapses=bool(traced.factors[0] < NEVER),
            mechanism=traced.mechanism,
            instability=bool(traced.instability[0]),
        )

    def curve(self, terms: np.ndarray, node: int, axis: int) -> Curve:
        path = self.load_path(terms)
        return Curve(path.load_factors, path.displacements[:, node, axis], path.log, path.step_of_event)

    def elastic_demands(self, terms: np.ndarray, faces: np.ndarray) -> np.ndarray:
        """(face, draw) in the intact structure, at the end of whichever stage makes each the largest."""
        demands = np.full((self.faces.count, terms.shape[1]), -np.inf)
        buckled = _BUCKLED * np.abs(self.faces.capacities @ self.mechanics.terms.means)[:, None]
        for stage in range(self.mechanics.stage_count):
            amounts = self.mechanics.loads_up_to(stage) @ terms
            elastic = elastic_response(self.structure, terms, amounts, tolerance=ROUGH)
            own = self.faces.normals @ elastic.forces + self.faces.offsets @ amounts
            demands = np.maximum(demands, np.where(elastic.reached < 1, buckled, own))
        return demands[faces]

    def intact_margins(self, stage: int | None = None) -> sparse.csr_array:
        """Those of first order, which show the directions in which to look for failures."""
        return self._as_drawn.intact_margins(stage)


Kernel = Collapse | SecondOrderCollapse


def kernel_of(mechanics: Mechanics, first_only: bool = False, by_events: bool = False) -> Kernel:
    """The kernel of the model's order."""
    if mechanics.order == 2:
        return SecondOrderCollapse(mechanics, first_only)
    return Collapse(mechanics, first_only, by_events)
