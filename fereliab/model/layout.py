"""From members and loads to the solver's structure: beams under load are cut, idle joints are held."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fereliab.adapters import Member, Structure
from fereliab.adapters.matrices import nodal_forces
from fereliab.adapters.stability import describe_motion, idle_rotations, mechanisms
from fereliab.adapters.structure import BASIC_FORCES, PLUMB, local_axes, node_directions
from fereliab.errors import ModelError
from fereliab.expressions.algebra import bind, split
from fereliab.expressions.parser import Tree
from fereliab.model.joints import with_lone_ends_joined
from fereliab.model.members import BoundMember
from fereliab.model.schema import ModelFile, plain
from fereliab.model.scope import Scope, at, require
from fereliab.steel.shapes import DENSITY

# The moment between two of 16 stations exceeds theirs by at most 0.4 % of wL²/8.
SEGMENTS = 16
# Under order 2 every beam is cut, into an even number. With this many, its Euler load is right to a thousandth.
SECOND_ORDER_SEGMENTS = 8
_DENSEST = 25.0  # t/m³


@dataclass(frozen=True)
class Layout:
    """`pieces` are the structure's members that make up each of the model's, in order. `uncut` has each in one piece.

    Load pattern p is multiplied by `load_terms[p]`, and goes on in `load_stages[p]`, as the user numbers them.
    `loose` says what moves when removed members leave a mechanism that the load drives.
    """

    structure: Structure
    uncut: Structure
    pieces: dict[str, range]
    load_terms: list[Tree]
    load_stages: list[int]
    supported: np.ndarray
    loose: str | None


class _Component(NamedTuple):
    """A load along one axis. Its `kind` is "node" or "member", and `place` is that one's id."""

    kind: str
    place: str
    axis: int
    value: Tree
    stage: int


def node_points(spec: ModelFile, scope: Scope) -> dict[str, np.ndarray]:
    points: dict[str, np.ndarray] = {}
    sizes = [len(coordinates) for coordinates in spec.nodes.values()]
    usual = min(set(sizes), key=lambda size: (-sizes.count(size), size), default=2)
    for name, coordinates in spec.nodes.items():
        with at(f"nodes.{name}"):
            if len(coordinates) != usual or usual not in (2, 3):
                raise ModelError(
                    f"it has {len(coordinates)} coordinates. Give every node two, or every node three, "
                    "and write no decimal comma."
                )
            points[name] = np.array([scope.number(coordinate) for coordinate in coordinates])
    if not points:
        raise ModelError("nodes: the members need a table of nodes.")
    if not np.abs(list(points.values())).max() < 1e30:
        raise ModelError("nodes: a coordinate is too large to compute with. Choose larger units.")
    return points


def lay_out(spec: ModelFile, scope: Scope, points: dict[str, np.ndarray], members: list[BoundMember]) -> Layout:
    dimension = len(next(iter(points.values())))
    directions = node_directions(dimension, any(member.is_beam for member in members))
    used = {node for member in members for node in member.nodes}
    by_id = {member.id: member for member in members}
    with at("removed"):
        for name in spec.removed:
            require("member", name, by_id)
    loads = _bind_loads(spec, scope, points, used, by_id, directions)
    loaded = {load.place for load in loads if load.kind == "member"}
    weights = _bind_weights(spec, scope, members, dimension)
    # A column's own weight does not bend it, so it needs no span hinges.
    loaded |= {load.place for load in weights if not _is_plumb(by_id[load.place], points)}
    loads += weights
    joints = {name: position for position, name in enumerate(name for name in points if name in used)}
    positions = {"node": joints, "member": {member.id: position for position, member in enumerate(members)}}
    patterns = list(dict.fromkeys((term, load.stage) for load in loads for term in split(load.value)))
    amounts = {
        "node": np.zeros((len(patterns), len(joints), len(directions))),
        "member": np.zeros((len(patterns), len(members), dimension)),
    }
    pattern = {key: position for position, key in enumerate(patterns)}
    for kind, place, axis, tree, stage in loads:
        for term, coefficient in split(tree).items():
            amounts[kind][pattern[term, stage], positions[kind][place], axis] += coefficient
    supported = _supports(spec, points, joints, directions)
    uncut = Structure(
        node_ids=tuple(joints),
        coordinates=np.array([points[name] for name in joints]),
        restrained=supported,
        members=tuple(_whole(member, joints, points, scope, member.id in spec.removed) for member in members),
        nodal_loads=amounts["node"],
        member_loads=amounts["member"],
    )
    uncut, loose = _hold_idle_motions(with_lone_ends_joined(uncut), bool(spec.removed))
    counts = [
        1 if member.id in spec.removed else _piece_count(member, member.id in loaded, spec.mechanics.order == 2)
        for member in members
    ]
    structure = _cut(uncut, counts)
    for name in points.keys() & structure.node_ids[len(joints) :]:
        raise ModelError(f'nodes.{name}: that id is kept for a point along member "{name.rpartition("@")[0]}".')
    ends = np.cumsum(counts).tolist()
    return Layout(
        structure=structure,
        uncut=uncut,
        pieces={member.id: range(end - count, end) for member, count, end in zip(members, counts, ends, strict=True)},
        load_terms=[term for term, _ in patterns],
        load_stages=[stage for _, stage in patterns],
        supported=np.pad(supported, [(0, len(structure.node_ids) - len(joints)), (0, 0)]),
        loose=loose,
    )


