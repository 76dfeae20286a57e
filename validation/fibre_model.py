"""A steel frame at its means in OpenSees: fibre sections and large displacements, pushed past its peak.

It shares with the kernel only the imperfect geometry, the loads, and the pattern of the residual stresses.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fereliab import Model
from fereliab.adapters import Structure
from fereliab.adapters.opensees_process import Command, OpenSeesProcess
from fereliab.mechanics.second_order.one_draw import drawn_structure
from fereliab.model.members import BoundMember
from fereliab.model.model import problem_of
from fereliab.steel.shapes import Box, IShape, Shape, Tube

_ELEMENTS, _LOBATTO_POINTS = 4, 4  # to a member, and to an element
_HARDENING = 2e-4
_FIRST_LOAD = 0.3
_MOST_STEPS, _RETRIES = 400, 6
_GROWTH = 0.08  # of the controlled displacement, in one step
_PAST_THE_PEAK = 0.99
# A beam mechanism has no peak, since the beam goes on to hang from its columns. It shows as a plateau:
# hardly any stiffness, as a part of the secant's, or the least of it before it grows again.
_PLATEAU, _FLAT, _STIFFENING = 0.01, 0.1, 1.5

Fibre = tuple[float, float, float, float]  # y, z and area in mm, and the residual stress in MPa


class Pushed(NamedTuple):
    """`ending` is "peak", "plateau" or "stalled"."""

    factor: float
    ending: str


def fibre_pushover(model: Model, process: OpenSeesProcess) -> Pushed:
    commands, nodes, dimension = _commands(model)
    setup: list[Command] = [
        ["constraints", "Plain"],
        ["numberer", "RCM"],
        ["system", "BandGeneral"],
        ["test", "RelativeEnergyIncr", 1e-12, 25],
        ["algorithm", "Newton"],
        ["integrator", "LoadControl", _FIRST_LOAD],
        ["analysis", "Static"],
    ]
    process.run(commands + setup)

    def step(integrator: Command) -> tuple[float, np.ndarray] | None:
        *_, failed, factor, moved = process.run(
            [integrator, ["analyze", 1], ["getLoadFactor", 1], ["each", "nodeDisp", nodes]]
        )
        return None if failed else (factor, np.array(moved)[:, :dimension])

    peak, before = 0.0, np.zeros((len(nodes), dimension))
    flattest = math.inf, 0.0
    state = step(["integrator", "LoadControl", _FIRST_LOAD])
    for _ in range(_MOST_STEPS):
        if state is None:
            break
        factor, moved = state
        node, direction = np.unravel_index(np.abs(moved - before).argmax(), moved.shape)
        change, size = (moved - before)[node, direction], abs(moved[node, direction])
        if factor < _PAST_THE_PEAK * peak:
            return Pushed(peak, "peak")
        stiffness = (factor - peak) / factor / (np.abs(moved - before).max() / np.abs(moved).max())
        flattest = min(flattest, (stiffness, factor)) if factor > peak else flattest
        if flattest[0] < _PLATEAU or (flattest[0] < _FLAT and stiffness > _STIFFENING * flattest[0]):
            return Pushed(flattest[1], "plateau")
        peak, before = max(peak, factor), moved
        for retry in range(_RETRIES):
            length = math.copysign(_GROWTH * size / 2**retry, change)
            if state := step(["integrator", "DisplacementControl", nodes[node], int(direction) + 1, length]):
                break
    return Pushed(peak, "peak" if peak > factor else "stalled")


def _commands(model: Model) -> tuple[list[Command], list[int], int]:
    problem = problem_of(model)
    mechanics = problem.structural("a fibre model")
    means = mechanics.terms.means
    drawn = drawn_structure(mechanics, means, mechanics.loads @ means)
    dimension = drawn.dimension
    members: list[Command] = []
    loads: list[Command] = []
    used: set[int] = set()
    for number, member in enumerate(mechanics.members):
        pieces = mechanics.layout.pieces[member.id]
        chain = [int(node) for node in (*drawn.ends[pieces[:: len(pieces) // _ELEMENTS], 0], drawn.ends[pieces[-1], 1])]
        used |= set(chain)
        assert member.yield_stress is not None
        members += _section(number + 1, member, drawn, pieces[0], problem.scope.at_means(member.yield_stress))
        for k in range(_ELEMENTS):
            tag = _ELEMENTS * number + k + 1
            members.append(["element", "forceBeamColumn", tag, chain[k] + 1, chain[k + 1] + 1, number + 1, number + 1])
            loads += _load_along(tag, drawn, mechanics.layout.structure.axes[pieces[0]], pieces[0])

    nodes = sorted(used)
    supported = mechanics.layout.supported.astype(int)
    commands: list[Command] = [["wipe"], ["model", "basic", "-ndm", dimension, "-ndf", len(drawn.directions)]]
    commands += [["node", node + 1, *drawn.coordinates[node].tolist()] for node in nodes]
    commands += [["fix", node + 1, *supported[node].tolist()] for node in nodes if supported[node].any()]
    loads += [["load", node + 1, *drawn.nodal_loads[0, node].tolist()] for node in nodes]
    return (
        [*commands, *members, ["timeSeries", "Linear", 1], ["pattern", "Plain", 1, 1], *loads],
        [n + 1 for n in nodes],
        dimension,
    )


def _load_along(tag: int, drawn: Structure, axes: np.ndarray, piece: int) -> list[Command]:
    x, y, z = (axes[:, : drawn.dimension] @ drawn.member_loads[0, piece]).tolist()
    local = [y, z, x] if drawn.dimension == 3 else [y * float(axes[2, 2]), x]
    return [["eleLoad", "-ele", tag, "-type", "-beamUniform", *local]] if any(local) else []


def _section(tag: int, member: BoundMember, drawn: Structure, piece: int, yield_stress: float) -> list[Command]:
    assert member.steel
    mm, megapascal = member.steel.units.millimetre, member.steel.units.megapascal
    own, in_space = drawn.members[piece], drawn.dimension == 3
    steel = 1000 * tag
    areas: dict[tuple[float, float, float], float] = {}
    for y, z, area, residual in _fibres(member.steel.shape):
        place = (y, z) if in_space else (z if member.steel.plane_axis == "y" else y, 0.0)
        key = (round(place[0], 6), round(place[1], 6), round(residual, 6))
        areas[key] = areas.get(key, 0.0) + area
    materials = {residual: steel + k for k, residual in enumerate({key[2] for key in areas}, 1)}
    commands: list[Command] = [["uniaxialMaterial", "Steel01", steel, yield_stress, own.E, _HARDENING]]
    commands += [
        ["uniaxialMaterial", "InitStrainMaterial", material, steel, residual * megapascal / own.E]
        for residual, material in materials.items()
    ]
    commands.append(["section", "Fiber", tag, *(["-GJ", own.G * own.J] if in_space else [])])
    commands += [
        ["fiber", y * mm, z * mm, area * mm**2, materials[residual]] for (y, z, residual), area in areas.items()
    ]
    return [
        *commands,
        ["geomTransf", "Corotational", tag, *(drawn.axes[piece, 2].tolist() if in_space else [])],
        ["beamIntegration", "Lobatto", tag, tag, _LOBATTO_POINTS],
    ]


def _middles(low: float, high: float, count: int) -> list[float]:
    return [low + (high - low) * (k + 0.5) / count for k in range(count)]


def _fibres(shape: Shape) -> Iterator[Fibre]:
    if isinstance(shape, IShape):
        peak = 235 * (0.3 if shape.h / shape.b > 1.2 else 0.5)
        top = shape.h / 2 - shape.tf
        for y in _middles(-top, top, 16):
            yield from (
                (y, z, top * shape.tw / 16, peak * (2 * abs(y) / top - 1)) for z in (-shape.tw / 4, shape.tw / 4)
            )
        for side in (-1, 1):
            for z in _middles(-shape.b / 2, shape.b / 2, 20):
                yield side * (top + shape.tf / 2), z, shape.b * shape.tf / 20, peak * (1 - 4 * abs(z) / shape.b)
            for z in (-1, 1):
                yield side * (top - 0.22 * shape.r), z * (shape.tw / 2 + 0.22 * shape.r), 0.2146 * shape.r**2, 0.0
        return
    for depth, residual in ((0.25, -0.15 * 235), (0.75, 0.15 * 235)):
        if isinstance(shape, Tube):
            radius = shape.d / 2 - depth * shape.t
            for angle in _middles(0, 2 * math.pi, 32):
                yield radius * math.cos(angle), radius * math.sin(angle), math.pi * radius * shape.t / 32, residual
            continue
        assert isinstance(shape, Box)
        t, corner = shape.t, (shape.area - 2 * shape.t * (shape.h + shape.b - 6 * shape.t)) / 8
        for side in (-1, 1):
            for along in _middles(-0.5, 0.5, 10):
                yield side * (shape.h / 2 - depth * t), along * (shape.b - 3 * t), (shape.b - 3 * t) * t / 20, residual
                yield along * (shape.h - 3 * t), side * (shape.b / 2 - depth * t), (shape.h - 3 * t) * t / 20, residual
            yield from (
                (side * (shape.h / 2 - 0.83 * t), z * (shape.b / 2 - 0.83 * t), corner, residual) for z in (-1, 1)
            )
