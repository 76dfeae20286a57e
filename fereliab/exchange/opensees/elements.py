"""OpenSees elements as members and links."""

import math
from typing import Any

import numpy as np

from fereliab.errors import ModelError
from fereliab.exchange.draft import Draft, Link, Yielding, listed_axis, release_words, slack_keys, unit
from fereliab.exchange.opensees.history import History
from fereliab.exchange.opensees.printouts import Entry, Printouts
from fereliab.exchange.opensees.sections import Material, Section, material_of, section_of

_BARS = ("Truss", "CorotTruss")
_BY_SECTION = ("TrussSection", "CorotTrussSection")
_BEAMS = ("ElasticBeam", "ElasticTimoshenkoBeam", "ForceBeamColumn", "ElasticForceBeamColumn", "DispBeamColumn")
_SPRING_FORCES = ("P", "Vy", "Vz", "T", "My", "Mz")
_SAME_STIFFNESS = 0.05  # between the sections of one element
_POISSON = 0.3  # to part GJ into its factors
_UNCRACKED = "sections with concrete are elastic and uncracked, and have no strength until you give one."
_NO_SHEAR = "beams do not deform in shear, so short, deep ones are stiffer than in the source."


class ElementReader:
    """`axes` has OpenSees's local ones for each beam. `hinges` has the springs that yield, with their strengths."""

    def __init__(
        self, ops: Any, printouts: Printouts, history: History, draft: Draft, node_ids: dict[int, str]
    ) -> None:
        self._ops, self._printouts, self._history = ops, printouts, history
        self._draft, self._node_ids = draft, node_ids
        self.axes: dict[int, np.ndarray] = {}
        self.hinges: list[tuple[Link, float]] = []
        self._sections: dict[str, Section] = {}

    def add(self, tag: int, name: str) -> None:
        kind = self._ops.eleType(tag)
        if kind not in (*_BARS, *_BY_SECTION, "ZeroLength") and kind[:-2] not in _BEAMS:
            raise ModelError(f"{kind} is not supported. Trusses, beam-columns and zeroLength springs are.")
        entry = self._printouts.entry("elements", tag)
        nodes = [self._node_ids[node] for node in self._ops.eleNodes(tag)]
        if kind == "ZeroLength":
            return self._add_springs(entry, nodes)
        along = unit(np.subtract(self._draft.nodes[nodes[1]], self._draft.nodes[nodes[0]]))
        keys = self._beam(entry, along) if kind[:-2] in _BEAMS else self._bar(entry)
        if kind.startswith("Corot"):
            self._draft.order = 2
        self._draft.members[name] = {"nodes": nodes, **keys}
        return None

    def _exact(self, element: int, name: str) -> float:
        """With all its digits."""
        tag = max(self._ops.getParamTags() or [0]) + 1
        self._ops.parameter(tag, "element", element, name)
        try:
            return float(self._ops.getParamValue(tag))
        finally:
            self._ops.remove("parameter", tag)

    def _bar(self, entry: Entry) -> dict[str, Any]:
        if "section" in entry:
            section = self._section(entry["section"], entry["name"], None)
            modulus = section.modulus or 1.0
            axial = {key: value for key, value in section.strengths.items() if not key.startswith("moment")}
            return {"type": "bar", "E": modulus, "A": section.rigidities["A"] / modulus} | _yielding(
                section.stress, axial
            )
        material = material_of(self._printouts, entry["material"])
        is_plain = entry["type"] == "Truss"
        area = self._exact(entry["name"], "A") if is_plain else entry["A"]
        modulus = (
            self._exact(entry["name"], "E") if is_plain and material == Material(material.modulus) else material.modulus
        )
        stresses = {side: stress for side in ("tension", "compression") if (stress := getattr(material, side))}
        strengths = _yielding(max(stresses.values(), default=None), {side: area * s for side, s in stresses.items()})
        return {"type": "bar", "E": modulus, "A": area} | strengths | slack_keys(material.slack)

    def _beam(self, entry: Entry, along: np.ndarray) -> dict[str, Any]:
        tag, flat = entry["name"], self._draft.flat
        transformation = self._printouts.entry("crdTransformations", entry["crdTransformation"])
        if any(any(value) for key, value in transformation.items() if "offset" in key.lower()):
            raise ModelError(f"its transformation {transformation['name']} has joint offsets, which are not supported.")
        if not transformation["type"].startswith("Linear"):
            self._draft.order = 2
        across: Any = [0.0, 0.0, 1.0]
        if not flat:
            across = transformation["vecInLocXZPlane"]
            if transformation["type"].startswith("Linear") and len(y := self._ops.eleResponse(tag, "yaxis") or ()) == 3:
                across = np.cross(along, y)  # It has all digits.
        y = unit(np.cross(across, along))
        self.axes[tag] = np.array([along, y, np.cross(along, y)])

        if "sections" in entry:
            keys = self._of_sections(entry)
        elif entry["type"].startswith("ElasticBeam"):
            keys = {
                key: self._exact(tag, key) for key in (("E", "A", "I") if flat else ("E", "A", "Iy", "Iz", "J", "G"))
            }
        else:
            self._draft.assumed.append(_NO_SHEAR)
            space = {} if flat else {"Iy": entry["Iy"], "Iz": entry["Iz"], "J": entry["Jx"], "G": entry["G"]}
            keys = {"E": entry["E"], "A": entry["A"]} | (space or {"I": entry["Iz"]})
        codes = {"z": entry.get("release", entry.get("releasez", 0)), "y": entry.get("releasey", 0)}
        released = {f"M{axis}{end}" for axis, code in codes.items() for bit, end in ((1, "i"), (2, "j")) if code & bit}
        if keys.get("J") == 0:
            keys["J"], released = keys["Iz"], released | {"T"}
        keys |= {"releases": release_words(released, flat, str(tag))} | ({} if flat else {"y_axis": listed_axis(y)})
        return {"type": "beam"} | keys

    def _section(self, tag: str, element: int, number: int | None) -> Section:
        if tag not in self._sections:
            has_fibres = "fibers" in self._printouts.entry("sections", tag)
            data = self._ops.eleResponse(element, "section", number, "fiberData") if number and has_fibres else []
            self._sections[tag] = section_of(self._printouts, self._history, tag, data or [])
            if self._sections[tag].has_concrete:
                self._draft.assumed.append(_UNCRACKED)
        return self._sections[tag]

    def _of_sections(self, entry: Entry) -> dict[str, Any]:
        """The stiffness is that of the middle one, and each strength the least of any."""
        sections = [self._section(tag, entry["name"], k) for k, tag in enumerate(entry["sections"], 1)]
        middle = sections[len(sections) // 2]
        needed = ("A", "Iz") if self._draft.flat else ("A", "Iz", "Iy", "J")
        if missing := [key for key in needed if key not in middle.rigidities]:
            raise ModelError(f"its section has no stiffness for {', '.join(missing)}.")
        for key in ("Iz", "Iy"):
            own = [each.rigidities[key] for each in sections if key in each.rigidities]
            if own and max(own) > (1 + _SAME_STIFFNESS) * min(own):
                raise ModelError("its sections differ in stiffness along it, which is not supported.")
        if any(each.deforms_in_shear for each in sections):
            self._draft.assumed.append(_NO_SHEAR)

        modulus = middle.modulus or 1.0
        keys: dict[str, Any] = {"E": modulus} | {key: middle.rigidities[key] / modulus for key in needed}
        strengths: dict[str, float] = {}
        for key, value in (pair for each in sections for pair in each.strengths.items()):
            strengths[key] = min(value, strengths.get(key, math.inf))
        if self._draft.flat:
            keys["I"] = keys.pop("Iz")
            strengths = {key.removesuffix("_z"): value for key, value in strengths.items() if key != "moment_y"}
        else:
            keys["G"] = modulus / (2 + 2 * _POISSON)
            keys["J"] = middle.rigidities["J"] / keys["G"]
        stress = min((each.stress for each in sections if each.stress), default=None)
        interacts = any(each.has_fibres and each.stress for each in sections)
        if interacts:
            self._draft.assumed.append('fibre sections become hinges with the interaction "aisc".')
        return keys | _yielding(stress, strengths, "aisc" if interacts else None)

    def _add_springs(self, entry: Entry, nodes: list[str]) -> None:
        axes = np.array([unit(row) for row in entry["transMatrix"]])
        if len(x := self._ops.eleResponse(entry["name"], "xaxis") or ()) == 3:
            y = self._ops.eleResponse(entry["name"], "yaxis")
            axes = np.array([x, y, np.cross(x, y)])
        for tag, force in zip(entry["materials"], entry["dof"], strict=True):
            material, number = material_of(self._printouts, tag), _SPRING_FORCES.index(force)
            if material.slack or (material.yields and force not in ("Mz", "My")):
                raise ModelError(f"its material {tag} is not linear, and only a spring in bending may yield.")
            link = Link(nodes[0], nodes[1], tuple(listed_axis(np.kron(np.eye(2), axes)[number])), material.modulus)
            self._draft.links += [link] * (material.modulus != 0)
            if material.tension and material.compression:
                self.hinges.append((link, min(material.tension, material.compression)))


def _yielding(stress: float | None, strengths: dict[str, float], interaction: str | None = None) -> dict[str, Any]:
    """A section that is given by its forces has no stress, so its variable is a plain factor."""
    if not strengths:
        return {}
    sizes = {key: value / (stress or 1.0) for key, value in strengths.items()}
    if sizes.get("tension") and sizes.get("tension") == sizes.get("compression"):
        sizes = {"strength": sizes["tension"]} | {key: size for key, size in sizes.items() if key.startswith("moment")}
    return {"yielding": Yielding(stress or 1.0, tuple(sizes.items()), interaction)}
