"""The buckling strength of a column from its squash load and its Euler load, for numbers or for sympy."""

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
