"""The margin of each element in one state, intact or damaged."""

from collections.abc import Iterable
from functools import partial
from itertools import chain, product
from typing import TypeVar

import numpy as np
from scipy import sparse

from fereliab.adapters import BuiltinSolver
from fereliab.limit_states.form import form_indices
from fereliab.limit_states.imperfections import for_first_failure
from fereliab.limit_states.slack_margins import margins_with_slack
from fereliab.limit_states.stage_ends import Rated, likeliest_of, likeliest_stage, stage_ends
from fereliab.limit_states.weak_links import local_coordinates
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.faces import Faces
from fereliab.mechanics.second_order.imperfections.imperfect_shape import ImperfectShape
from fereliab.mechanics.second_order.states import SecondOrderStates
from fereliab.probability.indices.descent import ROUGH
from fereliab.probability.variables.normal import pf_of
from fereliab.result import Margin, finite

# Under order 2, so many elements are followed to their design points, until β moves by less than `_SETTLED`.
_LEADERS, _ROUNDS, _SETTLED = 8, 6, 0.01
_FARTHEST = 10.0
_SAME_LOADS = 0.15  # standard deviations

_AnyMargin = TypeVar("_AnyMargin", bound=Margin)


def ranks_of(betas: np.ndarray) -> np.ndarray:
    """β without the rounding that would order equals at random; one that was not found comes late."""
    return np.round(np.nan_to_num(betas, nan=100.0, posinf=200.0, neginf=-200.0), 7)


def likelier_faces(faces: Faces, betas: np.ndarray, means: np.ndarray) -> list[int]:
    """Each element's likeliest face, likeliest first. The mean margin settles ties, such as two infinite β."""
    order = np.lexsort((np.arange(len(betas)), np.where(np.isfinite(betas), 0.0, means), ranks_of(betas)))
    order = order[~faces.slack[order]]
    first_of_each = np.unique(faces.owner[order], return_index=True)[1]
    return order[np.sort(first_of_each)].tolist()


def element_margins(states: DamagedStates, damage: Damage, failed: list[int], all_sides: bool) -> list[Margin]:
    """Those of the elements that have none of the faces `failed`."""
    rows, indices = face_margins(states, damage, failed)
    return margins_from(states, rows, indices.over(states.mechanics.timeline), failed, all_sides)


def face_margins(states: DamagedStates, damage: Damage, failed: list[int]) -> Rated:
    """Each face's, in the stage and the imperfect shape in which it is likeliest to fail."""
    mechanics = states.mechanics
    if not isinstance(states, SecondOrderStates):
        return likeliest_stage(mechanics, partial(margins_with_slack, states, damage))
    instants = product(for_first_failure(mechanics).shapes, stage_ends(mechanics))
    rows, _ = likeliest_of(_at_design_points(states, damage, failed, shape, stage) for shape, stage in instants)
    return rows, form_indices(mechanics.terms, rows)


def _at_design_points(
    states: SecondOrderStates, damage: Damage, failed: list[int], shape: ImperfectShape, stage: int | None
) -> Rated:
    """The likeliest elements' tangents at their own design points, with rough indices.

    The others take the tangent that is nearest in direction.
    """
    terms, faces = states.mechanics.terms, states.faces
    # The tangent of a bar that is slack at the means would never lead to the loads that pull it.
    as_drawn = DamagedStates(states.mechanics, BuiltinSolver()) if faces.goes_slack else None
    if as_drawn:
        rows = margins_with_slack(as_drawn, damage, stage)
    else:
        rows = states.margins_near(damage, None, states.end_of(stage, terms.means, shape))
    gone = set(faces.owner[failed].tolist())
    medians = terms.at(np.zeros((1, terms.variables.dimension)))[:, 0]
    before, is_shared = np.zeros(0), ~local_coordinates(states.mechanics)
    found = form_indices(terms, rows, tolerance=ROUGH)
    for _ in range(_ROUNDS if terms.variables.dimension else 0):
        ranked = (
            face for face in likelier_faces(faces, found.betas, rows @ terms.means) if faces.owner[face] not in gone
        )
        leaders = [face for face in ranked if np.isfinite(found.betas[face])][:_LEADERS]
        betas = found.betas[leaders]
        if not leaders or (len(before) == len(betas) and np.allclose(betas, before, rtol=0, atol=_SETTLED)):
            break
        before = betas
        directions = found.alphas[leaders].toarray()
        u = np.clip(betas, 0.0, _FARTHEST)[:, None] * directions
        # Elements that fail under the same loads share one tangent.
        distances = np.linalg.norm(u[:, None, is_shared] - u[:, is_shared], axis=2)
        distinct, tangent_of = np.unique((distances < _SAME_LOADS).argmax(axis=1), return_inverse=True)
        points = terms.at(u[distinct])
        tangents = [states.margins_near(damage, None, states.end_of(stage, point, shape)) for point in points.T]
        nearest = (found.alphas @ directions.T).argmax(axis=1)
        nearest[leaders] = np.arange(len(leaders))
        nearest = tangent_of[nearest]
        own = np.arange(faces.count)
        stacked = sparse.vstack([*tangents, rows], format="csr")
        # On the side that the load relieves, a steep tangent would fail on the way back to the medians.
        new = stacked[nearest * faces.count + own]
        at_medians, at_point = new @ medians, (new @ points)[own, nearest]
        is_relieved = (at_point > at_medians) & (at_point > 0)
        turned = is_relieved | ((at_medians < 0) != (rows @ medians < 0))
        rows = stacked[np.where(turned, len(tangents), nearest) * faces.count + own]
        found = form_indices(terms, rows, tolerance=ROUGH)
    return rows, found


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
            case=states.mechanics.case,
        )
        for face in faces
        if elements.owner[face] not in gone and not states.faces.slack[face]
    ]


def likeliest_of_cases(of_cases: Iterable[Iterable[_AnyMargin]], all_sides: bool = False) -> list[_AnyMargin]:
    """One margin for each element, or for each of its sides. The limit states stay last."""

    def rank(margin: Margin) -> tuple[bool, float]:
        beta = margin.beta if margin.beta is not None else {0.0: np.inf, 1.0: -np.inf, None: np.nan}[margin.pf]
        return margin.side == "limit state", float(ranks_of(np.array(beta)))

    likeliest: dict[tuple[str, bool, str], _AnyMargin] = {}
    for margin in sorted(chain.from_iterable(of_cases), key=rank):
        likeliest.setdefault((margin.element, margin.side == "limit state", margin.side * all_sides), margin)
    return list(likeliest.values())
