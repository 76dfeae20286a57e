"""The model file that a draft becomes, with an account of what was read, assumed and left out."""

from collections import Counter
from typing import Any, NamedTuple

from fereliab.adapters.structure import DIRECTIONS
from fereliab.errors import ModelError, listed
from fereliab.exchange.draft import Draft, DraftLoad, Yielding
from fereliab.exchange.draft_links import floors_of, fold_end_springs, supports_of, ties_of
from fereliab.exchange.draft_loads import grouped, load_tables, total_force
from fereliab.exchange.obstacles import Obstacles
from fereliab.model.members import END_SPRINGS
from fereliab.model.open_points import NO_BUCKLING, NO_IMPERFECTIONS, NO_SCATTER, NO_STRENGTH, Gap
from fereliab.steel.presets import PRESETS

_OWN_KEYS = ("y_axis", "releases", *END_SPRINGS)  # of a member, as opposed to its section
_STRENGTHS = ("strength", "tension", "compression", "moment", "moment_z")
_YIELD_CORRELATION = 0.5


class Imported(NamedTuple):
    """The model's tables; the comments for each, and under "" for the file; and lines and warnings to print."""

    data: dict[str, Any]
    notes: dict[str, list[str]]
    account: list[str]
    warnings: list[str]


def to_model_data(draft: Draft) -> Imported:
    if not draft.members:
        raise ModelError("there are no elements to import.")
    obstacles = Obstacles()
    fold_end_springs(draft, obstacles)
    obstacles.raise_any()
    used = {node for member in draft.members.values() for node in member["nodes"]}
    used |= {node for link in draft.links if link.first for node in (link.first, link.second)}
    used |= {node for floor in draft.floors for node in floor}
    draft.flat = draft.flat or _flatten(draft, used)
    if draft.y_is_up and not draft.flat:
        raise ModelError("in a plane model, a section or a support that is turned out of the plane is not supported.")
    directions = ["x", "y", "rz"] if draft.flat else list(DIRECTIONS)
    if all(member["type"] == "bar" for member in draft.members.values()) and (draft.flat or not draft.floors):
        directions = directions[: 2 if draft.flat else 3]
    supports = supports_of(draft, used, directions, obstacles)
    obstacles.raise_any()
    _drop_stray_loads(draft, used)

    groups = grouped(draft)
    variables, loads = load_tables(draft, groups)
    constants = [name for name, value in variables.items() if not isinstance(value, dict)]
    stresses = _yield_stresses(draft, variables)
    sections, members = _sections(draft, stresses)
    data: dict[str, Any] = {
        "units": draft.units,
        "open_points": _open_points(draft, sections, constants),
        "mechanics": {"order": 2, "sway": 0, "bow": 0} if draft.order == 2 else None,
        "variables": variables,
        "nodes": {name: point[: 2 if draft.flat else 3] for name, point in draft.nodes.items() if name in used},
        "supports": supports,
        "ties": ties_of(draft, directions),
        "rigid_floors": floors_of(draft),
        "sections": sections,
        "members": members,
        "loads": loads,
    }
    data = {"format": 1, "title": draft.title} | {
        key: table for key, table in data.items() if table or key == "variables"
    }
    bare = [name for name, keys in sections.items() if not any(isinstance(keys.get(key), str) for key in _STRENGTHS)]
    account = _account(draft, data, groups, list(stresses.values()))
    return Imported(data, _notes(data, account, constants, bare), account, [])


def _drop_stray_loads(draft: Draft, used: set[str]) -> None:
    if stray := {load.place for load in draft.loads if load.kind == "node"} - used:
        draft.loads = [load for load in draft.loads if load.kind != "node" or load.place in used]
        draft.open_points.append(
            f"the loads on node {listed(sorted(stray))} are left out, since no member meets it. Put them on a member."
        )


