"""With loads in stages, a face may be likeliest to fail at the end of any of them."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from fereliab.limit_states.form import Indices, form_indices
from fereliab.model.problem import Mechanics
from fereliab.model.terms import Terms


def likeliest_stage(
    mechanics: Mechanics, margins_at: Callable[[int | None], sparse.csr_array]
) -> tuple[sparse.csr_array, Indices]:
    """Each face's margin at the stage where its β is lowest, and the indices of those."""
    stages = [None, *range(mechanics.stage_count - 1)]
    return likeliest_of(mechanics.terms, map(margins_at, stages))


def likeliest_of(terms: Terms, alternatives: Iterable[sparse.csr_array]) -> tuple[sparse.csr_array, Indices]:
    """For each face, whichever of its margins has the lowest β, and the indices of those."""
    rows, *others = alternatives
    indices = form_indices(terms, rows)
    for other_rows in others:
        other = form_indices(terms, other_rows)
        lower = other.betas < indices.betas
        chosen = np.arange(len(lower)) + len(lower) * lower
        rows = sparse.vstack([rows, other_rows], format="csr")[chosen]
        alphas = sparse.vstack([indices.alphas, other.alphas], format="csr")[chosen]
        indices = Indices(np.where(lower, other.betas, indices.betas), alphas)
    return rows, indices
