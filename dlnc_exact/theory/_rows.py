"""Condition S-2."""

from typing import Any

import numpy as np

from dlnc_exact._checker.matrix import unserved_receiver
from dlnc_exact._fields.field import Array
from dlnc_exact._instances.instance import as_instance
from dlnc_exact._runtime.errors import InputError
from dlnc_exact.theory._arguments import elements, field_of


def drop_spare_rows(instance: Any, matrix: Any, q: int | None = None) -> Array:
    """Some of the rows of a matrix that satisfies S-1, in their order, so that S-1 and S-2 both hold.

    Later rows are dropped first. The result need not be optimal: other rows than these may do with fewer.

    >>> drop_spare_rows([[0], [1]], [[1, 0], [0, 1], [1, 1]]).tolist()
    [[1, 0], [0, 1]]
    """
    q = field_of(matrix, q)
    rows, problem = elements(matrix, q, "matrix", 2), as_instance(instance)
    if isinstance(instance, list | tuple) and rows.shape[1] > problem.packets:  # Wants sets alone do not give K
        problem = as_instance(instance, rows.shape[1])
    if rows.shape == (0, 0):
        rows = rows.reshape(0, problem.packets)
    if rows.shape[1] != problem.packets:
        raise InputError(f"matrix: has {rows.shape[1]} columns, but the instance has {problem.packets} packets")
    if (receiver := unserved_receiver(problem, q, rows)) is not None:
        raise InputError(f"matrix: receiver {receiver} cannot decode over GF({q}), so it does not satisfy S-1")
    # One pass is enough: a row that is needed stays needed when others go.
    for u in reversed(range(len(rows))):
        if len(rows) > problem.w_max and unserved_receiver(problem, q, fewer := np.delete(rows, u, axis=0)) is None:
            rows = fewer
    return rows
