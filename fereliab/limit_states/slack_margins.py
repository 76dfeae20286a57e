"""Where bars go slack, each face's margin is taken in the state of its own design point."""

import numpy as np
from scipy import sparse

from fereliab.limit_states.form import form_indices
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.first_order.slack import with_slack_bars
from fereliab.probability.densities.around_modes import clusters
from fereliab.probability.indices.descent import ROUGH

_LIKELIEST, _MOST_STATES, _ROUNDS = 600, 12, 2  # faces that get a state of their own; the others keep the last
_SAME_LOADS = 0.98  # cosine
_FARTHEST = 10.0


def margins_with_slack(states: DamagedStates, damage: Damage, stage: int | None) -> sparse.csr_array:
    """A slack face keeps the margin that it has when all are taut, which tells where it would go slack."""
    mechanics, faces = states.mechanics, states.faces
    rows = states.margins(damage, None, stage)
    if not faces.goes_slack:
        return rows
    terms, own = mechanics.terms, np.arange(faces.count)
    moves_a_load = (abs(mechanics.loads) @ terms.incidence @ abs(terms.variables.factor)).sum(axis=0) != 0
    for number in range(_ROUNDS):
        found = form_indices(terms, rows, tolerance=ROUGH)
        likeliest = np.argsort(found.betas, kind="stable")
        likeliest = likeliest[np.isfinite(found.betas[likeliest]) & ~faces.slack[likeliest]][:_LIKELIEST]
        points = np.clip(found.betas[likeliest], 0.0, _FARTHEST)[:, None] * found.alphas[likeliest].toarray()
        labels = clusters(points[:, moves_a_load], _SAME_LOADS)
        leaders = points[np.unique(labels, return_index=True)[1][:_MOST_STATES]]
        draws = np.column_stack([terms.means, terms.at(leaders)]) if len(leaders) else terms.means[:, None]
        each = (with_slack_bars(mechanics, damage, draw, stage) or damage for draw in draws.T)
        stacked = sparse.vstack([rows, *(states.margins(state, None, stage) for state in each)], format="csr")
        block = np.where(faces.slack | (number > 0), 0, 1)
        block[likeliest[labels < _MOST_STATES]] = 2 + labels[labels < _MOST_STATES]
        rows = stacked[block * faces.count + own]
    return rows
