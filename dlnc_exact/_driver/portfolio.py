"""`auto`: the exact engine and the methods that suit a core's shape take turns, by the work that they book.

No method can stall the others. Only a survey of bounded cost comes before the engine's first turn, and from then on the
engine has about half of the effort or more, until a sample shows that its tree is too large to finish.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import comb, inf

from dlnc_exact._constructions.colouring import reed_solomon
from dlnc_exact._constructions.greedy import keep_constructing
from dlnc_exact._driver.compounds import (
    by_colouring,
    by_patterns,
    classify_part,
    from_code,
    in_subfields,
    is_all_of,
    named_bounds,
    refute_link,
    search_part,
)
from dlnc_exact._engines import cpsat, sat, search
from dlnc_exact._engines.search.spans import MAX_TABLED_POINTS
from dlnc_exact._fields.orders import point_count
from dlnc_exact._instances.conflict_graph import ConflictGraph
from dlnc_exact._instances.families import cost_of_reading
from dlnc_exact._instances.minor import Minor, whole
from dlnc_exact._lower_bounds.classification.attempt import by_smaller_classification
from dlnc_exact._lower_bounds.colouring import SHORT_CLIQUE_SEARCH
from dlnc_exact._lower_bounds.contraction import by_contraction
from dlnc_exact._lower_bounds.counting import by_delsarte
from dlnc_exact._lower_bounds.packing import by_packing
from dlnc_exact._questions.question import Attempt, Question, Unknown
from dlnc_exact._questions.race import Fading, Runner, in_turn, limited, race
from dlnc_exact._reductions.uniform import uniform_parts

_SIDE = 0.01
"""The share of a method that is unlikely to win, beside the search's 1."""
_MOST_FOR_OTHERS = 1.2
"""Their shares together are scaled down to this."""
_SURVEY_NODES, _SURVEY_PASSES = 30_000, 5
"""The survey's head start. A named bound is worth waiting for, as a record holds its whole proof."""
_HOPELESS_TREE, _HOPELESS_WORK = 100_000_000, 10_000_000
"""In a larger tree the search keeps its share for only so many nodes, in which it may well run into a solution."""
_TO_LEAD_WORKERS = 0.25
"""The least share of a search on a cluster, whose workers would otherwise wait for its turns."""
_PATIENCE = 300_000_000
"""With no limit set, the nodes after which methods that could go on for ever give up."""
_SEARCH_LEADS = 20_000_000
_FIRST_TURN = 50_000
"""The clock at which methods that are costly to set up start, so that the engine's first try comes before them."""
_KERNELS_WAIT = 300_000
"""The clock at which methods with kernels of their own start, so that easy instances neither compile nor load those."""
_MANY_PACKETS = 100
"""Past this, the search spends its time far from the cause of a failure, and clause learning has a chance."""


def auto(question: Question) -> Attempt:
    runners: list[Runner] = []
    engine = _Engine(question)
    runners += [Runner(_survey(question, engine, runners)), engine.runner]
    return (yield from race(runners))


class _Engine:
    """The first exact engine whose tables or model fit, with its place in the race."""

    def __init__(self, question: Question) -> None:
        survey = _SURVEY_NODES + cost_of_reading(question.instance, _SURVEY_PASSES)
        self.runner = Runner(self._attempt(question), clock=survey)
        self._hopeless, self._fading = False, Fading(after=0, share=1)
        self._least_share = _TO_LEAD_WORKERS if question.surroundings.executor else 0

    def fade_if_hopeless(self, fading: Fading) -> None:
        self._fading = fading._replace(share=max(fading.share, self._least_share))
        self.runner.fading = self._fading if self._hopeless else None

    def _weigh(self, tree_size: float) -> None:
        self._hopeless = tree_size > _HOPELESS_TREE
        self.fade_if_hopeless(self._fading)

    def _attempt(self, question: Question) -> Attempt:
        answer = yield from search.attempt(question, on_estimate=self._weigh)
        if not isinstance(answer, Unknown):
            return answer
        self._weigh(inf)
        yield _SEARCH_LEADS // 4  # the solvers are slow to load, so the other methods get a start
        later = yield from in_turn([sat.attempt(question), cpsat.attempt(question, first_slice=2_000)])
        return Unknown(f"{answer.reason}; {later.reason}") if isinstance(later, Unknown) else later


