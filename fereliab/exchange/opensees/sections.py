"""OpenSees materials and sections, as stiffness and yield strength."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fereliab.errors import ModelError
from fereliab.exchange.opensees.history import History
from fereliab.exchange.opensees.printouts import Entry, Printouts
from fereliab.exchange.plastic_sections import plastic_modulus

_STEELS = ("Steel01", "Steel02", "Steel03", "Steel4", "SteelMP", "HardeningMaterial", "ReinforcingSteel")
_SLACK = 1e-6  # A side with less than this part of the other's modulus goes slack.
_SAME = 1e-4  # Numbers come with six digits.
_LEAST_AREA = 1e-30  # Below it lies only the memory that OpenSees prints for a section with no fibres of its own.
_FORCES = {"P": "A", "Mz": "Iz", "My": "Iy", "T": "J"}


class Material(NamedTuple):
    """The yield stresses are magnitudes, or None. A bar of it may go `slack` on one side."""

    modulus: float
    tension: float | None = None
    compression: float | None = None
    slack: str | None = None

    @property
    def yields(self) -> bool:
        return self.tension is not None or self.compression is not None


def material_of(printouts: Printouts, tag: Any) -> Material:
    entry = printouts.older_steel(tag) or printouts.entry("uniaxialMaterials", tag)
    kind = entry["type"]
    if kind == "ElasticMaterial":
        pulled, pushed = (entry[key if key in entry else "E"] for key in ("Epos", "Eneg"))
        if pulled == pushed:
            return Material(pulled)
        if min(pulled, pushed) <= _SLACK * max(pulled, pushed):
            return Material(max(pulled, pushed), slack="compression" if pulled > pushed else "tension")
    elif kind in _STEELS and "fy" in entry and "E" in entry and not entry.get("sigini"):
        return Material(entry["E"], entry["fy"], entry["fy"])
    elif kind == "SteelMPF":
        return Material(entry["E"], abs(entry["fyp"]), abs(entry["fyn"]))
    elif kind == "ElasticPPMaterial" and not entry["eps0"]:
        return Material(entry["E"], entry["E"] * entry["epsyp"], -entry["E"] * entry["epsyn"])
    elif kind == "ENTMaterial" and not entry.get("a"):
        return Material(entry["E"], slack="tension")
    elif kind == "EPPGap" and not entry["gap"]:
        stress = abs(entry["fy"])
        return (
            Material(entry["E"], stress, None, "compression")
            if entry["fy"] > 0
            else Material(entry["E"], None, stress, "tension")
        )
    raise ModelError(
        f"its material {tag} ({kind}) is not supported. Linear, one-sided and unstressed steel materials are."
    )


@dataclass
class Section:
    """`rigidities` are by the key that `modulus` multiplies, and `strengths` by the model file's, in force units."""

    modulus: float | None = None
    rigidities: dict[str, float] = field(default_factory=dict)
    stress: float | None = None
    strengths: dict[str, float] = field(default_factory=dict)
    has_fibres: bool = False
    has_concrete: bool = False
    deforms_in_shear: bool = False


def section_of(printouts: Printouts, history: History, tag: Any, fibre_data: list[float]) -> Section:
    """`fibre_data` is an element's response of that name, which has all digits."""
    entry = printouts.entry("sections", tag)
    kind = entry["type"]
    if kind.startswith(("ElasticSection", "ElasticShearSection")):
        rigidities = {key: entry["E"] * entry[key] for key in ("A", "Iz", "Iy") if key in entry}
        twist = {"J": entry["G"] * entry.get("Jx", entry.get("J"))} if "Iy" in entry else {}
        return Section(entry["E"], rigidities | twist, deforms_in_shear="Shear" in kind)
    if kind in ("FiberSection2d", "FiberSection3d"):
        return _of_fibres(printouts, entry, _fibres(entry, history.sections.get(int(tag)), fibre_data))
    if kind != "SectionAggregator":
        raise ModelError(f"its section {tag} ({kind}) is not supported.")
    section = section_of(printouts, history, entry["section"], []) if "section" in entry else Section()
    for own, force in zip(entry["materials"], entry["dof"], strict=True):
        material = material_of(printouts, own)
        if (
            material.slack
            or (material.yields and force not in ("P", "Mz", "My"))
            or _FORCES.get(force) in section.rigidities.keys() - {"J"}
        ):
            raise ModelError(f"its section {tag} has a material for {force} that is not supported.")
        if force not in _FORCES:
            section.deforms_in_shear = True
            continue
        earlier = section.rigidities.get(_FORCES[force], 0.0)
        section.rigidities[_FORCES[force]] = 1 / (1 / earlier + 1 / material.modulus) if earlier else material.modulus
        if material.tension and material.compression:
            sides = {"tension": material.tension, "compression": material.compression}
            section.strengths |= sides if force == "P" else {f"moment_{force[1]}": min(sides.values())}
    return section


