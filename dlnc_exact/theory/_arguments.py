"""Checking the matrices and numbers that users pass."""

from typing import Any

import numpy as np

from dlnc_exact._fields.field import ENTRY, Array
from dlnc_exact._fields.orders import degree, field_order
from dlnc_exact._instances.instance import whole_number
from dlnc_exact._runtime.errors import InputError


def field_of(matrix: Any, q: int | None) -> int:
    """The field that was named, or else a galois array's own, or else GF(2)."""
    return field_order(getattr(type(matrix), "order", 2) if q is None else q)


def elements(values: Any, q: int, place: str, dimensions: int) -> Array:
    """A copy of the values as a plain array of elements of GF(q)."""
    _check_own_field(values, q, place)
    if dimensions == 2 and isinstance(values, list | tuple):
        for row in values:
            _check_own_field(row, q, place)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{place}: its rows differ in length") from None
    if dimensions == 2 and array.shape == (0,):
        array = array.reshape(0, 0)
    if array.ndim != dimensions or array.dtype.kind not in "biuf":
        raise InputError(f"{place}: must be a {'matrix' if dimensions == 2 else 'list'} of whole numbers")
    if len(strays := np.argwhere(~((array >= 0) & (array <= np.int64(q - 1)) & (array == np.floor(array * 1.0))))):
        at = tuple(strays[0])
        where = "".join(f"[{i}]" for i in at)
        raise InputError(f"{place}{where}: {array[at]} is not in GF({q}), whose elements are 0 to {q - 1}; check q")
    return array.astype(ENTRY)


def _check_own_field(values: Any, q: int, place: str) -> None:
    """In another field, or with another polynomial, the same integers would silently mean other elements."""
    own: Any = type(values)
    if not hasattr(own, "irreducible_poly"):
        return
    import galois

    if own.order != q:
        raise InputError(f"{place}: is over GF({own.order}), but q is {q}")
    if degree(q) > 1 and own.irreducible_poly != galois.GF(q).irreducible_poly:
        raise InputError(f"{place}: its field has the polynomial {own.irreducible_poly}; use galois.GF({q}), Conway's")


def natural(value: Any, place: str) -> int:
    if (number := whole_number(value, place)) < 0:
        raise InputError(f"{place}: must not be negative, but is {number}")
    return number
