"""Commands for keypoints and straight lines, and for meshing those."""

import math
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from fereliab.errors import ModelError
from fereliab.exchange.apdl.database import Database, Element, Line, handles
from fereliab.exchange.apdl.nodes import parts_of
from fereliab.exchange.apdl.properties import BEAMS, PLANE, THREE_NODED
from fereliab.exchange.apdl.syntax import Command

_USUAL_DIVISIONS = {False: 3, True: 2}  # ANSYS's least, without mid-side nodes and with them
_NUMBERING = "meshed nodes and elements are numbered line by line: ends first, then along it, then orientation nodes."


def _lowest_free(database: Database, kind: str) -> int:
    """Keypoints and lines fill the gaps in their numbers."""
    entities = database.entities[kind]
    if database.highest[kind] == len(entities):
        return 0
    database.spend(len(entities) / 20)
    return next(number for number in count(1) if number not in entities)


@handles("K", 4)
def _keypoint(database: Database, command: Command) -> None:
    if command.whole(1) in database.node_at_keypoint:
        raise ModelError(f"keypoint {command.whole(1)} is meshed, and cannot be moved.")
    number = command.whole(1) or _lowest_free(database, "KP")
    number = database.add("KP", number, database.to_global(command.numbers(2, 3)))
    database.recent["KP"] = database.recent["KP"][1], number


@handles("KGEN", 9)
def _generate_keypoints(database: Database, command: Command) -> None:
    """Its ninth field says whether elements on them are copied, and none are there."""
    sources = database.named("KP", command, 2, 3)
    database.spend(command.whole(1) * len(sources))
    for k in range(1, command.whole(1)):
        for source in sources:
            _copy_keypoint(database, command, source, k)


def _copy_keypoint(database: Database, command: Command, source: int, times: int) -> int:
    point = database.to_active(database.keypoints[source]) + times * np.array(command.numbers(5, 3))
    number = source + times * command.whole(8) if command.whole(8) else _lowest_free(database, "KP")
    if number in database.keypoints:
        raise ModelError(f"{command.name} would make keypoint {number} a second time.")
    return database.add("KP", number, database.to_global(point))


@handles("L LSTR", 4)
def _line(database: Database, command: Command) -> None:
    first, last = (database.to_active(database.get("KP", command.whole(position))) for position in (1, 2))
    if command.name == "L" and database.cylindrical and abs(first[1] - last[1]) > 1e-9 and first[0] and last[0]:
        raise ModelError("in cylindrical coordinates this line is curved, which is not supported.")
    ends = command.whole(1), command.whole(2)
    database.numbered("KP", ends[0])
    database.spend(len(database.lines) / 200)
    if not any(line.ends in (ends, ends[::-1]) for line in database.lines.values()):
        database.add("LINE", _lowest_free(database, "LINE"), Line(ends, command.whole(3), command.number(4) or 1.0))


@handles("LGEN", 9)
def _generate_lines(database: Database, command: Command) -> None:
    sources = [database.lines[number] for number in database.named("LINE", command, 2, 3)]
    if any(line.guide or (line.elements and not command.whole(9)) for line in sources):
        raise ModelError("copies of lines that are meshed or oriented are not supported.")
    database.spend(3 * command.whole(1) * len(sources))
    for k in range(1, command.whole(1)):
        ends = dict.fromkeys(end for line in sources for end in line.ends)
        copies = {end: _copy_keypoint(database, command, end, k) for end in ends}
        for line in sources:
            copy = replace(line, ends=(copies[line.ends[0]], copies[line.ends[1]]), nodes=[], elements=[])
            database.add("LINE", _lowest_free(database, "LINE"), copy)


def _divisions(database: Database, line: Line, size: float) -> int:
    first, last = (database.get("KP", end) for end in line.ends)
    return math.ceil(min(math.dist(first, last) / size, 2e9) - 1e-6)


