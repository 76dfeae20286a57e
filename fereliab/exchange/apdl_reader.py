"""An ANSYS APDL deck as a draft. A command that is neither understood nor known to be harmless is an error."""

import json
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from fereliab.adapters.structure import DIRECTIONS
from fereliab.errors import ModelError
from fereliab.exchange.apdl_elements import (
    BEAMS,
    LINKS,
    PLANE,
    ElementType,
    local_axes,
    member_keys,
    real_properties,
    section_properties,
)
from fereliab.exchange.apdl_syntax import Command, Deck
from fereliab.exchange.draft import LOAD_KEYS, Draft, DraftLoad
from fereliab.model.scope import at

_FREEDOMS = dict(zip(("UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ"), DIRECTIONS, strict=True))
_HARMLESS = re.compile(
    r"(/(PREP|SOLU|COM|BATC|FILN|NOPR|GOPR|OUTP|SHOW|VIEW|PNUM|PBC|PSF|ESHA|REPL|AUTO|ANG|NUM|RGB|UNIT|STIT|GRAP|CONF|NERR|MENU|VUP|DSCA|WIND|PLOP|TRIA|COLO|UIS|VERI)"
    r"|C\*\*\*|FINI|SAVE|ITER|OUTP|OUTR|[NEDF]LIS|RLIS|MPLI|SLIS|ETLI|[NEG]PLO|SECP|WSOR|WAVE|EQSL|TIME$|NSUB|KBC|AUTOTS|DELT|CHECK|STAT|\*STA|PRDI|PRNS|PRRS|NFOR|JPGP)"
)
_ABBREVIATED = (
    "ANTYPE",
    "SECTYPE",
    "SECDATA",
    "SECNUM",
    "KEYOPT",
    "NLGEOM",
    "ALLSEL",
    "SFBEAM",
    "AFWRITE",
    "MPDATA",
    "MPTEMP",
    "/TITLE",
    "/INPUT",
    "/CLEAR",
    "RMORE",
    "SOLVE",
)


@dataclass(frozen=True)
class _Element:
    line: int
    nodes: tuple[int, ...]
    attributes: dict[str, int]
    name: str | None


def read_apdl(text: str) -> Draft:
    deck = Deck(text)
    reader = _Reader(deck)
    for command in deck:
        with at(f"line {command.line}"):
            if not reader.run(command):
                break
    return reader.draft()


def _name_in(comment: str) -> str | None:
    """The id that our own export leaves in a comment."""
    try:
        return json.loads(comment[3:]) if comment.startswith('id "') else None
    except ValueError:
        return None


