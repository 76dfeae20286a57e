"""One state of a structure, intact or damaged: its margins, and its forces at the means."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fereliab.adapters.matrices import reactions
from fereliab.errors import ModelError
from fereliab.limit_states.form import form_indices
from fereliab.mechanics.damaged_states import Damage, DamagedStates
from fereliab.mechanics.faces import Faces
from fereliab.mechanics.kinematics import after_failure
from fereliab.model.scope import require
from fereliab.probability.normal import pf_of
from fereliab.result import Margin, Record, finite


@dataclass(frozen=True)
class Solution(Record):
    """Forces by element id, tension and sagging positive; displacements and reactions by node, along `directions`."""

    forces: dict[str, float]
    displacements: dict[str, list[float]]
    reactions: dict[str, list[float]]
    directions: list[str]
    failed: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class State:
    damage: Damage
    failed: list[int]
    warnings: list[str]


def _ranks(betas: np.ndarray) -> np.ndarray:
    """β without the rounding that would order equals at random; one that was not found comes late."""
    return np.round(np.nan_to_num(betas, nan=100.0, posinf=200.0, neginf=-200.0), 7)


def likelier_faces(faces: Faces, betas: np.ndarray, means: np.ndarray) -> list[int]:
    """Each element's likeliest face, likeliest first. The mean margin settles ties, such as two infinite β."""
    order = np.lexsort((np.arange(len(betas)), np.where(np.isfinite(betas), 0.0, means), _ranks(betas)))
    return order[np.sort(np.unique(faces.owner[order], return_index=True)[1])].tolist()


def state_after(states: DamagedStates, failed: Iterable[str | int], at_means: bool = False) -> State:
    """Fail the elements in order. "3:compression" picks a side; otherwise it is the likelier at that point."""
    mechanics, elements = states.mechanics, states.mechanics.elements
    damage: Damage = ()
    chosen: list[int] = []
    warnings = []
    for entry in (str(entry).strip() for entry in failed):
        name, side = (entry, "") if entry in elements.index or ":" not in entry else entry.rsplit(":", 1)
        faces = np.flatnonzero(elements.owner == require("failure element", name, elements.index)).tolist()
        if set(faces) & set(chosen):
            raise ModelError(f'element "{name}" is listed twice, or counts as one that is listed already.')
        if side:
            by_side: dict[str, list[int]] = {}
            for face in faces:
                for word in {elements.faces[face].side, *elements.faces[face].side.split("+")}:
                    by_side.setdefault(word, []).append(face)
            faces = require("side", side.lower(), by_side)
        rows = states.margins(damage, faces)
        betas = form_indices(mechanics.terms, rows).betas
        chosen.append(faces[np.lexsort((rows @ mechanics.terms.means, _ranks(betas)))[0]])
        if at_means and states.faces.compound[chosen[-1]]:
            chosen[-1] = _face_at_means(states, damage, chosen[-1], faces)
        damage, mechanism = after_failure(mechanics, damage, chosen[-1])
        if mechanism and mechanism.driven:
            raise ModelError(
                f"the structure collapses when {', '.join(mechanism.cut_set)} fail: {mechanism}. Fail fewer elements."
            )
        if mechanism:
            warnings.append(
                f"{', '.join(mechanism.cut_set)} form a mechanism that no load drives, "
                f"so equilibrium sets the force in {name}."
            )
    return State(damage, chosen, warnings)


def _face_at_means(states: DamagedStates, damage: Damage, face: int, faces: list[int]) -> int:
    """The face of an interaction surface on which the hinge lies under the mean loads."""
    means, tried = states.mechanics.terms.means, set()
    while face not in tried:
        tried.add(face)
        capacities = states.faces.capacities[faces] @ means
        spare = states.margins(after_failure(states.mechanics, damage, face)[0], faces) @ means / capacities
        if spare.min() < spare[faces.index(face)] - 1e-9:
            face = faces[int(spare.argmin())]
    return face


def element_margins(states: DamagedStates, state: State, all_sides: bool = False) -> list[Margin]:
    rows = states.margins(state.damage)
    return margins_from(states, rows, form_indices(states.mechanics.terms, rows).betas, state.failed, all_sides)


def margins_from(
    states: DamagedStates, rows: sparse.csr_array, betas: np.ndarray, failed: list[int], all_sides: bool = False
) -> list[Margin]:
    elements, terms = states.mechanics.elements, states.mechanics.terms
    faces = (
        np.argsort(betas, kind="stable").tolist()
        if all_sides
        else likelier_faces(states.faces, betas, rows @ terms.means)
    )
    gone = set(elements.owner[failed].tolist())
    return [
        Margin(
            elements.id_of(face),
            elements.faces[face].side,
            terms.text(rows, face),
            finite(betas[face]),
            finite(pf_of(betas[face])),
        )
        for face in faces
        if elements.owner[face] not in gone
    ]


def solution(states: DamagedStates, state: State) -> Solution:
    mechanics, structure = states.mechanics, states.structure
    response = states.response([face for face, _ in state.damage])
    amounts = states.mean_amounts(state.damage)
    forces = _tidy(response.forces @ amounts)
    supported = mechanics.layout.supported
    held = _tidy(reactions(structure, forces, amounts[: structure.pattern_count]) * supported)
    return Solution(
        {name: float(forces[index]) for name, index in mechanics.elements.force_ids.items()},
        dict(zip(structure.node_ids, _tidy(response.displacements @ amounts).tolist(), strict=True)),
        {structure.node_ids[node]: held[node].tolist() for node in np.flatnonzero(supported.any(axis=1))},
        list(structure.directions),
        [f"{mechanics.elements.id_of(face)}:{mechanics.elements.faces[face].side}" for face in state.failed],
        state.warnings,
    )


def _tidy(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > 1e-14 * np.abs(values).max(initial=0), values, 0.0)
