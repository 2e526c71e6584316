"""The choice of the first packets to place. They fix the basis, and a good choice shrinks the tree severalfold."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from dlnc_exact._engines.search.descent import EXHAUSTED, FOUND, PAUSED
from dlnc_exact._engines.search.problem import Problem
from dlnc_exact._engines.search.walker import Walker, side_by_side
from dlnc_exact._fields.field import Array
from dlnc_exact._runtime.budget import SLICE

CANDIDATES = 48
_SHARE = 0.06
"""Of the tree's estimated size, to spend on choosing."""
_MOST_NODES = 50_000_000
_MOST_NODES_PER_PROBE = 10_000


@dataclass(frozen=True)
class Estimate:
    opening: list[int]
    children: Array
    """By depth; all infinite if the sample itself proved too large."""
    nodes_per_probe: float

    @property
    def size(self) -> float:
        return float(self.children.sum())


class Solved(Exception):
    """A sample ran into a solution."""

    def __init__(self, walker: Walker) -> None:
        self.walker = walker


def bases(problem: Problem, count: int) -> list[list[int]]:
    """Sets that must be independent, largest and most constrained first."""
    layout = problem.layout
    starts, members = layout.sets
    sizes = np.diff(starts)
    pressure = np.add.reduceat(1 / layout.slackness[members], starts[:-1])
    ranked = np.lexsort((-pressure, -sizes))
    ranked = ranked[(sizes == layout.need)[ranked]][:count]
    return [members[starts[n] : starts[n + 1]].tolist() for n in ranked] or [[int(layout.slackness.argmin())]]


def choose(walkers: list[Walker]) -> Generator[int, None, Estimate]:
    """Pick a basis, then the packet after it, each by a tournament of samples. More walkers only make it quicker."""
    problem, packets = walkers[0].problem, walkers[0].problem.layout.packets
    candidates = bases(problem, CANDIDATES)
    (best,) = yield from estimates(walkers, candidates[:1], 100)
    if best.size == np.inf or any(len(twins) == packets for twins in problem.twins):
        return best
    nodes = min(best.size * _SHARE, _MOST_NODES)
    best = yield from _tournament(walkers, candidates, 0.7 * nodes, best)
    ranked = np.argsort(problem.layout.slackness[:packets], kind="stable").tolist()
    longer = [[*best.opening, k] for k in ranked if k not in best.opening]
    return (yield from _tournament(walkers, [best.opening, *longer], 0.3 * nodes, best))


def _tournament(
    walkers: list[Walker], field: list[list[int]], nodes: float, best: Estimate
) -> Generator[int, None, Estimate]:
    """Successive halving: each round samples those left, with the same total effort, and keeps the best third."""
    per_round = nodes / 3 / best.nodes_per_probe
    field = field[: int(per_round / 20)]
    while len(field) > 1:
        results = yield from estimates(walkers, field, per_round / len(field))
        results.sort(key=lambda result: result.size)
        best, field = results[0], [result.opening for result in results[: (len(results) + 1) // 3]]
    return best


def estimates(
    walkers: list[Walker], openings: list[list[int]], probes: float, seed: int = 0
) -> Generator[int, None, list[Estimate]]:
    results = []
    for first in range(0, len(openings), len(walkers)):
        group = dict(zip(walkers, openings[first:], strict=False))
        spent = dict.fromkeys(group, 0)
        for number, (walker, opening) in enumerate(group.items(), first):
            walker.start(opening, probes, seed=seed + int(probes) + number)
        while busy := [w for w in group if w.status == PAUSED and spent[w] < _MOST_NODES_PER_PROBE * probes]:
            nodes = side_by_side(lambda walker: walker.advance(SLICE), busy)
            for walker, amount in zip(busy, nodes, strict=True):
                if walker.status == FOUND:
                    raise Solved(walker)
                spent[walker] += amount
            yield busy[0].budget.spend(sum(nodes))
        for walker, opening in group.items():
            children = walker.sample.children + (0 if walker.status == EXHAUSTED else np.inf)
            results.append(Estimate(opening, children, (spent[walker] + 1) / probes))
    return results
