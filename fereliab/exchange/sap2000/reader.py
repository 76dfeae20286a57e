"""A SAP2000 model as a draft."""

import re
from contextlib import suppress

import numpy as np

from fereliab.adapters.structure import DIRECTIONS
from fereliab.errors import ModelError, listed
from fereliab.exchange.draft import LOAD_KEYS, Draft
from fereliab.exchange.obstacles import Obstacles
from fereliab.exchange.sap2000.frames import Frames
from fereliab.exchange.sap2000.joints import Joints
from fereliab.exchange.sap2000.loads import Loads
from fereliab.exchange.sap2000.tables import Tables
from fereliab.steel.units import Units

# Tables that bear on no static analysis of frames: design, display, dynamics, and what only other objects use.
_HARMLESS = re.compile(
    r"""(ANALYSIS\ OPTIONS|AUTO\ |CASE\ -|COMBINATION|COORDINATE\ SYSTEMS|DATABASE|FUNCTION|GRID\ LINES|GROUPS|MASS
    |NAMED\ SETS|OPTIONS|OVERWRITES|PREFERENCES|PROJECT|REBAR|TABLES\ AUTO|SECTION\ CUTS|SECTION\ DESIGNER|LOAD\ CASE
    |GENERALIZED\ DISP|MATERIAL\ (PROPERTIES|LIST)|(AREA|CABLE|TENDON|FRAME)\ SECTION\ (PROPERT|DEFINITIONS)
    |(LINK|SOLID)\ PROPERTY|HINGES\ DEF|CONSTRAINT\ DEFINITIONS|JOINT\ (PATTERN|ADDED\ MASS|MERGE)|BRIDGE\ (DESIGN|PREF)
    |FRAME\ (DESIGN|OUTPUT|LOAD\ TRANSFER|ADDED\ MASS|AUTO\ SUBDIV|NL\ HINGE\ ASSIGNMENTS\ 0)|VEHICLE|LANE|PUSHOVER)""",
    re.VERBOSE,
)
_OBJECTS = {
    "AREA": "shells and other areas",
    "SOLID": "solids",
    "LINK": "links",
    "CABLE": "cables",
    "TENDON": "tendons",
}


def read_sap2000(text: str) -> Draft:
    tables, obstacles = Tables(text), Obstacles()
    draft = Draft(nominal=True)
    if not tables.is_complete:
        obstacles.add("", 'the file does not end in "END TABLE DATA", so it may have been cut short.')
    with obstacles.at(""):
        _read_settings(tables, draft)
        joints = Joints(tables, draft, obstacles)
        joints.add_supports()
        frames = Frames(tables, draft, joints, obstacles)
        Loads(tables, draft, joints, frames, obstacles)
        _read_cases(tables, draft)
        _hold_inactive(draft, joints.inactive)
        _refuse_the_rest(tables, draft, obstacles)
    obstacles.raise_any()
    return draft


def _read_settings(tables: Tables, draft: Draft) -> None:
    for row in tables.loosely("PROGRAM CONTROL"):
        named = row.text("CurrUnits", "")
        with suppress(ModelError):
            draft.units = str(Units.parse(named.rpartition(",")[0]))
        if named and not draft.units:
            draft.assumed.append(f"all numbers stay in {named[:40]}, which a model file has no name for.")
    if not all(row.yes("UnitsCurr", True) for row in tables["DATABASE FORMAT TYPES"]):
        raise ModelError("its tables each have their own units. Export it with the current units for all.")
    for row in tables.loosely("PROJECT INFORMATION"):
        if row.text("Item", "") in ("Project Name", "Model Name"):
            draft.title = row.text("Data", "") or draft.title


def _read_cases(tables: Tables, draft: Draft) -> None:
    nonlinear = tables.loosely("CASE - STATIC 4 - NONLINEAR PARAMETERS")
    if any(row.text("GeoNonLin", "None").lower() != "none" for row in nonlinear):
        draft.order = 2
    if len(draft.patterns) > 1:
        draft.assumed.append("all load patterns act together. Set to 0 the variable of any that should not.")
    kinds = dict.fromkeys(row.text("Type", "") for row in tables.loosely("LOAD CASE DEFINITIONS"))
    others = [kind for kind in kinds if kind not in ("", "LinStatic")]
    draft.left_out.append(f"load cases{f' ({listed(others)} among them)' * bool(others)}, combinations and masses.")


def _hold_inactive(draft: Draft, inactive: set[str]) -> None:
    """What acts only along those has no effect in SAP2000."""
    is_inactive = np.isin(DIRECTIONS, list(inactive))
    draft.supports = {node: set(inactive) for node in draft.nodes}
    draft.links = [link for link in draft.links if np.abs(link.axis)[~is_inactive].max(initial=0) > 1e-12]
    if not {"z", "rx", "ry"} <= inactive or len({point[2] for point in draft.nodes.values()}) > 1:
        return
    idle = {
        *(key for key, direction in zip(LOAD_KEYS, DIRECTIONS, strict=True) if direction in ("z", "rx", "ry")),
        "wz",
    }
    if any(load.key in idle for load in draft.loads):
        draft.left_out.append("loads across the plane of the model.")
        draft.loads = [load for load in draft.loads if load.key not in idle]


def _refuse_the_rest(tables: Tables, draft: Draft, obstacles: Obstacles) -> None:
    for name, row in tables.unread():
        kind = name.removeprefix("CONNECTIVITY - ").partition(" ")[0]
        if name.startswith(("FRAME HINGE", "FRAME NL HINGE")):
            draft.open_points.append("the frames' hinges are left out. Give those members the hinges' own strengths.")
        elif _HARMLESS.match(name):
            continue
        elif kind in _OBJECTS:
            obstacles.add("", f"{_OBJECTS[kind]} are not supported.")
        else:
            obstacles.add(row.place, f'the table "{name[:80]}" is not supported.')
