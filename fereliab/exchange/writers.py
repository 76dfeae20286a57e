"""A structure with one load pattern as input for ANSYS, OpenSeesPy or CalculiX. Users' names go in as quoted text."""

import json

import numpy as np

from fereliab.adapters import Structure
from fereliab.adapters.calculix import deck
from fereliab.adapters.matrices import nodal_forces
from fereliab.adapters.opensees import (
    LINEAR_ANALYSIS,
    SECOND_ORDER_ANALYSIS,
    is_present,
    load_commands,
    model_commands,
)
from fereliab.errors import ModelError

_FREEDOMS = {"x": "UX", "y": "UY", "z": "UZ", "rx": "ROTX", "ry": "ROTY", "rz": "ROTZ"}
_FORCES = {"x": "FX", "y": "FY", "z": "FZ", "rx": "MX", "ry": "MY", "rz": "MZ"}


def _quoted(text: str) -> str:
    """One line of ASCII, without the characters that APDL acts on."""
    return json.dumps(text[:400]).replace("$", "\\u0024").replace("%", "\\u0025").replace("!", "\\u0021")


def apdl_deck(structure: Structure, title: str, order: int = 1) -> str:
    """Bars are LINK180. Beams are BEAM4, or BEAM44 with releases, since those have no shear deformation."""
    flat = structure.dimension == 2
    points = np.column_stack([structure.coordinates, np.zeros((len(structure.node_ids), 3 - structure.dimension))])
    lines = [f"/TITLE,Exported by fereliab ! id {_quoted(title)}", "/PREP7"]
    lines += [
        f"N,{n + 1},{','.join(map(repr, point))} ! id {_quoted(structure.node_ids[n])}"
        for n, point in enumerate(points.tolist())
    ]
    definitions: dict[str, dict[tuple[str, ...], int]] = {}

    def select(command: str, *definition: str) -> None:
        known = definitions.setdefault(command, {})
        if definition not in known:
            known[definition] = len(known) + 1
            lines.extend(line.replace("#", str(len(known))) for line in definition)
        lines.append(f"{command},{known[definition]}")

    nodal, guide = structure.nodal_loads[0].astype(float), len(points)
    for index, member in enumerate(structure.members):
        if not is_present(member):
            continue
        ends, load = f"{member.nodes[0] + 1},{member.nodes[1] + 1}", structure.member_loads[0, index]
        select("MAT", f"MP,EX,#,{member.E!r}", *[f"MP,GXY,#,{member.G!r}"] * (member.G > 0), "MP,PRXY,#,0.3")
        if member.type == "bar":
            select("TYPE", "ET,#,LINK180")
            select("SECNUM", "SECTYPE,#,LINK", f"SECDATA,{member.A!r}")
            nodal[list(member.nodes), : structure.dimension] += load * structure.lengths[index] / 2
            lines.append(f"EN,{index + 1},{ends} ! id {_quoted(member.id)}")
            continue
        section = f"R,#,{member.A!r},{member.Iz!r},{member.Iy or member.Iz!r},1,1"
        twist = member.J or member.Iz
        if member.releases:
            codes = [
                ("Mzi" in member.releases)
                + 10 * ("Myi" in member.releases)
                + 100 * ("T" in member.releases)
                + 100_000 * ("N" in member.releases)
            ]
            codes.append(("Mzj" in member.releases) + 10 * ("Myj" in member.releases))
            select("TYPE", "ET,#,BEAM44", f"KEYOPT,#,7,{codes[0]}", f"KEYOPT,#,8,{codes[1]}")
            select("REAL", f"{section},{twist!r}")
        else:
            select("TYPE", "ET,#,BEAM4")
            select("REAL", section, f"RMORE,,{twist!r}")
        guide += 1
        position = points[member.nodes[0]] + structure.lengths[index] * structure.axes[index, 2]
        lines += [
            f"N,{guide},{','.join(map(repr, position.tolist()))}",
            f"EN,{index + 1},{ends},{guide} ! id {_quoted(member.id)}",
        ]
        x, y, z = (structure.axes[index, :, : structure.dimension] @ load).tolist()
        lines += [f"SFBEAM,{index + 1},{face},PRES,{value!r}" for face, value in ((1, -z), (2, -y), (3, x)) if value]
    for node in range(len(points)):
        held = [d for d, fixed in zip(structure.directions, structure.restrained[node], strict=True) if fixed]
        held += ["z", "rx", "ry"][: flat * (3 if "rz" in structure.directions else 1)]
        lines += [f"D,{node + 1},{_FREEDOMS[direction]},0" for direction in held]
        lines += [
            f"F,{node + 1},{_FORCES[d]},{value!r}"
            for d, value in zip(structure.directions, nodal[node].tolist(), strict=True)
            if value
        ]
    deformed = ["NLGEOM,ON", "NSUBST,10"] * (order == 2)
    return "\n".join([*lines, "FINISH", "/SOLU", "ANTYPE,STATIC", *deformed, "SOLVE", "FINISH", ""])


def opensees_script(structure: Structure, title: str, order: int = 1) -> str:
    commands = [
        *model_commands(structure, second_order=order == 2),
        ["timeSeries", "Linear", 1],
        ["pattern", "Plain", 1, 1],
        *load_commands(structure, structure.nodal_loads[0], structure.member_loads[0]),
        *(SECOND_ORDER_ANALYSIS if order == 2 else LINEAR_ANALYSIS),
        ["analyze", 1],
    ]
    members = {index + 1: member.id for index, member in enumerate(structure.members) if is_present(member)}
    return "\n".join(
        [
            f'"""A {"second-order elastic" if order == 2 else "linear static"} analysis, exported by fereliab."""',
            "",
            "import openseespy.opensees as ops",
            "",
            f"TITLE = {title!a}",
            f"NODE_IDS = {dict(enumerate(structure.node_ids, 1))!a}",
            f"MEMBER_IDS = {members!a}",
            "",
            *(f"ops.{name}({', '.join(map(repr, arguments))})" for name, *arguments in commands),
            "for tag, name in MEMBER_IDS.items():",
            "    print(ascii(name), *ops.basicForce(tag))",
            "",
        ]
    )


def calculix_deck(structure: Structure, title: str, order: int = 1) -> str:
    if order == 2:
        raise ModelError(
            "CalculiX is run to first order only, and this model has order = 2. Export to opensees or apdl."
        )
    names = [f"** node {k}: {_quoted(name)}" for k, name in enumerate(structure.node_ids, 1)]
    names += [f"** element {k}: {_quoted(m.id)}" for k, m in enumerate(structure.members, 1) if is_present(m)]
    note = (
        f"** The force of element k is RF at node {len(structure.node_ids)} + k. It includes the stretch from turning."
    )
    return "\n".join([f"** {_quoted(title)}", note, *names, deck(structure, nodal_forces(structure))])
