"""One way for the structure to be out of true, as a sum of parts: its sways, its bows and its buckling shapes."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy import sparse

from fereliab.adapters import Structure
from fereliab.mechanics.second_order.chains import NONE, Chains


class Part(IntEnum):
    SWAY = 0
    BOW = 1
    BUCKLED = 2


@dataclass(frozen=True, eq=False)
class ImperfectShape:
    """`offsets` (coordinate of a node, part) and `slopes` (strain, part) are for a size of 1.

    `sizes` are rows over the terms, with their signs. The sign of a part that is `free` is ours to choose.
    """

    offsets: sparse.csr_array
    slopes: sparse.csr_array
    sizes: sparse.csr_array
    kinds: np.ndarray
    free: np.ndarray

    def scaled(self, factors: np.ndarray) -> "ImperfectShape":
        """With a factor on each part."""
        return replace(self, sizes=sparse.csr_array(sparse.diags_array(factors.astype(float)) @ self.sizes))

    def reversed(self, parts: np.ndarray) -> "ImperfectShape":
        """With those of these parts that are free the other way."""
        return self.scaled(np.where(parts & self.free, -1, 1))

    def is_same_as(self, other: "ImperfectShape") -> bool:
        """For two that come from one shape, by reversing or scaling its parts."""
        return self.slopes is other.slopes and not (self.sizes != other.sizes).nnz

    def __add__(self, other: "ImperfectShape") -> "ImperfectShape":
        return ImperfectShape(
            sparse.hstack([self.offsets, other.offsets], format="csr"),
            sparse.hstack([self.slopes, other.slopes], format="csr"),
            sparse.vstack([self.sizes, other.sizes], format="csr"),
            np.r_[self.kinds, other.kinds],
            np.r_[self.free, other.free],
        )

    def strains(self, terms: np.ndarray) -> np.ndarray:
        """(draw, strain)"""
        return np.ascontiguousarray((self.slopes @ (self.sizes @ terms)).T)

    def node_offsets(self, terms: np.ndarray) -> np.ndarray:
        """Of one draw, for each coordinate of each node in turn."""
        return self.offsets @ (self.sizes @ terms)


def slopes_of_offsets(structure: Structure, chains: Chains, is_bar: np.ndarray) -> sparse.csr_array:
    """(strain, coordinate of a node): the initial slopes and curvatures that come of moving the nodes.

    A section that answers for two pieces has the mean of their slopes. Their difference is a kink κ₀ w between two
    links of length h. That works on κ with h w / 2, which is not quite the section's weight b.
    """
    sections = np.flatnonzero(chains.turning_pieces[:, 0] != NONE)
    first, second = chains.turning_pieces[sections].T
    per_kink = structure.lengths[first] / 2 / np.where(is_bar, np.inf, chains.weights[:, 1])[sections]
    all_strains = sparse.eye_array(chains.strains.shape[0], format="csc")
    total = sparse.csr_array((chains.strains.shape[0], structure.coordinates.size))
    for plane in range(structure.dimension - 1):
        slopes = _slopes_of_pieces(structure, plane)
        curvatures = sparse.diags_array(per_kink) @ (slopes[second] - slopes[first])
        total += all_strains[:, 5 * sections + 1 + plane] @ curvatures
        total += all_strains[:, 5 * sections + 3 + plane] @ (slopes[first] + slopes[second]) / 2
    return sparse.csr_array(total)


def _slopes_of_pieces(structure: Structure, plane: int) -> sparse.csr_array:
    across = structure.axes[:, 1 + plane, : structure.dimension]
    return chord_slopes(structure.ends, across / structure.lengths[:, None], len(structure.coordinates))


def chord_slopes(ends: np.ndarray, across: np.ndarray, node_count: int) -> sparse.csr_array:
    """(chord, coordinate of a node): how much further than its first end the second moves along `across`."""
    count, dimension = across.shape
    rows = np.repeat(np.arange(count), 2 * dimension)
    columns = dimension * ends[:, :, None] + np.arange(dimension)
    values = np.hstack([-across, across])
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(count, dimension * node_count))
