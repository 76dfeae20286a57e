"""Trees as sympy expressions, LaTeX, and numpy functions with exact derivatives."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set

from fereliab.errors import ModelError
from fereliab.expressions.algebra import LEAVES, bind, leaves
from fereliab.expressions.column_curves import aisc_buckling, en_buckling, en_lateral_buckling
from fereliab.expressions.parser import FUNCTIONS, WITH_FACTOR, Tree, parse
from fereliab.expressions.printing import text_of

_MAX_MARGIN_LENGTH = 2_000_000
# Ordering symbolic arguments is slow, and gains nothing.
_lesser, _greater = partial(sympy.Min, evaluate=False), partial(sympy.Max, evaluate=False)
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "min": _lesser,
    "max": _greater,
    "abs": sympy.Abs,
    "log10": lambda argument: sympy.log(argument, 10),
    WITH_FACTOR: sympy.Mul,
    "en_buckling": partial(en_buckling, sqrt=sympy.sqrt, greater=_greater),
    "aisc_buckling": partial(aisc_buckling, lesser=_lesser),
    "en_lateral_buckling": partial(en_lateral_buckling, sqrt=sympy.sqrt, greater=_greater, lesser=_lesser),
}


def to_sympy(tree: Tree) -> sympy.Expr:
    if not isinstance(tree, tuple):
        return sympy.Integer(int(tree)) if float(tree).is_integer() and abs(tree) < 1e15 else sympy.Float(tree)
    if tree[0] in LEAVES:
        return sympy.Symbol(text_of(tree))
    if tree[0] in ("x", "c"):
        return sympy.Symbol(f"{tree[0]}{tree[1]}", real=True)
    branches = [to_sympy(branch) for branch in tree[1:]]
    if tree[0] == "pow":
        base, exponent = branches
        # Exact powers of exact numbers can run to millions of digits.
        small = exponent.is_number and abs(exponent) <= 12 and len(str(base.as_coeff_Mul()[0])) < 30
        return base ** (exponent if small else exponent.evalf())
    return (_OPERATORS.get(tree[0]) or getattr(sympy, tree[0]))(*branches)


def expression_of(text: str) -> sympy.Expr:
    """The sympy form of a margin's text. Every name in it is a plain symbol."""
    tree = parse(text, _MAX_MARGIN_LENGTH)
    bind(tree, lambda leaf: leaf)
    return to_sympy(tree)


def latex_of(text: str) -> str:
    """A margin's text as LaTeX, with its terms in the same order."""
    tree = parse(text, _MAX_MARGIN_LENGTH)
    bind(tree, lambda leaf: leaf)
    printer = LatexPrinter({"symbol_names": {to_sympy(leaf): _latex_name(leaf) for leaf in leaves(tree)}})
    summands = tree[1:] if isinstance(tree, tuple) and tree[0] == "add" else [tree]
    terms = [to_sympy(summand) for summand in summands]
    parts = [printer.doprint(t.xreplace({n: sympy.Float(n, 5) for n in t.atoms(sympy.Float)})) for t in terms]
    return parts[0] + "".join(f" {part}" if part.startswith("-") else f" + {part}" for part in parts[1:])


def _latex_name(leaf: Tree) -> str:
    text = text_of(leaf)
    stem, _, index = text.partition("_")
    if leaf[0] != "name" or not stem:
        return rf"\text{{{latex_text(text)}}}"
    simple = re.fullmatch(r"[A-Za-z][0-9]*", stem) and not index
    if simple or stem in greek_letters_set:
        head = sympy.latex(sympy.Symbol(stem))
    else:
        head = stem if len(stem) == 1 else rf"\mathit{{{stem}}}"
    return rf"{head}_{{{latex_text(index)}}}" if index else head


def latex_text(text: str) -> str:
    """`text` with every character that LaTeX would act on made inert."""
    words = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    words |= {"<": r"\textless{}", ">": r"\textgreater{}"}
    return re.sub(r"[\\^~<>#$%&_{}]", lambda match: words.get(match[0], "\\" + match[0]), text)


def from_sympy(expression: Any) -> Tree:
    """The tree of a sympy expression made of arithmetic and the parser's functions."""
    if expression.is_number:
        return float(expression)
    if expression.is_Symbol:
        return ("name", expression.name)
    operator = type(expression).__name__.lower()
    if operator not in ("add", "mul", "pow", *FUNCTIONS):
        raise ModelError(f"{type(expression).__name__} is not supported in a margin. Pass a Python function.")
    return (operator, *map(from_sympy, expression.args))


class Template:
    """One shape of expression, for arrays of its unknowns and numbers."""

    def __init__(self, shape: Tree, unknowns: int, numbers: int) -> None:
        # Abs of something that sympy cannot prove real would be differentiated as a complex modulus.
        self._expression = to_sympy(shape).replace(sympy.Abs, lambda inner: _OPERATORS["max"](inner, -inner))
        self._unknowns = [to_sympy(("x", i)) for i in range(unknowns)]
        self._arguments = [*self._unknowns, *(to_sympy(("c", i)) for i in range(numbers))]
        self._value = self._compile(self._expression)
        self._gradient: Callable[..., Any] | None = None

    def _compile(self, expression: Any) -> Callable[..., Any]:
        # The generated code holds only x0, c0, ... and numbers: none of the user's text.
        return sympy.lambdify(self._arguments, expression, [_STEPS, "numpy"], cse=True)

    def value(self, unknowns: Iterable[Any], numbers: Iterable[Any]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self._value(*unknowns, *numbers), dtype=float)

    def gradient(self, unknowns: Iterable[Any], numbers: Iterable[Any]) -> list[np.ndarray]:
        if self._gradient is None:
            self._gradient = self._compile([self._expression.diff(unknown) for unknown in self._unknowns])
        with np.errstate(all="ignore"):
            return [np.asarray(part, dtype=float) for part in self._gradient(*unknowns, *numbers)]


_STEPS = {"Heaviside": np.heaviside}


@lru_cache(maxsize=1024)
def template(shape: Tree, unknowns: int, numbers: int) -> Template:
    return Template(shape, unknowns, numbers)
