"""What OpenSees prints about its model. The numbers have only six digits."""

import json
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fereliab.errors import ModelError

Entry = dict[str, Any]


class Constraint(NamedTuple):
    """The `directions` of the follower, counted from 0, are `matrix` times the `leading` ones of the leader."""

    leader: int
    follower: int
    directions: list[int]
    leading: list[int]
    matrix: np.ndarray


class Printouts:
    def __init__(self, ops: Any) -> None:
        with tempfile.TemporaryDirectory(prefix="fereliab-") as folder:
            dump, listing = Path(folder, "model.json"), Path(folder, "model.txt")
            ops.printModel("-JSON", "-file", str(dump))
            ops.printModel("-file", str(listing))
            self._dump, self.listing = dump.read_text(errors="replace"), listing.read_text(errors="replace")
        self._entries = {key: self._entries_of(key) for key in _TABLES}

    def _entries_of(self, table: str) -> dict[str, Entry]:
        """One by one, since some materials print what is no JSON."""
        titles = "|".join((*_TABLES, "ndMaterials", "geometry"))
        found = re.search(rf'(?ms)^\s*"{table}": \[(.*?)(?=^\s*"(?:{titles})": |\Z)', self._dump)
        entries = {}
        for text in re.split(r'(?=\{"name": )', found[1] if found else "")[1:]:
            text = re.sub(r"-?\b(nan|inf)\b", "NaN", text)
            for attempt in (text, re.sub(r"[\s,\]]*$", "}", text, count=1)):  # Some leave the brace out.
                with suppress(ValueError):
                    entry = json.JSONDecoder().raw_decode(attempt)[0]
                    entries[str(entry["name"])] = entry
                    break
        return entries

    def entry(self, table: str, tag: Any) -> Entry:
        if str(tag) not in self._entries[table]:
            raise ModelError(f"OpenSees cannot describe its {_TABLES[table]} {tag}, so that is not supported.")
        return self._entries[table][str(tag)]

    def older_steel(self, tag: Any) -> Entry | None:
        """A Menegotto-Pinto material, which prints plain text."""
        found = re.search(rf"SteelMP tag: {int(tag)}\s+fy: (\S+)\s+E0: (\S+)", self._dump)
        return {"type": "SteelMP", "fy": float(found[1]), "E": float(found[2])} if found else None

    def constraints(self) -> list[Constraint]:
        found = re.findall(
            r"Node Constrained: (-?\d+)\s+node Retained: (-?\d+)\s+constrained dof:([\d\s]*)retained dof:([\d\s]*)"
            r"constraint matrix:([-+.e\d\s]*)",
            self.listing,
        )
        constraints = []
        for follower, leader, own, theirs, numbers in found:
            directions, leading = ([int(word) - 1 for word in each.split()] for each in (own, theirs))
            matrix = np.array(numbers.split(), dtype=float).reshape(len(directions), len(leading))
            constraints.append(Constraint(int(leader), int(follower), directions, leading, matrix))
        return constraints


_TABLES = {
    "uniaxialMaterials": "material",
    "sections": "section",
    "crdTransformations": "transformation",
    "elements": "element",
}