def _open_points(draft: Draft, sections: dict[str, Any], constants: list[str]) -> list[str]:
    """The reader's own, and what the source's model lacks to be a real structure."""
    without_strength, struts = [], []
    for name, keys in sections.items():
        is_beam = keys["type"] == "beam"
        if not keys.keys() & ({"moment", "moment_z", "sagging"} if is_beam else {"strength", "tension"}):
            without_strength.append(name)
        elif not is_beam and "strength" in keys and not keys.keys() & {"tension_only", "compression"}:
            struts.append(name)
    gaps = [Gap(NO_STRENGTH, without_strength), Gap(NO_BUCKLING, struts), Gap(NO_SCATTER, constants)]
    gaps = [gap for gap in gaps if gap.names] + [Gap(NO_IMPERFECTIONS)] * (draft.order == 2)
    return [*dict.fromkeys(draft.open_points), *(gap.sentence() for gap in gaps)]


def _yield_stresses(draft: Draft, variables: dict[str, Any]) -> dict[float, str]:
    """Add a variable for each, and return their names."""
    names: dict[float, str] = {}
    for stress in dict.fromkeys(keys["yielding"].stress for keys in draft.members.values() if keys.get("yielding")):
        free = (name for k in range(1, len(variables) + 2) if (name := "fy" + str(k) * (k > 1)) not in variables)
        names[stress] = name = next(free)
        as_mean = {"distribution": "lognormal", "mean": stress, "cov": PRESETS["steel_yield"].cov}
        scatter = {"preset": "steel_yield", "characteristic": stress} if draft.nominal else as_mean
        variables[name] = scatter | {"per_member": True, "rho": _YIELD_CORRELATION}
    return names


