"""Each member's own keys over its section's, with every expression bound."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fereliab.errors import ModelError, did_you_mean
from fereliab.expressions.parser import Tree
from fereliab.model.schema import Member, ModelFile, Section, plain
from fereliab.model.scope import Scope, at, require

SIDES = ("tension", "compression", "sagging", "hogging")
_STIFFNESS = ("E", "A", "I", "Iy", "Iz", "J", "G")
_STRENGTHS = (*SIDES, "moment_y")
_SHORTHANDS = {
    "strength": ("tension", "compression"),
    "moment": ("sagging", "hogging", "moment_y"),
    "moment_z": ("sagging", "hogging"),
}


@dataclass(frozen=True)
class BoundMember:
    """`properties` and `strengths` are trees of random variables, or numbers."""

    id: str
    nodes: tuple[str, str]
    length: float
    is_beam: bool
    properties: dict[str, Tree]
    strengths: dict[str, Tree]
    residuals: dict[str, float]
    releases: frozenset[str]
    interaction: str | None
    y_axis: tuple[float, float, float] | None
    segments: int | None

    def attribute(self, leaf: Tree) -> Tree | None:
        """The meaning of `member.A` and the like."""
        known = self.properties | {"length": self.length}
        return require("member property", leaf[1], known) if leaf[0] == "member" else None


def bind_members(spec: ModelFile, scope: Scope, points: dict[str, np.ndarray]) -> list[BoundMember]:
    sections = {}
    for name, section in spec.sections.items():
        with at(f"sections.{name}"):
            sections[name] = _spell_out(section, f"sections.{name}")
    size = np.ptp(list(points.values()), axis=0).max()
    bound = []
    for name, member in spec.members.items():
        with at(f"members.{name}"):
            keys = require("section", member.section, sections) if member.section else {}
            keys = keys | _spell_out(member, f"members.{name}")
            span = require("node", member.nodes[1], points) - require("node", member.nodes[0], points)
            if np.linalg.norm(span) <= 1e-12 * size:
                raise ModelError(f"its length is zero: nodes {' and '.join(member.nodes)} coincide. Move one.")
        bound.append(_bind(name, member, keys, span, scope))
    return bound


def _spell_out(table: Section, path: str) -> dict[str, tuple[Any, str]]:
    """Each key's value and where it was written, shorthands expanded so that a member's override whole."""
    given = plain(table)
    keys = {full: (given[s], f"{path}.{s}") for s in _SHORTHANDS if s in given for full in _SHORTHANDS[s]}
    keys |= {key: (value, f"{path}.{key}") for key, value in given.items()}
    if "behaviour" in given and "residual" in given:
        raise ModelError("both behaviour and residual are given. Keep one.")
    if "behaviour" in given or "residual" in given:
        residual = given.get("residual", 1.0 if given.get("behaviour") == "ductile" else 0.0)
        sides = dict(residual) if isinstance(residual, dict) else dict.fromkeys(SIDES, residual)
        if "moment" in sides:
            sides = dict.fromkeys(SIDES[2:], sides.pop("moment")) | sides
        if not all(0 <= fraction <= 1 for fraction in sides.values()):
            raise ModelError("residual is a fraction of the strength, from 0 (brittle) to 1 (ductile).")
        keys |= {f"residual {side}": (fraction, path) for side, fraction in sides.items()}
    return keys


def _bind(name: str, member: Member, keys: dict[str, tuple[Any, str]], span: np.ndarray, scope: Scope) -> BoundMember:
    values = {key: value for key, (value, _) in keys.items()}
    length, is_beam = float(np.linalg.norm(span)), values.get("type") == "beam"
    with at(f"members.{name}"):
        _check_keys(values, is_beam, len(span))
        releases = _releases(values.get("releases", []), member.nodes, len(span)) if is_beam else frozenset()
        if (axis := values.get("y_axis")) and np.linalg.norm(np.cross(axis, span)) <= 1e-6 * length * max(np.abs(axis)):
            raise ModelError("y_axis points along the member. Give a direction across it.")
    trees: dict[str, Tree] = {"length": length}
    pending: list[str] = []

    def attribute(leaf: Tree) -> Tree | None:
        if leaf[0] != "member":
            return None
        if leaf[1] in pending:
            raise ModelError(f"member.{leaf[1]} depends on itself.")
        if leaf[1] != "length" and (leaf[1] not in (*_STIFFNESS, "density") or leaf[1] not in keys):
            known = [key for key in (*_STIFFNESS, "density", "length") if key in keys or key in trees]
            raise ModelError(f'member "{name}" has no {leaf[1]}.{did_you_mean(leaf[1], known)}')
        return tree(leaf[1])

    def tree(key: str) -> Tree:
        if key not in trees:
            pending.append(key)
            with at(keys[key][1]):
                trees[key] = scope.bind(values[key], name, attribute)
                mean = scope.at_means(trees[key])
                if key in _STIFFNESS and mean <= 0:
                    raise ModelError(f"{key} must be positive, and is {mean:g} for member {name}.")
                if key in _STRENGTHS and mean < 0 and "t" not in scope.used:
                    raise ModelError(f"a strength is a positive magnitude, and is {mean:g} for member {name}.")
            pending.pop()
        return trees[key]

    usable = _STRENGTHS[: 2 if not is_beam else 4 if len(span) == 2 else 5]
    return BoundMember(
        name,
        member.nodes,
        length,
        is_beam,
        {key: tree(key) for key in (*_STIFFNESS, "density") if key in keys},
        {key: tree(key) for key in usable if key in keys},
        {side: float(values.get(f"residual {side}", 1.0)) for side in SIDES},
        releases,
        values.get("interaction") if is_beam and values.get("interaction") != "none" else None,
        tuple(axis) if axis else None,
        values.get("segments"),
    )


def _check_keys(values: dict[str, Any], is_beam: bool, dimension: int) -> None:
    needed = ["E", "A", *([] if not is_beam else ["I"] if dimension == 2 else ["Iy", "Iz", "J", "G"])]
    if missing := [key for key in needed if key not in values]:
        raise ModelError(f"it lacks {', '.join(missing)}. Set that here or in the member's section.")
    if "type" not in values and (bending := {"sagging", "hogging", "moment_y", "releases"} & values.keys()):
        cause = "releases" if bending == {"releases"} else "a moment strength"
        raise ModelError(f'it has {cause}, but is a bar by default. Add type = "beam".')
    if dimension == 2 and ("y_axis" in values or ("moment_y" in values and "moment" not in values)):
        raise ModelError("y_axis and moment_y are for space frames. In the plane, use moment.")
    if is_beam and values.get("interaction", "none") != "none":
        moments = {"sagging", "hogging", *(["moment_y"] if dimension == 3 else [])}
        axial = {"tension", "compression"} & values.keys()
        if not moments <= values.keys() or len(axial) == 1 or (dimension == 2 and not axial):
            raise ModelError("interaction needs the moment strengths, and both tension and compression.")


def _releases(entries: list[str], nodes: tuple[str, str], dimension: int) -> frozenset[str]:
    axes = "z" if dimension == 2 else "zy"
    known = {"torsion": ["T"]} if dimension == 3 else {}
    for name, end in (("start", "i"), ("end", "j"), (nodes[0], "i"), (nodes[1], "j")):
        known[name] = [f"M{axis}{end}" for axis in axes]
        known |= {f"{name}:{axis}": [f"M{axis}{end}"] for axis in axes if dimension == 3}
    return frozenset(force for entry in entries for force in require("release", entry, known))
