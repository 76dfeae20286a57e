"""FORM for many margins at once, each in only the few coordinates that it depends on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from fereliab.model.terms import Terms
from fereliab.probability.indices.descent import FINE, descend
from fereliab.probability.variables.timeline import Timeline
from fereliab.runtime import deadline

if TYPE_CHECKING:
    from fereliab.expressions.symbolic import Template

# Iterations of each pass. The margins that have arrived leave the batch in between.
_PASSES = (8, 8, 12, 24, 48, 320)
_OTHER_BRANCH = 2.5  # standard deviations from the medians, to start beyond the kink of a min, max or abs
_BRANCH_PASSES = (16, 12, 32)


@dataclass(frozen=True, eq=False)
class Indices:
    """`betas` is inf where a margin cannot fail, and nan where FORM did not converge."""

    betas: np.ndarray
    alphas: sparse.csr_array

    def over(self, timeline: Timeline | None) -> np.ndarray:
        """β for the whole period, where loads renew. `betas` are those of one loading."""
        return self.betas if timeline is None else timeline.betas(self.betas, self.alphas)

    def design_points(self, rows: np.ndarray) -> np.ndarray:
        """The origin stands for a margin that already fails there."""
        return np.maximum(self.betas[rows, None], 0.0) * self.alphas[rows].toarray()


def form_indices(
    terms: Terms, margins: sparse.csr_array, starts: np.ndarray | None = None, tolerance: float = FINE
) -> Indices:
    """β and α of each row of `margins`. For linear margins of normal variables the first step is the closed form.

    A margin can have several design points. With a row of `starts` for each, the one near that is found.
    """
    batch = _Batch(terms, margins)
    start = None if starts is None else starts[batch.owner, batch.coordinates]
    betas, alphas = _descended(batch, start, _PASSES, tolerance)

    # The branch of a min or max that holds at the medians need not be the one that fails first.
    for offset in (-_OTHER_BRANCH, _OTHER_BRANCH) if starts is None and batch.kinked.any() else ():
        other_betas, other_alphas = _descended(batch, offset * batch.kinked, _BRANCH_PASSES, tolerance)
        with np.errstate(invalid="ignore"):
            no_nearer = np.abs(other_betas) > np.abs(betas) - 1e-6
            opposite_sign = other_betas * betas < 0
        nearer = np.isfinite(other_betas) & ~no_nearer & ~opposite_sign
        betas[nearer] = other_betas[nearer]
        alphas[nearer[batch.owner]] = other_alphas[nearer[batch.owner]]
    shape = (batch.count, terms.variables.dimension)
    return Indices(betas, sparse.csr_array((alphas, batch.coordinates, batch.starts), shape=shape))


def _descended(
    batch: "_Batch", start: np.ndarray | None, passes: tuple[int, ...], tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """β, and α as a flat array."""
    found = descend(batch.evaluate, batch.owner, batch.count, start, passes[0], tolerance)
    betas, alphas, u = found.betas, found.alphas, found.u
    for iterations in passes[1:]:
        slow = np.isnan(betas)
        if not slow.any():
            break
        moving = slow[batch.owner]
        rest = _Batch(batch.terms, batch.margins[np.flatnonzero(slow)])
        more = descend(rest.evaluate, rest.owner, rest.count, np.nan_to_num(u[moving]), iterations, tolerance)
        betas[slow], alphas[moving], u[moving] = more.betas, more.alphas, more.u
    return betas, alphas


def margin_gradients(terms: Terms, margins: sparse.csr_array, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each margin's value and gradient by the variables, at its own row of x."""
    batch = _Batch(terms, margins)
    values, slopes = batch.at_values(x[batch.rows, batch.variables])
    gradients = np.zeros(x.shape)
    gradients[batch.rows, batch.variables] = slopes
    return values, gradients


def sparse_gradients(terms: Terms, margins: sparse.csr_array, x: np.ndarray) -> sparse.csr_array:
    """(margin, variable) at one point x."""
    batch = _Batch(terms, margins)
    _, slopes = batch.at_values(x[batch.variables])
    return sparse.csr_array((slopes, (batch.rows, batch.variables)), shape=(batch.count, len(x)))


