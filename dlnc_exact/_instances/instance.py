"""The reception instance."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from dlnc_exact._fields.field import Array
from dlnc_exact._instances.limits import MAX_LOSSES, MAX_PACKETS, MAX_RECEIVERS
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
        if not isinstance(name, str):
            raise InputError(f"name: must be text, not {name!r}")
        if packets is not None:
            packets = packet_count(packets)
        sets = _checked_wants(wants, packets)
        if packets is None:
            packets = 1 + max((want[-1] for want in sets if want), default=-1)
        self.__dict__.update(wants=sets, packets=packets, name=name)

    @classmethod
    def from_sfm(cls, sfm: Any, name: str = "instance") -> "Instance":
        """From a state feedback matrix: a row for each receiver, 1 where it lost the packet."""
        lost = _checked_sfm(sfm)
        packets = np.nonzero(lost)[1].tolist()
        ends = np.cumsum(lost.sum(axis=1)).tolist()
        wants = tuple(tuple(packets[start:end]) for start, end in zip([0, *ends], ends, strict=False))
        return trusted(wants, lost.shape[1], cls([], name=name).name)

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


def whole_number(value: Any, place: str) -> int:
    """Take 3, 3.0 and numpy's forms of them; refuse True, 3.5 and "3"."""
    if not isinstance(value, bool | np.bool_):
        if isinstance(value, int | np.integer):
            return operator.index(value)
        if isinstance(value, Real) and float(value).is_integer():
            return int(float(value))
    raise InputError(f"{place}: must be a whole number, not {value!r:.40}")


def packet_count(value: Any) -> int:
    packets = whole_number(value, "packets")
    if packets < 0:
        raise InputError(f"packets: must not be negative, but is {packets}")
    if packets > MAX_PACKETS:
        raise InputError(f"packets: {packets} is past the limit of {MAX_PACKETS}")
    return packets


def check_size(receivers: int, losses: int = 0) -> None:
    if receivers > MAX_RECEIVERS:
        raise InputError(f"{receivers} receivers is past the limit of {MAX_RECEIVERS}")
    if losses > MAX_LOSSES:
        raise InputError(f"{losses} wanted packets in all is past the limit of {MAX_LOSSES}")


def _checked_wants(wants: Any, packets: int | None) -> Wants:
    if type(wants) is not list:
        wants = _as_list(wants, "wants", "a list of Wants sets")
    check_size(len(wants))
    # Nearly all input is lists of valid ints, which these passes confirm without a Python loop.
    if set(map(type, wants)) <= {list, tuple}:
        losses = list(chain.from_iterable(wants))
        check_size(len(wants), len(losses))
        if set(map(type, losses)) <= {int} and sum(map(len, map(set, wants))) == len(losses):
            wanted = set(losses)
            if not wanted or (min(wanted) >= 0 and max(wanted) < (MAX_PACKETS if packets is None else packets)):
                return tuple(map(tuple, map(sorted, wants)))
    sets = tuple(_checked_set(want, f"wants[{n}]", packets) for n, want in enumerate(wants))
    check_size(len(sets), sum(map(len, sets)))
    return sets


def _as_list(value: Any, place: str, expected: str) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{place}: must be {expected}, not {value!r:.40}")
    return list(value)


def _checked_set(want: Any, place: str, packets: int | None) -> tuple[int, ...]:
    seen: set[int] = set()
    for position, value in enumerate(_as_list(want, place, "a list of packets")):
        k = whole_number(value, f"{place}[{position}]")
        if not 0 <= k < (MAX_PACKETS if packets is None else packets):
            raise InputError(f"{place}: {_out_of_range(k, packets)}")
        if k in seen:
            hint = "; if these are rows of a state feedback matrix, give them as sfm" if k <= 1 else ""
            raise InputError(f"{place}: packet {k} is listed twice{hint}")
        seen.add(k)
    return tuple(sorted(seen))


def _out_of_range(k: int, packets: int | None) -> str:
    if packets is None:
        return f"packet {k} is out of range 0 to {MAX_PACKETS - 1}, the limit"
    hint = '; if yours are numbered from 1, subtract 1 or put "index_base": 1 in the file' if k == packets else ""
    return f"packet {k} is out of range: the {packets} packets are numbered from 0{hint}"


def _checked_sfm(sfm: Any) -> Array:
    shape: tuple[int, ...] = getattr(sfm, "shape", ())
    if len(shape) == 2:  # before a sparse matrix is written out
        check_size(shape[0])
        packet_count(shape[1])
    try:
        matrix = np.asarray(sfm.toarray() if hasattr(sfm, "toarray") else sfm)
    except ValueError:
        raise InputError("sfm: its rows differ in length") from None
    if matrix.shape == (0,):
        matrix = matrix.reshape(0, 0)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError("sfm: must be a matrix of 0 and 1, with a row for each receiver")
    packet_count(matrix.shape[1])
    lost = matrix == 1
    if len(strays := np.argwhere(~lost & (matrix != 0))):
        n, k = strays[0]
        hint = "; -1 marks an unwanted packet in index coding, a different problem" if matrix[n, k] == -1 else ""
        raise InputError(f"sfm[{n}][{k}]: must be 0 or 1, not {matrix[n, k]}{hint}")
    check_size(len(lost), int(lost.sum()))
    return lost
