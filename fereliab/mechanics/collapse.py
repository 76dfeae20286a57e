"""The kernel set up for one structure: load factors and failure paths for draws of the terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fereliab.adapters.elastic import factored
from fereliab.adapters.matrices import carried
from fereliab.errors import ConvergenceError, ModelError
from fereliab.mechanics.faces import faces_of
from fereliab.mechanics.kernel.pushover import push
from fereliab.mechanics.random_stiffness import RandomStiffness
from fereliab.model.problem import Mechanics

NEVER = 1e9  # The load factor of a structure that does not collapse.
MAX_INFLUENCE_NUMBERS = 450_000_000
_CHUNK_NUMBERS = 4_000_000
_PROGRAMME_ABOVE = 7e8  # basic forces times redundancy squared; about 2,400 bars in a roof grid


@dataclass(frozen=True, eq=False)
class Pushes:
    """What happened to each draw. Rows of `deciding`, `resisting` and `mechanism` are multipliers of faces."""

    factors: np.ndarray
    triggers: np.ndarray
    work: float
    deciding: sparse.csr_array
    resisting: sparse.csr_array
    mechanism: sparse.csr_array
    logs: list[np.ndarray]

    @classmethod
    def joined(cls, parts: list["Pushes"]) -> "Pushes":
        if len(parts) == 1:
            return parts[0]
        rows = zip(*((part.deciding, part.resisting, part.mechanism) for part in parts), strict=True)
        deciding, resisting, mechanism = (sparse.csr_array(sparse.vstack(blocks)) for blocks in rows)
        factors, triggers = (
            np.concatenate(arrays) for arrays in zip(*((p.factors, p.triggers) for p in parts), strict=True)
        )
        return cls(
            factors,
            triggers,
            sum(part.work for part in parts),
            deciding,
            resisting,
            mechanism,
            [log for part in parts for log in part.logs],
        )


class Collapse:
    """With `first_only`, a draw ends at its first failure instead of at collapse.

    A very large ductile structure is `by_programme`: its collapse does not depend on the path, and the linear
    programme finds it sooner than thousands of events would. Its log is then only the order of elastic utilisation.
    """

    def __init__(self, mechanics: Mechanics, first_only: bool = False) -> None:
        self.mechanics, self.first_only = mechanics, first_only
        self.faces = faces = faces_of(mechanics)
        structure = mechanics.layout.structure
        elastic = factored(structure)
        self._scale = elastic.scale
        self._stiffness = RandomStiffness(mechanics)
        # Plastic collapse does not depend on stiffness, so only other cases are solved again for each draw.
        self.resolves = self._stiffness.random and (first_only or not faces.ductile)
        self.redundancy = int(carried(structure).sum() - (~structure.restrained).sum())
        self._elastic = np.ascontiguousarray((elastic.forces / self._scale[:, None]).T)[None]
        self._slipping, rows = np.unique(faces.forces, return_inverse=True)
        self._tables = (
            faces.forces,
            rows.reshape(faces.forces.shape).astype(np.int64),
            faces.coefficients * self._scale[faces.forces],
            faces.strength_of.astype(np.int64),
            faces.owner.astype(np.int64),
            np.searchsorted(faces.owner, np.arange(len(mechanics.elements.all) + 1)).astype(np.int64),
            faces.residual,
        )
        coupling = np.r_[elastic.stiffness.diagonal(1) != 0, False]
        self._flexibility = np.array([np.where(coupling | np.roll(coupling, 1), 4 / 3, 1.0), coupling * 2 / 3])[None]
        self.by_programme = (
            faces.ductile and not first_only and len(self._scale) * self.redundancy**2 > _PROGRAMME_ABOVE
        )
        self._influence = (
            np.zeros((1, 1, 1)) if first_only or self.resolves or self.by_programme else self._mean_influence()
        )
        self.demands = faces.normals @ elastic.forces

    def _mean_influence(self) -> np.ndarray:
        elastic, size = factored(self.mechanics.layout.structure), len(self._scale)
        if len(self._slipping) * size > MAX_INFLUENCE_NUMBERS:
            raise ModelError(f"{len(self._slipping)} failure elements are more than the collapse kernel can hold.")
        influence = np.empty((1, len(self._slipping), size))
        for start in range(0, len(self._slipping), 64):
            block = self._slipping[start : start + 64]
            forces, _ = elastic.balance(elastic.stiffness[block].toarray().T / self._scale[block])
            influence[0, start : start + 64] = forces.T / self._scale
        return influence

    def factors(self, terms: np.ndarray, limit: float = NEVER) -> tuple[np.ndarray, float]:
        """The load factor of each draw (a column of `terms`), or `limit` if it gets that far, and the work."""
        factors, _, work = self._run(terms, limit, np.zeros((0, 3, 0)), np.zeros((0, 0), np.int32))
        return factors, work

    def trace(self, terms: np.ndarray, logs: bool = False) -> Pushes:
        """Push each draw to collapse and keep its margin, its mechanism and, with `logs`, its events."""
        count = self.faces.count
        parts = []
        for start in range(0, terms.shape[1], step := max(1, _CHUNK_NUMBERS // (8 * count + 200))):
            chunk = terms[:, start : start + step]
            traces = np.zeros((chunk.shape[1], 3, count))
            log = np.zeros((chunk.shape[1], 10 * count + 200) if logs else (0, 0), np.int32)
            factors, triggers, work = self._run(chunk, NEVER, traces, log)
            traces[factors >= NEVER] = 0.0
            traces /= self._scale[self.faces.forces[:, 0]]
            deciding, resisting, mechanism = (sparse.csr_array(traces[:, k]) for k in range(3))
            events = [row[:length].copy() for row, length in zip(log, np.count_nonzero(log, axis=1), strict=True)]
            parts.append(Pushes(factors, triggers, work, deciding, resisting, mechanism, events))
        return Pushes.joined(parts)

    def margins(self, pushes: Pushes) -> sparse.csr_array:
        """Each draw's deciding margin as a row over the terms, at the mean stiffness and in no set unit."""
        demand = sparse.csr_array(pushes.deciding @ self.demands) @ self.mechanics.loads
        return sparse.csr_array(pushes.resisting @ self.faces.capacities - demand)

    def intact_margins(self) -> sparse.csr_array:
        return sparse.csr_array(self.faces.capacities - sparse.csr_array(self.demands) @ self.mechanics.loads)

    def events(self, terms: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Whether each draw collapses by its full load, its first `depth` events, and the work."""
        if self.by_programme:
            raise ModelError("this structure is too large for its sequences to be enumerated. Use auto.")
        logs = np.zeros((terms.shape[1], depth), np.int32)
        factors, _, work = self._run(terms, 1.0, np.zeros((0, 3, 0)), logs)
        return factors < 1, logs, work

    def _run(
        self, terms: np.ndarray, limit: float, traces: np.ndarray, logs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        if self.by_programme:
            return self._solve_programmes(terms, limit, traces, logs)
        step = max(1, _CHUNK_NUMBERS // len(self._scale) ** 2) if self.resolves else max(1, terms.shape[1])
        factors, triggers, work = np.empty(terms.shape[1]), np.empty(terms.shape[1], int), 0.0
        for start in range(0, terms.shape[1], step):
            part = slice(start, start + step)
            chunk = terms[:, part]
            elastic, influence, flexibility = self._stiffness_tables(chunk)
            factors[part], triggers[part], cost = push(
                np.ascontiguousarray((self.mechanics.strengths @ chunk).T),
                np.ascontiguousarray((self.mechanics.loads @ chunk).T),
                elastic,
                influence,
                flexibility,
                self._tables,
                self.redundancy,
                float(limit),
                self.first_only,
                traces[part],
                logs[part],
            )
            work += cost + self.resolves * self._stiffness.work * chunk.shape[1] * (1 if self.first_only else 4)
        if np.isnan(factors).any():
            raise ConvergenceError("the collapse path of a draw did not end. Please report this model.")
        return factors, triggers, work

    def _solve_programmes(
        self, terms: np.ndarray, limit: float, traces: np.ndarray, logs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        from fereliab.mechanics.limit_analysis import limit_mechanism

        factors, triggers = np.full(terms.shape[1], float(limit)), np.full(terms.shape[1], -1)
        for draw, values in enumerate(terms.T):
            factor, slips = limit_mechanism(self.mechanics, values)
            if factor < limit:
                factors[draw], moving = factor, np.flatnonzero(slips)
                utilisation = (
                    self.demands[moving]
                    @ (self.mechanics.loads @ values)
                    / np.maximum(self.faces.capacities[moving] @ values, 1e-100)
                )
                triggers[draw], order = slips.argmax(), moving[np.argsort(-utilisation, kind="stable")]
                if len(traces):
                    traces[draw] = slips * self._scale[self.faces.forces[:, 0]]
                if len(logs):
                    logs[draw, : len(order)] = (
                        np.r_[order[order != triggers[draw]], triggers[draw]][: logs.shape[1]] + 1
                    )
        return factors, triggers, 2e4 * len(self._scale) ** 1.5 * terms.shape[1]

    def _stiffness_tables(self, terms: np.ndarray) -> tuple[np.ndarray, ...]:
        if not self.resolves:
            return self._elastic, self._influence, self._flexibility
        ratios = self._stiffness.ratios(terms)
        elastic = self._stiffness.patterns(ratios)[0].transpose(0, 2, 1) / self._scale
        influence = self._influence
        if not self.first_only:
            slips = self._stiffness.slips(ratios, self._slipping).transpose(0, 2, 1)
            influence = -slips / self._scale / self._scale[self._slipping, None]
        return tuple(map(np.ascontiguousarray, (elastic, influence, self._flexibility / ratios[:, None])))

    @cached_property
    def local(self) -> np.ndarray:
        """Which coordinates of u bear only on the strength of a member or two."""
        mechanics, elements = self.mechanics, self.mechanics.elements
        reach = mechanics.terms.incidence @ abs(mechanics.terms.variables.factor)
        member = np.unique([element.member for element in elements.all], return_inverse=True)[1][elements.owner]
        of_member = sparse.csr_array((np.ones(len(member)), (member, np.arange(len(member)))))
        members_touched = (of_member @ abs(self.faces.capacities) @ reach != 0).sum(axis=0)
        return (members_touched <= 2) & ((abs(mechanics.loads) @ reach).sum(axis=0) == 0)
