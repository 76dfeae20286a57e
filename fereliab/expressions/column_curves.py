"""The buckling strength of a member from that of its section and its critical load, for numbers or sympy."""

import math
from collections.abc import Callable
from typing import Any

# The imperfection factor of each curve of EN 1993-1-1.
IMPERFECTIONS = {"a0": 0.13, "a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}

Function = Callable[..., Any]


def en_buckling(squash: Any, euler: Any, imperfection: Any, sqrt: Function = math.sqrt, greater: Function = max) -> Any:
    """χ times the squash load, by 6.3.1.2 of EN 1993-1-1.

    It is written as the lower root of Perry's equation, which is real for any squash load.

    >>> round(en_buckling(1.0, 1.0, IMPERFECTIONS["b"]), 4)
    0.597
    """
    slenderness = sqrt(greater(squash / euler, 0.04))
    half_sum = (euler * (1 + imperfection * (slenderness - 0.2)) + squash) / 2
    return squash * euler / (half_sum + sqrt(half_sum**2 - squash * euler))


def aisc_buckling(squash: Any, euler: Any, lesser: Function = min) -> Any:
    """The nominal strength by E3 of AISC 360, whose two branches meet to within 0.05 %."""
    ratio = lesser(squash / euler, 2.25)
    return euler * lesser(ratio * 0.658**ratio, 0.877)


def en_lateral_buckling(
    section: Any,
    critical: Any,
    imperfection: Any,
    correction: Any,
    sqrt: Function = math.sqrt,
    greater: Function = max,
    lesser: Function = min,
) -> Any:
    """The moment at which an I-beam buckles sideways, by 6.3.2.3 of EN 1993-1-1. `correction` is its kc.

    >>> round(en_lateral_buckling(189.0, 113.9, IMPERFECTIONS["c"], 0.94), 1)
    92.2
    """
    slenderness = sqrt(greater(section / critical, 0.16))
    half_sum = (1 + imperfection * (slenderness - 0.4) + 0.75 * slenderness**2) / 2
    reduction = 1 / (half_sum + sqrt(half_sum**2 - 0.75 * slenderness**2))
    of_diagram = lesser(1 - (1 - correction) / 2 * (1 - 2 * (slenderness - 0.8) ** 2), 1)
    return lesser(section * reduction / of_diagram, section, critical)
