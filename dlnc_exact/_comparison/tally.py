"""What a comparison has seen so far. Its size does not grow with the number of instances."""

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from dlnc_exact._comparison.statistics import Mean

SHOWN_FAILURES = 3


class Failure(NamedTuple):
    position: int
    instance: str
    problem: str


class Miss(NamedTuple):
    """An instance on which a heuristic is not optimal."""

    size: tuple[int, int, int, int]
    """Packets, receivers, losses and position: the order of smallness."""
    record: dict[str, Any]


class _Sums:
    def add(self, other: Any) -> None:
        for each in fields(other):
            setattr(self, each.name, getattr(self, each.name) + getattr(other, each.name))


@dataclass
class Truth(_Sums):
    """All instances over one field."""

    w_max: Mean = field(default_factory=Mean)
    lower: Mean = field(default_factory=Mean)
    upper: Mean = field(default_factory=Mean)
    open: int = 0
    reused: int = 0


@dataclass
class Tally(_Sums):
    """One heuristic over one field. The means and Cases are over the instances where its matrix passed the check."""

    u: Mean = field(default_factory=Mean)
    least_gap: Mean = field(default_factory=Mean)
    most_gap: Mean = field(default_factory=Mean)
    density: Mean = field(default_factory=Mean)
    delay: Mean = field(default_factory=Mean)
    cases: Counter[int | None] = field(default_factory=Counter)
    failed: int = 0
    out_of_time: int = 0
    """Of those that failed."""
    seconds: float = 0.0
    failures: list[Failure] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)


@dataclass
class Comparison:
    """For each field, the truth and a tally for each heuristic."""

    names: list[str]
    keep: int = 0
    """How many of the smallest misses each tally holds."""
    truths: dict[int, Truth] = field(default_factory=dict)
    tallies: dict[int, list[Tally]] = field(default_factory=dict)

    def add(self, q: int, truth: Truth, tallies: list[Tally]) -> None:
        self.truths.setdefault(q, Truth()).add(truth)
        for total, part in zip(self.tallies.setdefault(q, [Tally() for _ in self.names]), tallies, strict=True):
            total.add(part)
            total.failures = sorted(total.failures)[:SHOWN_FAILURES]
            total.misses = sorted(total.misses, key=lambda miss: miss.size)[: self.keep]

    @property
    def complete(self) -> bool:
        failed = any(tally.failed for tallies in self.tallies.values() for tally in tallies)
        return not failed and not any(truth.open for truth in self.truths.values())
