"""Failure elements, and the faces that bound each one's elastic range."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fereliab.adapters.matrices import axial_drops
from fereliab.errors import ModelError
from fereliab.expressions.parser import Tree
from fereliab.model.interaction import facets
from fereliab.model.layout import Layout
from fereliab.model.members import BoundMember

_BENDING = ("sagging", "hogging")


class Face(NamedTuple):
    """Σ coefficient × basic force / strength ≤ 1. One term is a plain limit; more are an interaction.

    The first term leads: margins are in its unit. `parts` is each term's part of the sum at the face's centre.
    The basic axial force is that at mid-length. Where a load makes it vary, the face bounds it at the `end` 0 or 1
    of its piece instead.
    """

    side: str
    residual: float
    forces: tuple[int, ...]
    coefficients: tuple[float, ...]
    strengths: tuple[Tree, ...]
    parts: tuple[float, ...] = (1.0,)
    end: int | None = None


@dataclass(frozen=True)
class Element:
    """One way to fail in one place. A hinge has a `node`; `piece` is the structure's member that holds it."""

    id: str
    member: str
    piece: int
    node: int | None
    faces: tuple[Face, ...]


@dataclass(frozen=True)
class Elements:
    """`force_ids` names basic forces for output; `aliases` are hinges that count as another."""

    all: list[Element]
    aliases: dict[str, str]
    force_ids: dict[str, int]

    @cached_property
    def faces(self) -> list[Face]:
        return [face for element in self.all for face in element.faces]

    @cached_property
    def owner(self) -> np.ndarray:
        """The element of each face."""
        return np.repeat(np.arange(len(self.all)), [len(element.faces) for element in self.all])

    @cached_property
    def member_of_face(self) -> np.ndarray:
        """A number for the member of each face."""
        return np.unique([element.member for element in self.all], return_inverse=True)[1][self.owner]

    @cached_property
    def index(self) -> dict[str, int]:
        positions = {element.id: position for position, element in enumerate(self.all)}
        return positions | {alias: positions[name] for alias, name in self.aliases.items()}

    def id_of(self, face: int) -> str:
        return self.all[self.owner[face]].id


def find_elements(members: list[BoundMember], layout: Layout, removed: set[str]) -> Elements:
    structure = layout.structure
    number = {force: position for position, force in enumerate(structure.basic_forces)}
    varying = set(np.nonzero(axial_drops(structure))[0].tolist())
    elements: list[Element] = []
    force_ids: list[tuple[str, int]] = []
    for member in members:
        if member.id in removed:
            continue
        pieces = layout.pieces[member.id]
        varies = pieces[0] in varying
        hinges = []
        surfaces: dict[tuple[str, ...], list[Face]] = {}
        for piece, end in [(pieces[0], 0), *((piece, 1) for piece in pieces)] if member.is_beam else []:
            node = structure.members[piece].nodes[end]
            inner = end == 1 and piece != pieces[-1]
            name = structure.node_ids[node] if inner else f"{member.id}@{structure.node_ids[node]}"
            live = {}
            for axis in "z" if structure.dimension == 2 else "zy":
                force = f"M{axis}{'ij'[end]}"
                force_ids.append((name if structure.dimension == 2 else f"{name}:{axis}", number[piece, force]))
                if inner or force not in member.releases:
                    live[axis] = number[piece, force]
            for suffix, faces in _hinges(member, number[piece, "N"], live, structure.dimension, surfaces):
                hinges.append(Element(name + suffix, member.id, piece, node, _at_end(faces, end) if varies else faces))

        # A force that varies is largest at one end of the member or the other.
        ends_of_piece: dict[int, list[int]] = {pieces[0]: []}
        for piece, end in [(pieces[0], 0), (pieces[-1], 1)] if varies else []:
            ends_of_piece.setdefault(piece, []).append(end)
        checked_by_hinges = {hinge.node for hinge in hinges} if member.interaction else set()
        for piece, ends in ends_of_piece.items():
            name = structure.members[piece].id
            force_ids.append((name, number[piece, "N"]))
            faces = _limits(member, number[piece, "N"], ("tension", "compression"))
            if varies:
                unchecked = [end for end in ends if structure.ends[piece, end] not in checked_by_hinges]
                faces = tuple(face for end in unchecked for face in _at_end(faces, end))
            if faces and (varies or not checked_by_hinges):
                elements.append(Element(name, member.id, piece, None, faces))
        if (pieces[0], "T") in number:
            force_ids.append((f"{member.id}:torsion", number[pieces[0], "T"]))
        elements += hinges
    for name, count in Counter(name for name, _ in force_ids).most_common(1):
        if count > 1:
            raise ModelError(f'members: "{name}" would name two different forces. Rename a member or a node.')
    aliases = _twin_hinges(elements, layout)
    ordered = dict(sorted(force_ids, key=lambda pair: pair[1]))
    return Elements([element for element in elements if element.id not in aliases], aliases, ordered)


