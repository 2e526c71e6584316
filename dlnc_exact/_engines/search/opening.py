"""The choice of the first packets to place. They fix the basis, and a good choice shrinks the tree severalfold."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from dlnc_exact._engines.search.descent import EXHAUSTED, FOUND, PAUSED
from dlnc_exact._engines.search.problem import Problem
from dlnc_exact._engines.search.walker import Walker
from dlnc_exact._fields.field import Array
from dlnc_exact._runtime.budget import SLICE

_SHARE = 0.06
"""Of the tree's estimated size, to spend on choosing."""
_MOST_NODES = 50_000_000
_CANDIDATES = 48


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
    """A sample ran into a solution, which the walker now holds."""


def bases(problem: Problem, count: int) -> list[list[int]]:
    """Sets that must be independent, largest and most constrained first."""
    layout = problem.layout
    starts, members = layout.sets
    sizes = np.diff(starts)
    pressure = np.add.reduceat(1 / layout.slackness[members], starts[:-1])
    ranked = np.lexsort((-pressure, -sizes))
    ranked = ranked[(sizes == layout.need)[ranked]][:count]
    return [members[starts[n] : starts[n + 1]].tolist() for n in ranked] or [[int(layout.slackness.argmin())]]


def choose(walker: Walker) -> Generator[int, None, Estimate]:
    """Pick a basis, then the packet after it, each by a tournament of samples."""
    problem = walker.problem
    candidates = bases(problem, _CANDIDATES)
    best = yield from estimate(walker, candidates[0], 100)
    nodes = min(best.size * _SHARE, _MOST_NODES)
    if best.size == np.inf or any(len(twins) == problem.layout.packets for twins in problem.twins):
        return best
    best = yield from _tournament(walker, candidates, 0.7 * nodes, best)
    following = [
        k
        for k in np.argsort(problem.layout.slackness[: problem.layout.packets], kind="stable").tolist()
        if k not in best.opening
    ]
    return (yield from _tournament(walker, [best.opening] + [[*best.opening, k] for k in following], 0.3 * nodes, best))


def _tournament(walker: Walker, field: list[list[int]], nodes: float, best: Estimate) -> Generator[int, None, Estimate]:
    """Successive halving: each round samples those left, with the same total effort, and keeps the best third."""
    per_round = nodes / 3 / best.nodes_per_probe
    field = field[: int(per_round / 20)]
    while len(field) > 1:
        results = []
        for opening in field:
            results.append((yield from estimate(walker, opening, per_round / len(field))))
        results.sort(key=lambda result: result.size)
        best, field = results[0], [result.opening for result in results[: (len(results) + 1) // 3]]
    return best


def estimate(walker: Walker, opening: list[int], probes: float) -> Generator[int, None, Estimate]:
    walker.start(opening, probes)
    spent = 0
    while walker.status == PAUSED and spent < 10_000 * probes:
        nodes = walker.advance(SLICE)
        if walker.status == FOUND:
            raise Solved
        spent += nodes
        yield walker.budget.spend(nodes)
    children = (
        walker.sample.children.copy() if walker.status == EXHAUSTED else np.full_like(walker.sample.children, np.inf)
    )
    return Estimate(opening, children, (spent + 1) / probes)
