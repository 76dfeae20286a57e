"""Text to tree. The grammar is the whitelist: whatever it lacks is an error.

A tree is a number or a tuple: ("name", text), ("member", attribute), ("response", function, *ids),
("add", *trees), ("mul", *trees), ("pow", base, exponent) or (function, *trees).
"""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from fereliab.errors import ModelError, did_you_mean
from fereliab.expressions.column_curves import aisc_buckling, en_buckling, en_lateral_buckling

Tree = Any

MAX_LENGTH = 10_000
MAX_DEPTH = 40

_FROM_MATH = (
    "sqrt",
    "exp",
    "log",
    "log10",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "tanh",
)
FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(math, name) for name in _FROM_MATH}
FUNCTIONS.update(min=min, max=max, abs=abs, en_buckling=en_buckling, aisc_buckling=aisc_buckling)
FUNCTIONS.update(en_lateral_buckling=en_lateral_buckling)
_ARGUMENTS = {"atan2": 2, "aisc_buckling": 2, "en_buckling": 3, "en_lateral_buckling": 4}
# (WITH_FACTOR, variable, its model factor) is their product, which is written as the variable alone.
WITH_FACTOR = "with factor"
RESPONSES = {"displacement": 2, "force": 1, "moment": 1}

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<text>'[^']*'|"[^"]*")|(?P<symbol>\*\*|[-+*/^(),.])|(?P<name>[^\s\x00-/:-@\[-^`{-\x7f]+)|(?P<other>\S))""",
    re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "‘": "'", "’": "'", "“": '"', "”": '"'})


def parse(text: str, max_length: int = MAX_LENGTH) -> Tree:
    """The tree of an arithmetic expression.

    >>> parse("2 * x^3")
    ('mul', 2, ('pow', ('name', 'x'), 3))
    """
    if len(text) > max_length:
        raise ModelError(f"the expression is longer than the limit of {max_length} characters.")
    parser = _Parser(unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY).strip())
    tree = parser.sum(0)
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [(m.lastgroup or "", m.group(m.lastgroup or 0)) for m in _TOKEN.finditer(text)]
        self._tokens.append(("end", ""))
        self._position = 0

    def _take(self, *symbols: str) -> str | None:
        kind, token = self._tokens[self._position]
        if kind in ("symbol", "end") and token in symbols:
            self._position += 1
            return token
        return None

    def expect(self, symbol: str) -> None:
        if self._take(symbol) is None:
            raise self._unexpected()

    def _unexpected(self) -> ModelError:
        token = self._tokens[self._position][1]
        shown = self._text if len(self._text) < 80 else self._text[:77] + "..."
        if token == "," and re.search(r"\d,\d", self._text):
            return ModelError(f'"{shown}" seems to have a decimal comma. Use a point, and no thousands marks.')
        found = f'"{token[:20]}" is out of place' if token else "it ends too early"
        return ModelError(
            f'"{shown}" is not arithmetic: {found}. Use numbers, names, + - * / ** and functions such as sqrt.'
        )

    def sum(self, depth: int) -> Tree:
        terms = [self._product(depth)]
        while sign := self._take("+", "-"):
            term = self._product(depth)
            terms.append(term if sign == "+" else ("mul", -1, term))
        return ("add", *terms) if len(terms) > 1 else terms[0]

    def _product(self, depth: int) -> Tree:
        factors = [self._power(depth)]
        while operator := self._take("*", "/"):
            factor = self._power(depth)
            factors.append(factor if operator == "*" else ("pow", factor, -1))
        return ("mul", *factors) if len(factors) > 1 else factors[0]

    def _power(self, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise ModelError(f"the expression is nested deeper than the limit of {MAX_DEPTH}.")
        if sign := self._take("+", "-"):
            operand = self._power(depth + 1)
            return operand if sign == "+" else ("mul", -1, operand)
        base = self._atom(depth)
        return ("pow", base, self._power(depth + 1)) if self._take("**", "^") else base

    def _atom(self, depth: int) -> Tree:
        if self._take("("):
            inner = self.sum(depth + 1)
            self.expect(")")
            return inner
        kind, token = self._tokens[self._position]
        if kind not in ("number", "name") or (kind == "name" and not token.isidentifier()):
            raise self._unexpected()
        self._position += 1
        if kind == "number":
            return int(token) if token.isdigit() and len(token) < 16 else float(token)
        if token == "member" and self._take("."):
            return ("member", self._word("name"))
        return self._call(token, depth) if self._take("(") else ("name", token)

    def _word(self, *kinds: str) -> str:
        kind, token = self._tokens[self._position]
        if kind not in kinds:
            raise self._unexpected()
        self._position += 1
        return token[1:-1] if kind == "text" else token

    def _call(self, name: str, depth: int) -> Tree:
        if name not in FUNCTIONS and name not in RESPONSES:
            raise ModelError(f'"{name[:40]}" is not a function.{did_you_mean(name, [*FUNCTIONS, *RESPONSES])}')
        arguments: list[Tree] = []
        while not arguments or self._take(","):
            arguments.append(self._word("text", "number") if name in RESPONSES else self.sum(depth + 1))
        self.expect(")")
        wanted = (RESPONSES | _ARGUMENTS).get(name, 1)
        if name in ("min", "max"):
            return (name, *arguments) if len(arguments) > 1 else arguments[0]
        if len(arguments) != wanted:
            raise ModelError(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(arguments)}.")
        return ("response", name, *arguments) if name in RESPONSES else (name, *arguments)
