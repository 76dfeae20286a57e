"""Trees and linear combinations as text that the parser reads back."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from fereliab.expressions.parser import WITH_FACTOR, Tree

_EXACT = 1e-12


def text_of(tree: Tree, digits: int = 12) -> str:
    if not isinstance(tree, tuple):
        return f"{tree:.{digits}g}"
    operator = tree[0]
    if operator == "name":
        return tree[1]
    if operator == WITH_FACTOR:
        return text_of(tree[1])
    if operator == "member":
        return f"member.{tree[1]}"
    if operator == "response":
        quoted = (f'"{part}"' if "'" in part else f"'{part}'" for part in tree[2:])
        return f"{tree[1]}({', '.join(quoted)})"
    if operator == "add":
        terms = [text_of(branch, digits) for branch in sorted(tree[1:], key=lambda b: not isinstance(b, tuple))]
        return terms[0] + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])
    if operator == "mul":
        return _product(tree[1:], digits)
    if operator == "pow":
        return "**".join(_bracketed(branch, digits, ("add", "mul", "pow")) for branch in tree[1:])
    return f"{operator}({', '.join(text_of(branch, digits) for branch in tree[1:])})"


def _bracketed(tree: Tree, digits: int, weaker: tuple[str, ...]) -> str:
    text = text_of(tree, digits)
    return f"({text})" if text[0] == "-" or (isinstance(tree, tuple) and tree[0] in weaker) else text


def _product(factors: tuple[Tree, ...], digits: int) -> str:
    if not isinstance(factors[0], tuple) and factors[0] < 0:
        return "-" + _product((-factors[0], *factors[1:]), digits)
    above, below = [], ""
    for factor in factors:
        if isinstance(factor, tuple) and factor[0] == "pow" and not isinstance(factor[2], tuple) and factor[2] < 0:
            divisor = factor[1] if factor[2] == -1 else ("pow", factor[1], -factor[2])
            below += "/" + _bracketed(divisor, digits, ("add", "mul"))
        elif factor != 1:
            above.append(_bracketed(factor, digits, ("add",)))
    return ("*".join(above) or "1") + below


def combination(terms: Iterable[tuple[float, str]]) -> str:
    """The sum of coefficient times term, gains before losses. An empty term is the constant.

    >>> combination([(-(2**0.5), "L"), (1.0, "R_3"), (0.5, "R_4")])
    'R_3 + R_4/2 - sqrt(2)*L'
    """
    text = ""
    for coefficient, term in sorted(terms, key=lambda pair: (pair[0] < 0, not pair[1])):
        factor, divisor = _coefficient(abs(float(coefficient)))
        text += (" - " if coefficient < 0 else " + ") + ("*".join(filter(None, [factor, term])) or "1") + divisor
    return "0" if not text else text[3:] if text[1] == "+" else "-" + text[3:]


@lru_cache(maxsize=4096)
def _coefficient(value: float) -> tuple[str, str]:
    """What goes before and after a term: a fraction or a root where one matches, else twelve digits."""
    if 0.02 < value < 100:
        for root in (1, 2, 3, 5, 10, 13):
            # 5040 is a multiple of every denominator that is worth showing.
            scaled = value / math.sqrt(root) * 5040
            if abs(scaled - round(scaled)) > _EXACT * scaled:
                continue
            above, below = Fraction(round(scaled), 5040).as_integer_ratio()
            if below > 16 or above > 100 or (root == 1 and below in (5, 10)):
                break
            whole = str(above) if above > 1 else ""
            if root > 1 and below == root:
                return whole, f"/sqrt({root})"
            return "*".join(filter(None, [whole, f"sqrt({root})" * (root > 1)])), f"/{below}" * (below > 1)
    return f"{value:.12g}", ""


def all_failing(margins: list[str]) -> str:
    """The margin that is negative when all of `margins` are."""
    return margins[0] if len(margins) == 1 else f"max({', '.join(margins)})"
