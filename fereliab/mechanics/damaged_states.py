"""Damaged states: a solver's influence coefficients, and the margins built from them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from fereliab.adapters import BuiltinSolver, MechanismError, Response, Solver, SolverError, Structure, open_solver
from fereliab.adapters.elastic import factored
from fereliab.adapters.matrices import carried
from fereliab.execution import Run
from fereliab.mechanics.faces import faces_of
from fereliab.mechanics.random_stiffness import RandomStiffness
from fereliab.model.problem import Mechanics

# The faces that are yielding, each with the fraction of its capacity that it still carries.
Damage = tuple[tuple[int, float], ...]

_CACHE_NUMBERS = 30_000_000
_STATES_PER_TASK = 25


class States:
    """With `forgiving`, a solver that breaks down is replaced by the built-in one and `failure` says why."""

    def __init__(self, mechanics: Mechanics, solver: Solver, forgiving: bool = False) -> None:
        self.mechanics, self.solver, self.faces = mechanics, solver, faces_of(mechanics)
        self.structure = mechanics.layout.structure
        self.failure: str | None = None
        self._forgiving = forgiving
        self._scale = factored(self.structure).scale[:, None]
        self._noise = max(1e-11, getattr(solver, "precision", 0.0))
        self._solved: dict[tuple[int, ...], Response | MechanismError] = {}
        self._held = 0

    def _solve(self, released: tuple[int, ...]) -> Response:
        if released not in self._solved:
            try:
                self._keep(released, _attempt(self.solver, self.structure, released))
            except SolverError as error:
                self._give_up(error)
                return self._solve(released)
        if isinstance(answer := self._solved[released], MechanismError):
            raise answer
        return answer

    def _give_up(self, error: SolverError) -> None:
        if not self._forgiving or type(self.solver) is BuiltinSolver:
            raise error
        self.failure, self.solver = str(error), BuiltinSolver()

    def _keep(self, released: tuple[int, ...], answer: Response | MechanismError) -> None:
        if self._held > _CACHE_NUMBERS:
            self._solved, self._held = {}, 0
        self._held += 0 if isinstance(answer, MechanismError) else answer.forces.size + answer.displacements.size
        self._solved[released] = answer

    def prefetch(self, damages: Iterable[Damage], name: str | None, run: Run) -> None:
        """Have the outside solver called `name` work through these states on all workers."""
        simple = ([face for face, _ in damage] for damage in damages)
        keys = {
            tuple(sorted(self.faces.forces[faces, 0].tolist()))
            for faces in simple
            if not self.faces.compound[faces].any()
        }
        wanted = sorted(keys - self._solved.keys())
        if name in (None, "builtin") or self.failure or (len(wanted) < _STATES_PER_TASK and run.client is None):
            return
        chunks = [wanted[k : k + _STATES_PER_TASK] for k in range(0, len(wanted), _STATES_PER_TASK)]
        try:
            for done, answers in enumerate(run.map(_solve_task, self.structure, [(name, chunk) for chunk in chunks])):
                run.report(f"Solving damaged states with {name}", (done + 1) / len(chunks))
                for released, answer in zip(chunks[done], answers, strict=True):
                    self._keep(released, answer)
                if run.stopped:
                    break
        except SolverError as error:
            self._give_up(error)

    def response(self, faces: Sequence[int]) -> Response:
        """A case for each load pattern, then one for a unit of each face's capacity."""
        faces = list(faces)
        if self.faces.compound[faces].any():
            return self._superposed(faces)
        released = self.faces.forces[faces, 0]
        if len(set(released.tolist())) < len(faces):
            raise MechanismError("an element cannot fail on both sides at once")
        sorted_response = self._solve(tuple(sorted(released.tolist())))
        patterns = self.structure.pattern_count
        order = np.r_[np.arange(patterns), patterns + np.argsort(np.argsort(released))]
        signs = np.r_[np.ones(patterns), self.faces.coefficients[faces, 0]]
        return Response(sorted_response.forces[:, order] * signs, sorted_response.displacements[..., order] * signs)

    def _superposed(self, faces: list[int]) -> Response:
        """No solver releases a mix of N and M, so its answers for each one alone are combined."""
        intact, normals = self._solve(()), self.faces.normals[faces]
        involved = np.unique(normals.indices)
        slips = [self._unit_slip(int(force)) for force in involved]
        forces, displacements = (
            np.stack(part, axis=-1) @ normals[:, involved].toarray().T for part in zip(*slips, strict=True)
        )
        amounts = np.linalg.solve(normals @ forces, np.hstack([-(normals @ intact.forces), np.eye(len(faces))]))
        forces, displacements = forces @ amounts, displacements @ amounts
        forces[:, : self.structure.pattern_count] += intact.forces
        displacements[..., : self.structure.pattern_count] += intact.displacements
        return Response(forces, displacements)

    def _unit_slip(self, force: int) -> tuple[np.ndarray, np.ndarray]:
        try:
            response = self._solve((force,))
        except MechanismError:  # A determinate force slips without resistance.
            forces, displacements = factored(self.structure).unit_slips([force])
            return 0 * forces[:, 0], displacements.reshape(self.structure.restrained.shape)
        stress = response.forces[:, -1]
        gap = stress @ self._flexibility.solve(stress)
        return -stress / gap, -response.displacements[..., -1] / gap

    @cached_property
    def _flexibility(self) -> sparse.linalg.SuperLU:
        filler = sparse.diags_array(1.0 - carried(self.structure))
        return sparse.linalg.splu(sparse.csc_array(factored(self.structure).stiffness + filler))

    def _sources(self, damage: Damage) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies each case of the state's response: the few terms involved, and rows over those."""
        loads, held = self.mechanics.loads, self.faces.capacities
        spans = [(loads, slice(*loads.indptr[row : row + 2]), 1.0) for row in range(loads.shape[0])]
        spans += [(held, slice(*held.indptr[face : face + 2]), level) for face, level in damage]
        terms = np.unique(np.concatenate([loads.indices, *(matrix.indices[span] for matrix, span, _ in spans)]))
        packed = np.zeros((len(spans), len(terms)))
        for row, (matrix, span, level) in enumerate(spans):
            packed[row, terms.searchsorted(matrix.indices[span])] = level * matrix.data[span]
        return terms, packed

    def _unpacked(self, terms: np.ndarray, packed: np.ndarray) -> sparse.csr_array:
        count = len(packed)
        parts = packed.ravel(), np.tile(terms, count), len(terms) * np.arange(count + 1, dtype=terms.dtype)
        return sparse.csr_array(parts, shape=(count, self.faces.capacities.shape[1]))

    def mean_amounts(self, damage: Damage) -> np.ndarray:
        """What multiplies each case of the state's response, at the means."""
        terms, sources = self._sources(damage)
        return sources @ self.mechanics.terms.means[terms]

    def demands(self, damage: Damage, faces: Sequence[int] | None = None) -> np.ndarray:
        """The force (face, case) on each face, with the solver's rounding taken out."""
        forces = self.response([face for face, _ in damage]).forces
        size = np.abs(forces / self._scale)
        forces = np.where(size > self._noise * size.max(axis=0, initial=0), forces, 0.0)
        return (self.faces.normals if faces is None else self.faces.normals[list(faces)]) @ forces

    def margins(self, damage: Damage, faces: Sequence[int] | None = None) -> sparse.csr_array:
        """Capacity less demand for each face (all by default), as rows over the terms."""
        demands, (terms, sources) = self.demands(damage, faces), self._sources(damage)
        capacities = self.faces.capacities if faces is None else self.faces.capacities[list(faces)]
        place = np.full(capacities.shape[1], -1)
        place[terms] = np.arange(len(terms))
        shared = np.flatnonzero(place[capacities.indices] >= 0)
        own = np.zeros((len(demands), len(terms)))
        rows_shared = capacities.indptr.searchsorted(shared, "right") - 1
        own[rows_shared, place[capacities.indices[shared]]] = capacities.data[shared]
        # Shared variables can cancel, and what is left of them is rounding.
        total, gross = demands @ sources, np.abs(own) + np.abs(demands) @ np.abs(sources)
        rows = capacities - self._unpacked(terms, np.where(np.abs(own - total) > self._noise * gross, total, own))
        return rows if self.mechanics.rigidities is None else rows - self._stiffness_terms(damage, faces)

    def _stiffness_terms(self, damage: Damage, faces: Sequence[int] | None) -> sparse.csr_array:
        """The first-order change of each demand with the terms of a random E, A or I, about their means."""
        stiffness, means = self._stiffness, self.mechanics.terms.means
        yielding, patterns = [face for face, _ in damage], self.structure.pattern_count
        response, amounts = self.response(yielding), self.mean_amounts(damage)
        forces = response.forces @ amounts
        columns = np.setdiff1d(stiffness.ratio_rows.indices, [0])
        strained = forces - stiffness.fixed_end @ amounts[:patterns]
        rates = stiffness.slopes(np.ones(len(forces)), strained, stiffness.ratio_rows[:, columns].toarray())[0]
        rates -= response.forces[:, patterns:] @ (self.faces.normals[yielding] @ rates)
        rates *= np.abs(rates * means[columns] / self._scale) > 1e-9 * np.abs(forces / self._scale[:, 0]).max()
        slopes = (self.faces.normals if faces is None else self.faces.normals[list(faces)]) @ rates
        rows = np.zeros((len(slopes), len(means)))
        rows[:, columns], rows[:, 0] = slopes, -slopes @ means[columns]
        rows[:, 0] *= np.abs(rows[:, 0]) > 1e-9 * (np.abs(slopes) @ np.abs(means[columns]))
        return sparse.csr_array(rows)

    @cached_property
    def _stiffness(self) -> RandomStiffness:
        return RandomStiffness(self.mechanics)


def _attempt(solver: Solver, structure: Structure, released: tuple[int, ...]) -> Response | MechanismError:
    try:
        return solver.solve(structure, released)
    except MechanismError as error:
        return error


def _solve_task(structure: Structure, task: tuple[str, list[tuple[int, ...]]]) -> list[Response | MechanismError]:
    with open_solver(task[0]) as solver:
        return [_attempt(solver, structure, released) for released in task[1]]
