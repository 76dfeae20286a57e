"""Damaged states solved by another solver and by the built-in one."""

import numpy as np

from fereliab.adapters import MechanismError, Response
from fereliab.adapters.elastic import factored
from fereliab.checks.comparison import Check
from fereliab.mechanics.damaged_states import Damage, DamagedStates

# Nearer than this to a mechanism, two correct solvers no longer share enough digits to be compared.
_NEARLY_SINGULAR = 1e-9


def state_name(states: DamagedStates, damage: Damage) -> str:
    ids = list(dict.fromkeys(states.mechanics.elements.id_of(face) for face, _ in damage))
    return f"state [{', '.join(ids[:8])}{', ...' * (len(ids) > 8)}]" if ids else "the intact state"


def comparable(reference: DamagedStates, damage: Damage, precision: float) -> bool:
    """Whether a state is either a mechanism or clearly not one."""
    forces = np.unique(reference.faces.forces[[face for face, _ in damage], 0]).tolist()
    if not forces or reference.faces.compound[[face for face, _ in damage]].any():
        return True
    elastic = factored(reference.structure)
    stresses = elastic.unit_slips(forces)[0] / elastic.scale[:, None] / elastic.scale[forces]
    return not 1e-22 < np.linalg.svd(stresses, compute_uv=False)[-1] ** 2 < max(_NEARLY_SINGULAR, precision)


class LinearChecks:
    def __init__(self, reference: DamagedStates, other: DamagedStates) -> None:
        self._reference, self._other = reference, other
        self.precision = getattr(other.solver, "precision", 1e-12)
        tolerance = max(1e-6, 100 * self.precision)
        self.rows = [
            Check(name, other.solver.name, tolerance) for name in ("influence coefficients", "displacements", "margins")
        ]
        self.rows.append(Check("mechanism or not", other.solver.name, 0.0))

    def compare(self, damage: Damage) -> None:
        forces, displacements, margins, verdicts = self.rows
        faces, name, reference = [face for face, _ in damage], state_name(self._reference, damage), self._reference
        responses: list[Response | None] = []
        for states in (reference, self._other):
            try:
                responses.append(states.response(faces))
            except MechanismError:
                responses.append(None)
        ours, theirs = responses
        verdicts.note(
            float((ours is None) != (theirs is None)),
            f"{name}, which is {'a' if ours is None else 'no'} mechanism for builtin",
        )
        if ours is None or theirs is None:
            return
        structure, elements = reference.structure, reference.mechanics.elements
        scale = factored(structure).scale[:, None]
        gaps = relative_differences(ours.forces / scale, theirs.forces / scale).max(axis=1, initial=0)
        member, force = structure.basic_forces[worst := int(np.argmax(gaps))]
        label = next(
            (key for key, index in elements.force_ids.items() if index == worst),
            f"{structure.members[member].id} ({force})",
        )
        forces.note(gaps[worst], f"{name}, element {label}")
        lengths = np.where(np.arange(len(structure.directions)) < structure.dimension, 1.0, structure.lengths.mean())[
            :, None
        ]
        gaps = relative_differences(
            *((r.displacements * lengths).reshape(structure.restrained.size, -1) for r in (ours, theirs))
        ).max(axis=1, initial=0)
        displacements.note(gaps.max(), f"{name}, node {structure.node_ids[int(np.argmax(gaps)) // len(lengths)]}")
        if reference.faces.count:
            means, own = np.abs(reference.mechanics.terms.means), reference.margins(damage)
            size = abs(own) @ means + abs(reference.faces.capacities) @ means
            gaps = abs(own - self._other.margins(damage)) @ means / np.maximum(size, 1e-2 * size.max() + 1e-300)
            margins.note(gaps.max(), f"{name}, element {elements.id_of(int(np.argmax(gaps)))}")


def relative_differences(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Differences over the largest entry of their case."""
    size = np.abs(ours).max(axis=0)
    return np.abs(ours - theirs) / np.where(size > 0, size, 1.0)
