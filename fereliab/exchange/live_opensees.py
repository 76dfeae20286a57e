"""The model that OpenSeesPy holds at this moment, as a draft. What a model file cannot hold is refused by its tag."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fereliab.adapters import SolverError
from fereliab.adapters.opensees_worker import import_opensees
from fereliab.adapters.structure import DIRECTIONS
from fereliab.errors import ModelError
from fereliab.exchange.draft import LOAD_KEYS, Draft, DraftLoad, release_words, to_model_data, unit
from fereliab.model.model import Model
from fereliab.model.scope import at

_LAYOUTS = {(2, 2): ("x", "y"), (2, 3): ("x", "y", "rz"), (3, 3): DIRECTIONS[:3], (3, 6): DIRECTIONS}
_UNIFORM_LOAD = {2: 3, 3: 5}  # OpenSees's class tags, by dimension


def from_opensees() -> Model:
    """Read the live OpenSeesPy model, which is left as it is. Each load pattern becomes a constant, P<tag>.

    The model has no strengths yet: add them with `Model.with_values`, or edit its `to_dict()`.
    """
    try:
        ops = import_opensees()
    except (ImportError, RuntimeError) as error:
        raise SolverError(f"OpenSeesPy cannot be imported: {error}") from None
    with at("OpenSees"):
        return Model.from_dict(to_model_data(read_live(ops))[0])


def read_live(ops: Any, names: dict[str, Any] | None = None) -> Draft:
    """`names` may hold the TITLE, NODE_IDS and MEMBER_IDS that our own export writes."""
    if not ops.getEleTags():
        raise ModelError("the model has no elements.")
    names = names or {}
    node_ids, member_ids = (
        _ids(names.get(key), tags) for key, tags in (("NODE_IDS", ops.getNodeTags()), ("MEMBER_IDS", ops.getEleTags()))
    )
    for tag in ops.getConstrainedNodes():
        raise ModelError(f"node {tag}: equalDOF, rigid links and diaphragms are not supported.")
    for tag in ops.getEleTags():
        if ops.eleType(tag) not in ("Truss", "ElasticBeam2d", "ElasticBeam3d"):
            raise ModelError(f"element {tag}: {ops.eleType(tag)} is not supported. Use Truss or elasticBeamColumn.")
    layouts = {(len(ops.nodeCoord(tag)), len(ops.nodeDisp(tag))) for tag in node_ids}
    if len(layouts) > 1 or not layouts <= _LAYOUTS.keys():
        raise ModelError("every node must have the same ndm and ndf, out of 2 and 2, 2 and 3, 3 and 3, or 3 and 6.")
    dimension, _ = layout = layouts.pop()
    described, listing = _printouts(ops)
    title = names.get("TITLE")
    draft = Draft(
        title if isinstance(title, str) else "",
        dimension == 2,
        {name: [*ops.nodeCoord(tag), 0.0][:3] for tag, name in node_ids.items()},
    )
    for node, value in re.findall(r"SP_Constraint: \d+\s+Node: (\d+) DOF: \d+ ref value: (\S+)", listing):
        if float(value):
            raise ModelError(f"node {node}: an imposed displacement is not supported.")
    draft.supports = {
        node_ids[tag]: {_LAYOUTS[layout][dof - 1] for dof in ops.getFixedDOFs(tag)} for tag in ops.getFixedNodes()
    }
    axes = {}
    for element in described["geometry"]["elements"]:
        with at(f"element {(tag := element['name'])}"):
            keys, axes[tag] = _member(ops, element, described["properties"], dimension)
            draft.members[member_ids[tag]] = {"nodes": [node_ids[node] for node in element["nodes"]], **keys}
    factors = {int(tag): text for tag, text in re.findall(r"Load Pattern: (\d+)\n(.*?)Nodal Loads", listing, re.DOTALL)}
    for pattern in ops.getPatterns():
        with at(f"load pattern {pattern}"):
            factor, group = _pattern_factor(factors.get(pattern, "")), f"P{pattern}".replace("-", "_")
            nodal = np.reshape(ops.getNodeLoadData(pattern), (-1, layout[1])) * factor
            for tag, values in zip(ops.getNodeLoadTags(pattern), nodal.tolist(), strict=True):
                draft.loads += [
                    DraftLoad("node", node_ids[tag], LOAD_KEYS[DIRECTIONS.index(d)], v, group)
                    for d, v in zip(_LAYOUTS[layout], values, strict=True)
                ]
            loaded, data = ops.getEleLoadTags(pattern), ops.getEleLoadData(pattern)
            for tag, kind in zip(loaded, ops.getEleLoadClassTags(pattern), strict=True):
                if kind != _UNIFORM_LOAD[dimension] or draft.members[member_ids[tag]]["type"] != "beam":
                    raise ModelError(f"element {tag}: only -beamUniform, over the whole of a beam, is supported.")
            for tag, (*across, along) in zip(loaded, np.reshape(data, (-1, dimension)), strict=True):
                draft.add_member_load(
                    member_ids[tag], factor * np.array([along, *across]) @ axes[tag][:dimension], group
                )
    return draft


def _ids(given: Any, tags: list[int]) -> dict[int, str]:
    ids = {tag: str(given.get(tag, tag) if isinstance(given, dict) else tag) for tag in tags}
    return ids if len(set(ids.values())) == len(ids) else {tag: str(tag) for tag in tags}


def _printouts(ops: Any) -> tuple[dict[str, Any], str]:
    """The JSON dump, which has the types but only six digits, and the listing, which has the load patterns."""
    with tempfile.TemporaryDirectory(prefix="fereliab-") as folder:
        dump, listing = Path(folder, "model.json"), Path(folder, "model.txt")
        ops.printModel("-JSON", "-file", str(dump))
        ops.printModel("-file", str(listing))
        try:
            return json.loads(dump.read_text(errors="replace"))["StructuralAnalysisModel"], listing.read_text(
                errors="replace"
            )
        except ValueError:
            raise ModelError("it has a material or section that OpenSees cannot describe. Use Elastic ones.") from None


def _exact(ops: Any, element: int, name: str) -> float:
    tag = max(ops.getParamTags() or [0]) + 1
    ops.parameter(tag, "element", element, name)
    try:
        return float(ops.getParamValue(tag))
    finally:
        ops.remove("parameter", tag)


def _member(
    ops: Any, element: dict[str, Any], properties: dict[str, Any], dimension: int
) -> tuple[dict[str, Any], np.ndarray]:
    """The member's keys, and OpenSees's local axes."""
    tag = element["name"]
    start, end = ([*ops.nodeCoord(node), 0.0][:3] for node in element["nodes"])
    x = unit(np.subtract(end, start))
    if element["type"] == "Truss":
        material = next(m for m in properties["uniaxialMaterials"] if m["name"] == element["material"])
        if material["type"] != "ElasticMaterial" or material.get("Epos") != material.get("Eneg"):
            raise ModelError(
                f"its material {material['name']} ({material['type']}) is not linear. Import it as Elastic, "
                "then give strengths."
            )
        return {"type": "bar", "E": _exact(ops, tag, "E"), "A": _exact(ops, tag, "A")}, np.eye(3)
    transformation = next(t for t in properties["crdTransformations"] if t["name"] == element["crdTransformation"])
    if not transformation["type"].startswith("Linear") or any("offset" in key.lower() for key in transformation):
        raise ModelError(f"its transformation {transformation['name']} must be Linear, without joint offsets.")
    y = np.cross([0.0, 0.0, 1.0], x) if dimension == 2 else np.array(ops.eleResponse(tag, "yaxis"))
    codes = {"z": element.get("release", element.get("releasez", 0)), "y": element.get("releasey", 0)}
    released = {f"M{axis}{end}" for axis, code in codes.items() for bit, end in ((1, "i"), (2, "j")) if code & bit}
    keys: dict[str, Any] = {"type": "beam"} | {
        key: _exact(ops, tag, key) for key in (("E", "A", "I") if dimension == 2 else ("E", "A", "Iy", "Iz", "J", "G"))
    }
    if keys.get("J") == 0:
        keys["J"], released = keys["Iz"], released | {"T"}
    keys |= {"releases": release_words(released, dimension == 2, str(tag))} | (
        {"y_axis": (np.round(y, 14) + 0.0).tolist()} if dimension == 3 else {}
    )
    return keys, np.array([x, y, np.cross(x, y)])


def _pattern_factor(text: str) -> float:
    """A pattern counts at time 1. OpenSees gives its factors to six digits."""
    match = re.fullmatch(
        r"\s*Scale Factor: (\S+)\s+(?:Linear Series: constant factor|Constant Series: factor): (\S+)\s*", text
    )
    if not match:
        raise ModelError("only a Plain pattern on a Linear or Constant time series is supported.")
    return float(match[1]) * float(match[2])
