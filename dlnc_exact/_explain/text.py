"""An explanation in words."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from dlnc_exact._explain.steps import Step
from dlnc_exact._instances.result import Result
from dlnc_exact._runtime.files import printable

if TYPE_CHECKING:
    from dlnc_exact._explain.explanation import Explanation, Obstruction

_WIDTH = 110
_LOCATIONS_SHOWN = 45
_ITEMS_SHOWN = 100

_VERDICTS = {
    "optimal": "Algorithm 1 is optimal.",
    "greed": "Algorithm 1 lost by its greed alone: another graph is optimal.",
    "graphs": "Algorithm 1 lost because no graph is good enough: its graph is as good as any.",
    "both": "Algorithm 1 lost both ways: another graph is better, and no graph is good enough.",
    None: "Whether Algorithm 1 lost, or why, is left open.",
}
_PARTLY = "Algorithm 1 lost by its greed, at least in part; whether any graph is good enough is left open."


def as_text(explanation: Explanation) -> str:
    sections = (_summary(explanation), _cause(explanation), _verdict(explanation), _steps(explanation.steps))
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _summary(explanation: Explanation) -> Iterator[str]:
    result, instance = explanation.result, explanation.result.instance
    sizes = f"K = {instance.packets}, N = {instance.receivers}, w_max = {result.w_max}"
    yield f"{printable(instance.name)}: {sizes}, {_value(f'U_{result.q}', result.lower, result.upper)}"
    if explanation.known_as:
        yield f"The instance is {explanation.known_as}."
    yield "Packets, receivers and vertices are numbered from 0; the paper numbers them from 1."


def _cause(explanation: Explanation) -> Iterator[str]:
    result = explanation.result
    if explanation.obstruction:
        yield from _obstruction(explanation.obstruction, result)
    elif result.w_max == 0:
        yield "Nobody wants anything, so nothing need be sent."
    elif result.u_q is None:
        yield f"No obstruction was found in time, and no perfect solution over GF({result.q}) either."
    else:
        n = next(n for n, want in enumerate(result.instance.wants) if len(want) == result.w_max)
        wanted = _counted(result.w_max, "packet")
        yield f"No obstruction: a perfect solution exists over GF({result.q}). Receiver {n} alone wants {wanted}."


def _obstruction(found: Obstruction, result: Result) -> Iterator[str]:
    size = f"{_counted(len(found.packets), 'packet')} and {_counted(len(found.receivers), 'receiver')}"
    named = f"{found.name} ({size})" if found.name else size
    yield f"Obstruction: {named}{f', part of {found.part_of}' if found.part_of else ''}."
    yield _field("packets", map(str, found.packets))
    if found.contracted:
        yield _field("contracted", map(str, found.contracted))
    wants = [f"{n}:{{{','.join(map(str, want))}}}" for n, want in zip(found.receivers, found.wants, strict=True)]
    yield _field("receivers", _first(wants, _ITEMS_SHOWN, len(wants)))
    rows, more = found.forces - len(found.contracted), len(found.contracted)
    also = f", and {more} more for what is contracted" if more else ""
    yield f"These receivers need {rows} rows for these packets{also}: U_{result.q} >= {found.forces}."
    if found.minimal:
        yield "It is minimal: deleting a receiver or a packet, or contracting a packet, would force less."
    else:
        yield "It is not shown to be minimal: the time ran out, or a smaller part was too large to decide."


def _verdict(explanation: Explanation) -> Iterator[str]:
    result, graphic, u = explanation.result, explanation.graphic, explanation.result.u_heuristic
    if result.w_max == 0:
        return
    own = "Algorithm 1 ran out of time" if u is None else f"Algorithm 1 gives U = {u}"
    case = f" (Case {result.case})" if result.case else ""
    yield f"{own}{case}. The best graph has {_value('U', graphic.lower, graphic.upper)}."
    better = u is not None and graphic.upper < u
    yield _PARTLY if better and explanation.verdict is None else _VERDICTS[explanation.verdict]
    if better:
        edges = [f"{k}:{_location(edge)}" for k, edge in enumerate(graphic.edges)]
        yield _field("better graph", _first(edges, _ITEMS_SHOWN, len(edges)))


def _steps(steps: Sequence[Step]) -> Iterator[str]:
    if not steps:
        return
    chosen = [_location(step.chosen) + " new vertex" * step.new_vertex for step in steps]
    width = max(map(len, ["chosen", *chosen]))
    yield f"packet  {'chosen':{width}}  forbidden"
    for step, choice in zip(steps, chosen, strict=True):
        listed = list(map(_location, step.forbidden[:_LOCATIONS_SHOWN]))
        everything = step.new_vertex and step.forbidden_count > _LOCATIONS_SHOWN
        words = [f"all {step.forbidden_count}"] if everything else _first(listed, len(listed), step.forbidden_count)
        yield _wrapped(f"{step.packet:6}  {choice:{width}}  ", words or ["none"])


def _value(symbol: str, lower: int, upper: int) -> str:
    return f"{symbol} = {lower}" if lower == upper else f"{symbol} between {lower} and {upper}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _location(edge: tuple[int, int]) -> str:
    return f"({edge[0]},{edge[1]})"


def _first(words: list[str], shown: int, total: int) -> list[str]:
    return words[:shown] + [f"and {total - shown} more"] * (total > shown)


def _field(label: str, words: Iterable[str]) -> str:
    return _wrapped(f"  {label:14}", words)


def _wrapped(head: str, words: Iterable[str]) -> str:
    indent = " " * len(head)
    return textwrap.fill(" ".join(words), _WIDTH, initial_indent=head, subsequent_indent=indent, break_long_words=False)
