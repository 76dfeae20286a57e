"""A draft's loads, gathered into named variables."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from fereliab.exchange.draft import Draft, DraftLoad, Pattern
from fereliab.steel.units import Units

_MAX_NAMED_MAGNITUDES = 12


def grouped(draft: Draft) -> dict[str, list[DraftLoad]]:
    """Loads outside a group share a variable by direction and size, or by direction alone if there are many."""
    loads = [load for load in draft.loads if _size(load)]
    taken = {load.group for load in loads} | draft.patterns.keys()
    sizes = {_kind(load) for load in loads if not load.group}
    names: dict[object, str] = {}
    groups: dict[str, list[DraftLoad]] = {name: [] for name, pattern in draft.patterns.items() if pattern.self_weight}
    for load in loads:
        key = _kind(load) if len(sizes) <= _MAX_NAMED_MAGNITUDES else load.key
        if not load.group and key not in names:
            stem = {"f": "P", "m": "M", "w": "W"}[load.key[0]] + load.key[1]
            names[key] = next(name for k in range(1, len(taken) + 2) if (name := stem + str(k) * (k > 1)) not in taken)
            taken.add(names[key])
        groups.setdefault(load.group or names[key], []).append(load)
    return groups


def _size(load: DraftLoad) -> float:
    return max(abs(load.value), abs(load.end_value or 0.0))


def _kind(load: DraftLoad) -> tuple[str, float]:
    return load.key, float(f"{_size(load):.12g}")


def load_tables(draft: Draft, groups: dict[str, list[DraftLoad]]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The variables, and the entries of [[loads]]."""
    variables: dict[str, Any] = {}
    entries: list[dict[str, Any]] = []
    tables: dict[tuple[Any, ...], dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for name, group in groups.items():
        pattern = draft.patterns.get(name, Pattern())
        size = 1.0 if pattern.is_factor else max(map(_size, group))
        variables[name] = {"preset": pattern.preset, "characteristic": size} if pattern.preset else size
        stage = (("stage", pattern.stage),) if pattern.stage > 1 else ()
        if pattern.self_weight:
            entries.append({"self_weight": _sum({name: pattern.self_weight}), **dict(stage)})
        for load in group:
            # A uniform load and one that varies need entries of their own.
            table = tables[((load.kind, load.place), *load.where, *stage), load.end_value is None]
            for key, value in ((load.key, load.value), (f"{load.key}_end", load.end_value)):
                if value is not None:
                    table[key][name] = table[key].get(name, 0.0) + value / size
    entries += [
        dict(place) | {key: _sum(terms) for key, terms in table.items()} for (place, _), table in tables.items()
    ]
    return variables, entries


def _sum(terms: dict[str, float]) -> str | float:
    parts = [
        ("- " if f < 0 else "+ ") + (name if math.isclose(abs(f), 1, rel_tol=1e-14) else f"{abs(f):.15g} * {name}")
        for name, f in terms.items()
        if f
    ]
    return " ".join(parts).removeprefix("+ ").replace("- ", "-", int(parts[0][0] == "-")) if parts else 0


def total_force(draft: Draft, name: str, loads: list[DraftLoad]) -> np.ndarray:
    """In x, y and z."""
    total = np.zeros(3)
    for load in (load for load in loads if load.key[0] != "m"):
        amount = load.value
        if load.key[0] == "w":
            where = dict(load.where)
            length = np.linalg.norm(draft.span(load.place)) * (where.get("end", 1) - where.get("start", 0))
            amount = float(length) * (load.value + (load.value if load.end_value is None else load.end_value)) / 2
        total["xyz".index(load.key[1])] += amount
    if draft.units and (factor := draft.patterns.get(name, Pattern()).self_weight):
        mass = sum(k["density"] * k["A"] * np.linalg.norm(draft.span(member)) for member, k in draft.members.items())
        total[1 if draft.flat else 2] -= factor * mass * Units.parse(draft.units).gravity
    return np.where(np.abs(total) > 1e-12 * np.abs(total).max(), total, 0.0)
