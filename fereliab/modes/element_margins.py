"""The margin of each element in one state, intact or damaged."""

from functools import partial

import numpy as np
from scipy import sparse

from fereliab.limit_states.stage_ends import likeliest_stage
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.faces import Faces
from fereliab.probability.normal import pf_of
from fereliab.result import Margin, finite


def ranks_of(betas: np.ndarray) -> np.ndarray:
    """β without the rounding that would order equals at random; one that was not found comes late."""
    return np.round(np.nan_to_num(betas, nan=100.0, posinf=200.0, neginf=-200.0), 7)


def likelier_faces(faces: Faces, betas: np.ndarray, means: np.ndarray) -> list[int]:
    """Each element's likeliest face, likeliest first. The mean margin settles ties, such as two infinite β."""
    order = np.lexsort((np.arange(len(betas)), np.where(np.isfinite(betas), 0.0, means), ranks_of(betas)))
    first_of_each = np.unique(faces.owner[order], return_index=True)[1]
    return order[np.sort(first_of_each)].tolist()


def element_margins(states: DamagedStates, damage: Damage, failed: list[int], all_sides: bool) -> list[Margin]:
    """Those of the elements that have none of the faces `failed`."""
    rows, indices = likeliest_stage(states.mechanics, partial(states.margins, damage, None))
    return margins_from(states, rows, indices.betas, failed, all_sides)


def margins_from(
    states: DamagedStates, rows: sparse.csr_array, betas: np.ndarray, failed: list[int], all_sides: bool = False
) -> list[Margin]:
    """The same, for margins whose β is known already."""
    elements, terms = states.mechanics.elements, states.mechanics.terms
    if all_sides:
        faces = np.argsort(betas, kind="stable").tolist()
    else:
        faces = likelier_faces(states.faces, betas, rows @ terms.means)
    gone = set(elements.owner[failed].tolist())
    return [
        Margin(
            element=elements.id_of(face),
            side=elements.faces[face].side,
            margin_text=terms.text(rows, face),
            beta=finite(betas[face]),
            pf=finite(pf_of(betas[face])),
        )
        for face in faces
        if elements.owner[face] not in gone
    ]
