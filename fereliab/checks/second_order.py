"""Second-order states solved by another solver and by the built-in one."""

from contextlib import suppress

import numpy as np

from fereliab.adapters import MechanismError
from fereliab.adapters.elastic import factored
from fereliab.checks.comparison import Check
from fereliab.checks.linear import relative_differences, state_name
from fereliab.errors import ModelError
from fereliab.mechanics.damaged_states import DamagedStates
from fereliab.mechanics.second_order.states import SecondOrderStates
from fereliab.modes.sequences import Failure

# The other solver takes each segment as straight, which puts a member's Euler load up to 1.3 % higher.
_TOLERANCE = 0.03


def second_order_checks(reference: DamagedStates, other: DamagedStates, steps: list[Failure]) -> list[Check]:
    """The intact structure at the means, and the margin of each of the `steps` where it is taken."""
    assert isinstance(reference, SecondOrderStates) and isinstance(other, SecondOrderStates)
    names = ("second-order forces", "second-order displacements", "second-order margins")
    forces, displacements, margins = checks = [Check(name, other.solver.name, _TOLERANCE) for name in names]
    structure = reference.structure
    with suppress(ModelError):  # It buckles at the means, and there is nothing to compare.
        ours, theirs = reference.at_means(()), other.at_means(())
        scale = factored(structure).scale
        forces.note(relative_differences(ours[0] / scale, theirs[0] / scale).max(), "the intact state")
        moves = (each[1][:, : structure.dimension].ravel() for each in (ours, theirs))
        displacements.note(relative_differences(*moves).max(), "the intact state")
    for step in steps:
        face, state, instant = step.face, step.state, step.instant
        assert instant
        with suppress(MechanismError):
            own, others = (each.margins_near(state, [face], instant).toarray()[0] for each in (reference, other))
            size = np.abs(own) @ np.abs(instant.terms)
            where = f"{state_name(reference, state)}, element {reference.mechanics.elements.id_of(face)}"
            margins.note(abs((own - others) @ instant.terms) / size, where)
    return checks
