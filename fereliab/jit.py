"""numba's `njit`, with its cache wherever there is a folder to hold it."""

from collections.abc import Callable
from typing import Any

from numba import njit


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the install folder nor the user's cache can be written.
            return njit(**options)(function)

    return decorate
