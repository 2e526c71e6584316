"""The peer: the problem written down as it is defined, with no reduction or bound.

Unless the paper's heuristic is perfect, it asks for each U that every combination of columns inside a Wants set be
nonzero: as XOR clauses on CaDiCaL over GF(2), as remainders on CP-SAT over other prime fields. It is called as
`direct.py FILE Q SECONDS`, and writes `name`, `u_q` and `seconds` for each line of the file.
"""

import json
import sys
import time
from collections.abc import Iterator
from functools import cache
from itertools import combinations, count, product

Wants = list[list[int]]


def heuristic_rows(packets: int, wants: Wants, deadline: float) -> int:
    vertices, forests = 2, [(set(want), {}) for want in wants]  # each forest maps a vertex to its tree
    for k in range(packets):
        on_time(deadline)
        affected = [forest for wanted, forest in forests if k in wanted]
        pairs = combinations(range(vertices), 2)
        a, b = next(((a, b) for a, b in pairs if not any(b in trees.get(a, ()) for trees in affected)), (0, vertices))
        vertices = max(vertices, b + 1)
        for trees in affected:
            tree = trees.get(a, {a}) | trees.get(b, {b})
            trees.update(dict.fromkeys(tree, tree))
    return vertices - 1


def on_time(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return left


def combinations_within(wants: Wants, q: int, deadline: float) -> Iterator[tuple[tuple[int, int], ...]]:
    seen = set()
    for want in wants:
        for packets in (packets for size in range(len(want)) for packets in combinations(sorted(want), size + 1)):
            if packets not in seen:
                seen.add(packets)
                for factors in product(range(1, q), repeat=len(packets) - 1):
                    on_time(deadline)
                    yield tuple(zip(packets, (1, *factors), strict=True))


def on_cadical(wants: Wants, rows: int, deadline: float) -> bool:
    from pysat.solvers import Cadical195

    fresh, solver = count(1), Cadical195()

    @cache
    def total(terms: tuple[tuple[int, int], ...]) -> list[int]:
        bits = [next(fresh) for _ in range(rows)]
        for gate in zip(bits, total(terms[:-1]), total(terms[-1:]), strict=True) if len(terms) > 1 else ():
            for signs in ((-1, 1, 1), (1, -1, 1), (1, 1, -1), (-1, -1, -1)):
                solver.add_clause([gate[0] * signs[0], gate[1] * signs[1], gate[2] * signs[2]])
        return bits

    with solver:
        for terms in combinations_within(wants, 2, deadline):
            solver.add_clause(total(terms))
        for (unit, k), row in product(enumerate(max(wants, key=len)), range(rows)):
            solver.add_clause([total(((k, 1),))[row] * (1 if row == unit else -1)])
        verdict = None
        while verdict is None:
            on_time(deadline)
            solver.conf_budget(5_000)
            verdict = solver.solve_limited()
        return verdict


def on_cp_sat(wants: Wants, q: int, rows: int, deadline: float) -> bool:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    entry = cache(lambda row, k: model.new_int_var(0, q - 1, f"c{row},{k}"))
    for terms in combinations_within(wants, q, deadline):
        remainders = [model.new_int_var(0, q - 1, "") for _ in range(rows)]
        for row, remainder in enumerate(remainders):
            model.add_modulo_equality(remainder, sum(factor * entry(row, k) for k, factor in terms), q)
        model.add(sum(remainders) > 0)
    for (unit, k), row in product(enumerate(max(wants, key=len)), range(rows)):
        model.add(entry(row, k) == int(row == unit))
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, on_time(deadline)
    if (status := solver.solve(model)) == cp_model.UNKNOWN:
        raise TimeoutError
    return status != cp_model.INFEASIBLE


def least_rows(packets: int, wants: Wants, q: int, deadline: float) -> int:
    upper = heuristic_rows(packets, wants, deadline)
    for rows in range(max(map(len, wants)), upper):
        if on_cadical(wants, rows, deadline) if q == 2 else on_cp_sat(wants, q, rows, deadline):
            return rows
    return upper


def main(path: str, q: str, seconds: str) -> None:
    with open(path) as lines:
        for instance in map(json.loads, lines):
            started = time.monotonic()
            try:
                u_q = least_rows(instance["packets"], instance["wants"], int(q), started + float(seconds))
            except TimeoutError:
                u_q = None
            print(json.dumps({"name": instance["name"], "u_q": u_q, "seconds": time.monotonic() - started}))


if __name__ == "__main__":
    main(*sys.argv[1:])
