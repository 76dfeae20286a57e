"""The chains as the kernel's mesh, with the place of every number in the factor worked out beforehand.

An unknown is *inner* if the sections of only one span bear on it. The others are those of the joints, and are the
*ends* of their spans. Eight like spans make a *bundle*, with a lane for each.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from fereliab.adapters.matrices import factor_symmetric
from fereliab.mechanics.second_order.chains import Chains
from fereliab.mechanics.second_order.kernel.records import Elimination, LaneMatrix, Mesh, Pattern
from fereliab.mechanics.second_order.linear import LinearChains
from fereliab.runtime import lanes
from fereliab.runtime.lanes import LANES

_UPPER_TRIANGLE = [(a, b) for a in range(5) for b in range(a, 5)]
_DOMINANCE = 1e-3  # Any more, and entries of the factor that are far from the diagonal could underflow.
# Operations, for the count of work: of one product in lanes, of one of tiles, and of the rest for each tile.
_PER_PRODUCT, _PER_TILE_PRODUCT, _PER_TILE = 18, 220, 1100


def mesh_of(linear: LinearChains) -> Mesh:
    chains, bundles = linear.chains, _bundles(linear.chains)

    def by_place(values: np.ndarray) -> np.ndarray:
        """From (component, section)."""
        placed = lanes.table(len(values), bundles.section_rows)
        placed[:, bundles.sections] = values
        return placed

    strains = sparse.coo_array(bundles.strains)
    sections, components = np.divmod(strains.row, 5)
    rows = components * bundles.section_rows + bundles.sections[sections] // LANES
    columns, lane = np.divmod(strains.col, LANES)
    unknown_at = np.zeros(LANES * bundles.rows, dtype=int)  # A blank place has no entry in B, so any one will do.
    unknown_at[bundles.places] = bundles.unknowns
    lengths, is_beam = by_place(np.array([chains.lengths, (chains.weights[:, 3] > 0) & ~linear.is_bar]))
    return Mesh(
        compatibility=_in_lanes(rows, columns, lane, strains.data, 5 * bundles.section_rows),
        equilibrium=_in_lanes(columns, rows, lane, chains.lengths[sections] * strains.data, bundles.rows),
        unknown_at=_indices(unknown_at),
        elimination=_elimination(chains, bundles),
        places=_indices(bundles.sections),
        lengths=lengths,
        weights=by_place(chains.weights.T),
        is_beam=is_beam,
        slack=linear.slack,
        rods=np.flatnonzero(linear.slack),
        springs=linear.springs,
        reach=linear.reach,
    )


def _in_lanes(rows: np.ndarray, columns: np.ndarray, lane: np.ndarray, values: np.ndarray, count: int) -> LaneMatrix:
    """Of `count` rows. Values in one place add up."""
    width = int(columns.max(initial=0)) + 1
    entries, entry_of = np.unique(rows.astype(int) * width + columns, return_inverse=True)
    summed = np.bincount(LANES * entry_of + lane, values, LANES * len(entries)).astype(float)
    distinct, value_of = np.unique(summed.view(f"V{LANES * summed.itemsize}"), return_inverse=True)
    shared = lanes.zeros(len(distinct))
    shared[:] = distinct.view(float)
    starts = np.searchsorted(entries // width, np.arange(count + 1))
    return LaneMatrix(_indices(starts), _indices(entries % width), _indices(value_of), shared)


def _indices(numbers: np.ndarray) -> np.ndarray:
    """Unsigned ones need no test for a minus."""
    return np.ascontiguousarray(numbers, dtype=np.uint32)


class _Bundles(NamedTuple):
    """A *place* is 8 × row + lane. The next four have an item for each unknown of each span.

    The bundles' inner unknowns have the first `pivots` rows, and their ends the rest.
    """

    spans: np.ndarray
    unknowns: np.ndarray
    places: np.ndarray
    is_inner: np.ndarray
    pivots: int
    rows: int
    sections: np.ndarray  # the place of each, among the bundles' sections
    section_rows: int
    strains: sparse.csr_array  # with a column for each of those places of unknowns


def _elimination(chains: Chains, bundles: _Bundles) -> Elimination:
    count = chains.strains.shape[1]
    inner, ends = bundles.is_inner, ~bundles.is_inner
    members, assembly = _members(bundles, chains.lengths)
    joints, in_joints = _joints(bundles.spans[ends], bundles.unknowns[ends], bundles.unknowns[inner], count)

    def in_tiles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where the entries are that join these places in the joints."""
        row, column = np.maximum(first, second), np.minimum(first, second)
        tiles = _entries(joints, row // LANES, column // LANES)
        return LANES * (len(members.rows) + LANES * tiles + column % LANES) + row % LANES

    def on_diagonal(places: np.ndarray) -> np.ndarray:
        """The same for places in a vector, which has the bundles' rows and then the joints'."""
        found, of_joints = np.zeros_like(places), places - LANES * bundles.rows
        in_members, of_joints = of_joints < 0, of_joints[of_joints >= 0]
        found[in_members] = LANES * members.starts[places[in_members] // LANES] + places[in_members] % LANES
        found[~in_members] = in_tiles(of_joints, of_joints)
        return found

    places = LANES * bundles.rows + in_joints
    places[bundles.unknowns[inner]] = bundles.places[inner]
    pivots = np.r_[: LANES * bundles.pivots, LANES * bundles.rows : LANES * (bundles.rows + joints.pivots)]

    joint_at = np.full((bundles.rows, LANES), -1)
    joint_at.flat[bundles.places[ends]] = in_joints[bundles.unknowns[ends]]
    first, second = joint_at[members.rows].ravel(), joint_at[_columns(members)].ravel()
    between_ends = np.flatnonzero((first >= 0) & (second >= 0))

    work = _PER_PRODUCT * (len(assembly.columns) + len(members.targets) + 3 * len(members.rows))
    work += _PER_TILE_PRODUCT * len(joints.targets) + _PER_TILE * len(joints.rows)
    return Elimination(
        members=members,
        joints=joints,
        assembly=assembly,
        diagonal=_indices(on_diagonal(places)),
        blanks=_indices(on_diagonal(np.setdiff1d(pivots, places))),
        condensed=_indices(np.column_stack([between_ends, in_tiles(first[between_ends], second[between_ends])])),
        places=_indices(places),
        ends=_indices(np.column_stack([bundles.places[ends], places[bundles.unknowns[ends]]])),
        work=float(work),
    )


def _bundles(chains: Chains) -> _Bundles:
    strains, count = sparse.coo_array(chains.strains), max(chains.strains.shape[1], 1)
    span_of = np.unique(chains.section_piece, return_inverse=True)[1]
    sections = strains.row // 5
    pairs, pair_of = np.unique(span_of[sections] * count + strains.col, return_inverse=True)
    spans, unknowns = np.divmod(pairs, count)
    is_inner = ~chains.is_nodal[unknowns] & (np.bincount(unknowns)[unknowns] == 1)

    # Spans of the same sizes are mostly of the same pattern, which their lanes can then share.
    sizes = [span_of[sections], spans[~is_inner], spans[is_inner]]
    lane_of = np.argsort(np.lexsort([np.bincount(each, minlength=span_of.max() + 1) for each in sizes]))

    # Inner unknowns go in order along their span, which keeps the factor narrow. Those of its start come first.
    last, first = np.zeros(len(pairs), dtype=int), np.full(len(pairs), len(span_of))
    np.maximum.at(last, pair_of, sections)
    np.minimum.at(first, pair_of, sections)
    places = np.zeros(len(pairs), dtype=int)
    places[is_inner], pivots = _side_by_side(lane_of[spans[is_inner]], last[is_inner])
    of_ends, end_rows = _side_by_side(lane_of[spans[~is_inner]], first[~is_inner])
    places[~is_inner], rows = LANES * pivots + of_ends, pivots + end_rows

    placed = sparse.csr_array((strains.data, (strains.row, places[pair_of])), shape=(strains.shape[0], LANES * rows))
    of_sections, section_rows = _side_by_side(lane_of[span_of], np.arange(len(span_of)))
    # With an odd number of rows, the components of one section do not compete for one place in the cache.
    return _Bundles(spans, unknowns, places, is_inner, pivots, rows, of_sections, section_rows | 1, placed)


def _side_by_side(lanes_of: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, int]:
    """Places for items in these lanes, numbered through all bundles, in the order of their `keys`. Also the rows."""
    order = np.lexsort([keys, lanes_of])
    ranks = np.zeros_like(lanes_of)
    ranks[order] = np.arange(len(order)) - np.searchsorted(lanes_of[order], lanes_of[order])
    bundles, lane = np.divmod(lanes_of, LANES)
    heights = np.zeros(bundles.max(initial=0) + 1, dtype=int)
    np.maximum.at(heights, bundles, ranks + 1)
    return LANES * ((np.cumsum(heights) - heights)[bundles] + ranks) + lane, int(heights.sum())


def _members(bundles: _Bundles, lengths: np.ndarray) -> tuple[Pattern, LaneMatrix]:
    """The pattern of their factor, and the assembly of its entries from the tangents."""
    first, second, sections, tangents, values = _contributions(bundles.strains, lengths)
    rows, columns = first // LANES, second // LANES
    pattern = _filled(rows, columns, bundles.rows, bundles.pivots)
    sources = tangents * bundles.section_rows + bundles.sections[sections] // LANES
    return pattern, _in_lanes(_entries(pattern, rows, columns), sources, first % LANES, values, len(pattern.rows))


def _contributions(strains: sparse.csr_array, lengths: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each product in the lower half of Σ w Bᵀ k B: its row, column, section, entry of k, and coefficient."""
    rows = [sparse.csr_array(strains[component::5]) for component in range(5)]
    found = []
    for entry, (a, b) in enumerate(_UPPER_TRIANGLE):
        left, right = rows[a], rows[b]
        widths = np.diff(right.indptr)
        sections, within = _counting(np.diff(left.indptr) * widths)
        in_left = left.indptr[sections] + within // widths[sections]
        in_right = right.indptr[sections] + within % widths[sections]
        first, second = left.indices[in_left].astype(int), right.indices[in_right].astype(int)
        values = lengths[sections] * left.data[in_left] * right.data[in_right]
        for row, column in [(first, second), (second, first)][: 1 + (a != b)]:
            products = row, column, sections, np.full(len(sections), entry), values
            found.append([each[row >= column] for each in products])
    return tuple(np.concatenate(each) for each in zip(*found, strict=True))


def _counting(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each k so many times, and beside it the numbers from 0 up to that count."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _joints(spans: np.ndarray, ends: np.ndarray, inner: np.ndarray, count: int) -> tuple[Pattern, np.ndarray]:
    """The pattern of their tiles, and the place in those of each unknown that is not `inner`."""
    unknowns, places = np.setdiff1d(np.arange(count), inner), np.zeros(count, dtype=int)
    shape = spans.max(initial=0) + 1, len(unknowns)
    touched = sparse.csc_array((np.ones(len(ends)), (spans, np.searchsorted(unknowns, ends))), shape=shape)
    joined = sparse.coo_array(touched.T @ touched)
    if len(unknowns):
        places[unknowns] = _tiled(joined)
    tiles = places[unknowns] // LANES
    rows, columns, size = tiles[joined.row], tiles[joined.col], int(tiles.max(initial=-1)) + 1
    return _filled(rows[rows > columns], columns[rows > columns], size, size), places


def _tiled(joined: sparse.coo_array) -> np.ndarray:
    """Places in an order of minimum degree. A tile follows one branch of the elimination tree, so it adds little fill.

    SuperLU factors a matrix of the same pattern in which nothing can cancel.
    """
    count = joined.shape[0]
    factored = factor_symmetric(sparse.csc_array(sparse.diags_array(joined.sum(axis=0) + _DOMINANCE) - joined))
    below = sparse.coo_array(sparse.tril(factored.L, -1))
    parents = np.full(count, count)
    np.minimum.at(parents, below.col, below.row)
    tree = sparse.csr_array((np.ones(count), (parents, np.arange(count))), shape=(count + 1, count + 1))
    order = depth_first_order(tree, count, return_predecessors=False)[:0:-1]

    branches = np.cumsum(np.r_[False, parents[order[:-1]] != order[1:]])
    sizes = -(-np.bincount(branches) // LANES) * LANES
    places = np.zeros(count, dtype=int)
    places[order] = (np.cumsum(sizes) - sizes)[branches] + _counting(np.bincount(branches))[1]
    return places[factored.perm_c]


def _filled(rows: np.ndarray, columns: np.ndarray, size: int, pivots: int) -> Pattern:
    """Of the factor of a matrix with these entries in its lower half, and a full diagonal."""
    given = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    filled = [{k, *given.indices[given.indptr[k] : given.indptr[k + 1]].tolist()} for k in range(size)]
    for column, own in enumerate(filled):
        if below := own - {column}:
            filled[min(below)] |= below
    starts = np.cumsum([0, *map(len, filled)])
    pattern = Pattern(starts, np.array([row for own in filled for row in sorted(own)], dtype=int), np.zeros(0), pivots)

    column_of = _columns(pattern)
    uppers = np.flatnonzero((pattern.rows > column_of) & (column_of < pivots))
    which, further = _counting(starts[column_of[uppers] + 1] - uppers)
    targets = _entries(pattern, pattern.rows[uppers[which] + further], pattern.rows[uppers[which]])
    return pattern._replace(targets=_indices(targets))


def _columns(pattern: Pattern) -> np.ndarray:
    """Of each entry."""
    return _counting(np.diff(pattern.starts))[0]


def _entries(pattern: Pattern, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    size = len(pattern.starts)
    return np.searchsorted(_columns(pattern) * size + pattern.rows, columns * size + rows)
