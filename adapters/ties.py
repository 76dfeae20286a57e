"""The degrees of freedom that supports and ties leave."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .memo import once_for_each
from .structure import DIRECTIONS, Structure, Tie

_REDUNDANT = 1e-9  # What is left of a tie that the others imply is rounding.
_GOOD_PIVOT = 0.3  # of the largest coefficient


class Freedoms(NamedTuple):
    """All displacements are `basis` times those of the directions `kept`. `binding` are the ties that add anything."""

    basis: sparse.csr_array
    kept: np.ndarray
    binding: list[Tie]


def relative_motions(structure: Structure, ties: Sequence[Tie]) -> sparse.csr_array:
    """A row for each of `ties`: what it keeps at zero, over every direction of every node."""
    used = [DIRECTIONS.index(direction) for direction in structure.directions]
    nodes = np.array([tie.nodes for tie in ties], dtype=int).reshape(-1, 2)
    axes = np.array([tie.axis for tie in ties]).reshape(-1, 6)
    on_first = -axes * (nodes[:, :1] != nodes[:, 1:])
    arms = np.diff(structure.coordinates[nodes], axis=1)[:, 0] * np.array([tie.floor for tie in ties])[:, None]
    on_first[:, 5] -= arms[:, 0] * axes[:, 1] - arms[:, 1] * axes[:, 0]
    values = np.stack([on_first, axes], axis=1)[:, :, used]
    columns = nodes[:, :, None] * len(used) + np.arange(len(used))
    rows = np.repeat(np.arange(len(ties)), 2 * len(used))
    matrix = sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(ties), structure.restrained.size))
    matrix.eliminate_zeros()
    return matrix


def spring_ties(structure: Structure) -> list[Tie]:
    """What each spring would be if it were rigid."""
    return [Tie(member.nodes, member.axis) for member in structure.members if member.axis]


def linked(structure: Structure, to_ground: bool = False) -> np.ndarray:
    """Which directions (node, direction) a tie or a spring bears on; or only one that goes `to_ground`."""
    links = [*structure.ties, *spring_ties(structure)]
    links = [link for link in links if link.nodes[0] == link.nodes[1] or not to_ground]
    return (abs(relative_motions(structure, links)).sum(axis=0) > 0).reshape(structure.restrained.shape)


@once_for_each
def freedoms(structure: Structure) -> Freedoms:
    followers, binding = _eliminated(structure)
    is_kept = ~structure.restrained.ravel()
    is_kept[list(followers)] = False
    kept = np.flatnonzero(is_kept)
    entries = [(follower, *term) for follower, terms in followers.items() for term in terms.items()]
    rows, leaders, factors = np.array(entries).reshape(-1, 3).T
    places = np.r_[kept, rows.astype(int)], np.r_[np.arange(len(kept)), np.searchsorted(kept, leaders)]
    basis = sparse.csr_array((np.r_[np.ones(len(kept)), factors], places), shape=(len(is_kept), len(kept)))
    return Freedoms(basis, kept, binding)


def _eliminated(structure: Structure) -> tuple[dict[int, dict[int, float]], list[Tie]]:
    """Gauss and Jordan's method: each direction that follows others, as a sum over those; and the ties used."""
    followers: dict[int, dict[int, float]] = {}
    followed_by: dict[int, set[int]] = defaultdict(set)
    binding = []
    rows, held, count = (
        relative_motions(structure, structure.ties),
        structure.restrained.ravel(),
        len(structure.directions),
    )
    reach = np.where(np.arange(count) < structure.dimension, 1.0, np.ptp(structure.coordinates, axis=0).max())
    for number, tie in enumerate(structure.ties):
        span = slice(*rows.indptr[number : number + 2])
        row: dict[int, float] = defaultdict(float)
        for direction, factor in zip(rows.indices[span].tolist(), rows.data[span].tolist(), strict=True):
            for leader, part in ({} if held[direction] else followers.get(direction, {direction: 1.0})).items():
                row[leader] += factor * part
        whole = np.abs(rows.data[span] / reach[rows.indices[span] % count]).max(initial=0)
        sizes = {each: size for each in row if (size := abs(row[each]) / reach[each % count]) > _REDUNDANT * whole}
        if not sizes:
            continue

        good = (each for each in sizes if sizes[each] >= _GOOD_PIVOT * max(sizes.values()))
        pivot = max(good, key=lambda each: (each // count == tie.nodes[1], sizes[each]))
        terms = followers[pivot] = {each: -row[each] / row[pivot] for each in sizes if each != pivot}
        affected = followed_by.pop(pivot, set())
        for other in affected:
            part = followers[other].pop(pivot)
            followers[other] |= {each: followers[other].get(each, 0.0) + part * terms[each] for each in terms}
        for each in terms:
            followed_by[each] |= {pivot, *affected}
        binding.append(tie)
    return followers, binding
