"""What every encoding fixes before it starts, and why no solution is lost.

An invertible change of rows keeps S-1, as does scaling a column. So, in this order:

1. The columns of one Wants set, which are independent, are made the first unit vectors.
2. A change that fixes those takes the next packet's column, if it lies outside their span, to the next unit vector.
   Otherwise rows are scaled until its entries are 0 or 1, and the unit vectors scaled back.
3. Every other column is scaled until its highest nonzero entry is 1.

A Wants set that holds some of the fixed packets is independent exactly when its other columns are, with the fixed
packets' rows left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dlnc_exact._instances.arrays import flatten
from dlnc_exact._instances.families import watched
from dlnc_exact._instances.instance import Instance
from dlnc_exact._runtime.budget import Budget


@dataclass(frozen=True)
class Demand:
    """One receiver's: the columns of `packets`, cut down to `rows`, are independent."""

    packets: tuple[int, ...]
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Frame:
    q: int
    rows: int
    basis: tuple[int, ...]
    """Packet `basis[i]` has unit vector i."""
    free: tuple[int, ...]
    """The other packets, the one of step 2 first."""
    demands: tuple[Demand, ...]

    @property
    def packets(self) -> int:
        return len(self.basis) + len(self.free)


def choose_order(instance: Instance, q: int) -> list[int]:
    """The packets of the most constrained largest Wants set, then the others, most constrained first.

    Integer arithmetic only: an exported formula must come out the same on the machine that reads its model back.
    """
    starts, members = flatten(instance.wants)
    sizes = np.diff(starts)
    weights = np.array([(1 << 20) // q**gap for gap in range(22)])[np.minimum(instance.w_max - sizes, 21)]
    pressure = np.zeros(instance.packets, np.int64)
    np.add.at(pressure, members, np.repeat(weights, sizes))
    by_packet = pressure.tolist()
    largest = [want for want in instance.wants if len(want) == instance.w_max]
    basis = max(largest, key=lambda want: sum(map(by_packet.__getitem__, want)), default=())
    return [*basis, *sorted(set(range(instance.packets)).difference(basis), key=lambda k: (-by_packet[k], k))]


def frame(instance: Instance, q: int, rows: int, order: Sequence[int], budget: Budget) -> Frame:
    """For `rows` ≥ w_max, and an order of all the packets whose first w_max are a Wants set."""
    basis, free = tuple(order[: instance.w_max]), tuple(order[instance.w_max :])
    if sorted(order) != list(range(instance.packets)) or (basis and tuple(sorted(basis)) not in instance.wants):
        raise ValueError("the order of the packets does not start with a largest Wants set")
    place = {k: i for i, k in enumerate(order)}
    demands = []
    for want in watched(instance.wants, budget):
        places = sorted(place[k] for k in want)
        if packets := tuple(order[i] for i in places if i >= len(basis)):
            fixed = {i for i in places if i < len(basis)}
            demands.append(Demand(packets, tuple(row for row in range(rows) if row not in fixed)))
    return Frame(q, rows, basis, free, tuple(demands))