def _piece_count(member: BoundMember, loaded: bool, second_order: bool) -> int:
    if not member.is_beam:
        return 1
    has_sharp_hinges = member.strengths.keys() - {"tension", "compression"} and not (
        second_order and member.yields_gradually
    )
    count = member.segments or (SEGMENTS if loaded and has_sharp_hinges else 1)
    return second_order_segments(count) if second_order else count


def second_order_segments(count: int) -> int:
    """A multiple of `count`, so that the points along the member keep their ids."""
    even = math.lcm(count, 2)
    return even * math.ceil(SECOND_ORDER_SEGMENTS / even)


def _whole(
    member: BoundMember, joints: dict[str, int], points: dict[str, np.ndarray], scope: Scope, removed: bool
) -> Member:
    first, second = member.nodes
    span = points[second] - points[first]
    means = {key: scope.at_means(tree) for key, tree in member.properties.items()}
    stiffness = {"E": means["E"], "A": means["A"]}
    if member.is_beam:
        stiffness |= {"Iz": means["I"]} if len(span) == 2 else {key: means[key] for key in ("Iy", "Iz", "J", "G")}
    return Member(
        member.id,
        (joints[first], joints[second]),
        type="beam" if member.is_beam else "bar",
        y_axis=_turned_y_axis(member, span) if member.angle else member.y_axis,
        releases=frozenset(BASIC_FORCES) if removed else member.releases,
        **stiffness,
    )


def _cut(uncut: Structure, counts: list[int]) -> Structure:
    """With each member in that many pieces. The points along the members come after the joints."""
    if max(counts) == 1:
        return uncut
    names, points = list(uncut.node_ids), list(uncut.coordinates)
    pieces = []
    for member, count in zip(uncut.members, counts, strict=True):
        chain = [member.nodes[0], *range(len(names), len(names) + count - 1), member.nodes[1]]
        start, end = uncut.coordinates[list(member.nodes)]
        names += [f"{member.id}@{k / count:.4g}" for k in range(1, count)]
        points += [start + (end - start) * k / count for k in range(1, count)]
        for k in range(count):
            releases = frozenset(force for force in member.releases if k == (count - 1 if force.endswith("j") else 0))
            name = member.id if k == 0 else f"{member.id}#{k + 1}"
            pieces.append(replace(member, id=name, nodes=(chain[k], chain[k + 1]), releases=releases))
    added = [(0, len(names) - len(uncut.node_ids)), (0, 0)]
    return Structure(
        node_ids=tuple(names),
        coordinates=np.array(points),
        restrained=np.pad(uncut.restrained, added),
        members=tuple(pieces),
        nodal_loads=np.pad(uncut.nodal_loads, [(0, 0), *added]),
        member_loads=np.repeat(uncut.member_loads, counts, axis=1),
    )


def _turned_y_axis(member: BoundMember, span: np.ndarray) -> tuple[float, float, float]:
    """Turned by the member's `angle` about its local x, from y towards z."""
    _, y, z = local_axes(span[None] / member.length, [member.y_axis])[0]
    angle = np.radians(member.angle)
    return tuple(np.round(np.cos(angle) * y + np.sin(angle) * z, 15).tolist())


def _is_plumb(member: BoundMember, points: dict[str, np.ndarray]) -> bool:
    span = points[member.nodes[1]] - points[member.nodes[0]]
    return bool(np.linalg.norm(span[:-1]) <= PLUMB * member.length)


def _bind_weights(spec: ModelFile, scope: Scope, members: list[BoundMember], dimension: int) -> list[_Component]:
    """The loads along the members that `self_weight` stands for."""
    loads = []
    for number, load in enumerate(spec.loads, 1):
        if load.self_weight is None:
            continue
        with at(f"loads[{number}]"):
            if plain(load).keys() - {"self_weight", "stage"}:
                raise ModelError("self_weight acts on every member, so it is an entry of its own.")
            if scope.units is None:
                raise ModelError(
                    'self_weight needs the units of the model. Add a line such as units = "kN, m" at its top.'
                )
            for member in members:
                factor = scope.bind(load.self_weight, member.id, member.attribute)
                if scope.at_means(factor) < 0:
                    raise ModelError("self_weight acts downwards by itself, so its factor is not negative.")
                per_length = ("mul", -scope.units.gravity, _density(member, scope), member.properties["A"], factor)
                if (tree := bind(per_length, lambda leaf: leaf)) != 0:
                    loads.append(_Component("member", member.id, dimension - 1, tree, load.stage or 1))
    return loads