def _sections(draft: Draft, stresses: dict[float, str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """And the members. Those that are alike share a section, which has the name that the source gave it, if any."""
    names: dict[tuple[tuple[str, Any], ...], str] = {}
    sections: dict[str, dict[str, Any]] = {}
    members = {}
    uses: Counter[str] = Counter()
    for member, keys in draft.members.items():
        shared = tuple((key, value) for key, value in keys.items() if key not in ("nodes", *_OWN_KEYS))
        if shared not in names:
            own = dict(shared)
            stem, yielding = own.pop("section", None), own.pop("yielding", None)
            name = stem or f"{keys['type']}{len(names) + 1}"
            while name in sections:
                uses[stem] += 1
                name = f"{stem or keys['type']}_{uses[stem] + 1}"
            names[shared] = name
            sections[name] = own | {
                key: value for key, value in _strengths(yielding, stresses).items() if key not in own
            }
        members[member] = {"nodes": keys["nodes"], "section": names[shared]}
        members[member] |= {key: keys[key] for key in _OWN_KEYS if keys.get(key)}
    return sections, members


def _strengths(yielding: Yielding | None, stresses: dict[float, str]) -> dict[str, Any]:
    if yielding is None:
        return {}
    keys = {key: f"{size:.12g} * {stresses[yielding.stress]}" for key, size in yielding.sizes}
    return keys | ({"interaction": yielding.interaction} if yielding.interaction else {})


def _flatten(draft: Draft, used: set[str]) -> bool:
    """Turn a structure that lies in, and is held to, the x-y plane into a plane one, if it is such."""
    beams = [member for member in draft.members.values() if member["type"] == "beam"]
    on_beams = {node for member in beams for node in member["nodes"]}
    leaves_the_plane = (
        len({draft.nodes[node][2] for node in used}) > 1
        or any((load.value or load.end_value) and load.key in ("fz", "wz", "mx", "my") for load in draft.loads)
        or any(1e-9 < max(map(abs, link.axis[2:5])) < 1 - 1e-9 for link in draft.links)
        or any(1e-9 < abs(member["y_axis"][2]) < 1 - 1e-9 for member in beams)
        or not all({"z", "rx", "ry"} <= draft.supports.get(node, set()) for node in on_beams)
    )
    if leaves_the_plane or (draft.floors and not draft.y_is_up):
        return False
    for member in beams:
        _flatten_beam(member)
    draft.links = [link for link in draft.links if max(map(abs, link.axis[2:5])) < 0.5]
    return True


def _flatten_beam(keys: dict[str, Any]) -> None:
    """Keep what a space beam has in the x-y plane."""
    axis = "y" if abs(keys.pop("y_axis")[2]) > 0.5 else "z"
    bending = {key: keys.pop(key) for key in ("Iy", "Iz", "J", "G")}
    keys["I"] = bending[f"I{axis}"]
    keys["releases"] = [end for end in ("start", "end") if {end, f"{end}:{axis}"} & set(keys.get("releases", []))]
    springs = {force: keys.pop(key) for key, force in END_SPRINGS.items() if key in keys}
    for key, end in (("start_spring", "i"), ("end_spring", "j")):
        keys |= {key: springs[f"M{axis}{end}"]} if f"M{axis}{end}" in springs else {}
    if yielding := keys.get("yielding"):
        kept = {"moment" if key == f"moment_{axis}" else key: size for key, size in yielding.sizes}
        keys["yielding"] = yielding._replace(sizes=tuple(pair for pair in kept.items() if pair[0][-2] != "_"))


def _account(
    draft: Draft,
    data: dict[str, Any],
    groups: dict[str, list[DraftLoad]],
    stresses: list[str],
) -> list[str]:
    kinds = Counter(keys["type"] for keys in draft.members.values())
    counts = {"node": len(data["nodes"]), **kinds, "support": len(data.get("supports", ()))}
    counts |= {"tie": len(data.get("ties", ())), "rigid floor": len(data.get("rigid_floors", ()))}
    parts = ", ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count)
    lines = [
        f"Read: a {'plane' if draft.flat else 'space'} model{f' in {draft.units}' * bool(draft.units)}, with {parts}."
    ]
    for name, loads in groups.items():
        forces = zip("xyz"[: 2 if draft.flat else 3], total_force(draft, name, loads), strict=False)
        stage = draft.patterns[name].stage if name in draft.patterns else 1
        lines.append(
            f"Total load of {name}{f', stage {stage}' * (stage > 1)}: " + ", ".join(f"{a} {f:.6g}" for a, f in forces)
        )

    assumed = list(draft.assumed)
    if stresses:
        scatter = (
            "characteristic value of the preset steel_yield" if draft.nominal else "mean of a lognormal, c.o.v. 5 %"
        )
        assumed.append(
            f"{listed(stresses)}: the yield stress is the {scatter}, correlated by {_YIELD_CORRELATION} "
            "between members. They yield with no hardening, and with no local or lateral-torsional buckling."
        )
    assumed += [
        f"{name} has the preset {pattern.preset}."
        for name, pattern in draft.patterns.items()
        if pattern.preset and name in groups
    ]
    lines += [f"Assumed: {each}" for each in dict.fromkeys(assumed)]
    lines += [f"Left out: {each}" for each in dict.fromkeys(draft.left_out)]
    return lines + [f"Open point: {each}" for each in data.get("open_points", ())]


def _notes(data: dict[str, Any], account: list[str], constants: list[str], bare: list[str]) -> dict[str, list[str]]:
    notes: dict[str, list[str]] = {"": ["Imported: see each REVIEW and FILL IN."], "variables": []}
    notes[""] += [line for line in account if not line.startswith("Open point")]
    if len(constants) < len(data["variables"]):
        notes["variables"].append("REVIEW: the presets and distributions here are assumptions.")
    if constants:
        example = (
            f'{constants[0]} = {{ distribution = "gumbel", mean = {data["variables"][constants[0]]:g}, cov = 0.2 }}'
        )
        notes["variables"] += ["FILL IN: give each load that is a plain number its distribution. For example:", example]
    if bare:
        notes["variables"] += [
            "FILL IN: add the strengths' variables. For example:",
            'fy = { distribution = "lognormal", mean = ..., cov = 0.1, per_member = true }',
        ]
    if "mechanics" in data:
        notes["mechanics"] = ["REVIEW: real structures are neither plumb nor straight."]
    for name, keys in data["sections"].items():
        strength = (
            'moment = "W * fy", with W its plastic modulus' if keys["type"] == "beam" else 'strength = "fy * member.A"'
        )
        fill_in = (
            f"FILL IN: without a strength these members never fail. Give a shape and a yield_stress, or {strength}"
        )
        notes[f"sections.{name}"] = [
            fill_in if name in bare else "REVIEW: these strengths follow from the yield stress."
        ]
    return notes
