"""How the paper is read: a test for each row of the table in docs/problem.md, and the paper's examples."""

import json
import random
from itertools import combinations

import numpy as np
import pytest
from support import ROOT, brute_u_q, dense, equal_size, galois_decodes, galois_field, uniform

from dlnc_exact import Instance, algorithm1, classify, solve, theory
from dlnc_exact._explain.api import explain


def load(name):
    content = json.loads((ROOT / "instances" / f"{name}.json").read_text())
    return Instance(content["wants"], content["packets"], name)


def listing(instance):
    """Algorithm 1 word for word, with vertices from 1. Gives each packet's forbidden locations and edge."""
    vertices, steps = 2, []
    for k in range(instance.packets):
        forbidden = set()
        for want in (want for want in instance.wants if k in want):
            tree = {v: {v} for v in range(1, vertices + 1)}
            for a, b in (steps[j][1] for j in want if j < k):
                tree.update(dict.fromkeys(tree[a] | tree[b], tree[a] | tree[b]))
            forbidden |= {(a, b) for a in tree for b in tree[a] if a < b}
        allowed = [at for at in combinations(range(1, vertices + 1), 2) if at not in forbidden]
        vertices += not allowed
        steps.append((sorted(forbidden), allowed[0] if allowed else (1, vertices)))
    return steps


def from_1(edges):
    return [(a + 1, b + 1) for a, b in edges]


def test_the_cases_do_not_overlap():
    seen = set()
    for seed in range(80):
        rng = random.Random(seed)
        instance = dense(rng, rng.choice([5, 6]), rng.choice([2, 3]))
        u, u_q, w_max = algorithm1(instance).u, brute_u_q(instance, 2), instance.w_max
        holding = [u == w_max, u > w_max == u_q, u == u_q > w_max, u > u_q > w_max]
        assert holding.count(True) == 1 and classify(instance).case == holding.index(True) + 1
        seen.add(holding.index(True) + 1)
    assert seen == {1, 2, 3, 4}


def test_a_case_belongs_to_a_field():
    assert [classify(load("u24"), q).case for q in (2, 3)] == [3, 2]


def test_smallest_indices_are_lexicographic():
    # The last packet may go to (1,4) or (2,3).
    assert from_1(algorithm1([[0, 1, 2], [0, 3], [1, 3]]).edges) == [(1, 2), (1, 3), (1, 4), (1, 4)]


def test_algorithm_1_and_its_steps_follow_the_listing():
    for seed in range(60):
        rng = random.Random(seed)
        instance = equal_size(rng, 12, rng.randint(1, 5), rng.randint(1, 12))
        assert from_1(algorithm1(instance).edges) == [edge for _, edge in listing(instance)]
        steps = explain(instance).steps
        assert [(from_1(step.forbidden), *from_1([step.chosen])) for step in steps] == listing(instance)


def test_packets_go_in_the_given_order():
    trap = load("greedy-trap")
    evens_first = Instance([[k // 2 + 4 * (k % 2) for k in want] for want in trap.wants])
    assert (algorithm1(trap).u, algorithm1(evens_first).u) == (3, 2)


def test_nothing_wanted_needs_no_rows():
    result = classify([[], []], packets=3)
    assert (result.u_heuristic, result.u_q, result.case) == (0, 0, 1)


@pytest.mark.parametrize(("q", "minus_one"), [(2, 1), (3, 2), (4, 1), (9, 2)])
def test_entries_are_one_and_the_fields_minus_one(q, minus_one):
    assert -galois_field(q)(1) == minus_one
    assert algorithm1(load("example3"), q).matrix[:, 3].tolist() == [1, minus_one, 0, 0]


def test_algorithm_1s_u_is_reported_as_it_is_and_has_no_spare_row():
    for seed in range(60):
        rng = random.Random(seed)
        instance = equal_size(rng, 9, rng.randint(1, 4), rng.randint(1, 30))
        matrix = algorithm1(instance).matrix
        assert classify(instance).u_heuristic == len(matrix) == len(theory.drop_spare_rows(instance, matrix))


def test_s2_does_not_make_a_solution_optimal():
    instance = load("u38")
    rows = theory.drop_spare_rows(instance, algorithm1(instance).matrix)
    assert galois_decodes(instance, 2, rows) and (len(rows), solve(instance).u_q) == (8, 4)


def test_the_reconstruction_of_figure_2a_gives_example_3():
    instance = load("example3")
    assert [{k + 1 for k in want} for want in instance.wants] == [{1, 2, 3, 5}, {1, 3, 4}, {2, 4}, {4, 5}]
    steps = explain(instance).steps
    assert from_1(step.chosen for step in steps) == [(1, 2), (1, 3), (1, 4), (2, 3), (1, 5)]
    assert from_1(steps[3].forbidden) == [(1, 2), (1, 3), (1, 4), (2, 4)]
    assert steps[4].forbidden_count == 6 and classify(instance).case == 1


def test_example_1_has_the_one_circuit():
    matrix = algorithm1(load("example3"), 3).matrix
    assert list(theory.Matroid(matrix, 3).circuits()) == [(0, 1, 3)]
    assert not ((matrix[:, 0].astype(int) - matrix[:, 1] + matrix[:, 3]) % 3).any()


def test_example_2_has_no_perfect_binary_solution():
    assert solve(uniform(2, 4)).matrix.shape == (3, 4)


def test_table_1_rank_5_stops_at_6_for_small_fields_only():
    assert [theory.table1(5, q) for q in (2, 3, 4, 5, 7)] == [6, 6, 6, 6, 8]
    assert solve(uniform(5, 7), 7).u_q == 5  # the printed "K' = 6 for q ≥ 4" would deny this
    assert solve(uniform(5, 7), 3).u_q == 6


def test_representable_asks_only_that_independent_sets_stay_so():
    assert [solve(load("fano"), q).u_q for q in (2, 3)] == [3, 3]
    assert [solve(load("non-fano"), q).u_q for q in (2, 3)] == [4, 3]
    assert set(theory.Matroid(solve(load("fano"), 3).matrix, 3).bases()) > set(load("fano").wants)


def test_a_circuit_is_minimal():
    matroid = theory.Matroid(np.array([[1, 1, 0], [0, 0, 1]]))
    assert matroid.rank([0, 1, 2]) == 2  # one less than its size, which is all that the paper asks
    assert list(matroid.circuits()) == [(0, 1)]


def test_u_q_is_not_monotone_in_q():
    assert [solve(load("pg23"), q).u_q for q in (2, 3, 4, 5)] == [5, 3, 4, 3]
