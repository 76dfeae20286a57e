"""The same structure, drawn another way. Each function changes a model file of `mixed_structures.py` in place."""

from typing import Any

import numpy as np

from fereliab import Model

Data = dict[str, Any]
Rng = np.random.Generator

_PAIRS = [("start", "end"), ("start_spring", "end_spring"), ("start_joint", "end_joint"), ("top", "bottom")]
_OTHER = dict([*_PAIRS, *(pair[::-1] for pair in _PAIRS)])
# From kN and m to N and mm, by how a key starts.
_UNITS = {"f": 1e3, "w": 1.0, "m": 1e6, "kr": 1e6, "k": 1.0, "J": 1e12, "start_spring": 1e6, "end_spring": 1e6}


def redrawn(model: Model, seed: int) -> Model:
    data, rng = model.to_dict(), np.random.default_rng(seed)
    for change in CHANGES:
        change(data, rng)
    return Model.from_dict(data)


def split(data: Data, rng: Rng) -> None:
    """Most beams in two, and some of those again."""
    for chance in (0.7, 0.15):
        for name, member in list(data["members"].items()):
            if member.get("type") == "beam" and name not in data.get("removed", ()) and rng.random() < chance:
                _split_one(data, name, round(float(rng.uniform(0.25, 0.75)), 2))


def _split_one(data: Data, name: str, part: float) -> None:
    member, node = data["members"].pop(name), f"{name}_"
    first, last = member["nodes"]
    start, end = (np.array(data["nodes"][each]) for each in member["nodes"])
    data["nodes"][node] = (start + part * (end - start)).tolist()
    for suffix, nodes, inner in (("a", [first, node], "end"), ("b", [node, last], "start")):
        own = {key: value for key, value in member.items() if key not in (f"{inner}_spring", f"{inner}_joint")}
        _move_stays(own, *((0, part) if suffix == "a" else (part, 1)))
        data["members"][name + suffix] = own | {
            "nodes": nodes,
            "releases": [each for each in member.get("releases", ()) if each != inner],
        }
    loads = []
    for load in data["loads"]:
        halves = (_part_of(load, name + "a", 0, part), _part_of(load, name + "b", part, 1))
        loads += filter(None, halves) if load.get("member") == name else [load]
    data["loads"] = loads


def _move_stays(member: Data, start: float, end: float) -> None:
    """For a member that runs from `start` to `end` of the old one."""
    if isinstance(entries := member.get("lateral_restraint"), list):
        places = [(each - start) / (end - start) for each in entries if not isinstance(each, str)]
        flanges = [each for each in entries if isinstance(each, str)]
        member["lateral_restraint"] = [*flanges, *(place for place in places if 0 <= place <= 1)]


def _part_of(load: Data, member: str, low: float, high: float) -> Data | None:
    """That of a member's load which lies between `low` and `high`."""
    if "at" in load:
        return load | {"member": member, "at": (load["at"] - low) / (high - low)} if low <= load["at"] < high else None
    first, last = load.get("start", 0), load.get("end", 1)
    start, end = max(first, low), min(last, high)
    if start >= end:
        return None
    own = load | {"member": member, "start": (start - low) / (high - low), "end": (end - low) / (high - low)}
    for key in (key for key in load if key.endswith("_end")):
        for target, place in ((key[:2], start), (key, end)):
            along = (place - first) / (last - first)
            own[target] = f"{1 - along} * ({load[key[:2]]}) + {along} * ({load[key]})"
    return own


def reverse(data: Data, rng: Rng) -> None:
    """Half of the members from their other end."""
    for name, member in data["members"].items():
        if rng.random() < 0.5:
            continue
        data["members"][name] = {_OTHER.get(key, key): value for key, value in member.items()} | {
            "nodes": member["nodes"][::-1]
        }
        if "releases" in member:
            data["members"][name]["releases"] = [_OTHER[each] for each in member["releases"]]
        _move_stays(data["members"][name], 1, 0)
        _turn_if_upright(data, name)
        for load in (load for load in data["loads"] if load.get("member") == name):
            if "at" in load:
                load["at"] = 1 - load["at"]
            else:
                load["start"], load["end"] = 1 - load.get("end", 1), 1 - load.get("start", 0)
            for key in (key for key in load if key.endswith("_end")):
                load[key], load[key[:2]] = load[key[:2]], load[key]


def _turn_if_upright(data: Data, name: str) -> None:
    """The local y of a plane column lies to its left, so it changes sides, and sagging becomes hogging."""
    member = data["members"][name]
    start, end = (data["nodes"][node] for node in member["nodes"])
    if len(start) == 2 and abs(start[0] - end[0]) < 1e-9:
        if held := member.get("lateral_restraint"):
            member["lateral_restraint"] = (
                [_OTHER.get(each, each) for each in held] if isinstance(held, list) else _OTHER.get(held, held)
            )
        sides = {side: member.pop(side) for side in ("sagging", "hogging") if side in member}
        for side, strength in sides.items():
            other = "sagging" if side == "hogging" else "hogging"
            member[other] = strength.replace(side, other)


def mirror(data: Data, rng: Rng) -> None:
    """In x."""
    for point in data["nodes"].values():
        point[0] = -point[0]
    for name in data["members"]:
        _turn_if_upright(data, name)
    for load in data["loads"]:
        load |= {key: f"-({load[key]})" for key in ("fx", "wx", "wx_end", "my", "mz") if key in load}
    if (sway := data["mechanics"].get("sway")) is not None:
        data["mechanics"]["sway"] = [-sway[0], sway[1]] if isinstance(sway, list) else -sway


def renumber(data: Data, rng: Rng) -> None:
    """With other ids, in another order."""
    nodes, members = (
        {str(name): f"{table[0]}{number}" for number, name in enumerate(rng.permutation(list(data[table])))}
        for table in ("nodes", "members")
    )
    for table, names in (("nodes", nodes), ("supports", nodes), ("members", members)):
        data[table] = {new: data[table][old] for old, new in names.items() if old in data[table]}
    for group in (*data["members"].values(), *data.get("ties", ()), *data.get("rigid_floors", ())):
        group["nodes"] = [nodes[node] for node in group["nodes"]]
    for load in data["loads"]:
        load |= {key: names[load[key]] for key, names in (("node", nodes), ("member", members)) if key in load}
    data["removed"] = [members[name] for name in data.get("removed", ())]
    rng.shuffle(data["loads"])


def in_millimetres(data: Data, rng: Rng) -> None:
    data["units"] = "N, mm"
    data["variables"]["fy"] /= 1e3
    data["nodes"] = {name: [1e3 * each for each in point] for name, point in data["nodes"].items()}
    springs = [support for support in data["supports"].values() if isinstance(support, dict)]
    for table in (*data["loads"], *data["members"].values(), *springs):
        for key in table.keys() - {"member"}:
            if factor := next((factor for start, factor in _UNITS.items() if key.startswith(start)), None):
                table[key] = f"{factor} * ({table[key]})"


CHANGES = (split, reverse, mirror, renumber, in_millimetres)
