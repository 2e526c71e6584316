"""Cutting the draws that are left into tasks. The cuts follow the clock and the workers; the rows do not."""

import time
from collections import Counter
from math import ceil

from dlnc_exact._datasets.layout import Span
from dlnc_exact._datasets.ledger import Ledger, Write
from dlnc_exact._datasets.recipe import Recipe, shard_size
from dlnc_exact._datasets.tasks import Piece, Task

ATTEMPTS = 3

_FIRST_DRAWS = 1_024
_SHORTEST, _USUAL, _LONGEST = 0.03, 1.0, 300.0
"""Seconds for a task. Past the usual, they grow with the run: few files, and an interruption loses little of it."""


class Schedule:
    def __init__(self, recipe: Recipe, ledgers: list[Ledger]) -> None:
        self.recipe, self.ledgers = recipe, ledgers
        self.active = {ledger.point: ledger for ledger in ledgers if not ledger.finished}
        self._crashes: Counter[tuple[int, int]] = Counter()
        self._began = time.monotonic()

    def next_task(self, slots: int) -> Task | None:
        """From the first point that nobody works on, or else the one with the fewest workers."""
        best = None
        for ledger in self.active.values():
            if (gap := ledger.first_gap()) and (len(ledger.waiting) < 2 * slots or gap.start == ledger.frontier):
                if not ledger.out:
                    return self._cut(ledger, gap, slots)
                if best is None or len(ledger.out) < len(best[0].out):
                    best = ledger, gap
        return self._cut(*best, slots) if best else None

    def returned(self, task: Task, piece: Piece, write: Write) -> None:
        ledger = self.ledgers[task.span.point]
        ledger.out.remove(task.span)
        ledger.pace = max(piece.seconds / (piece.span.end - piece.span.start), 1e-7)
        ledger.accept(piece, write)
        if ledger.finished:
            self.active.pop(ledger.point, None)

    def crashed(self, task: Task, cause: str) -> None:
        """Its draws become a gap again, to be handed out anew."""
        point, start, end = task.span
        self.ledgers[point].out.remove(task.span)
        self._crashes[point, start] += 1
        if self._crashes[point, start] == ATTEMPTS and point in self.active:
            raise ChildProcessError(
                f"a worker crashed {ATTEMPTS} times ({cause}) on instances {start} to {end - 1} of {task.model.label}; "
                "if memory ran short, run the command again with fewer workers: the finished shards are kept"
            )

    def _cut(self, ledger: Ledger, gap: Span, slots: int) -> Task:
        seconds = min(max((time.monotonic() - self._began) / 20, _USUAL), _LONGEST)
        span = gap._replace(end=min(gap.end, gap.start + self._size(ledger, gap, slots, seconds)))
        ledger.out.add(span)
        return Task(span, ledger.model, self.recipe.seed, self.recipe.labels, ledger.quota, 2 * seconds)

    def _size(self, ledger: Ledger, gap: Span, slots: int, seconds: float) -> int:
        left, sharing = ledger.limit - gap.start, ceil(slots / len(self.active))
        if not self.recipe.labels.cases:
            largest = shard_size(ledger.model, self.recipe.labels)
        elif ledger.kept:  # as many draws as should fill a shard, and the count
            largest = shard_size(ledger.model, self.recipe.labels) * ledger.drawn // ledger.kept
            left = min(left, 2 * ledger.quota * ledger.drawn // ledger.kept)
        else:
            largest = left
        if ledger.pace is None:
            return min(_FIRST_DRAWS, largest, ceil(left / sharing))
        # Tasks shrink towards the end, so that the workers finish together.
        share = left if sharing == 1 else max(left / (2 * sharing), _SHORTEST / ledger.pace)
        return ceil(min(largest, share, seconds / ledger.pace))
