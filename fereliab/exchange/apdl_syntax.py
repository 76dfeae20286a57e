"""APDL text as a stream of commands, with parameters worked out and *DO loops unrolled."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fereliab.errors import ModelError
from fereliab.expressions.algebra import bind
from fereliab.expressions.parser import Tree, parse
from fereliab.model.scope import at

MAX_COMMANDS = 1_000_000
_MAX_NESTING = 20
_ASSIGNMENT = re.compile(r"([A-Za-z_]\w*)\s*=(.*)")


@dataclass(frozen=True)
class Command:
    """`fields` keep their letter case. Positions count from 1, as in the ANSYS manual."""

    line: int
    name: str
    fields: list[str]
    comment: str
    parameters: dict[str, float]

    def word(self, position: int) -> str:
        return self.fields[position - 1].upper() if position <= len(self.fields) else ""

    def number(self, position: int, default: float = 0.0) -> float:
        return evaluate(self.word(position), self.parameters) if self.word(position) else default

    def whole(self, position: int, default: int = 0) -> int:
        value = self.number(position, default)
        if abs(value - round(value)) > 1e-6 or abs(value) > 2e9:
            raise ModelError(f"{self.name} needs a whole number in field {position}, not {value:g}.")
        return round(value)

    def numbers(self, start: int) -> list[float]:
        return [self.number(position) for position in range(start, len(self.fields) + 1)]

    def refuse_from(self, position: int, what: str) -> None:
        if any(self.numbers(position)):
            raise ModelError(f"{self.name} with {what} is not supported.")


def evaluate(text: str, parameters: dict[str, float]) -> float:
    def resolve(leaf: Tree) -> float:
        if leaf[0] != "name" or leaf[1].upper() not in parameters:
            raise ModelError(f'the parameter "{leaf[1].upper()}" has no value here.')
        return parameters[leaf[1].upper()]

    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([ED][-+]?[0-9]{1,2})?", text[:40]) and len(text) <= 40:
        return float(text.replace("D", "E"))
    return float(bind(parse(text.lower()), resolve))


def _split(text: str) -> Iterator[Command]:
    for line, content in enumerate(text.split("\n"), 1):
        code, _, comment = content.partition("!")
        # A title or a comment command runs to the end of its line.
        free = re.search(r"(?i)(?:^|\$)\s*(/TITLE|/COM|C\*\*\*)", code)
        pieces = [*code[: free.start()].split("$"), code[free.start(1) :]] if free else code.split("$")
        for piece in filter(None, map(str.strip, pieces)):
            if assignment := _ASSIGNMENT.fullmatch(piece):
                name, fields = "*SET", [assignment[1], assignment[2].strip()]
            else:
                name, *fields = _fields(piece)
            yield Command(line, name.upper(), fields, comment.strip(), {})


def _fields(piece: str) -> list[str]:
    """Split at the commas outside brackets."""
    fields, depth = [""], 0
    for part in piece.split(","):
        fields[-1] += part
        depth += part.count("(") - part.count(")")
        if depth > 0:
            fields[-1] += ","
        else:
            fields.append("")
    return [field.strip() for field in (fields if fields[-1] else fields[:-1])]


class Deck:
    """While `reading` is off, as in a postprocessor, parameters and loops are passed over."""

    def __init__(self, text: str) -> None:
        if text.count("\n") + text.count("$") > MAX_COMMANDS:
            raise ModelError(f"the deck has more than the limit of {MAX_COMMANDS:,} commands.")
        self._commands = list(_split(text))
        self._parameters: dict[str, float] = {}
        self._spent = 0
        self.reading = True

    def spend(self, steps: int) -> None:
        self._spent += max(steps, 1)
        if self._spent > MAX_COMMANDS:
            raise ModelError(f"with its loops and ranges, the deck passes the limit of {MAX_COMMANDS:,} commands.")

    def __iter__(self) -> Iterator[Command]:
        loops: list[tuple[int, str, Iterator[float]]] = []
        position = 0
        while position < len(self._commands):
            command = replace(self._commands[position], parameters=self._parameters)
            position += 1
            if not self.reading or command.name not in ("*SET", "*DO", "*ENDDO"):
                with at(f"line {command.line}"):
                    self.spend(1 + sum(map(len, command.fields)) // 50)
                yield command
                continue
            with at(f"line {command.line}"):
                self.spend(1 + sum(map(len, command.fields)) // 50)
                if command.name == "*SET":
                    self._assign(command)
                    continue
                if command.name == "*DO":
                    loops.append((position, command.word(1), self._values(command, len(loops))))
                elif not loops:
                    raise ModelError("*ENDDO has no *DO.")
                start, name, values = loops[-1]
                if (value := next(values, None)) is not None:
                    self._parameters[name], position = value, start
                else:
                    loops.pop()
                    position = position if command.name == "*ENDDO" else self._after_loop(position)
        if loops:
            raise ModelError(f"line {self._commands[loops[-1][0] - 1].line}: *DO has no *ENDDO.")

    def _assign(self, command: Command) -> None:
        if not command.word(1).isidentifier():
            raise ModelError("array parameters are not supported.")
        if not command.word(2) or command.word(2).startswith("'"):
            self._parameters.pop(command.word(1), None)  # Text cannot be used as a number later.
        else:
            self._parameters[command.word(1)] = command.number(2)

    def _values(self, command: Command, depth: int) -> Iterator[float]:
        first, last, step = command.number(2), command.number(3), command.number(4, 1.0)
        if not step or depth >= _MAX_NESTING or not (last - first) / step < MAX_COMMANDS:
            raise ModelError(f"*DO needs a step, at most {MAX_COMMANDS:,} turns and at most {_MAX_NESTING} levels.")
        return (first + k * step for k in range(math.floor(max((last - first) / step, -1.0) + 1e-9) + 1))

    def _after_loop(self, position: int) -> int:
        depth = 1
        for end in range(position, len(self._commands)):
            depth += {"*DO": 1, "*ENDDO": -1}.get(self._commands[end].name, 0)
            if not depth:
                self.spend(end - position)
                return end + 1
        raise ModelError("*DO has no *ENDDO.")
