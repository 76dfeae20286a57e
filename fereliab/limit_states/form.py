"""FORM for many margins at once, each in only the few coordinates that it depends on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fereliab.model.terms import Terms
from fereliab.probability.descent import descend

# Iterations of each pass. The margins that have arrived leave the batch in between.
_PASSES = (16, 12, 24, 48, 320)


@dataclass(frozen=True, eq=False)
class Indices:
    """`betas` is inf where a margin cannot fail, and nan where FORM did not converge."""

    betas: np.ndarray
    alphas: sparse.csr_array

    def design_points(self, rows: np.ndarray) -> np.ndarray:
        """The origin stands for a margin that already fails there."""
        return np.maximum(self.betas[rows, None], 0.0) * self.alphas[rows].toarray()


def form_indices(terms: Terms, margins: sparse.csr_array) -> Indices:
    """A linear margin of normal variables is solved by the first step, which is its closed form."""
    batch = _Batch(terms, margins)
    found = descend(batch.evaluate, batch.owner, batch.count, iterations=_PASSES[0])
    betas, alphas, u = found.betas, found.alphas, found.u
    for iterations in _PASSES[1:]:
        if not (slow := np.isnan(betas)).any():
            break
        moving = slow[batch.owner]
        rest = _Batch(terms, margins[np.flatnonzero(slow)])
        more = descend(rest.evaluate, rest.owner, rest.count, np.nan_to_num(u[moving]), iterations)
        betas[slow], alphas[moving], u[moving] = more.betas, more.alphas, more.u
    # The branch of a min or max that holds at the medians need not be the one that fails first.
    for side in (-2.5, 2.5) if batch.kinked.any() else ():
        other = descend(batch.evaluate, batch.owner, batch.count, side * batch.kinked, 60)
        with np.errstate(invalid="ignore"):
            nearer = np.isfinite(other.betas) & ~(np.abs(other.betas) > np.abs(betas) - 1e-6)
            nearer &= ~(other.betas * betas < 0)
        betas[nearer], alphas[nearer[batch.owner]] = other.betas[nearer], other.alphas[nearer[batch.owner]]
    shape = (batch.count, terms.variables.dimension)
    return Indices(betas, sparse.csr_array((alphas, batch.coordinates, batch.starts), shape=shape))


def margin_gradients(terms: Terms, margins: sparse.csr_array, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each margin's value and gradient by the variables, at its own row of x."""
    batch = _Batch(terms, margins)
    values, slopes = batch.at_values(x[batch.rows, batch.variables])
    gradients = np.zeros(x.shape)
    gradients[batch.rows, batch.variables] = slopes
    return values, gradients


def _pattern(matrix: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix with sorted columns, and the row of each stored entry."""
    matrix = sparse.csr_array(matrix)
    matrix.sort_indices()
    return matrix, np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


class _Batch:
    """An entry is one variable of one margin; a coordinate is one component of that margin's own u."""

    def __init__(self, terms: Terms, margins: sparse.csr_array) -> None:
        joint, self.count = terms.variables, margins.shape[0]
        size = len(joint.names)
        entries, self.rows = _pattern(abs(margins) @ terms.incidence)
        coordinates, self.owner = _pattern(entries @ abs(joint.factor))
        self.variables, self.coordinates, self.starts = entries.indices, coordinates.indices, coordinates.indptr
        keys = self.rows * size + self.variables
        mixing, entry = _pattern(joint.factor[self.variables])
        places = np.searchsorted(
            self.owner * joint.dimension + self.coordinates, self.rows[entry] * joint.dimension + mixing.indices
        )
        self._mix = sparse.csr_array((mixing.data, places, mixing.indptr), shape=(len(keys), len(self.owner)))
        self._unmix = self._mix.T
        kind_of = np.empty(size, dtype=int)
        for kind, (_, positions) in enumerate(joint.kinds):
            kind_of[positions] = kind
        kinds = kind_of[self.variables]
        self._kinds = [(joint.kinds[kind][0], np.flatnonzero(kinds == kind)) for kind in np.unique(kinds)]
        margins, row = _pattern(margins)
        column, value = margins.indices, margins.data
        self._constant = np.bincount(row, value * (column == 0), self.count)
        linear = (column >= 1) & (column <= size) & (value != 0)
        self._linear = np.bincount(
            np.searchsorted(keys, row[linear] * size + column[linear] - 1), value[linear], len(keys)
        )
        self._families, kinked = [], np.zeros(len(keys))
        for family in terms.families:
            used = np.isin(column, family.columns) & (value != 0)
            if used.any():
                which = np.searchsorted(family.columns, column[used])
                where = np.searchsorted(keys, row[used] * size + family.variables[which].T)
                self._families.append((family.template, row[used], value[used], where, family.numbers[which].T))
                kinked[where] += any(f"'{word}'" in repr(family.shape) for word in ("min", "max", "abs"))
        self.kinked = np.clip(self._unmix @ kinked, -1, 1)

    def at_values(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self._constant + np.bincount(self.rows, self._linear * x, self.count), self._linear
        for template, rows, coefficients, where, numbers in self._families:
            values = values + np.bincount(rows, coefficients * template.value(x[where], numbers), self.count)
            for entries, slope in zip(where, template.gradient(x[where], numbers), strict=True):
                slopes = slopes + np.bincount(entries, coefficients * slope, len(x))
        return values, slopes

    def evaluate(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = self._mix @ u
        x, stretch = np.empty((2, len(z)))
        for marginal, entries in self._kinds:
            x[entries], stretch[entries] = marginal.from_normal(z[entries]), marginal.slope(z[entries])
        values, slopes = self.at_values(x)
        return values, self._unmix @ (slopes * stretch)
