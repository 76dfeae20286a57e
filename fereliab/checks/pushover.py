"""An elastoplastic OpenSees model pushed to collapse. It uses OpenSees's materials, and nothing of our kernel.

Bars are Truss elements. Each beam is elastic between two zero-length springs, which yield in rotation and
along the beam. The plastic limit load does not depend on how stiff those springs are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fereliab.adapters import Structure
from fereliab.adapters.matrices import force_layout
from fereliab.adapters.opensees import beam_commands, is_present, load_commands, node_commands
from fereliab.adapters.opensees_process import OpenSeesProcess

_HARDENING = 1e-9  # A trace keeps the tangent regular.
_INITIAL_STIFFNESS = (1e-5, 1e-3, 3e-2)
_ITERATIONS = 50
_MAX_STEPS = 200
_LEVEL = 2e-4  # The load has levelled off when doubling the displacement adds less than this.


@dataclass(frozen=True, eq=False)
class Pushover:
    """The highest load factor in equilibrium, whether it had levelled off, and each basic force over its strength."""

    factor: float
    level: bool
    utilisation: np.ndarray


class _Springs:
    """The elastoplastic model. Spring k of the lists belongs to basic force `forces[k]`."""

    def __init__(self, structure: Structure, limits: np.ndarray) -> None:
        self.commands = node_commands(structure)
        self.forces: list[int] = []
        self.places: list[tuple[int, int, float]] = []  # element, position in its forces, sign
        self._limits, self._tags = limits, iter(range(len(structure.node_ids) + len(structure.members) + 1, 2**30))
        first = np.searchsorted(force_layout(structure)[0], np.arange(len(structure.members)))
        for index, member in enumerate(structure.members):
            if member.type == "bar" and is_present(member):
                axial = member.E * member.A
                material = self._material(axial, int(first[index]), index + 1, 0, 1.0)
                self.commands.append(
                    ["element", "Truss", index + 1, member.nodes[0] + 1, member.nodes[1] + 1, 1.0, material]
                )
            elif is_present(member):
                self._beam(structure, index, int(first[index]))

    def utilisation(self, analysis: "_Analysis") -> np.ndarray:
        carried = analysis.ask("each", "basicForce", [element for element, _, _ in self.places])
        signed = np.array(
            [values[position] * sign for values, (_, position, sign) in zip(carried, self.places, strict=True)]
        )
        ratios = np.zeros(len(self._limits))
        ratios[self.forces] = np.abs(signed) / self._limits[self.forces, (signed < 0).astype(int)]
        return ratios

    def _elastic(self, stiffness: float) -> int:
        self.commands.append(["uniaxialMaterial", "Elastic", tag := next(self._tags), float(stiffness)])
        return tag

    def _material(self, stiffness: float, force: int, element: int, position: int, sign: float) -> int:
        if np.isinf(self._limits[force]).all():
            return self._elastic(stiffness)
        positive, negative = np.minimum(self._limits[force][:: int(sign)] / stiffness, 1e30).tolist()
        plastic, both, hardening = next(self._tags), next(self._tags), self._elastic(_HARDENING * stiffness)
        self.commands += [
            ["uniaxialMaterial", "ElasticPP", plastic, float(stiffness), positive, -negative],
            ["uniaxialMaterial", "Parallel", both, plastic, hardening],
        ]
        self.forces.append(force)
        self.places.append((element, position, sign))
        return both

    def _beam(self, structure: Structure, index: int, first: int) -> None:
        member, length, flat = structure.members[index], structure.lengths[index], structure.dimension == 2
        x, y, z = structure.axes[index]
        facing = float(np.sign(z[2])) if flat else 1.0
        bending = 10 * member.E * max(member.Iz, member.Iy) / length
        inner = [next(self._tags), next(self._tags)]
        for end, node in enumerate(member.nodes):
            tag = next(self._tags)
            self.commands.append(["node", inner[end], *structure.coordinates[node].tolist()])
            axial = 10 * member.E * member.A / length
            springs = {1: self._elastic(axial) if end else self._material(axial, first, tag, 0, 1.0)}
            springs |= dict.fromkeys([2] if flat else [2, 3], self._elastic(12 * bending / length**2))
            springs |= {} if flat else {4: self._elastic(10 * member.G * member.J / length)}
            for direction, offset, sign in [(6, 1, facing)] if flat else [(5, 3, -1.0), (6, 1, 1.0)]:
                springs[direction] = self._material(bending, first + offset + end, tag, len(springs), sign)
            nodes = [inner[1], node + 1] if end else [node + 1, inner[0]]
            self.commands.append(
                [
                    "element",
                    "zeroLength",
                    tag,
                    *nodes,
                    "-mat",
                    *springs.values(),
                    "-dir",
                    *springs,
                    "-orient",
                    *x.tolist(),
                    *(facing * y).tolist(),
                ]
            )
        self.commands += beam_commands(structure, index, inner)


class _Analysis:
    def __init__(
        self, process: OpenSeesProcess, structure: Structure, loads: np.ndarray, springs: _Springs, start: float
    ) -> None:
        self._process = process
        nodal, along = np.tensordot(loads, structure.nodal_loads, 1), np.tensordot(loads, structure.member_loads, 1)
        # The part of a load along its member goes to the joints, so that the spring carries the force at mid-length.
        x = structure.axes[:, 0, : structure.dimension]
        axial = np.sum(along * x, axis=1, keepdims=True) * x
        for ends in structure.ends.T:
            np.add.at(nodal[:, : structure.dimension], ends, axial * structure.lengths[:, None] / 2)
        across = np.where(np.abs(along - axial) > 1e-12 * np.abs(along), along - axial, 0.0)
        # The test is a norm over forces and moments alike, so the shorter of a member and the unit length sets it.
        arm = min(1.0, structure.lengths.mean()) if len(structure.directions) > structure.dimension else 1.0
        tolerance = (
            1e-4
            * start
            * arm
            * (np.abs(nodal[:, : structure.dimension]).max() + np.abs(across * structure.lengths[:, None]).max())
        )
        tolerance = tolerance or 1e-4 * start * np.abs(nodal).max() / max(1.0, structure.lengths.mean())
        process.run(
            [
                *springs.commands,
                ["timeSeries", "Linear", 1],
                ["pattern", "Plain", 1, 1],
                *load_commands(structure, nodal, across),
                ["constraints", "Plain"],
                ["numberer", "RCM"],
                ["system", "BandSPD"],
                ["test", "NormUnbalance", float(tolerance), _ITERATIONS],
                ["algorithm", "Newton"],
                ["integrator", "LoadControl", 0.0],
                ["analysis", "Static"],
            ]
        )

    def step(self, *integrator: object) -> bool:
        """Newton's method, with some initial stiffness mixed in so that a freely turning joint stays put."""
        for part in _INITIAL_STIFFNESS:
            if not self._process.run(
                [["algorithm", "Newton", "-hall", part, 1.0], ["integrator", *integrator], ["analyze", 1]]
            )[-1]:
                return True
        return False

    def ask(self, *command: object) -> Any:
        return self._process.run([list(command)])[0]


