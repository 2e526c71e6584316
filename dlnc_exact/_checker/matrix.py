"""Condition S-1, by Gaussian elimination on each receiver's columns."""

from typing import NamedTuple

import numpy as np

from dlnc_exact._checker.field import Array, Tables, add, invert, multiply, tables
from dlnc_exact._instances.arrays import Batch, Matrices, batch_of
from dlnc_exact._instances.instance import Instance
from dlnc_exact._runtime.budget import Budget
from dlnc_exact._runtime.jit import kernel, step
from dlnc_exact._runtime.machine import Pointer, advance, bit, int64, lowest_bit, pointer

_STEPS_PER_CALL = 30_000_000


class _Room(NamedTuple):
    cursor: Array
    """The instance and receiver reached, and the largest entry of that instance's matrix."""
    columns: Array
    echelon: Array
    pivots: Array


def unserved_receiver(instance: Instance, q: int, matrix: Array, budget: Budget | None = None) -> int | None:
    """The first receiver who cannot decode, or None if the matrix satisfies S-1."""
    if (
        matrix.ndim != 2
        or matrix.shape[1] != instance.packets
        or (matrix.size and not 0 <= matrix.min() <= matrix.max() < q)
    ):
        raise ValueError(f"not a matrix over GF({q}) with {instance.packets} columns")
    if len(matrix) == instance.packets == np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return None  # all columns are independent
    entries = np.array(matrix, np.uint16, order="C").ravel()
    matrices = Matrices(np.array([len(matrix)]), np.zeros(1, np.int64), entries)
    receiver = int(unserved_receivers(batch_of([instance]), q, matrices, budget)[0])
    return None if receiver < 0 else receiver


def unserved_receivers(batch: Batch, q: int, matrices: Matrices, budget: Budget | None = None) -> Array:
    """For each instance the first receiver who cannot decode, or -1."""
    rows, packets = int(matrices.rows.max(initial=0)), int(batch.packets.max(initial=0))
    widest = int(np.diff(batch.wants.starts).max(initial=0))
    room = _Room(np.zeros(3, np.int64), *(np.empty(n, np.int64) for n in (packets * rows, widest * rows, widest)))
    unserved = np.full(len(batch.packets), -1)
    while not _check(tables(q), batch, matrices, room, unserved):
        if budget:
            budget.check()
    return unserved


@kernel
def _check(f: Tables, batch: Batch, matrices: Matrices, room: _Room, unserved: Array) -> bool:
    """Go on from the cursor for a while. Return whether all are checked."""
    cursor, starts, steps = room.cursor, batch.wants.starts, 0
    for i in range(cursor[0], len(batch.packets)):
        rows = matrices.rows[i]
        if cursor[1] == 0:
            cursor[2] = _load(
                f, advance(pointer(matrices.entries), matrices.starts[i]), rows, batch.packets[i], pointer(room.columns)
            )
        for n in range(batch.first[i] + cursor[1], batch.first[i + 1]):
            want, size = advance(pointer(batch.wants.members), starts[n]), starts[n + 1] - starts[n]
            if f.p == 2 and cursor[2] <= 1:
                served = _independent_bits(room, (rows + 63) // 64, want, size)
                steps += 10 + size * size * (1 + rows // 256)
            else:
                served = _independent(f, room, rows, want, size, cursor[2] < f.p)
                steps += 10 + size * (size + 8) * rows * (1 if cursor[2] < f.p else 8)
            if not served or cursor[2] >= f.q:
                unserved[i] = n - batch.first[i]
                break
            if steps > _STEPS_PER_CALL:
                cursor[0], cursor[1] = i, n + 1 - batch.first[i]
                return False
        cursor[1] = 0
    return True


@step
def _load(f: Tables, entries: Pointer, rows: int, packets: int, columns: Pointer) -> int:
    """Copy the matrix column by column, as bits if it is binary. Return its largest entry."""
    largest = 0
    for i in range(rows * packets):
        largest = entries[i] if entries[i] > largest else largest
    binary = f.p == 2 and largest <= 1
    length = (rows + 63) // 64 if binary else rows
    for i in range(packets * length):
        columns[i] = 0
    for row in range(rows):
        for k in range(packets):
            if binary:
                columns[k * length + (row >> 6)] |= int64(entries[row * packets + k]) << (row & 63)
            else:
                columns[k * length + row] = entries[row * packets + k] % f.q
    return largest


@step
def _independent_bits(room: _Room, words: int, want: Pointer, size: int) -> bool:
    echelon, pivots = pointer(room.echelon), pointer(room.pivots)
    for i in range(size):
        vector = advance(echelon, i * words)
        for word in range(words):
            vector[word] = pointer(room.columns)[want[i] * words + word]
        for j in range(i):
            if np.uint64(vector[pivots[j] >> 6]) & bit(pivots[j]):
                for word in range(words):
                    vector[word] ^= echelon[j * words + word]
        word = 0
        while word < words and vector[word] == 0:
            word += 1
        if word == words:
            return False
        pivots[i] = word * 64 + lowest_bit(np.uint64(vector[word]))
    return True


@step
def _independent(f: Tables, room: _Room, rows: int, want: Pointer, size: int, prime: bool) -> bool:
    """Each column, less multiples of the earlier ones, must leave something; that is kept with -1 at its pivot.

    With `prime`, all entries lie in the prime field, and sums are integers that are reduced only when read.
    """
    echelon, pivots = pointer(room.echelon), pointer(room.pivots)
    for i in range(size):
        vector = advance(echelon, i * rows)
        for row in range(rows):
            vector[row] = pointer(room.columns)[want[i] * rows + row]
        for j in range(i):
            earlier, factor = advance(echelon, j * rows), vector[pivots[j]] % f.p if prime else vector[pivots[j]]
            if factor and prime:
                for row in range(rows):
                    vector[row] += factor * earlier[row]
            elif factor:
                for row in range(rows):
                    vector[row] = add(f, vector[row], multiply(f, factor, earlier[row]))
        scale = 0
        for row in range(rows):
            entry = vector[row] % f.p if prime else vector[row]
            if entry and not scale:
                pivots[i], scale = row, multiply(f, f.p - 1, invert(f, entry))
            vector[row] = multiply(f, scale, entry)
        if not scale:
            return False
    return True