def _fibres(entry: Entry, arguments: tuple[Any, ...] | None, fibre_data: list[float]) -> np.ndarray:
    """(y, z and area, fibre)"""
    if arguments and arguments[0] == "WFSection2d":
        depth, web, width, flange, in_web, in_flange = arguments[3:9]
        clear = depth - 2 * flange
        upper = (clear + flange * (2 * np.arange(in_flange) + 1) / in_flange) / 2
        y = np.r_[upper, -upper, clear * ((np.arange(in_web) + 0.5) / in_web - 0.5)]
        areas = [width * flange / max(in_flange, 1), web * clear / max(in_web, 1)]
        return np.array([y, 0 * y, np.repeat(areas, [2 * in_flange, in_web])])
    printed = np.array([[*fibre["coord"], fibre["area"]] for fibre in entry["fibers"]], dtype=float).reshape(-1, 3).T
    responded = np.reshape(fibre_data, (-1, 5)).T[:3] if len(fibre_data) == 5 * printed.shape[1] else printed
    for fibres in (responded, printed):
        if fibres.size and np.isfinite(fibres).all() and (np.abs(fibres[2]) > _LEAST_AREA).all():
            return fibres
    raise ModelError(f"OpenSees does not tell the fibres of its section {entry['name']}. Build it from patches.")


def _of_fibres(printouts: Printouts, entry: Entry, fibres: np.ndarray) -> Section:
    tags = [fibre["material"] for fibre in entry["fibers"]]
    entries = {tag: printouts.older_steel(tag) or printouts.entry("uniaxialMaterials", tag) for tag in set(tags)}
    concrete = {tag: Material(own["Ec"]) for tag, own in entries.items() if "Concrete" in own["type"] and "Ec" in own}
    known = {tag: concrete.get(tag) or material_of(printouts, tag) for tag in dict.fromkeys(tags)}
    if any(each.slack or each.tension != each.compression for each in known.values()):
        raise ModelError(f"its section {entry['name']} has fibres that differ in tension and compression.")
    if len({each.yields for each in known.values()}) > 1 and not concrete:
        raise ModelError(f"its section {entry['name']} mixes fibres that yield with fibres that do not.")
    y, z, areas = fibres
    moduli = np.array([known[tag].modulus for tag in tags])
    stiff = moduli * areas
    about = stiff if concrete else areas  # Reinforcement moves the centroid a little.
    y, z = y - about @ y / about.sum(), z - about @ z / about.sum()
    rigidities = {"A": float(stiff.sum()), "Iz": float(stiff @ y**2)}
    axes = {"z": y}
    if "torsion" in entry:
        rigidities |= {"Iy": float(stiff @ z**2), "J": entry["torsion"]}
        axes["y"] = z
    size = float(np.sqrt(stiff @ (y**2 + z**2) * stiff.sum()))
    if max(abs(stiff @ y), abs(stiff @ z)) > _SAME * size or abs(stiff @ (y * z)) > _SAME * (stiff @ (y**2 + z**2)):
        raise ModelError(f"the local axes of its section {entry['name']} are not the principal ones.")
    modulus = max(each.modulus for each in (concrete or known).values())
    section = Section(modulus, rigidities, has_fibres=True, has_concrete=bool(concrete))
    if not concrete and next(iter(known.values())).yields:
        stresses = np.array([known[tag].tension for tag in tags], dtype=float)
        section.stress = float(stresses.min())
        section.strengths = dict.fromkeys(("tension", "compression"), float(stresses @ areas))
        section.strengths |= {f"moment_{axis}": plastic_modulus(stresses * areas, arms) for axis, arms in axes.items()}
    return section