def push_over(
    process: OpenSeesProcess,
    structure: Structure,
    loads: np.ndarray,
    limits: np.ndarray,
    start: float,
    motion: np.ndarray,
) -> Pushover:
    """`limits` (basic force, 2) are the positive and negative strengths. The first step goes to `start`.

    The load rises while it can. Then the node that moves most in `motion` is pushed until the load levels off.
    """
    limits = np.maximum(limits, 1e-6 * np.median(limits[np.isfinite(limits)]))
    springs = _Springs(structure, limits)
    analysis = _Analysis(process, structure, loads, springs, start)
    increment, factor = start, 0.0
    for _ in range(_MAX_STEPS):
        if analysis.step("LoadControl", increment):
            factor += increment
            increment = min(increment, 0.15 * factor)
        elif (increment := increment / 4) < 0.005 * factor:
            break
    if np.abs(motion[:, : structure.dimension]).max() > 1e-6 * np.abs(motion).max() * structure.lengths.min():
        motion = motion[:, : structure.dimension]
    node, direction = (int(index) + 1 for index in np.unravel_index(np.abs(motion).argmax(), motion.shape))
    reach = max(
        abs(moved[direction - 1]) for moved in analysis.ask("each", "nodeDisp", list(range(1, len(motion) + 1)))
    )
    push, pushed, checkpoint = 0.05 * reach, 0.0, (0.0, 0.0)
    for _ in range(_MAX_STEPS):
        if not analysis.step(
            "DisplacementControl", node, direction, float(np.copysign(push, motion[node - 1, direction - 1]))
        ):
            if (push := push / 4) < 1e-5 * reach:
                break
            continue
        pushed, push, factor = pushed + push, 1.6 * push, analysis.ask("getTime")
        if pushed >= reach + 2 * checkpoint[0]:
            if factor < checkpoint[1] * (1 + _LEVEL) and pushed > 10 * reach:
                return Pushover(factor, True, springs.utilisation(analysis))
            checkpoint = pushed, factor
    return Pushover(factor, False, springs.utilisation(analysis))
