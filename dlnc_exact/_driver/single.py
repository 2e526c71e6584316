"""One instance over one field, from start to Result."""

from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from dlnc_exact._driver.bracket import Bracket, Work, close_in, construct_greedily
from dlnc_exact._driver.settings import ALGORITHM1, Settings
from dlnc_exact._fields.field import Array
from dlnc_exact._heuristics.algorithm1 import grow_graph
from dlnc_exact._instances.instance import Instance
from dlnc_exact._instances.question import Feasible
from dlnc_exact._instances.result import Result
from dlnc_exact._runtime.budget import Budget, OutOfBudget


@dataclass(frozen=True)
class Head:
    """What the first try at a small instance gave."""

    u_algorithm1: int
    matrix: Array
    """Checked already."""
    seconds: float


def settle(instance: Instance, q: int, settings: Settings, head: Head | None = None) -> tuple[Result, bytes | None]:
    """Return the result, and with `settings.prove` the content of its certificate if it needs and has one."""
    budget = Budget(settings.limits, already=head.seconds if head else 0.0)
    bracket = Bracket(instance, q, budget, head.matrix if head else None)
    u_heuristic = head.u_algorithm1 if head and settings.heuristic == ALGORITHM1 else None
    notes = []
    with suppress(OutOfBudget):
        if head is None:
            u_heuristic = _run(_algorithm1(bracket))
        if settings.engine == "auto":
            _run(construct_greedily(bracket))
        _run(close_in(bracket, settings.engine, settings.wants_proof, settings.threads))
    refutation = bracket.refutations.get(bracket.lower - 1)
    lower_by = refutation.by if refutation else "w_max"
    if bracket.lower < bracket.upper:
        notes += bracket.reasons or ["out of time"]
    heuristic = settings.heuristic
    return Result(
        instance,
        q,
        bracket.lower,
        lower_by,
        bracket.matrix,
        budget.elapsed,
        heuristic,
        u_heuristic if heuristic else None,
        notes=tuple(notes),
    ), None


def _algorithm1(bracket: Bracket) -> Generator[int, None, int]:
    solution = yield from grow_graph(bracket.instance, bracket.q, bracket.budget)
    bracket.offer(Feasible(solution.matrix))
    return solution.u


def _run(work: Work | Generator[int, None, Any]) -> Any:
    with closing(work):
        try:
            while True:
                next(work)
        except StopIteration as stop:
            return stop.value
