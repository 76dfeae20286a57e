"""Compiled linear algebra for the faces that are yielding.

Each yielding face has a column: the self-stress that a unit slip in it causes. The columns are
orthogonalised in the complementary-energy norm, and only the triangular factor is kept. A new column's
distance from the others is measured on the vector itself, never as a difference of squares, so that a
mechanism (a dependent column) is seen to full precision.
"""

import math

import numpy as np

from fereliab.jit import jit

compiled = jit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@compiled
def solve_factor(factor: np.ndarray, count: int, forward: np.ndarray, result: np.ndarray) -> None:
    """Overwrite `forward` by L⁻¹ `forward`, and put L⁻ᵀ of that in `result`."""
    for i in range(count):
        row, total = factor[i], 0.0
        for j in range(i):
            total += row[j] * forward[j]
        forward[i] = result[i] = (forward[i] - total) / row[i]
    for i in range(count - 1, -1, -1):
        row = factor[i]
        value = result[i] = result[i] / row[i]
        for j in range(i):
            result[j] -= value * row[j]


@compiled
def subtract_columns(
    vector: np.ndarray, columns: np.ndarray, slots: np.ndarray, weights: np.ndarray, count: int
) -> None:
    whole = count - count % 4
    # Four columns in one pass spare three quarters of the writes.
    for i in range(0, whole, 4):
        a, b, c, d = columns[slots[i]], columns[slots[i + 1]], columns[slots[i + 2]], columns[slots[i + 3]]
        wa, wb, wc, wd = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(len(vector)):
            vector[j] -= wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
    for i in range(whole, count):
        a, wa = columns[slots[i]], weights[i]
        for j in range(len(vector)):
            vector[j] -= wa * a[j]


@compiled
def energy(vector: np.ndarray, flexibility: np.ndarray) -> float:
    """vᵀ F v, where `flexibility` holds the diagonal of F and the diagonal above it."""
    diagonal, coupling = flexibility[0], flexibility[1]
    total = diagonal[-1] * vector[-1] ** 2
    for j in range(len(vector) - 1):
        total += vector[j] * (diagonal[j] * vector[j] + 2 * coupling[j] * vector[j + 1])
    return total


@compiled
def delete_row(factor: np.ndarray, count: int, position: int, cosines: np.ndarray, sines: np.ndarray) -> None:
    """Take one face out of the factor, and restore the triangle by Givens rotations."""
    for i in range(position, count - 1):
        row, below = factor[i], factor[i + 1]
        for j in range(position):
            row[j] = below[j]
        carry = below[position]
        for j in range(position, i):
            row[j] = cosines[j] * carry + sines[j] * below[j + 1]
            carry = cosines[j] * below[j + 1] - sines[j] * carry
        row[i] = math.hypot(carry, below[i + 1])
        cosines[i], sines[i] = carry / row[i], below[i + 1] / row[i]
