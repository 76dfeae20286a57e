"""A structure as other programs hold it, without strengths or scatter, and the model file that it becomes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fereliab.adapters import Structure
from fereliab.adapters.structure import DIRECTIONS
from fereliab.errors import ModelError

LOAD_KEYS = ("fx", "fy", "fz", "mx", "my", "mz")
_MAX_NAMED_MAGNITUDES = 12


@dataclass
class DraftLoad:
    """One component at a "node" or along a "member". Loads of one `group` become one variable."""

    kind: str
    place: str
    key: str
    value: float
    group: str | None = None


@dataclass
class Draft:
    """Always in space; `flat` says that the source was a plane model. Members use the model file's keys."""

    title: str = ""
    flat: bool = False
    nodes: dict[str, list[float]] = field(default_factory=dict)
    supports: dict[str, set[str]] = field(default_factory=dict)
    members: dict[str, dict[str, Any]] = field(default_factory=dict)
    loads: list[DraftLoad] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_member_load(self, member: str, vector: Any, group: str | None = None) -> None:
        size = max(map(abs, vector))
        self.loads += [
            DraftLoad("member", member, f"w{a}", float(v), group)
            for a, v in zip("xyz", vector, strict=False)
            if abs(v) > 1e-12 * size
        ]


def release_words(forces: frozenset[str] | set[str], flat: bool, member: str) -> list[str]:
    if "N" in forces:
        raise ModelError(f'beam "{member}" has no axial stiffness, which a model file cannot express.')
    words = ["torsion"] * ("T" in forces and not flat)
    for end, word in (("i", "start"), ("j", "end")):
        axes = [axis for axis in ("z" if flat else "zy") if f"M{axis}{end}" in forces]
        words += [word] if len(axes) == 2 - flat else [f"{word}:{axis}" for axis in axes]
    return words


def draft_of(structure: Structure, title: str) -> Draft:
    """From a structure with one load pattern."""
    from fereliab.adapters.opensees import is_present

    flat, names = structure.dimension == 2, structure.node_ids
    draft = Draft(
        title,
        flat,
        {name: [*point, 0.0][:3] for name, point in zip(names, structure.coordinates.tolist(), strict=True)},
    )
    for node, name in enumerate(names):
        draft.supports[name] = {
            d for d, held in zip(structure.directions, structure.restrained[node], strict=True) if held
        }
        for direction, value in zip(structure.directions, structure.nodal_loads[0, node].tolist(), strict=True):
            draft.loads += [DraftLoad("node", name, LOAD_KEYS[DIRECTIONS.index(direction)], value)] * (value != 0)
    for index, member in enumerate(structure.members):
        if is_present(member):
            keys: dict[str, Any] = {
                "nodes": [names[node] for node in member.nodes],
                "type": member.type,
                "E": member.E,
                "A": member.A,
            }
            if member.type == "beam":
                space = {
                    "Iy": member.Iy,
                    "Iz": member.Iz,
                    "J": member.J,
                    "G": member.G,
                    "y_axis": structure.axes[index, 1].tolist(),
                }
                keys |= ({"I": member.Iz} if flat else space) | {
                    "releases": release_words(member.releases, flat, member.id)
                }
            draft.members[member.id] = keys
            draft.add_member_load(member.id, structure.member_loads[0, index])
    return draft


