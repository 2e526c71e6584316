"""The points of GF(q)^U as tables, for spaces small enough to list.

A vector is the integer whose base-q digits are its entries, row 0 lowest. A point is a nonzero vector up to scaling,
stood for by its least multiple, which is the one whose highest nonzero entry is 1. Points are numbered in that order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dlnc_exact._fields.field import ENTRY, Array, field
from dlnc_exact._fields.orders import degree

MAX_VECTORS = 1 << 20


class Space(NamedTuple):
    q: int
    p: int
    rows: int
    points: int
    vector: Array
    """Of each point."""
    point_of: Array
    """Of each nonzero vector."""
    multiples: Array
    """At `point * q + c`, the point's vector times c."""
    spread: Array
    """For odd p: each half of a vector's base-p digits in base 2p - 1, where adding two never carries."""
    fold: Array
    """From the sum of two such halves back to base p."""
    half: int
    """The place value of the upper half."""


def entries_of(vectors: Array, q: int, rows: int) -> Array:
    """The matrix whose columns are the vectors."""
    return (vectors // q ** np.arange(rows, dtype=np.int64)[:, None] % q).astype(ENTRY)


def vectors_of(entries: Array, q: int) -> Array:
    """The inverse of `entries_of`; further axes are kept."""
    return np.tensordot(q ** np.arange(len(entries), dtype=np.int64), entries, axes=1)


def point_vectors(q: int, rows: int) -> Array:
    return np.concatenate([np.arange(q**i, 2 * q**i, dtype=np.int32) for i in range(rows)])


@lru_cache(maxsize=8)
def space(q: int, rows: int) -> Space:
    f, vector = field(q), point_vectors(q, rows)
    multiples = np.zeros((len(vector), q), np.int32)
    for i in range(rows):
        multiples += f.times((vector // q**i % q)[:, None], np.arange(q)) * np.int32(q**i)
    point_of = np.zeros(q**rows, np.int32)
    point_of[multiples[:, 1:]] = np.arange(len(vector))[:, None]
    adding = (np.zeros(0, np.int64), np.zeros(0, np.int32), 0) if f.p == 2 else _adding_tables(f.p, degree(q) * rows)
    return Space(q, f.p, rows, len(vector), vector, point_of, multiples.ravel(), *adding)


def _adding_tables(p: int, digits: int) -> tuple[Array, Array, int]:
    lower, wide = (digits + 1) // 2, 2 * p - 1
    spread_half = vectors_of(entries_of(np.arange(p**lower), p, lower), wide)
    upper, low = np.divmod(np.arange(p**digits), p**lower)
    sums = np.arange(wide**lower)
    fold = np.array(sum(sums // wide**i % wide % p * p**i for i in range(lower)), np.int32)
    return spread_half[upper] << 32 | spread_half[low], fold, p**lower
