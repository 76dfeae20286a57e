"""The initial shape of each draw: the structure's sway, and each beam's bow."""

import numpy as np
from scipy import sparse

from fereliab.mechanics.second_order.chains import NONE
from fereliab.mechanics.second_order.linear import LinearChains
from fereliab.model.problem import Mechanics

_NO_PREFERENCE = 1e-6  # of the largest: less than this is rounding, and chooses no side


class ImperfectShape:
    """Both matrices have a column for each of the model's imperfections: the sways, then the bows.

    `offsets` moves each coordinate of each node, and `slopes` is what that does to the strains.
    """

    def __init__(self, mechanics: Mechanics, linear: LinearChains) -> None:
        assert mechanics.imperfections
        self._sizes, self._loads = mechanics.imperfection_sizes, mechanics.loads
        self._sway_count = len(mechanics.imperfections.sway)
        self._by_default = mechanics.imperfections.sway_by_default
        self.offsets = sparse.csr_array(sparse.hstack([_sways(mechanics), _bows(mechanics, linear)]))
        self.slopes = sparse.csr_array(_slopes_of_offsets(mechanics, linear) @ self.offsets)

        # The work that the axial forces of one pattern do, by way of a sway, on the displacements of another.
        sways = self.slopes[:, : self._sway_count].toarray().reshape(-1, 5, self._sway_count)
        turns = linear.strains * linear.chains.weights
        forces = linear.axial * linear.chains.lengths
        self._sway_work = -forces @ np.einsum("qce,ces->scq", turns, sways)
        self._rounding = _NO_PREFERENCE * np.abs(forces) @ np.abs(turns).sum(axis=2).T

    def sizes(self, terms: np.ndarray) -> np.ndarray:
        """(imperfection, draw)"""
        sizes = self._sizes @ terms
        if self._by_default:
            loads = self._loads @ terms
            work = np.einsum("pd,spq,qd->sd", loads, self._sway_work, loads)
            rounding = np.einsum("pd,pq,qd->d", np.abs(loads), self._rounding, np.abs(loads))
            sizes[: self._sway_count] *= np.where(work < -rounding, -1.0, 1.0)
        return sizes


def _sways(mechanics: Mechanics) -> sparse.csr_array:
    structure = mechanics.layout.structure
    heights = structure.coordinates[:, -1] - structure.coordinates[:, -1].min()
    return sparse.csr_array(np.kron(heights[:, None], np.eye(structure.dimension, structure.dimension - 1)))


def _bows(mechanics: Mechanics, linear: LinearChains) -> sparse.csr_array:
    """Half a sine wave in each plane, to the side to which the mean loads bend the member."""
    structure, chains = mechanics.layout.structure, linear.chains
    dimension = structure.dimension
    curvatures = np.tensordot(mechanics.loads @ mechanics.terms.means, linear.strains[..., 1:3], 1)
    rounding = _NO_PREFERENCE * np.abs(curvatures).max(initial=0)
    bows = sparse.lil_array((len(mechanics.members), structure.coordinates.size))
    for row, member in enumerate(mechanics.members):
        pieces = mechanics.layout.pieces[member.id]
        if len(pieces) == 1:
            continue
        wave = np.sin(np.pi * np.cumsum(structure.lengths[pieces[:-1]]) / member.length)
        sagging = wave @ curvatures[chains.stations[pieces[:-1], 1], : dimension - 1] > rounding
        direction = np.where(sagging, -1.0, 1.0) @ structure.axes[pieces[0], 1:dimension, :dimension]
        coordinates = dimension * structure.ends[pieces[:-1], 1, None] + np.arange(dimension)
        bows[row, coordinates.ravel()] = member.length * np.outer(wave, direction).ravel()
    return sparse.csr_array(bows.T)


def _slopes_of_offsets(mechanics: Mechanics, linear: LinearChains) -> sparse.csr_array:
    structure, chains = mechanics.layout.structure, linear.chains
    dimension = structure.dimension
    sections = np.flatnonzero(chains.turning_pieces[:, 0] != NONE)
    pieces = chains.turning_pieces[sections]
    # The slope of each of a section's two pieces, as (section, piece, local y and z, end, coordinate).
    across = structure.axes[pieces][:, :, 1:, None, :dimension] / structure.lengths[pieces][..., None, None, None]
    slopes = across * np.array([-1.0, 1.0])[:, None]
    # A kink κ₀ w between two links of length h works on κ with h w / 2, which is not quite the weight b.
    per_kink = structure.lengths[pieces[:, 0]] / 2 / np.where(linear.is_bar, np.inf, chains.weights[:, 1])[sections]
    kinks = slopes * np.outer(per_kink, [-1.0, 1.0])[..., None, None, None]
    values = np.concatenate([kinks, slopes / 2], axis=2)
    rows = (5 * sections[:, None] + np.arange(1, 5))[:, None, :, None, None]
    columns = dimension * structure.ends[pieces][:, :, None, :, None] + np.arange(dimension)
    rows, columns = (np.broadcast_to(each, values.shape).ravel() for each in (rows, columns))
    shape = chains.strains.shape[0], structure.coordinates.size
    return sparse.csr_array((values.ravel(), (rows, columns)), shape=shape)
