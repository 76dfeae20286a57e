"""What is legal in a model, but probably not what was meant."""

import numpy as np

from fereliab.errors import listed
from fereliab.expressions.algebra import names
from fereliab.model.elements import Elements
from fereliab.model.layout import Layout
from fereliab.model.schema import ModelFile, Variable
from fereliab.model.scope import Scope, at, tree_of


def model_warnings(spec: ModelFile, scope: Scope, layout: Layout | None) -> list[str]:
    found = []
    used = scope.used | _used_in_decisions(spec)
    if unused := [name for name in spec.variables if name not in used]:
        found.append(f"nothing uses the variable {listed(unused)}.")
    wide = [n for n, variable in spec.variables.items() if isinstance(variable, Variable) and (variable.cov or 0) > 1]
    if wide:
        found.append(f"the cov of {listed(wide)} is above 1. A cov of 10 % is written 0.1.")
    if spec.system and (left := spec.limit_states.keys() - {name for cut in spec.system.cut_sets for name in cut}):
        found.append(f"the limit state {listed(sorted(left))} is in no cut set, so it cannot fail the system.")
    return found + (_structural_warnings(spec, layout) if layout else [])


def _structural_warnings(spec: ModelFile, layout: Layout) -> list[str]:
    structure, found = layout.structure, []
    if unused := sorted(spec.nodes.keys() - set(structure.node_ids)):
        found.append(f"no member meets node {listed(unused)}.")
    cells = np.round(structure.coordinates / (1e-9 * np.ptp(structure.coordinates, axis=0).max()))
    first_at: dict[tuple[float, ...], str] = {}
    twins = [
        f"{first_at[cell]} and {name}"
        for name, cell in zip(structure.node_ids, map(tuple, cells), strict=True)
        if name in spec.nodes and first_at.setdefault(cell, name) != name
    ]
    if twins:
        found.append(f"nodes {listed(twins)} are at the same point, and are not joined.")
    on_supports = np.flatnonzero((structure.nodal_loads * layout.supported).any(axis=(0, 2)))
    if len(on_supports):
        nodes = listed(structure.node_ids[node] for node in on_supports)
        found.append(f"a load at node {nodes} goes straight into the support, and loads no member.")
    if not structure.nodal_loads.any() and not structure.member_loads.any():
        found.append("the structure has no load, so it cannot collapse.")
    return found


def missing_moment_warnings(layout: Layout, elements: Elements) -> list[str]:
    beams = {piece for piece, member in enumerate(layout.structure.members) if member.type == "beam"}
    in_beams = [element for element in elements.all if element.piece in beams]
    if in_beams and all(element.node is None for element in in_beams):
        return ["the beams have only an axial strength, so they never fail in bending. Give moment."]
    return []


def _used_in_decisions(spec: ModelFile) -> set[str]:
    expressions = {"design.objective": spec.design.objective} if spec.design else {}
    if spec.inspection:
        costs = ("building_cost", "inspection_cost", "repair_cost")
        expressions |= {f"inspection.{key}": getattr(spec.inspection, key) for key in costs}
    used = set()
    for key, expression in expressions.items():
        with at(key):
            used |= set(names(tree_of(expression)))
    return used