def _survey(question: Question, engine: _Engine, runners: list[Runner]) -> Attempt:
    """Look at the core's shape, try what is cheap, and enter the methods that suit it in the race."""
    graph = ConflictGraph(question.instance, question.budget)
    parts = yield from uniform_parts(question.instance, question.budget)
    answer = yield from in_turn([named_bounds(question, graph, parts), reed_solomon(question, graph)])
    if not isinstance(answer, Unknown):
        return answer
    others = list(side_methods(question, graph, parts))
    scale = min(_MOST_FOR_OTHERS / sum(runner.share for runner in others), 1)
    now = engine.runner.clock
    runners += [replace(runner, share=runner.share * scale, clock=runner.clock + now) for runner in others]
    if any(is_all_of(question, part) for part in parts):
        engine.fade_if_hopeless(Fading(after=0, share=_SIDE))
    elif _is_mostly_pairs(question):  # the colouring methods are the better way to a solution too
        engine.fade_if_hopeless(Fading(after=0, share=0.1 * scale))
    else:
        engine.fade_if_hopeless(Fading(after=_HOPELESS_WORK, share=0.1 if _is_structured(question, parts) else scale))
    return answer


def _is_most_of(question: Question, part: Minor) -> bool:
    return 2 * comb(len(part.packets), part.uniform or 0) >= question.instance.receivers


def _is_mostly_pairs(question: Question) -> bool:
    return 2 * list(map(len, question.instance.wants)).count(2) > question.instance.receivers


def _is_structured(question: Question, parts: list[Minor]) -> bool:
    return _is_mostly_pairs(question) or any(_is_most_of(question, part) for part in parts)


def side_methods(question: Question, graph: ConflictGraph, parts: list[Minor]) -> Iterator[Runner]:
    """All but the exact engine, with their shares beside its 1."""
    instance, patience = question.instance, inf if question.budget.ends else _PATIENCE
    mostly_pairs, structured = _is_mostly_pairs(question), _is_structured(question, parts)
    small_space = point_count(question.q, min(question.rows, instance.packets - question.rows)) <= MAX_TABLED_POINTS
    side = _SIDE if small_space or structured else 0.5
    yield Runner(by_colouring(question, graph), share=1 if mostly_pairs else side)
    for part in parts:
        share = 1 if _is_most_of(question, part) else 0.1
        yield Runner(by_delsarte(question, part), share=2 * share)
        yield Runner(search_part(question, part), share=share / 4, clock=_FIRST_TURN)
        yield Runner(classify_part(question, part), share=4 * share, clock=_KERNELS_WAIT)
        yield Runner(by_smaller_classification(question, part), share=2 * share, clock=_KERNELS_WAIT)
        if _is_most_of(question, part):
            yield Runner(limited(from_code(question, part, tries=inf), patience))
    if not mostly_pairs:
        # These two give up soon where they do not suit.
        if not any(is_all_of(question, part) for part in parts):  # else sphere-packing has counted the same
            yield Runner(by_packing(question), share=0.5, clock=SHORT_CLIQUE_SEARCH)
        yield Runner(limited(by_patterns(question, graph), patience), share=0.5, clock=_KERNELS_WAIT)
    yield Runner(limited(keep_constructing(question), patience), share=2 * side, clock=_FIRST_TURN)
    yield Runner(limited(in_subfields(question), patience), share=side)
    yield Runner(limited(by_contraction(question, refute_link), patience), share=side)
    if not structured:
        yield Runner(from_code(question, replace(whole(instance), uniform=instance.w_max), tries=200), share=side)
    if instance.packets > _MANY_PACKETS and small_space and not mostly_pairs:
        yield Runner(sat.attempt(question), share=0.3, clock=_SEARCH_LEADS)
