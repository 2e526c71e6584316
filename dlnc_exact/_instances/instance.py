"""The reception instance."""

import operator
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from numbers import Real
from typing import Any

import numpy as np

from dlnc_exact._fields.field import Array
from dlnc_exact._instances.limits import MAX_PACKETS, check_size
from dlnc_exact._runtime.errors import InputError

Wants = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, init=False)
class Instance:
    """K packets, numbered from 0, and the Wants set of each receiver, each in ascending order.

    `packets` defaults to the highest wanted packet plus one.

    >>> Instance([[1, 0], [1, 2]])
    Instance(wants=((0, 1), (1, 2)), packets=3, name='instance')
    """

    wants: Wants
    packets: int
    name: str

    def __init__(self, wants: Iterable[Iterable[int]], packets: int | None = None, name: str = "instance") -> None:
        sets, packets = checked_wants(wants, packets)
        self.__dict__.update(wants=sets, packets=packets, name=checked_name(name))

    @classmethod
    def from_sfm(cls, sfm: Any, name: str = "instance") -> "Instance":
        """From a state feedback matrix: a row for each receiver, 1 where it lost the packet."""
        shape: tuple[int, ...] = getattr(sfm, "shape", ())
        if len(shape) == 2:
            check_size(shape[0])
            packet_count(shape[1])
        return from_losses(checked_sfm(sfm), checked_name(name))

    @property
    def receivers(self) -> int:
        return len(self.wants)

    @cached_property
    def w_max(self) -> int:
        return max(map(len, self.wants), default=0)

    @property
    def sfm(self) -> Array:
        """The state feedback matrix."""
        matrix = np.zeros((self.receivers, self.packets), np.uint8)
        rows = np.repeat(np.arange(self.receivers), list(map(len, self.wants)))
        matrix[rows, list(chain.from_iterable(self.wants))] = 1
        return matrix


def trusted(wants: Wants, packets: int, name: str = "instance") -> Instance:
    """An instance from sorted, valid Wants sets, without checking them again."""
    instance = Instance.__new__(Instance)
    instance.__dict__.update(wants=wants, packets=packets, name=name)
    return instance


def as_instance(source: Any, packets: int | None = None) -> Instance:
    """Take what the public functions take: an Instance, Wants sets as lists, or a state feedback matrix as an array."""
    if isinstance(source, Instance):
        instance = source
    elif hasattr(source, "__array__") or hasattr(source, "toarray"):
        instance = Instance.from_sfm(source)
    else:
        return Instance(source, packets)
    if packets not in (None, instance.packets):
        raise InputError(f"packets: {packets} was given, but the instance has {instance.packets}")
    return instance


def from_losses(lost: Any, name: str) -> Instance:
    """From a matrix that `checked_sfm` gave, or a part of one."""
    receivers, packets = lost.shape
    packet_count(packets)
    check_size(receivers, int(lost.sum()))
    if is_sparse(lost):
        lost = lost.tocsr().sorted_indices()
        members, starts = lost.indices.tolist(), lost.indptr.tolist()
    else:
        members, starts = np.nonzero(lost)[1].tolist(), [0, *np.cumsum(lost.sum(axis=1)).tolist()]
    return trusted(tuple([tuple(members[start:end]) for start, end in pairwise(starts)]), packets, name)


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def shown(value: Any) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def checked_name(name: Any) -> str:
    """The name, with lone surrogates (from JSON escapes or file names) written out, as no UTF-8 can hold them."""
    if not isinstance(name, str):
        raise InputError(f"name: must be text, not {shown(name)}")
    return name.encode(errors="backslashreplace").decode()


def whole_number(value: Any, place: str) -> int:
    """Take 3, 3.0 and numpy's forms of them; refuse True, 3.5 and "3"."""
    if not isinstance(value, bool | np.bool_):
        if isinstance(value, int | np.integer):
            return operator.index(value)
        if isinstance(value, Real) and float(value).is_integer():
            return int(float(value))
    raise InputError(f"{place}: must be a whole number, not {shown(value)}")


def packet_count(value: Any) -> int:
    packets = whole_number(value, "packets")
    if packets < 0:
        raise InputError(f"packets: must not be negative, but is {shown(packets)}")
    if packets > MAX_PACKETS:
        raise InputError(f"packets: {shown(packets)} is past the limit of {MAX_PACKETS}")
    return packets


def checked_wants(wants: Any, packets: Any, base: int = 0) -> tuple[Wants, int]:
    """Wants sets numbered from `base`, as an Instance holds them, and the number of packets."""
    if packets is not None:
        packets = packet_count(packets)
    if type(wants) is not list:
        wants = _as_list(wants, "wants", "a list of Wants sets")
    check_size(len(wants))
    if _plainly_valid(wants, base, MAX_PACKETS if packets is None else packets):
        sets = tuple(map(tuple, map(sorted, wants)))
    else:
        sets = tuple(_checked_set(want, f"wants[{n}]", packets, base) for n, want in enumerate(wants))
        check_size(len(sets), sum(map(len, sets)))
    if base:
        sets = tuple(tuple([k - base for k in want]) for want in sets)
    if packets is None:
        packets = 1 + max((want[-1] for want in sets if want), default=-1)
    return sets, packets


