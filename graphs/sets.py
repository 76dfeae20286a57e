"""Minimal sets, and the passage between minimal cut sets and minimal path sets."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

Name = TypeVar("Name", bound=Hashable)


def minimal_sets(sets: Iterable[Iterable[Name]]) -> list[list[Name]]:
    """The sets that contain no other, each once and in the order given.

    >>> minimal_sets([["a", "b", "c"], ["b", "a"], ["a", "b"], ["d"]])
    [['b', 'a'], ['d']]
    """
    distinct: dict[frozenset[Name], list[Name]] = {}
    for members in map(list, sets):
        distinct.setdefault(frozenset(members), list(dict.fromkeys(members)))
    kept: list[frozenset[Name]] = []
    for candidate in sorted(distinct, key=len):
        if not any(smaller < candidate for smaller in kept):
            kept.append(candidate)
    minimal = set(kept)
    return [members for key, members in distinct.items() if key in minimal]


def dual_sets(sets: Iterable[Iterable[Name]]) -> list[list[Name]]:
    """The minimal sets that meet every one of `sets`: path sets from cut sets, and cut sets from path sets.

    >>> dual_sets([["a"], ["b", "c"]])
    [['a', 'b'], ['a', 'c']]
    """
    hitting: list[list[Name]] = [[]]
    for members in minimal_sets(sets):
        hitting = minimal_sets(
            grown
            for partial in hitting
            for grown in ([partial] if set(partial) & set(members) else [[*partial, m] for m in members])
        )
    return hitting