@handles("LESIZE", 9)
def _line_size(database: Database, command: Command) -> None:
    """Its last field lets the mesher override the divisions, which a line element never needs."""
    command.refuse("layers", 7, 8)
    if command.whole(6) not in (0, 1) or min(command.number(2), command.whole(4)) < 0:
        raise ModelError("LESIZE is supported with a positive size or count, and with KFORC 0 or 1.")
    for line in (database.lines[number] for number in database.named("LINE", command, 1)):
        if command.word(1) != "ALL" or command.whole(6) or not line.divisions:
            by_size = _divisions(database, line, command.number(2)) if command.number(2) else int(command.number(3) > 0)
            line.divisions, line.spacing = command.whole(4) or by_size, command.number(5) or 1.0


@handles("ESIZE", 2)
def _default_size(database: Database, command: Command) -> None:
    database.default_size = max(command.number(1), 0.0), max(command.whole(2), 0)


@handles("LATT", 7)
def _line_attributes(database: Database, command: Command) -> None:
    """Without any, a line takes those that are current when it is meshed."""
    if command.whole(6) not in (0, command.whole(5)):
        raise ModelError("a beam that is twisted between two orientation keypoints is not supported.")
    given = {key: command.whole(position) for key, position in (("MAT", 1), ("REAL", 2), ("TYPE", 3), ("SECNUM", 7))}
    for line in (database.lines[number] for number in database.selected("LINE")):
        if not line.elements:
            line.attributes, line.guide = {key: value for key, value in given.items() if value}, command.whole(5)


@handles("LMESH", 3)
def _mesh(database: Database, command: Command) -> None:
    database.assumed.append(_NUMBERING)
    for line in (database.lines[number] for number in database.named("LINE", command, 1, 2)):
        if not line.elements:
            _mesh_line(database, line, command.line)


def _mesh_line(database: Database, line: Line, deck_line: int) -> None:
    attributes = database.current | (line.attributes or {})
    if attributes["TYPE"] not in database.types:
        raise ModelError(f"element type {attributes['TYPE']} is not defined.")
    kind = database.types[attributes["TYPE"]].number
    size, usual = database.default_size
    has_middles = kind in THREE_NODED
    divisions = line.divisions or (_divisions(database, line, size) if size else usual) or _USUAL_DIVISIONS[has_middles]
    if divisions < 1:
        raise ModelError("a line needs at least one division.")
    database.spend(3 * divisions)

    start, end = (database.get("KP", each) for each in line.ends)
    for keypoint in line.ends:
        if keypoint not in database.node_at_keypoint:
            database.node_at_keypoint[keypoint] = database.add("NODE", 0, database.keypoints[keypoint])
    corners = np.r_[0.0, parts_of(divisions, line.spacing), 1.0]
    parts = (
        np.interp(np.arange(0, divisions + 0.25, 0.5), np.arange(divisions + 1), corners) if has_middles else corners
    )
    line.nodes = [database.add("NODE", 0, start + part * (end - start)) for part in parts[1:-1]]
    chain = [database.node_at_keypoint[line.ends[0]], *line.nodes, database.node_at_keypoint[line.ends[1]]]
    of_elements = list(zip(chain[:-2:2], chain[2::2], chain[1::2], strict=True) if has_middles else pairwise(chain))
    for nodes in of_elements:
        guides = []
        if line.guide and kind in BEAMS and kind not in PLANE:
            guides = [database.add("NODE", 0, database.nodes[nodes[0]] + _towards(database, line))]
        line.elements.append(database.add("ELEM", 0, Element(deck_line, (*nodes, *guides), attributes)))


def _towards(database: Database, line: Line) -> np.ndarray:
    """From an element's first node to its orientation node."""
    start, end = (database.keypoints[each] for each in line.ends)
    along, offset = end - start, database.get("KP", line.guide) - start
    return (offset - along * (offset @ along) / (along @ along or 1.0)) / 7 + along / 1000