def to_model_data(draft: Draft) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The model's tables, and the comments that mark what is still to be filled in."""
    if not draft.members:
        raise ModelError("there are no elements to import.")
    used = {node for member in draft.members.values() for node in member["nodes"]}
    flat = draft.flat or _flatten(draft, used)
    directions = ["x", "y", "rz"] if flat else list(DIRECTIONS)
    if all(member["type"] == "bar" for member in draft.members.values()):
        directions = directions[: 2 if flat else 3]
    sections: dict[tuple[tuple[str, Any], ...], str] = {}
    members = {}
    for name, keys in draft.members.items():
        own = {key: keys[key] for key in ("y_axis", "releases") if keys.get(key)}
        shared = tuple((key, value) for key, value in keys.items() if key not in ("nodes", "y_axis", "releases"))
        members[name] = {
            "nodes": keys["nodes"],
            "section": sections.setdefault(shared, f"{keys['type']}{len(sections) + 1}"),
            **own,
        }
    supports: dict[str, Any] = {}
    for node, held in draft.supports.items():
        if node in used and (listed := [direction for direction in directions if direction in held]):
            translations = [direction for direction in directions if not direction.startswith("r")]
            supports[node] = "pinned" if listed == translations else "fixed" if listed == directions else listed
    variables, loads = _gather([load for load in draft.loads if load.value])
    data = {
        "format": 1,
        "title": draft.title,
        "variables": variables,
        "nodes": {name: point[: 2 if flat else 3] for name, point in draft.nodes.items() if name in used},
        "supports": supports,
        "sections": {name: dict(keys) for keys, name in sections.items()},
        "members": members,
    }
    name, value = next(iter(variables.items()), ("P", 1.0))
    notes = {
        "": ["Imported without strengths or distributions: see each FILL IN.", *draft.notes],
        "variables": [
            "FILL IN: give each load its distribution, and add the strengths' variables. For example:",
            f'{name} = {{ distribution = "gumbel", mean = {value:g}, cov = 0.2 }}',
            'fy = { distribution = "lognormal", mean = ..., cov = 0.1, per_member = true }',
        ],
    }
    for shared, section in sections.items():
        strength = 'moment = "... * fy"' if dict(shared)["type"] == "beam" else 'strength = "fy * member.A"'
        notes[f"sections.{section}"] = [
            f"FILL IN: without a strength these members never fail. For example: {strength}"
        ]
    return data | ({"loads": loads} if loads else {}), notes


def _flatten(draft: Draft, used: set[str]) -> bool:
    """Turn a structure that lies in, and is held to, the x-y plane into a plane one, if it is such."""
    beams = [member for member in draft.members.values() if member["type"] == "beam"]
    on_beams = {node for member in beams for node in member["nodes"]}
    if len({draft.nodes[node][2] for node in used}) > 1 or any(
        load.value and load.key in ("fz", "wz", "mx", "my") for load in draft.loads
    ):
        return False
    if not all({"z", "rx", "ry"} <= draft.supports.get(node, set()) for node in on_beams):
        return False
    if any(1e-9 < abs(member["y_axis"][2]) < 1 - 1e-9 for member in beams):
        return False
    for member in beams:
        axis = "y" if abs(member.pop("y_axis")[2]) > 0.5 else "z"
        bending = {key: member.pop(key) for key in ("Iy", "Iz", "J", "G")}
        member["I"] = bending[f"I{axis}"]
        member["releases"] = [
            end for end in ("start", "end") if {end, f"{end}:{axis}"} & set(member.get("releases", []))
        ]
    return True


def _gather(loads: list[DraftLoad]) -> tuple[dict[str, float], list[dict[str, Any]]]:
    """Loads outside a group share a variable by direction and size, or by direction alone if there are many."""
    taken = {load.group for load in loads}
    sizes = dict.fromkeys((load.key, float(f"{abs(load.value):.12g}")) for load in loads if not load.group)
    names: dict[object, str] = {}
    groups: dict[str, list[DraftLoad]] = {}
    for load in loads:
        key = (load.key, float(f"{abs(load.value):.12g}")) if len(sizes) <= _MAX_NAMED_MAGNITUDES else load.key
        if not load.group and key not in names:
            stem = {"f": "P", "m": "M", "w": "W"}[load.key[0]] + load.key[1]
            names[key] = next(name for k in range(1, 999) if (name := stem + str(k) * (k > 1)) not in taken)
            taken.add(names[key])
        groups.setdefault(load.group or names[key], []).append(load)
    variables = {name: max(abs(load.value) for load in group) for name, group in groups.items()}
    tables: dict[tuple[str, str], dict[str, dict[str, float]]] = {}
    for name, group in groups.items():
        for load in group:
            terms = tables.setdefault((load.kind, load.place), {}).setdefault(load.key, {})
            terms[name] = terms.get(name, 0.0) + load.value / variables[name]
    return variables, [
        {kind: place, **{key: _sum(terms) for key, terms in table.items()}} for (kind, place), table in tables.items()
    ]


def _sum(terms: dict[str, float]) -> str:
    parts = [
        ("- " if f < 0 else "+ ") + (name if math.isclose(abs(f), 1, rel_tol=1e-14) else f"{abs(f):.15g} * {name}")
        for name, f in terms.items()
    ]
    return " ".join(parts).removeprefix("+ ").replace("- ", "-", int(parts[0][0] == "-"))


def unit(vector: Any) -> np.ndarray:
    array = np.asarray(vector, dtype=float)
    if not 0 < (norm := math.hypot(*array)) < math.inf:
        raise ModelError("an element has zero length, or its orientation lies along it.")
    return array / norm