def _plainly_valid(wants: list[Any], base: int, packets: int) -> bool:
    """Nearly all input is lists of valid ints, which these passes confirm without a Python loop."""
    if not set(map(type, wants)) <= {list, tuple}:
        return False
    check_size(len(wants), sum(map(len, wants)))
    losses = list(chain.from_iterable(wants))
    if not set(map(type, losses)) <= {int} or sum(map(len, map(set, wants))) != len(losses):
        return False
    wanted = set(losses)
    return not wanted or (min(wanted) >= base and max(wanted) < base + packets)


def _as_list(value: Any, place: str, expected: str) -> list[Any]:
    if not isinstance(value, str | bytes | Mapping):
        try:
            items = iter(value)
        except TypeError:
            pass
        else:
            return list(items)
    raise InputError(f"{place}: must be {expected}, not {shown(value)}")


def _checked_set(want: Any, place: str, packets: int | None, base: int) -> tuple[int, ...]:
    seen: set[int] = set()
    for position, value in enumerate(_as_list(want, place, "a list of packets")):
        k = whole_number(value, f"{place}[{position}]")
        if not 0 <= k - base < (MAX_PACKETS if packets is None else packets):
            raise InputError(f"{place}: {_out_of_range(k, packets, base)}")
        if k in seen:
            hint = "; if these are rows of a state feedback matrix, give them as sfm" if k <= 1 else ""
            raise InputError(f"{place}: packet {k} is listed twice{hint}")
        seen.add(k)
    return tuple(sorted(seen))


def _out_of_range(k: int, packets: int | None, base: int) -> str:
    if k < base:
        return f"packet {shown(k)} is out of range: packets are numbered from {base}" + " (index_base)" * base
    if packets is None:
        return f"packet {shown(k)} is out of range {base} to {MAX_PACKETS - 1 + base}, the limit"
    hint = '; if yours are numbered from 1, subtract 1 or put "index_base": 1 in the file' if k == packets else ""
    return f"packet {shown(k)} is out of range: the {packets} packets are numbered from {base}{hint}"


def checked_sfm(sfm: Any) -> Any:
    """A matrix of 0 and 1, of any size, as booleans. A sparse one stays sparse."""
    matrix: Any = sfm.tocsr().astype(np.result_type(sfm.dtype, np.int8)) if is_sparse(sfm) else as_matrix(sfm, "sfm")
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError("sfm: must be a matrix of 0 and 1, with a row for each receiver")
    if is_sparse(matrix):
        matrix.sum_duplicates()
    values: Any = matrix.data if is_sparse(matrix) else matrix
    if (strays := (values != 0) & (values != 1)).any():
        at = int(strays.argmax())
        if is_sparse(matrix):
            n, k = int(np.searchsorted(matrix.indptr, at, "right")) - 1, int(matrix.indices[at])
        else:
            n, k = divmod(at, matrix.shape[1])
        raise InputError(f"sfm[{n}][{k}] (row {n + 1}, column {k + 1}): {not_binary(matrix[n, k])}")
    return matrix != 0


def not_binary(value: Any) -> str:
    hint = "; -1 marks an unwanted packet in index coding, a different problem" if value == -1 else ""
    return f"must be 0 or 1, not {shown(value)}{hint}"


def as_matrix(rows: Any, place: str) -> Array:
    """The rows as an array. Lists are looked over first, as numpy names no place and pads text to its longest."""
    if hasattr(type(rows), "filled"):  # a masked entry is a missing one
        rows = rows.astype(float).filled(np.nan)
    if isinstance(rows, list | tuple) and set(map(type, rows)) <= {list, tuple}:
        if not rows:
            return np.zeros((0, 0), np.uint8)
        _check_rows(rows, place)
    elif isinstance(rows, list) and not any(hasattr(row, "__array__") or isinstance(row, range) for row in rows):
        raise InputError(f"{place}: must be a list of rows, as in [[1, 0, 1]]")
    try:
        matrix = np.asarray(rows)
        return np.array(matrix.tolist()) if matrix.dtype.hasobject else matrix
    except ValueError:
        raise InputError(f"{place}: its rows differ in length") from None


def _check_rows(rows: Any, place: str) -> None:
    if len(set(map(len, rows))) > 1:
        n = next(n for n, row in enumerate(rows) if len(row) != len(rows[0]))
        raise InputError(f"{place}[{n}]: the rows differ in length: {len(rows[n])} here, {len(rows[0])} in the first")
    if odd := {kind for kind in set(map(type, chain.from_iterable(rows))) if not issubclass(kind, Real | np.bool_)}:
        n, k = next((n, k) for n, row in enumerate(rows) for k, value in enumerate(row) if type(value) in odd)
        raise InputError(f"{place}[{n}][{k}]: must be a number, not {shown(rows[n][k])}")