class _Reader:
    def __init__(self, deck: Deck) -> None:
        self._deck, self._title, self._solved = deck, "", False
        self._nodes: dict[int, list[float]] = {}
        self._node_names: dict[int, str | None] = {}
        self._recent = [0, 0]
        self._selected: set[int] | None = None
        self._elements: dict[int, _Element] = {}
        self._last_element = 0
        self._current = dict.fromkeys(("TYPE", "MAT", "REAL", "SECNUM"), 1)
        self._types: dict[int, ElementType] = {}
        self._reals: dict[int, list[float]] = {}
        self._open_reals: list[float] = []
        self._materials: dict[int, dict[str, float]] = {}
        self._sections: dict[int, dict[str, float]] = {}
        self._open_section = (0, "")
        self._held: dict[int, set[str]] = {}
        self._forces: dict[tuple[int, str], tuple[float, str | None]] = {}
        self._pressures: dict[tuple[int, int], tuple[float, str | None]] = {}
        self._acceleration = np.zeros(3)
        self._handlers: dict[str, Callable[[Command], None]] = {
            name[5:].upper(): getattr(self, name) for name in dir(self) if name.startswith("_run_")
        }

    def run(self, command: Command) -> bool:
        """Carry out one command, and say whether the deck goes on."""
        name = next(
            (full for full in _ABBREVIATED if len(command.name) >= 4 and full.startswith(command.name)), command.name
        )
        if name.startswith(("/POST", "/PREP", "/SOLU")):
            self._deck.reading = not name.startswith("/POST")
        elif name.startswith(("/EOF", "/EXI")):
            return False
        elif name == "/TITLE":
            self._title = _name_in(command.comment) or ", ".join(command.fields)
        elif name in ("SOLVE", "AFWRITE"):
            self._solved = True
        elif not self._deck.reading or _HARMLESS.match(name) or (name == "/CLEAR" and not self._nodes):
            pass
        elif name == "/INPUT" and command.word(1) == "27" and self._solved:
            pass  # Old versions solve by reading back the file that AFWRITE wrote.
        elif name in ("KAN", "ANTYPE", "NLGEOM", "CSYS", "PSTRES", "MPTEMP"):
            if command.word(1) not in ("", "0", "STATIC", "STAT", "OFF") and not (
                name == "MPTEMP" and not any(command.numbers(3))
            ):
                raise ModelError(
                    f"{name},{command.word(1)} is not supported: only a linear static analysis in global axes is."
                )
        elif self._solved and name not in ("NSEL", "ALLSEL", "NALL"):
            raise ModelError(f"{name} changes the model after it was solved. Import one load step at a time.")
        elif name in self._current:
            self._current[name] = command.whole(1) or 1
        elif name in ("EX", "NUXY", "GXY", "DENS"):
            self._run_mp(replace(command, fields=[name, *command.fields]))
        elif name in self._handlers:
            self._handlers[name](command)
        else:
            raise ModelError(
                f"the command {name[:40]} is not supported. Remove it if it does not change the structure."
            )
        return True

    def _run_et(self, command: Command) -> None:
        named = re.fullmatch(r"(?:LINK|BEAM|STIF)?([0-9]{1,3})", command.word(2))
        if not named or int(named[1]) not in (*LINKS, *BEAMS):
            raise ModelError(
                f"the element type {command.word(2)[:20]} is not supported. Use LINK1, 8 or 180, or BEAM3, 4, "
                "44 or 188."
            )
        kind = self._types[command.whole(1) or len(self._types) + 1] = ElementType(int(named[1]))
        for key in range(1, 7):
            kind.set_option(key, command.whole(2 + key))

    def _run_keyopt(self, command: Command) -> None:
        if command.whole(1) not in self._types:
            raise ModelError(f"element type {command.whole(1)} is not defined.")
        self._types[command.whole(1)].set_option(command.whole(2), command.whole(3))

    def _run_r(self, command: Command) -> None:
        self._open_reals = self._reals[command.whole(1) or 1] = []
        self._run_rmore(replace(command, fields=command.fields[1:]))

    def _run_rmore(self, command: Command) -> None:
        command.refuse_from(7, "more than six constants")
        self._open_reals += [command.number(position) for position in range(1, 7)]

    def _run_mp(self, command: Command) -> None:
        command.refuse_from(4, "a property that depends on temperature")
        self._materials.setdefault(command.whole(2) or 1, {})[command.word(1)] = command.number(3)

    def _run_mpdata(self, command: Command) -> None:
        self._run_mp(replace(command, fields=[*command.fields[:2], *command.fields[3:]]))

    def _run_sectype(self, command: Command) -> None:
        if command.word(2) not in ("LINK", "BEAM"):
            raise ModelError(f"the section type {command.word(2)[:20]} is not supported.")
        self._open_section = (
            command.whole(1) or len(self._sections) + 1,
            command.word(3) if command.word(2) == "BEAM" else "LINK",
        )

    def _run_secdata(self, command: Command) -> None:
        if not self._open_section[0]:
            raise ModelError("SECDATA needs a SECTYPE before it.")
        self._sections[self._open_section[0]] = section_properties(self._open_section[1], command.numbers(1))

    def _run_secoffset(self, command: Command) -> None:
        if command.word(1) not in ("", "CENT"):
            raise ModelError("section offsets are not supported.")

    def _run_n(self, command: Command) -> None:
        command.refuse_from(5, "turned nodal axes")
        number = command.whole(1) or max(self._nodes, default=0) + 1
        self._add_node(number, [command.number(position) for position in (2, 3, 4)])
        self._node_names[number], self._recent = _name_in(command.comment), [self._recent[1], number]

    def _add_node(self, number: int, point: list[float]) -> None:
        self._nodes[number] = point
        if self._selected is not None:
            self._selected.add(number)

    def _point(self, node: int) -> np.ndarray:
        if node not in self._nodes:
            raise ModelError(f"node {node} is not defined.")
        return np.array(self._nodes[node])

    def _range(self, first: int, last: int, step: int) -> range:
        numbers = range(first, (last or first) + 1, max(step, 1))
        self._deck.spend(len(numbers))
        return numbers

    def _run_fill(self, command: Command) -> None:
        first, last = command.whole(1) or self._recent[0], command.whole(2) or self._recent[1]
        count, times, shift = command.whole(3) or abs(last - first) - 1, command.whole(6) or 1, command.whole(7) or 1
        if command.number(8) not in (0, 1):
            raise ModelError("FILL with a spacing ratio is not supported.")
        if count < 0 or (not command.whole(5) and (last - first) % (count + 1)):
            raise ModelError("FILL cannot number its nodes evenly. Give NSTRT and NINC.")
        step = command.whole(5) or (last - first) // (count + 1)
        self._deck.spend(count * times + times)
        for offset in (shift * repeat for repeat in range(times)):
            start, end = self._point(first + offset), self._point(last + offset)
            for k in range(count):
                self._add_node(
                    (command.whole(4) or first + step) + k * step + offset,
                    (start + (end - start) * (k + 1) / (count + 1)).tolist(),
                )

    def _run_ngen(self, command: Command) -> None:
        if command.number(9) not in (0, 1):
            raise ModelError("NGEN with a spacing ratio is not supported.")
        sources, move = (
            self._chosen_nodes(command, 3, 4),
            np.array([command.number(position) for position in (6, 7, 8)]),
        )
        self._deck.spend(command.whole(1) * len(sources))
        for k in range(1, command.whole(1)):
            for node in sources:
                self._add_node(node + k * command.whole(2), (self._point(node) + k * move).tolist())

    def _run_e(self, command: Command) -> None:
        self._run_en(replace(command, fields=["", *command.fields]))

    def _run_en(self, command: Command) -> None:
        command.refuse_from(5, "more than three nodes")
        nodes = tuple(command.whole(position) for position in (2, 3, 4)[: 3 if command.whole(4) else 2])
        self._add_element(
            command.whole(1), _Element(command.line, nodes, dict(self._current), _name_in(command.comment))
        )

    def _add_element(self, number: int, element: _Element) -> None:
        self._elements[number or self._last_element + 1] = element
        self._last_element = max(self._last_element, number or self._last_element + 1)

    def _run_egen(self, command: Command) -> None:
        command.refuse_from(6, "increments of attributes or of position")
        first, last = (1, self._last_element) if command.word(3) == "ALL" else (command.whole(3), command.whole(4))
        first, last = (self._last_element + 1 + first, self._last_element) if first < 0 else (first, last)
        if not (
            sources := [self._elements[n] for n in self._range(first, last, command.whole(5)) if n in self._elements]
        ):
            raise ModelError("EGEN names no element that exists.")
        self._deck.spend(command.whole(1) * len(sources))
        for k in range(1, command.whole(1)):
            for source in sources:
                self._add_element(
                    0,
                    _Element(
                        command.line, tuple(n + k * command.whole(2) for n in source.nodes), source.attributes, None
                    ),
                )

    def _run_allsel(self, command: Command) -> None:
        self._selected = None

    _run_nall = _run_allsel

    def _run_nsel(self, command: Command) -> None:
        how, item = command.word(1) or "S", command.word(2) or "NODE"
        if how == "ALL":
            self._selected = None
            return
        self._deck.spend(len(self._nodes) // 20)
        if how not in ("S", "A", "R", "U") or not (
            item == "NODE" or (item == "LOC" and command.word(3) in ("X", "Y", "Z"))
        ):
            raise ModelError("NSEL is supported by NODE and by LOC, as S, A, R, U or ALL.")
        if item == "NODE":
            matching = self._nodes.keys() & self._range(command.whole(4), command.whole(5), command.whole(6))
        else:
            low, high = sorted((command.number(4), command.number(5, command.number(4))))
            slack = 1e-8 * (high - low) if high > low else 0.005 * abs(low) or 1e-6  # ANSYS's own tolerances
            matching = {
                n
                for n, point in self._nodes.items()
                if low - slack <= point["XYZ".index(command.word(3))] <= high + slack
            }
        current = set(self._nodes) if self._selected is None else self._selected
        self._selected = {"S": matching, "A": current | matching, "R": current & matching, "U": current - matching}[how]

    def _chosen_nodes(self, command: Command, first: int, last: int) -> list[int]:
        if command.word(first) == "ALL":
            self._deck.spend(len(self._nodes))
            nodes = list(self._nodes)
        else:
            nodes = [
                n
                for n in self._range(command.whole(first), command.whole(last), command.whole(last + 1))
                if n in self._nodes
            ]
        if not (nodes := [node for node in nodes if self._selected is None or node in self._selected]):
            raise ModelError(f"{command.name} names no node that exists and is selected.")
        return nodes

    def _run_d(self, command: Command) -> None:
        if command.number(3) or command.number(4):
            raise ModelError("an imposed displacement is not supported.")
        labels = list(filter(None, map(command.word, (2, *range(7, 12)))))
        if not labels or set(labels) - {"ALL", *_FREEDOMS}:
            raise ModelError(f"D takes ALL or {', '.join(_FREEDOMS)}.")
        for node in self._chosen_nodes(command, 1, 5):
            self._held.setdefault(node, set()).update(
                DIRECTIONS if "ALL" in labels else map(_FREEDOMS.__getitem__, labels)
            )

    @staticmethod
    def _load(command: Command, position: int) -> tuple[float, str | None]:
        """The value, and the parameter that it is, if it is one."""
        name = command.fields[position - 1].lstrip("+- ") if command.word(position) else ""
        return command.number(position), name.upper() if name.isidentifier() else None

    def _run_f(self, command: Command) -> None:
        if command.word(2).lower() not in LOAD_KEYS or command.number(4):
            raise ModelError("F takes one real value of FX, FY, FZ, MX, MY or MZ.")
        for node in self._chosen_nodes(command, 1, 5):
            self._forces[node, command.word(2).lower()] = self._load(command, 3)  # A later F replaces an earlier one.

    def _run_sfbeam(self, command: Command) -> None:
        command.refuse_from(6, "offsets")
        if command.word(3) != "PRES" or command.number(5, command.number(4)) != command.number(4):
            raise ModelError("SFBEAM is supported for a uniform pressure only.")
        self._deck.spend(len(self._elements) if command.word(1) == "ALL" else 1)
        for number in self._elements if command.word(1) == "ALL" else [command.whole(1)]:
            if number not in self._elements:
                raise ModelError(f"element {number} is not defined.")
            self._pressures[number, command.whole(2) or 1] = self._load(command, 4)

    def _run_acel(self, command: Command) -> None:
        self._acceleration = np.array([command.number(position) for position in (1, 2, 3)])

    def draft(self) -> Draft:
        node_ids, member_ids = (
            _ids(self._node_names, self._nodes),
            _ids({n: e.name for n, e in self._elements.items()}, self._elements),
        )
        draft = Draft(self._title, nodes={node_ids[n]: point for n, point in self._nodes.items()})
        draft.supports = {node_ids[node]: held for node, held in self._held.items()}
        draft.loads = [DraftLoad("node", node_ids[node], key, *load) for (node, key), load in self._forces.items()]
        numbers: set[int] = set()
        faces: dict[int, dict[int, tuple[float, str | None]]] = {}
        for (number, face), load in self._pressures.items():
            faces.setdefault(number, {})[face] = load
        for number, element in self._elements.items():
            with at(f"line {element.line}: element {number}"):
                numbers.add(self._add_member(draft, member_ids[number], element, node_ids, faces.get(number, {})))
        draft.flat = numbers <= set(PLANE)
        if not draft.flat and numbers & set(PLANE):
            raise ModelError("plane elements (LINK1, BEAM3) are mixed with space elements.")
        if 188 in numbers:
            draft.notes.append(
                "BEAM188 became an Euler-Bernoulli beam, without shear deformation; short, deep beams will differ."
            )
        return draft

    def _add_member(
        self,
        draft: Draft,
        name: str,
        element: _Element,
        ids: dict[int, str],
        pressures: dict[int, tuple[float, str | None]],
    ) -> int:
        if (kind := self._types.get(element.attributes["TYPE"])) is None:
            raise ModelError(f"its element type {element.attributes['TYPE']} is not defined by an ET.")
        start, end, *guide = (self._point(node).tolist() for node in element.nodes)
        if kind.number in PLANE and start[2] != end[2]:
            raise ModelError("a plane element must lie in the x-y plane.")
        if kind.number in (180, 188) and element.attributes["SECNUM"] in self._sections:
            properties, roll = self._sections[element.attributes["SECNUM"]], 0.0
        elif kind.number != 188 and element.attributes["REAL"] in self._reals:
            properties, roll = real_properties(kind.number, self._reals[element.attributes["REAL"]])
        else:
            raise ModelError("it has neither a section nor real constants.")
        axes = local_axes(
            start, end, guide[0] if guide and kind.number in BEAMS[1:] else None, roll, kind.number in PLANE
        )
        keys = member_keys(kind, properties, self._materials.get(element.attributes["MAT"], {}), axes)
        draft.members[name] = {"nodes": [ids[node] for node in element.nodes[:2]], **keys}
        inwards = (
            {}
            if kind.number in LINKS
            else {1: -axes[1], 2: axes[0]}
            if kind.number == 3
            else {1: -axes[2], 2: -axes[1], 3: axes[0]}
        )
        for face, (pressure, group) in pressures.items():
            if face not in inwards:
                raise ModelError(f"SFBEAM on its face {face} is not supported.")
            draft.add_member_load(name, pressure * inwards[face], group)
        if self._acceleration.any():
            if any(self._reals.get(element.attributes["REAL"], [])[{3: 5, 4: 11, 180: 1}.get(kind.number, 54) :][:1]):
                raise ModelError("added mass under ACEL is not supported.")
            draft.add_member_load(name, -self._acceleration * keys.get("density", 0.0) * keys["A"], "Weight")
        return kind.number


def _ids(names: dict[int, str | None], numbers: Collection[int]) -> dict[int, str]:
    """The names in comments, unless they would make two things one."""
    ids = {number: names.get(number) or str(number) for number in numbers}
    return ids if len(set(ids.values())) == len(ids) else {number: str(number) for number in numbers}
