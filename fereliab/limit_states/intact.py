"""The first failures of the intact structure to first order, which show the directions in which to look."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from fereliab.adapters import BuiltinSolver
from fereliab.adapters.memo import once_for_each
from fereliab.limit_states.form import Indices
from fereliab.limit_states.slack_margins import margins_with_slack
from fereliab.limit_states.stage_ends import likeliest_stage
from fereliab.mechanics.damaged_states import DamagedStates
from fereliab.mechanics.first_order.collapse import Collapse
from fereliab.model.problem import Mechanics
from fereliab.probability.indices.descent import FINE, ROUGH


def intact_indices(kernel: Collapse, faces: np.ndarray | slice = slice(None), tolerance: float = FINE) -> Indices:
    """FORM for these faces, from the kernel's own forces."""
    margins: Callable[[int | None], sparse.csr_array] = kernel.intact_margins
    if kernel.faces.goes_slack:
        margins = partial(margins_with_slack, DamagedStates(kernel.mechanics, BuiltinSolver()), ())
    return likeliest_stage(kernel.mechanics, lambda stage: margins(stage)[faces], tolerance)[1]


@once_for_each
def first_order_indices(mechanics: Mechanics) -> Indices:
    """Of every face, for a model whose own kernel is of second order. They only show the way, so they are rough."""
    return intact_indices(Collapse(mechanics, first_only=True), tolerance=ROUGH)