def _sorted_with_rows(matrix: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix with sorted columns, and the row of each stored entry."""
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return matrix, np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


class _NonlinearUses(NamedTuple):
    """Each use that the margins make of a nonlinear term of one shape."""

    template: "Template"
    margins: np.ndarray
    coefficients: np.ndarray
    entries: np.ndarray  # (variable of the term, use)
    numbers: np.ndarray  # (number of the term, use)


class _Batch:
    """The margins side by side in flat arrays.

    An entry is one variable of one margin, and has its `rows` and `variables`. A coordinate is one component of
    one margin's own u, and has its `owner` and `coordinates`.
    """

    def __init__(self, terms: Terms, margins: sparse.csr_array) -> None:
        self.terms, self.margins, joint = terms, margins, terms.variables
        self.count = margins.shape[0]
        self._variable_count = len(joint.names)
        entries, self.rows = _sorted_with_rows(abs(margins) @ terms.incidence)
        coordinates, self.owner = _sorted_with_rows(entries @ abs(joint.factor))
        self.variables = entries.indices
        self.coordinates, self.starts = coordinates.indices, coordinates.indptr
        self._entry_keys = self.rows * self._variable_count + self.variables

        # From the coordinates to each entry's correlated normal.
        factor, entry = _sorted_with_rows(joint.factor[self.variables])
        coordinate_keys = self.owner * joint.dimension + self.coordinates
        places = np.searchsorted(coordinate_keys, self.rows[entry] * joint.dimension + factor.indices)
        self._correlate = sparse.csr_array((factor.data, places, factor.indptr), (len(self.rows), len(self.owner)))
        self._to_coordinates = self._correlate.T

        kind_of = np.empty(self._variable_count, dtype=int)
        for kind, (_, positions) in enumerate(joint.kinds):
            kind_of[positions] = kind
        kinds = kind_of[self.variables]
        self._marginals = [(joint.kinds[kind][0], np.flatnonzero(kinds == kind)) for kind in np.unique(kinds)]
        self._split_terms(terms, margins)

    def _entry(self, margin: np.ndarray, variable: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._entry_keys, margin * self._variable_count + variable)

    def _split_terms(self, terms: Terms, margins: sparse.csr_array) -> None:
        """Sort the coefficients into constant, linear and nonlinear ones, and mark the coordinates under a kink."""
        margins, margin = _sorted_with_rows(margins)
        term, value = margins.indices, margins.data
        self._constant = np.bincount(margin, value * (term == 0), self.count)
        linear = (term >= 1) & (term <= self._variable_count) & (value != 0)
        self._linear = np.bincount(self._entry(margin[linear], term[linear] - 1), value[linear], len(self.rows))
        self._nonlinear = []
        kinked = np.zeros(len(self.rows))
        for family in terms.families:
            used = np.isin(term, family.columns) & (value != 0)
            if used.any():
                which = np.searchsorted(family.columns, term[used])
                entries = self._entry(margin[used], family.variables[which].T)
                uses = _NonlinearUses(family.template, margin[used], value[used], entries, family.numbers[which].T)
                self._nonlinear.append(uses)
                kinked[entries] += any(f"'{word}'" in repr(family.shape) for word in ("min", "max", "abs"))
        self.kinked = np.clip(self._to_coordinates @ kinked, -1, 1)

    def at_values(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The margins, and their slope by each entry, for the entries' values x."""
        values = self._constant + np.bincount(self.rows, self._linear * x, self.count)
        slopes = self._linear
        for uses in self._nonlinear:
            arguments = x[uses.entries], uses.numbers
            values = values + np.bincount(uses.margins, uses.coefficients * uses.template.value(*arguments), self.count)
            for entries, slope in zip(uses.entries, uses.template.gradient(*arguments), strict=True):
                slopes = slopes + np.bincount(entries, uses.coefficients * slope, len(x))
        return values, slopes

    def evaluate(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The margins, and their slope by each coordinate."""
        deadline.check()
        z = self._correlate @ u
        x, dx_dz = np.empty((2, len(z)))
        for marginal, entries in self._marginals:
            x[entries] = marginal.from_normal(z[entries])
            dx_dz[entries] = marginal.slope(z[entries])
        values, slopes = self.at_values(x)
        return values, self._to_coordinates @ (slopes * dx_dz)
