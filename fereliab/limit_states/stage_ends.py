"""With loads in stages, a face may be likeliest to fail at the end of any of them."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fereliab.limit_states.form import Indices, form_indices
from fereliab.model.problem import Mechanics


def likeliest_stage(
    mechanics: Mechanics, margins_at: Callable[[int | None], sparse.csr_array]
) -> tuple[sparse.csr_array, Indices]:
    """Each face's margin at the stage where its β is lowest, and the indices of those."""
    rows = margins_at(None)
    indices = form_indices(mechanics.terms, rows)
    for stage in range(mechanics.stage_count - 1):
        earlier = margins_at(stage)
        other = form_indices(mechanics.terms, earlier)
        lower = other.betas < indices.betas
        chosen = np.arange(len(lower)) + len(lower) * lower
        rows = sparse.vstack([rows, earlier], format="csr")[chosen]
        alphas = sparse.vstack([indices.alphas, other.alphas], format="csr")[chosen]
        indices = Indices(np.where(lower, other.betas, indices.betas), alphas)
    return rows, indices
