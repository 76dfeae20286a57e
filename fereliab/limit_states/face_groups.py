"""Faces whose capacities keep a fixed ratio, as most of a member's do. Only the most utilised one can fail first."""

from itertools import pairwise

import numpy as np
from scipy import sparse

_FEW_FACES = 12  # A smaller group is not worth thinning out.
_MOST_DIRECTIONS = 4  # With more independent loads, nearly every face is the most utilised under some.
_INDEPENDENT = 1e-9


class FaceGroups:
    """`capacities` has a row for each group, and `links` its link. They are in the order of their links.

    Where the `demands` (face, load pattern) are linear, `faces` has only those that some load makes the most utilised.
    """

    def __init__(self, capacities: sparse.csr_array, link_of_face: np.ndarray, demands: np.ndarray | None) -> None:
        sizes = abs(capacities).sum(axis=1)
        sizes[sizes == 0] = 1.0
        scaled = sparse.csr_array(capacities.multiply(1 / sizes[:, None]))
        scaled.sort_indices()
        rounded = np.round(scaled.data, 12)
        numbers: dict[tuple[bytes, bytes], int] = {}
        rows = (slice(start, stop) for start, stop in pairwise(scaled.indptr.tolist()))
        keys = ((scaled.indices[row].tobytes(), rounded[row].tobytes()) for row in rows)
        group_of_face = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        order = np.lexsort((group_of_face, link_of_face))
        groups = np.split(order, np.flatnonzero(np.diff(group_of_face[order])) + 1)
        if demands is not None:
            groups = [
                group[_outermost(demands[group] / sizes[group, None])] if len(group) > _FEW_FACES else group
                for group in groups
            ]
        self.faces = np.concatenate(groups)
        self._starts = np.flatnonzero(np.diff(group_of_face[self.faces], prepend=-1))
        self._sizes = sizes[self.faces, None]
        self.capacities = scaled[self.faces[self._starts]]
        self.links = link_of_face[self.faces[self._starts]]

    def largest(self, demands: np.ndarray) -> np.ndarray:
        """From (one of `faces`, draw) to (group, draw), on the scale of `capacities`."""
        return largest_of_runs(demands / self._sizes, self._starts)


def _outermost(points: np.ndarray) -> np.ndarray:
    """The corners of their convex hull."""
    from scipy.spatial import ConvexHull, QhullError

    centred = points - points.mean(axis=0)
    coordinates, spreads, _ = np.linalg.svd(
        centred / np.maximum(np.abs(points).max(axis=0), 1e-300), full_matrices=False
    )
    coordinates = coordinates[:, spreads > _INDEPENDENT]
    if coordinates.shape[1] <= 1:
        along = coordinates.sum(axis=1)
        return np.unique([along.argmin(), along.argmax()])
    try:
        if coordinates.shape[1] <= _MOST_DIRECTIONS:
            return np.sort(ConvexHull(coordinates).vertices)
    except QhullError:
        pass
    return np.arange(len(points))


def largest_of_runs(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """`np.maximum.reduceat`, which is several times slower down the rows of a matrix."""
    if len(starts) == len(rows):
        return rows
    lengths = np.diff(starts, append=len(rows))
    if np.all(lengths == lengths[0]):  # as in a truss
        return rows.reshape(len(starts), lengths[0], rows.shape[1]).max(axis=1)
    largest = np.empty((len(starts), rows.shape[1]))
    for length in np.unique(lengths):
        runs = np.flatnonzero(lengths == length)
        largest[runs] = rows[starts[runs, None] + np.arange(length)].max(axis=1)
    return largest