def _density(member: BoundMember, scope: Scope) -> Tree:
    assert scope.units
    steel = f"In these units steel has {DENSITY * scope.units.tonne_per_cubic_metre:.3g}."
    if "density" not in member.properties:
        raise ModelError(f'member "{member.id}" has no weight. Give it a shape, or a density. {steel}')
    density = member.properties["density"]
    if not 0 <= scope.at_means(density) <= _DENSEST * scope.units.tonne_per_cubic_metre:
        raise ModelError(f'no material has the density of member "{member.id}", which is a mass per volume. {steel}')
    return density


def _bind_loads(
    spec: ModelFile,
    scope: Scope,
    points: dict[str, np.ndarray],
    used: set[str],
    members: dict[str, BoundMember],
    directions: tuple[str, ...],
) -> list[_Component]:
    keys = {
        "node": [f"m{d[1]}" if d.startswith("r") else f"f{d}" for d in directions],
        "member": [f"w{d}" for d in directions if not d.startswith("r")],
    }
    loads = []
    for number, load in enumerate(spec.loads, 1):
        if load.self_weight is not None:
            continue
        components = plain(load)
        stage = components.pop("stage", 1)
        with at(f"loads[{number}]"):
            if ("node" in components) == ("member" in components):
                raise ModelError("give either node or member.")
            kind = "node" if "node" in components else "member"
            place = components.pop(kind)
            require(kind, place, points if kind == "node" else members)
            if kind == "node" and place not in used:
                raise ModelError(f'no member meets node "{place}", so nothing carries this load.')
        for key, expression in components.items():
            with at(f"loads[{number}].{key}"):
                member = members[place] if kind == "member" else None
                tree = scope.bind(expression, place, member.attribute) if member else scope.bind(expression)
                if tree != 0 and key not in keys[kind]:
                    raise ModelError(f"in this model a load on a {kind} takes {', '.join(keys[kind])}.")
            if tree != 0:
                loads.append(_Component(kind, place, keys[kind].index(key), tree, stage))
    return loads


def _supports(
    spec: ModelFile, points: dict[str, np.ndarray], index: dict[str, int], directions: tuple[str, ...]
) -> np.ndarray:
    held = np.zeros((len(index), len(directions)), dtype=bool)
    possible = node_directions(2 if "z" not in directions else 3, has_beams=True)
    for name, support in spec.supports.items():
        with at(f"supports.{name}"):
            require("node", name, points)
            if isinstance(support, str):
                support = [d for d in directions if support == "fixed" or not d.startswith("r")]
            if extra := [direction for direction in support if direction not in possible]:
                raise ModelError(f"a plane model has no direction {extra[0]}. Use x, y or rz.")
        if name in index:
            held[index[name]] = [direction in support for direction in directions]
    return held


def _hold_idle_motions(structure: Structure, damaged: bool) -> tuple[Structure, str | None]:
    """Hold what can move without the load doing work: spinning joints, and what removed members let go."""
    loads = nodal_forces(structure)
    if any(member.type == "beam" for member in structure.members):
        idle = idle_rotations(structure)
        translations = np.arange(len(structure.directions)) < structure.dimension
        twisted = idle.any() and structure.nodal_loads[:, :, ~translations].any()
        if not (
            twisted and _driven(mechanisms(replace(structure, restrained=structure.restrained | translations)), loads)
        ):
            structure = replace(structure, restrained=structure.restrained | idle)
    motions = mechanisms(structure)
    if not len(motions):
        return structure, None
    if not damaged:
        motion = describe_motion(structure, motions)
        raise ModelError(f"the intact structure is a mechanism: {motion}. Add a brace or a support.")
    if _driven(motions, loads):
        return structure, describe_motion(structure, motions)
    held = structure.restrained.copy()
    held.flat[linalg.qr(motions.reshape(len(motions), -1), pivoting=True, mode="r")[1][: len(motions)]] = True
    return replace(structure, restrained=held), None


def _driven(motions: np.ndarray, loads: np.ndarray) -> bool:
    return any(
        np.any(np.abs(motion.ravel() @ loads) > 1e-8 * np.abs(motion).max() * np.abs(loads).sum(axis=0))
        for motion in motions
    )
