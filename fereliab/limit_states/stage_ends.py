"""With loads in stages, a face may be likeliest to fail at the end of any of them."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from fereliab.limit_states.form import Indices, form_indices
from fereliab.model.problem import Mechanics
from fereliab.probability.indices.descent import FINE

Rated = tuple[sparse.csr_array, Indices]  # a margin for each face, and the indices of those


def stage_ends(mechanics: Mechanics) -> list[int | None]:
    """None stands for the last."""
    return [None, *range(mechanics.stage_count - 1)]


def likeliest_stage(
    mechanics: Mechanics, margins_at: Callable[[int | None], sparse.csr_array], tolerance: float = FINE
) -> Rated:
    """Each face's margin at the stage where its β is lowest."""
    each = map(margins_at, stage_ends(mechanics))
    return likeliest_of((rows, form_indices(mechanics.terms, rows, tolerance=tolerance)) for rows in each)


def likeliest_of(alternatives: Iterable[Rated]) -> Rated:
    """For each face, whichever of its margins has the lowest β."""
    (rows, indices), *others = alternatives
    for other_rows, other in others:
        lower = other.betas < indices.betas
        chosen = np.arange(len(lower)) + len(lower) * lower
        rows = sparse.vstack([rows, other_rows], format="csr")[chosen]
        alphas = sparse.vstack([indices.alphas, other.alphas], format="csr")[chosen]
        indices = Indices(np.where(lower, other.betas, indices.betas), alphas)
    return rows, indices
