"""Which sets of failed elements let the structure move, whatever solver is in use."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from fereliab.adapters.elastic import factored
from fereliab.adapters.stability import describe_motion
from fereliab.errors import ModelError
from fereliab.mechanics.damaged_states import Damage
from fereliab.mechanics.faces import faces_of
from fereliab.model.problem import Mechanics

_DEPENDENT = 1e-7
_MAX_SUBSETS = 200_000
_MAX_CUT_SETS = 1_000_000


@dataclass(frozen=True, eq=False)
class Mechanism:
    """Slips in `faces` that strain nothing else."""

    mechanics: Mechanics
    faces: np.ndarray
    slips: np.ndarray

    @property
    def deformation(self) -> np.ndarray:
        return faces_of(self.mechanics).normals[self.faces].T @ self.slips

    @property
    def motion(self) -> np.ndarray:
        """(node, direction)"""
        structure = self.mechanics.layout.structure
        return factored(structure).slip(self.deformation[:, None])[1].reshape(structure.restrained.shape)

    @property
    def driven(self) -> bool:
        """Whether some load does work on it."""
        elastic, deformation = factored(self.mechanics.layout.structure), self.deformation
        reach = np.abs(deformation * elastic.scale).sum() * np.abs(elastic.forces / elastic.scale[:, None]).max(
            axis=0, initial=0
        )
        return bool(np.any(np.abs(deformation @ elastic.forces) > 1e-8 * reach))

    @property
    def is_joint(self) -> bool:
        """Whether it is only an unloaded joint turning between its hinges."""
        elements = self.mechanics.elements
        if len({elements.all[owner].node for owner in elements.owner[self.faces]}) > 1 or self.driven:
            return False
        structure, motion = self.mechanics.layout.structure, np.abs(self.motion)
        turning = motion[:, structure.dimension :].max(initial=0) * structure.lengths.min()
        return bool(motion[:, : structure.dimension].max() < 1e-6 * turning)

    @property
    def cut_set(self) -> list[str]:
        elements = self.mechanics.elements
        return [elements.all[owner].id for owner in np.unique(elements.owner[self.faces])]

    def shape(self) -> dict[str, list[float]]:
        """The translation of each node that moves; the largest is 1."""
        structure = self.mechanics.layout.structure
        moves = self.motion[:, : structure.dimension]
        moves = np.round(moves / (np.linalg.norm(moves, axis=1).max() or 1.0), 3) + 0.0
        return {structure.node_ids[node]: moves[node].tolist() for node in np.flatnonzero(moves.any(axis=1))}

    def __str__(self) -> str:
        return describe_motion(self.mechanics.layout.structure, self.motion[None])


def closing(mechanics: Mechanics, yielding: Sequence[int], candidates: Sequence[int]) -> list[Mechanism | None]:
    """For each candidate face, the mechanism that it completes with the independent faces `yielding`."""
    elastic, faces = factored(mechanics.layout.structure), np.array([*yielding, *candidates], dtype=int)
    normals = faces_of(mechanics).normals[faces]
    involved = np.unique(normals.indices)
    weights = normals[:, involved].toarray()
    size = np.linalg.norm(weights * elastic.scale[involved], axis=1)
    stresses = elastic.unit_slips(involved.tolist())[0] / elastic.scale[:, None] @ weights.T / size
    held, new = np.split(stresses, [len(yielding)], axis=1)
    couplings = np.linalg.lstsq(held, new, rcond=None)[0]
    found: list[Mechanism | None] = []
    for k, gap in enumerate(np.linalg.norm(new - held @ couplings, axis=0)):
        slips, places = np.r_[-couplings[:, k], 1.0], np.r_[np.arange(len(yielding)), len(yielding) + k]
        moving = np.abs(slips) > (floor := _DEPENDENT * np.linalg.norm(slips))
        found.append(
            Mechanism(mechanics, faces[places][moving], (slips / size[places])[moving]) if gap < floor else None
        )
    return found


def worsened(mechanics: Mechanics, damage: Damage, face: int) -> tuple[Damage, Mechanism | None]:
    """The state once `face` fails too, and the mechanism, if any, that keeps it from being released."""
    faces = faces_of(mechanics)
    level = float(faces.residual[face])
    if mechanism := closing(mechanics, [f for f, _ in damage], [face])[0]:
        return damage, mechanism
    damage = (*damage, (face, level))
    if faces.compound[face] and level == 0:  # A broken section carries none of the forces that interact.
        for other in np.flatnonzero(faces.owner == faces.owner[face]).tolist():
            if not (mechanism := closing(mechanics, [f for f, _ in damage], [other])[0]):
                damage = (*damage, (other, 0.0))
            elif len(set(faces.owner[mechanism.faces])) > 1 and not mechanism.is_joint:
                return damage, mechanism
    return damage, None


def minimal_cut_sets(mechanics: Mechanics, order: int) -> list[list[str]]:
    """Every minimal set of at most `order` elements without which the structure is unstable.

    Such a set has linearly dependent forces in all states of self-stress. A few random states show that.
    """
    if order < 1:
        raise ModelError("the order of a cut set is at least 1.")
    names, forces, faces = _removable(mechanics)
    if comb(len(names), max(0, min(order - 2, len(names) // 2))) > _MAX_SUBSETS:
        raise ModelError(f"order {order} is too high to search among {len(names)} elements. Lower it.")
    elastic = factored(mechanics.layout.structure)
    slips = np.random.default_rng(0).standard_normal((len(elastic.scale), min(order, len(names)) + 10))
    rows = (elastic.slip(slips / elastic.scale[:, None])[0] / elastic.scale[:, None])[forces]
    determinate = np.linalg.norm(rows, axis=1) < _DEPENDENT
    found: list[tuple[int, ...]] = [(int(single),) for single in np.flatnonzero(determinate)]
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _DEPENDENT)
    redundant = np.flatnonzero(~determinate).tolist()
    for size in range(min(order, len(redundant)) - 1):
        for prefix in combinations(redundant, size):
            found += _completions(rows, prefix, [index for index in redundant if not prefix or index > prefix[-1]])
            if len(found) > _MAX_CUT_SETS:
                raise ModelError(f"there are over {_MAX_CUT_SETS:,} cut sets up to order {order}. Lower it.")

    def spins_a_joint(cut: tuple[int, ...]) -> bool:
        nodes = {mechanics.elements.all[mechanics.elements.owner[faces[index]]].node for index in cut}
        structure = mechanics.layout.structure
        if len(nodes) > 1 or None in nodes or structure.nodal_loads[:, list(nodes), structure.dimension :].any():
            return False
        deformation = np.zeros((len(elastic.scale), 1))
        stress = elastic.unit_slips(forces[list(cut)].tolist())[0] / elastic.scale[:, None]
        deformation[forces[list(cut)], 0] = np.linalg.svd(stress, full_matrices=False)[2][-1]
        motion = np.abs(elastic.slip(deformation)[1]).reshape(structure.restrained.shape)
        return bool(motion[:, : structure.dimension].max() < 1e-6 * structure.lengths.min())

    return [
        [names[index] for index in cut] for cut in sorted(found, key=lambda c: (len(c), c)) if not spins_a_joint(cut)
    ]


def _removable(mechanics: Mechanics) -> tuple[list[str], np.ndarray, list[int]]:
    """The id and basic force of each thing that can be taken out, and a face that it belongs to."""
    elements = mechanics.elements
    ids = {force: name for name, force in elements.force_ids.items()}
    first = {force: k for k, face in reversed(list(enumerate(elements.faces))) for force in face.forces if force in ids}
    forces = sorted(first)
    return [ids[force] for force in forces], np.array(forces, dtype=int), [first[force] for force in forces]


def _completions(rows: np.ndarray, prefix: tuple[int, ...], later: list[int]) -> list[tuple[int, ...]]:
    """Minimal dependent sets of `prefix` and two later rows: those that are parallel once the prefix is removed."""
    basis, triangle = np.linalg.qr(rows[list(prefix)].T)
    if len(later) < 2 or np.any(np.abs(np.diag(triangle)) < _DEPENDENT):
        return []
    rest = rows[later] - rows[later] @ basis @ basis.T
    norms = np.linalg.norm(rest, axis=1)
    keys = np.abs(rest[:, 0]) / np.maximum(norms, _DEPENDENT)
    order = [k for k in np.argsort(keys) if norms[k] > _DEPENDENT]
    found = []
    for group in np.split(order, np.flatnonzero(np.diff(keys[order]) > 1e-6) + 1) if order else ():
        for pair in combinations(sorted(later[k] for k in group), 2):
            _, singular, right = np.linalg.svd(rows[[*prefix, *pair]].T, full_matrices=False)
            if singular[-1] < _DEPENDENT and np.abs(right[-1]).min() > 10 * _DEPENDENT:
                found.append((*prefix, *pair))
    return found
