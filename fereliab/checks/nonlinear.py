"""Whole collapses of single draws: by the kernel, and by means that owe it nothing."""

import numpy as np

from fereliab.adapters import MechanismError
from fereliab.adapters.opensees_process import OpenSeesProcess
from fereliab.checks.comparison import Check
from fereliab.checks.linear import state_name
from fereliab.checks.pushover import push_over
from fereliab.mechanics.collapse import Collapse
from fereliab.mechanics.damaged_states import DamagedStates
from fereliab.mechanics.kinematics import Mechanism
from fereliab.mechanics.limit_analysis import limit_load
from fereliab.modes.sequences import failures_in


class Draw:
    """One draw, with the kernel's collapse of it."""

    def __init__(self, kernel: Collapse, terms: np.ndarray, name: str) -> None:
        self.kernel, self.terms, self.name = kernel, terms, name
        pushovers = kernel.trace(terms[:, None], logs=True)
        self.factor, self.log, self.mechanism = float(pushovers.factors[0]), pushovers.logs[0], pushovers.mechanism
        self.loads = kernel.mechanics.loads @ terms
        _, self.offsets, self.capacities = kernel.faces.at_strengths(kernel.mechanics.strengths @ terms)

    def against_limit_analysis(self, check: Check) -> None:
        factor = limit_load(self.kernel.mechanics, self.terms)
        check.note(
            abs(factor / self.factor - 1),
            f"{self.name}: load factor {factor:.5g} against the kernel's {self.factor:.5g}",
        )

    def against_pushover(self, process: OpenSeesProcess, load: Check, yielding: Check) -> str | None:
        """Every element that takes a real part in our mechanism must be at its strength in OpenSees.

        Returns the reason if the pushover settles nothing.
        """
        faces, mechanics = self.kernel.faces, self.kernel.mechanics
        limits = np.full((len(mechanics.layout.structure.basic_forces), 2), np.inf)
        # OpenSees bounds the force at mid-length, so it gets the strength that our collapse load leaves there.
        left = self.capacities - self.factor * (self.offsets @ self.loads)
        np.minimum.at(limits, (faces.forces[:, 0], (faces.coefficients[:, 0] < 0).astype(int)), left)
        if (limits.sum(axis=1) < 1e-6 * self.capacities.min()).any() or limits.min() < 0:
            return f"the pushover at {self.name}, where the load along a member takes up its whole strength."
        first_yield = 1 / np.max(self.kernel.demands @ self.loads / self.capacities)
        motion = Mechanism(mechanics, self.mechanism.indices, self.mechanism.data).motion
        pushed = push_over(
            process, mechanics.layout.structure, self.loads, limits, max(float(first_yield), self.factor / 20), motion
        )
        if not pushed.level and pushed.factor < (1 - load.tolerance) * self.factor:
            return (
                f"the pushover at {self.name}, where OpenSees stopped converging at "
                f"{pushed.factor / self.factor:.1%} of our load."
            )
        load.note(
            abs(pushed.factor / self.factor - 1),
            f"{self.name}: load factor {pushed.factor:.5g} against the kernel's {self.factor:.5g}",
        )
        work = self.mechanism.data * self.capacities[self.mechanism.indices]
        main = self.mechanism.indices[work >= min(0.02 * work.sum(), work.max())]
        shortfall = 1 - pushed.utilisation[faces.forces[main, 0]]
        yielding.note(
            max(shortfall.max(), 0.0), f"{self.name}, element {mechanics.elements.id_of(main[shortfall.argmax()])}"
        )
        return None

    def against_removal(self, states: DamagedStates, check: Check) -> None:
        """Take the elements out in the kernel's order, and let the solver's forces say what load that needs."""
        faces, factor = self.kernel.faces, 0.0
        failures = failures_in(self.log, faces, len(self.log))
        for face, damage, *_ in failures:
            demands = states.demands(damage, [face])[0]
            rising = demands[: len(self.loads)] @ self.loads
            room = self.capacities[face] - demands[len(self.loads) :] @ [
                level * self.capacities[f] for f, level in damage
            ]
            if rising * factor < room - check.tolerance * self.capacities[face]:
                if rising <= 0:
                    return check.note(
                        1.0,
                        f"{self.name}, {state_name(states, damage)}: "
                        f"element {states.mechanics.elements.id_of(face)} is never overloaded",
                    )
                factor = room / rising
        try:
            states.response(self.mechanism.indices.tolist())
        except MechanismError:
            return check.note(
                abs(factor / self.factor - 1),
                f"{self.name}: load factor {factor:.5g} against the kernel's {self.factor:.5g}",
            )
        return check.note(
            1.0, f"{self.name}: {state_name(states, tuple((f, 0.0) for f in self.mechanism.indices))} still stands"
        )
