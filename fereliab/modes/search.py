"""The search for modes: from each likely first failure, push to collapse and follow the deciding margin."""

import numpy as np

from fereliab.execution import Run
from fereliab.limit_states.collapse import CollapseEvent
from fereliab.limit_states.form import Indices, form_indices
from fereliab.probability.mixture import clusters
from fereliab.probability.polyhedron import nearest_point

_BUDGET = 1.5  # nominal seconds, beyond one start in each distinct direction
_ROUNDS = 7
_MAX_STARTS = 400
_MAX_HINTS = 100
_NUDGE = 1.002  # A design point lies on the surface; this puts it on the failing side.

Chain = tuple[np.ndarray, list[tuple[np.ndarray, float]]]  # a point, and the planes that it must stay beyond


def search(event: CollapseEvent, first: Indices, run: Run, hints: np.ndarray | None = None) -> np.ndarray:
    """Points of u at which the structure is about to collapse, each as near the origin as its mode allows.

    `hints` are such points of a similar model. They are followed first, and stand in for most of the starts.
    """
    starts, essential = _starts(first, event.local)
    found: list[np.ndarray] = []
    seen: set[bytes] = set()
    done, spent, size = 0, 0.0, 2
    if hints is not None and len(hints):
        affordable = int(np.clip(_BUDGET / 4 / event.values(hints[:1])[1], 1, _MAX_HINTS))
        nearest_hints = hints[np.argsort(np.linalg.norm(hints, axis=1), kind="stable")[:affordable]]
        spent = _follow(event, [(hint, []) for hint in nearest_hints], found, seen, run)
        starts = starts[: essential + _MAX_STARTS // 10]
    while done < len(starts) and (done < essential or spent < _BUDGET) and not (run.stopped and found):
        run.report("Searching for modes", min(1.0, max(spent / _BUDGET, done / len(starts))))
        group = starts[done : done + size]
        done += len(group)
        # Collapse needs a first failure, so a start far beyond the nearest collapse leads to nothing likely.
        nearest = min((float(point @ point) for point in found), default=np.inf)
        group = group[np.maximum(first.betas[group], 0) ** 2 < nearest + 16]
        alphas = first.alphas[group].toarray()
        chains = [
            (max(beta, 0.0) * alpha, [(alpha, beta)]) for beta, alpha in zip(first.betas[group], alphas, strict=True)
        ]
        spent += _follow(event, chains, found, seen, run)
        size = int(np.clip((_BUDGET - spent) * done / (spent + 1e-9) / 2, 2, 200))
    return np.array(found).reshape(len(found), event.dimension)


def _starts(first: Indices, local: np.ndarray) -> tuple[np.ndarray, int]:
    """Faces in the order to try them, distinct directions first, and how many of those there are."""
    order = np.argsort(first.betas, kind="stable")
    order = order[first.betas[order] < np.inf]
    shared = first.alphas[order][:, np.flatnonzero(~local)].toarray()
    leaders = [order[np.unique(clusters(shared, cosine), return_index=True)[1]] for cosine in (0.8, 0.98)]
    ranked = np.array(list(dict.fromkeys(np.concatenate([*leaders, order]).tolist())), dtype=int)
    return ranked[: max(_MAX_STARTS, len(leaders[0]))], len(leaders[0])


def _follow(event: CollapseEvent, chains: list[Chain], found: list[np.ndarray], seen: set[bytes], run: Run) -> float:
    cost, ductile = 0.0, event.kernel.faces.ductile
    for round_ in range(_ROUNDS):
        if not chains:
            break
        pushovers = event.trace(_NUDGE * np.array([point for point, _ in chains]), run)
        cost += (last := event.cost(pushovers.work, len(chains)))
        margins = form_indices(event.terms, event.kernel.margins(pushovers))
        ending = round_ == _ROUNDS - 1 or bool(run.stopped) or (round_ > 0 and last > _BUDGET)
        following = []
        for k, (point, planes) in enumerate(chains):
            collapses, beta, alpha = pushovers.factors[k] <= 1, margins.betas[k], margins.alphas[[k]].toarray()[0]
            if collapses and not ductile:
                found.append(_NUDGE * point)
            if not beta < np.inf or not margins.alphas.shape[1]:
                continue
            target, kept = max(beta, 0.0) * alpha, [(alpha, beta)]
            # A brittle mode needs the earlier failures too: go to the corner where all its margins meet.
            if not ductile and not collapses:
                kept = [*planes, *kept]
                corner = nearest_point(np.array([a for a, _ in kept]), np.array([max(b, -40.0) for _, b in kept]))
                target = target if corner is None else corner[0]
            key = (np.round(target, 2) + 0.0).tobytes()
            if key not in seen:
                seen.add(key)
                if ductile or (ending and not collapses):
                    found.append(_NUDGE * target)
                if not (ductile and round_ and np.linalg.norm(target) > np.linalg.norm(point) - 0.005):
                    following.append((target, kept))
        chains = [] if ending else following
    return cost