def _at_end(faces: tuple[Face, ...], end: int) -> tuple[Face, ...]:
    return tuple(face._replace(end=end) for face in faces)


def _limits(member: BoundMember, force: int, sides: tuple[str, str], key: str | None = None) -> tuple[Face, ...]:
    return tuple(
        Face(side, member.residuals[side], (force,), (sign,), (member.strengths[key or side],))
        for side, sign in zip(sides, (1.0, -1.0), strict=True)
        if (key or side) in member.strengths
    )


def _hinges(
    member: BoundMember,
    axial_force: int,
    live: dict[str, int],
    dimension: int,
    surfaces: dict[tuple[str, ...], list[Face]],
) -> list[tuple[str, tuple[Face, ...]]]:
    """The suffix and the faces of each failure element at one station of a beam. `surfaces` keeps the beam's."""
    if not member.interaction or not live:
        each = [(axis, _limits(member, live[axis], _BENDING, "moment_y" if axis == "y" else None)) for axis in live]
        return [(f":{axis}" * (dimension == 3), faces) for axis, faces in each if faces]
    axes, forces = tuple(live), [*live.values(), axial_force]
    if axes not in surfaces:
        surfaces[axes] = _surface(member, axes)
    faces = (
        Face(side, residual, tuple([forces[k] for k in own]), coefficients, strengths, parts)
        for side, residual, own, coefficients, strengths, parts, _ in surfaces[axes]
    )
    return [("", tuple(faces))]


def _surface(member: BoundMember, axes: tuple[str, ...]) -> list[Face]:
    """Its forces are numbered as the moments about `axes`, and then the axial force."""
    assert member.interaction
    faces = []
    for (on_n, *on_moments), (part, *parts) in facets(member.interaction, "tension" in member.strengths, len(axes) > 1):
        sides = [_BENDING[on_moments[0] < 0]]
        terms = [
            (force, on_moments[force], member.strengths["moment_y" if axis == "y" else sides[0]], parts[force])
            for force, axis in enumerate(axes)
        ]
        terms.sort(key=lambda term: -abs(term[1]))
        if on_n:
            sides.append("tension" if on_n > 0 else "compression")
            terms.append((len(axes), on_n, member.strengths[sides[1]], part))
        residual = min(member.residuals[side] for side in sides)
        forces, coefficients, strengths, shares = zip(*terms, strict=True)
        faces.append(Face("+".join(sides), residual, forces, coefficients, strengths, shares))
    return faces


def _twin_hinges(elements: list[Element], layout: Layout) -> dict[str, str]:
    """Hinges that must carry the same moment as an earlier one, and fail alike."""
    structure = layout.structure
    beam_ends: Counter[int] = Counter()
    for member in structure.members:
        for joint, end in zip(member.nodes, "ij", strict=True):
            moments = {f"Mz{end}"} if structure.dimension == 2 else {f"Mz{end}", f"My{end}", "T"}
            beam_ends[joint] += member.type == "beam" and not moments <= member.releases
    rotations = slice(structure.dimension, None)
    free = np.logical_not(
        layout.supported[:, rotations].any(axis=1) | structure.nodal_loads[:, :, rotations].any(axis=(0, 2))
    )
    seen: dict[tuple[int, frozenset[object]], Element] = {}
    aliases = {}
    for element in elements:
        node = element.node
        if node is None or beam_ends[node] != 2 or not free[node] or len(element.faces[0].forces) > 1:
            continue
        name = structure.basic_forces[element.faces[0].forces[0]][1]
        # The moment that a positive basic force puts on the joint, in global axes.
        on_joint = structure.axes[element.piece, "xyz".index(name[1])] * (1 if name in ("Mzi", "Myj") else -1)

        def limits(sign: int, element: Element = element, on_joint: np.ndarray = on_joint) -> frozenset[object]:
            return frozenset(
                (tuple(np.round(sign * face.coefficients[0] * on_joint, 9)), face.strengths, face.residual)
                for face in element.faces
            )

        if (node, limits(-1)) in seen:
            aliases[element.id] = seen[node, limits(-1)].id
        else:
            seen[node, limits(1)] = element
    return aliases
