"""Remembering what has been built from an object, for as long as that object lives."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Source = TypeVar("Source")
Built = TypeVar("Built")


def once_for_each(build: Callable[[Source], Built]) -> Callable[[Source], Built]:
    """What `build` returns must not refer to its argument, or neither is ever freed."""
    built: WeakKeyDictionary[Source, Built] = WeakKeyDictionary()

    @wraps(build)
    def remembered(source: Source) -> Built:
        if source not in built:
            built[source] = build(source)
        return built[source]

    return remembered
