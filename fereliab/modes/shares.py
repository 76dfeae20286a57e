"""Sharing a sampled probability among the modes by which its failing draws collapse."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fereliab.adapters.elastic import factored
from fereliab.execution import Run
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.mechanics.collapse import NEVER, Pushovers
from fereliab.modes.tree import Path, path_of
from fereliab.probability.mixture import clusters
from fereliab.probability.performance import systematic

_SECONDS = 0.7  # nominal, for tracing draws again
_MAX_DRAWS = 3000
_MAX_MODE_ELEMENTS = 2500
_ALIKE = (0.8, 0.6)


@dataclass(frozen=True, eq=False)
class Attribution:
    """`points` are failing draws with their `shares` of pf and deciding `margins`."""

    paths: list[Path]
    cut_set_shares: list[tuple[list[str], float]]
    points: np.ndarray
    shares: np.ndarray
    margins: sparse.csr_array
    negative_strength_share: float


def resample(weights: np.ndarray, unit_cost: float, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """As many distinct draws as can be afforded, and their shares."""
    count = int(np.clip(_SECONDS / unit_cost, 1 if run.stopped and unit_cost > 1 else 8, _MAX_DRAWS))
    picks, repeats = np.unique(
        systematic(weights, count, np.random.default_rng(run.key("resample"))), return_counts=True
    )
    return picks, repeats / count


def attribute(
    event: CollapseEvent,
    points: np.ndarray,
    shares: np.ndarray,
    seeds: np.ndarray,
    unit_cost: float,
    run: Run,
    max_modes: int = 60,
) -> Attribution:
    """Design points in `seeds` add the modes that no draw took, and the tidiest sequence of those that some did."""
    run.report("Tracing the modes", None)
    seeds = seeds[np.argsort(np.linalg.norm(seeds, axis=1), kind="stable")[: int(min(0.3 * _SECONDS / unit_cost, 100))]]
    traced, mass = np.vstack([points, seeds]), np.r_[shares, np.zeros(len(seeds))]
    pushovers = event.trace(traced, run, logs=True, unit_cost=unit_cost)
    faces, elements = event.kernel.faces, event.kernel.mechanics.elements
    side_of = np.unique(
        [f"{owner} {face.side}" for owner, face in zip(faces.owner, elements.faces, strict=True)], return_inverse=True
    )[1]
    moving, deciding = (np.split(rows.indices, rows.indptr[1:-1]) for rows in (pushovers.mechanism, pushovers.deciding))
    groups: dict[tuple[int, bytes, frozenset[int]], list[int]] = {}
    for draw in np.argsort(np.linalg.norm(traced, axis=1), kind="stable").tolist():
        if pushovers.factors[draw] < (NEVER if draw < len(points) else 1.01):
            trigger = pushovers.triggers[draw]
            # A ductile mechanism is the same mode in any order. Once strength is lost, what decides matters too.
            cascade = pushovers.logs[draw][-1] - 1 != trigger or faces.residual[moving[draw]].min() < 1
            before = (
                set(deciding[draw].tolist()) & set(moving[draw].tolist()) if cascade and len(moving[draw]) <= 4 else ()
            )
            key = side_of[trigger] if cascade else -1, np.sort(side_of[moving[draw]]).tobytes(), frozenset(before)
            groups.setdefault(key, []).append(draw)
    leaders, totals = (
        np.array([group[0] for group in groups.values()], dtype=int),
        np.array([mass[group].sum() for group in groups.values()]),
    )
    order = np.argsort(-totals, kind="stable")
    leaders, totals, triggers = leaders[order], totals[order], np.array([key[0] for key in groups])[order]
    cut_set_shares = [
        ([elements.all[owner].id for owner in set(faces.owner[moving[draw]].tolist())], float(share))
        for draw, share in zip(leaders, totals, strict=True)
    ]
    paths, budget = [], _MAX_MODE_ELEMENTS
    for leader, share, variants in _families(event, pushovers, traced, leaders, totals, triggers)[:max_modes]:
        if budget > 0:
            paths.append(replace(path_of(event.kernel, pushovers, leader, share), variants=variants))
            budget -= len(moving[leader])
    margins = event.kernel.margins(pushovers)[: len(points)]
    strengths = event.kernel.mechanics.strengths @ event.terms.at(points)
    vanished = (abs(pushovers.mechanism[: len(points)]) @ faces.weights).multiply(strengths.T < 0).sum(axis=1) > 0
    return Attribution(paths, cut_set_shares, points, shares, margins, float(shares @ vanished))


def _families(
    event: CollapseEvent,
    pushovers: Pushovers,
    traced: np.ndarray,
    leaders: np.ndarray,
    totals: np.ndarray,
    triggers: np.ndarray,
) -> list[tuple[int, float, int]]:
    """(draw, share, variants) for each mode. Where hardly two draws fall alike, similar mechanisms count as one."""
    if len(leaders) <= 20 or totals[:20].sum() >= 0.7 * totals.sum():
        return [(int(leader), float(total), 1) for leader, total in zip(leaders, totals, strict=True)]
    capacities = event.kernel.faces.capacities @ event.terms.means
    dissipation = abs(pushovers.mechanism[leaders]).multiply(np.abs(capacities)).tocsr()
    where = dissipation[:, np.unique(dissipation.indices)].toarray()
    for cosine in (*_ALIKE, None):
        if cosine is None:  # They yield in different places, but may still move alike.
            slips = (pushovers.mechanism[leaders] @ event.kernel.faces.normals).toarray().T
            where = factored(event.kernel.mechanics.layout.structure).slip(slips)[1].T
            where /= np.abs(where).max(axis=1, keepdims=True)
        labels = clusters(where, cosine or 0.9)
        labels = np.where(triggers >= 0, labels.max() + 1 + triggers, labels)
        if np.sort(np.bincount(labels, totals))[-6:].sum() >= 0.6 * totals.sum():
            break
    families = []
    for label in np.unique(labels):
        members = leaders[labels == label]
        nearest = members[np.argmin(np.linalg.norm(traced[members], axis=1))]
        families.append((int(nearest), float(totals[labels == label].sum()), len(members)))
    return sorted(families, key=lambda family: -round(family[1], 12))
