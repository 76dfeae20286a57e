"""Which things hang together. networkx could tell, but takes longer to import than a small model takes to build."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

T = TypeVar("T", bound=Hashable)


def connected_groups(things: Iterable[T], pairs: Iterable[Iterable[T]]) -> list[list[T]]:
    """The groups, and the things in each, come in the order of `things`."""
    number = {thing: k for k, thing in enumerate(things)}
    ends = np.array([[number[thing] for thing in pair] for pair in pairs], dtype=int).reshape(-1, 2)
    joined = sparse.coo_array((np.ones(len(ends)), ends.T), shape=(len(number), len(number)))
    groups: dict[int, list[T]] = {}
    for thing, label in zip(number, connected_components(joined, directed=False)[1].tolist(), strict=True):
        groups.setdefault(label, []).append(thing)
    return list(groups.values())
