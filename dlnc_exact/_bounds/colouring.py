"""Bounds from colouring the conflict graph.

From below: two packets that one receiver wants get different points, so the points colour the graph. From above:
if each colour gets a column of a matrix in which any w_max columns are independent, every receiver is served.
"""

from collections.abc import Generator
from dataclasses import replace
from functools import cached_property

import numpy as np

from dlnc_exact._bounds import tabu
from dlnc_exact._bounds.cliques import large_clique, mycielski_image
from dlnc_exact._bounds.greedy import fit_columns
from dlnc_exact._engines import cadical
from dlnc_exact._fields.field import ENTRY, Array, field
from dlnc_exact._fields.orders import point_count
from dlnc_exact._fields.space import entries_of, point_vectors
from dlnc_exact._instances.families import conflicts
from dlnc_exact._instances.question import Attempt, Feasible, Infeasible, Minor, Proof, Question, Unknown, whole
from dlnc_exact._instances.race import Runner, race
from dlnc_exact._runtime.errors import TooLargeError
from dlnc_exact.encoders._colouring import encode_colouring

_QUICK = 20_000
_SAT_WAITS = 300_000
"""Nodes that the others get before a SAT solver is started."""


class ConflictGraph:
    """The colouring methods for one question, which share the graph."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.points = point_count(question.q, question.rows)
        self.clique: list[int] = []

    @cached_property
    def neighbours(self) -> list[int]:
        return conflicts(self.question.instance, self.question.budget)

    @cached_property
    def adjacent(self) -> Array:
        count = len(self.neighbours)
        rows = np.frombuffer(b"".join(mask.to_bytes(count // 8 + 1, "little") for mask in self.neighbours), np.uint8)
        return np.unpackbits(rows.reshape(count, -1), axis=1, count=count, bitorder="little").astype(bool)

    def reed_solomon(self) -> Attempt:
        """With at most q + 1 colours: any U columns of the extended Reed-Solomon matrix are independent."""
        instance, q, rows = self.question.instance, self.question.q, self.question.rows
        if instance.w_max > q + 1 or rows == 1:
            return Unknown()
        colour = yield from tabu.colouring(self.adjacent, q + 1, self.question.budget, _QUICK // 10)
        if colour is None:
            return Unknown()
        matrix = field(q).power(colour % q, np.arange(rows)[:, None]).astype(ENTRY)
        matrix[:, colour == q] = np.eye(rows, dtype=ENTRY)[:, -1:]
        return Feasible(matrix)

    def by_clique(self, nodes: int = _QUICK) -> Attempt:
        question = self.question
        if question.instance.packets <= self.points:
            return Unknown()
        self.clique = yield from large_clique(self.neighbours, self.points + 1, question.budget, nodes)
        if len(self.clique) <= self.points:
            return Unknown()
        inequality = f"{len(self.clique)} > ({question.q}^{question.rows} - 1) / {question.q - 1}"
        return Infeasible("clique", Minor(tuple(self.clique), uniform=2), Proof("clique", {"inequality": inequality}))

    def by_colouring(self) -> Attempt:
        """Decide whether the points can colour the graph; for pairs only, that is the whole question."""
        if self.question.instance.packets <= self.points:
            return Unknown()
        runners = [
            Runner(self._by_tabu(), share=2),
            Runner(self.by_clique(200 * _QUICK), share=0.1, clock=_QUICK),
            Runner(self._by_mycielski(), share=0.5, clock=_QUICK),
            Runner(self._by_sat(), share=2, clock=_SAT_WAITS),
        ]
        answer = yield from race(runners)
        if not isinstance(answer, Feasible) or self.question.instance.w_max <= 2:
            return answer
        # The colouring serves every pair. Where few receivers want more, it is a good start.
        return (yield from fit_columns(self.question, whole(self.question.instance), answer.matrix, shuffle=False))

    def _coloured(self, colour: Array) -> Feasible:
        q, rows = self.question.q, self.question.rows
        return Feasible(entries_of(np.random.default_rng(0).permutation(point_vectors(q, rows))[colour], q, rows))

    def _by_tabu(self) -> Attempt:
        """Ever longer runs, since the lengths of successful ones vary widely."""
        for seed in range(16):
            colour = yield from tabu.colouring(self.adjacent, self.points, self.question.budget, _QUICK << seed, seed)
            if colour is not None:
                return self._coloured(colour)
        return Unknown()

    def _by_mycielski(self) -> Attempt:
        found = yield from mycielski_image(self.neighbours, self.points, self.question.budget)
        if found is None:
            return Unknown()
        clique, images = found
        packets, steps = sorted(set(images)), self.points + 1 - clique
        inequality = f"a clique of {clique} and {steps} Mycielski steps need more than {self.points} colours"
        details = {"inequality": inequality, "clique": clique, "images": list(map(packets.index, images))}
        return Infeasible("mycielski", Minor(tuple(packets)), Proof("mycielski", details))

    def _by_sat(self) -> Attempt:
        question, clique = self.question, self.clique[: self.points]
        order = yield from self._most_joined_first(clique)
        try:
            formula, has = encode_colouring(self.adjacent, self.points, order, len(clique), question.budget)
        except TooLargeError:
            return Unknown()
        verdict = yield from cadical.solve(formula, question.budget, question.prove)
        if isinstance(verdict, cadical.Model):
            return self._coloured(np.isin(has, verdict.literals).argmax(axis=1))
        if isinstance(verdict, Unknown):
            return verdict
        inequality = f"the conflict graph needs more than {self.points} colours"
        proof = Proof("colouring", {"inequality": inequality, "order": order, "clique": len(clique)})
        proved = replace(proof, payload=[verdict.drat]) if verdict.drat is not None else None
        return Infeasible("colouring", whole(question.instance), proved)

    def _most_joined_first(self, clique: list[int]) -> Generator[int, None, list[int]]:
        """Each next vertex has the most neighbours among those before it, so that breaking symmetry bites early."""
        count, order = len(self.adjacent), []
        score = self.adjacent.sum(axis=1).astype(np.int64)
        for place in range(count):
            order.append(v := clique[place] if place < len(clique) else int(score.argmax()))
            score += count * self.adjacent[v]
            score[v] = -2 * count * count
        yield self.question.budget.spend(100 * count)
        return order
