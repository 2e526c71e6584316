"""Gaussian elimination on small matrices, outside kernels."""

import numpy as np

from dlnc_exact._fields.field import ENTRY, Array, Field


def row_reduce(f: Field, matrix: Array) -> tuple[Array, list[int]]:
    """Return the nonzero rows of the reduced echelon form, and their pivot columns."""
    rows = np.array(matrix, np.int64)
    pivots: list[int] = []
    for column in range(rows.shape[1]):
        top = len(pivots)
        below = np.flatnonzero(rows[top:, column])
        if len(below):
            rows[[top, top + below[0]]] = rows[[top + below[0], top]]
            pivot_row = f.times(rows[top], f.inverse(rows[top, column]))
            rows = f.plus(rows, f.times(f.negative(rows[:, column, None]), pivot_row))
            rows[top] = pivot_row
            pivots.append(column)
    return rows[: len(pivots)].astype(ENTRY), pivots


def null_space(f: Field, matrix: Array) -> Array:
    """A basis, one vector a row, of the x with matrix · x = 0."""
    rows, pivots = row_reduce(f, matrix)
    free = np.setdiff1d(np.arange(rows.shape[1]), pivots)
    basis = np.zeros((len(free), rows.shape[1]), ENTRY)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = f.negative(rows[:, free].T)
    return basis
