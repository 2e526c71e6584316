"""Algorithm 1, watched one packet at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dlnc_exact._fields.field import Array
from dlnc_exact._heuristics.algorithm1 import PACKET, VERTICES, add_edges, new_graph
from dlnc_exact._instances.arrays import flatten
from dlnc_exact._instances.incidence import wanted_by
from dlnc_exact._instances.instance import Instance
from dlnc_exact._runtime.budget import SLICE, Budget

MAX_LISTED = 300
"""Forbidden locations kept for each step: all of them up to 25 vertices."""


@dataclass(frozen=True)
class Step:
    """One iteration of Algorithm 1, on a graph that has `vertices` vertices before it."""

    packet: int
    vertices: int
    forbidden_count: int
    forbidden: tuple[tuple[int, int], ...]
    """The first 300, in lexicographic order."""
    chosen: tuple[int, int]

    @property
    def new_vertex(self) -> bool:
        return self.chosen[1] == self.vertices


def steps_of(instance: Instance, budget: Budget) -> Iterator[Step]:
    """There are none when nobody wants anything."""
    wants, graph = flatten(instance.wants), new_graph(instance.packets)
    receivers = wanted_by(wants, instance.packets)
    for k in range(instance.packets if instance.w_max else 0):
        budget.check()
        graph.cursor[PACKET], vertices = k, int(graph.cursor[VERTICES])
        while not add_edges(wants.starts, wants.members, receivers, k + 1, graph, 20 * SLICE):
            budget.spend(SLICE)
        a, b = graph.ends[2 * k : 2 * k + 2].tolist()
        yield Step(k, vertices, *_locations(graph.forbidden, vertices), (a, b))


def _locations(bit_sets: Array, vertices: int) -> tuple[int, tuple[tuple[int, int], ...]]:
    """How many locations the symmetric bit matrix holds, and the first of them."""
    rows = bit_sets[: vertices * ((vertices + 63) // 64)].astype("<u8").view(np.uint8).reshape(vertices, -1)
    bits = np.unpackbits(rows, axis=1, count=vertices, bitorder="little")
    listed: list[tuple[int, int]] = []
    for a in range(vertices):
        if len(listed) >= MAX_LISTED:
            break
        listed += [(a, b) for b in (a + 1 + np.flatnonzero(bits[a, a + 1 :])).tolist()]
    return int(np.count_nonzero(bits) - np.count_nonzero(bits.diagonal())) // 2, tuple(listed[:MAX_LISTED])
