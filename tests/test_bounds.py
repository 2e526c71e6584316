"""Reductions and bounds, each against brute force or against codes known to exist."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from support import ask, brute_feasible, dense, equal_size, galois_decodes, proves, reduced, uniform

from dlnc_exact import Instance, solve, verify
from dlnc_exact._bounds import counting
from dlnc_exact._bounds.codes import code_columns
from dlnc_exact._bounds.colouring import ConflictGraph
from dlnc_exact._bounds.contraction import by_contraction
from dlnc_exact._bounds.greedy import construct
from dlnc_exact._bounds.reductions import dominated, lift, peelable, reduce
from dlnc_exact._bounds.uniform import uniform_parts
from dlnc_exact._checker.matrix import unserved_receiver
from dlnc_exact._driver import portfolio
from dlnc_exact._driver.decide import decide
from dlnc_exact._engines import search
from dlnc_exact._instances.families import take_minor
from dlnc_exact._instances.question import Feasible, Infeasible, Minor, Question, Unknown, finish
from dlnc_exact._runtime.budget import Budget


def untidy(rng):
    """A dense part or two, with partial copies of packets and loose ends."""
    instance = dense(rng, *rng.choice([(4, 2), (5, 2), (5, 3), (6, 3)]))
    wants, packets = list(instance.wants), instance.packets
    for _ in range(rng.randrange(3)):
        source = rng.randrange(packets)
        wants += [[packets if k == source else k for k in w] for w in wants if source in w and rng.random() < 0.9]
        wants += [[packets, rng.randrange(packets)]] * (rng.random() < 0.3)
        packets += 1
    if rng.random() < 0.3:
        wants += combinations(range(packets, packets + 3), 2)
    return reduced(Instance(wants))


@pytest.mark.parametrize("q", [2, 3])
def test_reductions_keep_the_answer_and_lift_solutions(q):
    rng, copied, peeled, refuted = random.Random(q), 0, 0, 0
    for _ in range(70):
        instance = untidy(rng)
        for rows in (instance.w_max, instance.w_max + 1) if instance.wants else ():
            sources = [source for _, source in reduce(Question(instance, q, rows)).removed]
            copied, peeled = copied + any(source >= 0 for source in sources), peeled + (-1 in sources)
            answer = ask(lambda question: decide(question, search.attempt), instance, q, rows)
            if isinstance(answer, Feasible):
                assert unserved_receiver(instance, q, answer.matrix) is None
            else:
                refuted += 1
                assert not brute_feasible(instance, q, rows)
                assert proves(answer, instance, q, rows)
    assert min(copied, peeled, refuted) >= 10


def test_the_same_neighbours_do_not_make_a_packet_dominated():
    instance = reduced(Instance([[0, 2, 3], [1, 2], [1, 3]]))
    assert dominated(instance, Budget()) == [(1, 0)]


@pytest.mark.parametrize(("q", "rows"), [(2, 5), (3, 3), (4, 3)])
def test_a_peeled_packet_finds_the_one_point_left(q, rows):
    points = (q**rows - 1) // (q - 1)
    assert peelable(uniform(2, points + 1), q, rows, Budget()) == []
    question = Question(uniform(2, points), q, rows)
    reduction = reduce(question)
    assert not reduction.cores
    assert unserved_receiver(question.instance, q, finish(lift(question, reduction, [])).matrix) is None


def test_components_are_solved_apart():
    instance = Instance([*combinations(range(5), 3), *combinations(range(5, 13), 2)])
    cores = reduce(Question(reduced(instance), 2, 3)).cores
    assert [minor.packets for minor, _ in cores] == [tuple(range(5)), tuple(range(5, 13))]


@pytest.mark.parametrize("q", [2, 3, 4, 27, 257, 65536])
def test_construction_needs_no_table_of_vectors(q):
    rng = random.Random(q)
    instance = Instance([[k for k in range(70) if rng.random() < 0.15] for _ in range(12)], 70)
    answer = ask(lambda question: construct(question, passes=20), instance, q, instance.w_max)
    assert galois_decodes(instance, q, answer.matrix)


def test_construction_gives_up_without_refuting():
    assert ask(lambda question: construct(question, passes=5), uniform(2, 4), 2, 2) == Unknown()


def counting_refutations(q, n, t, rows):
    part, question = Minor(tuple(range(n)), uniform=t), Question(uniform(t, n), q, rows)
    answers = [counting.by_counting(part, q, rows), finish(counting.by_delsarte(question, part))]
    for bound in (counting.sphere_packing, counting.griesmer, counting.residual):
        answers += [Infeasible("", part, proof) for proof in [bound(q, n, t, rows)] if proof]
    return [answer for answer in answers if isinstance(answer, Infeasible)]


@pytest.mark.parametrize(("q", "longest"), [(2, 7), (3, 6), (4, 6)])
def test_counting_bounds_against_brute_force(q, longest):
    kinds = set()
    for n, t in product(range(4, longest + 1), range(2, 5)):
        for rows in range(t, n):
            for refutation in counting_refutations(q, n, t, rows):
                assert not brute_feasible(uniform(t, n), q, rows)
                kinds.add(proves(refutation, uniform(t, n), q, rows))
    assert kinds >= {"sphere-packing", "griesmer", "delsarte"}


# Hamming, Golay, quadratic residue codes, the hexacode, the ovoid and Hill's cap: all meet some bound with equality.
@pytest.mark.parametrize(
    ("q", "n", "k", "d"),
    [
        (2, 15, 11, 3),
        (2, 16, 5, 8),
        (2, 23, 12, 7),
        (2, 24, 12, 8),
        (3, 11, 6, 5),
        (3, 12, 6, 6),
        (3, 13, 3, 9),
        (3, 20, 15, 4),
        (4, 6, 3, 4),
        (4, 17, 13, 4),
        (4, 17, 4, 12),
        (4, 18, 9, 8),
        (4, 26, 21, 4),
    ],
)
def test_no_bound_refutes_a_code_that_exists(q, n, k, d):
    part, question = Minor(tuple(range(n)), uniform=d - 1), Question(Instance([]), q, n - k)
    assert counting.by_counting(part, q, n - k) is None
    assert finish(counting.by_delsarte(question, part)) == Unknown()


def test_the_residual_bound_goes_past_the_others():
    (refutation, _) = counting_refutations(3, 12, 6, 8)
    assert proves(refutation, uniform(6, 12), 3, 8) == "residual"


@pytest.mark.parametrize(("q", "rows", "n", "t"), [(2, 4, 8, 3), (3, 5, 11, 4), (4, 4, 17, 3), (2, 8, 17, 4)])
def test_the_best_short_codes_are_found(q, rows, n, t):
    assert unserved_receiver(uniform(t, n), q, finish(code_columns(q, rows, n, t, Budget(), tries=3000))) is None


def disguised(rng, instance, extra):
    packets = instance.packets + 2
    names = rng.sample(range(packets), packets)
    wants = [[names[k] for k in want] for want in instance.wants] + [rng.sample(range(packets), size) for size in extra]
    rng.shuffle(wants)
    return Instance(wants, packets), sorted(names[: instance.packets])


def test_a_uniform_part_is_found_among_other_receivers():
    instance, packets = disguised(random.Random(1), uniform(4, 11), [2, 3, 4, 4, 5])
    assert Minor(tuple(packets), uniform=4) in uniform_parts(
        take_minor(instance, Minor(tuple(range(13))), Budget()), Budget()
    )
    assert solve(instance, 3).u_q == 5


def chromatic_above(instance, colours):
    def extend(given):
        k = len(given)
        taken = {given[j] for want in instance.wants if k in want for j in want if j < k}
        fresh = range(min(colours, max(given, default=-1) + 2))
        return k == instance.packets or any(extend([*given, c]) for c in fresh if c not in taken)

    return not extend([])


@pytest.mark.parametrize("method", ["by_clique", "_by_mycielski", "_by_sat", "by_colouring"])
def test_colouring_bounds_against_brute_force(method):
    rng, refuted = random.Random(0), 0
    for _ in range(40):
        q = rng.choice([2, 3, 4])
        instance = reduced(Instance([pair for pair in combinations(range(10), 2) if rng.random() < 0.15 * (q + 1)]))
        if method == "_by_mycielski":
            instance = reduced(
                Instance([e for e in mycielskian(2).wants if rng.random() < 0.97] + [rng.sample(range(11), 2)])
            )
        graph = ConflictGraph(Question(instance, q, 2, prove=True))
        if method == "_by_sat":
            finish(graph.by_clique())
        answer, truth = finish(getattr(graph, method)()), chromatic_above(instance, q + 1)
        if isinstance(answer, Infeasible):
            refuted += 1
            assert truth
            assert proves(answer, instance, q, 2)
        elif method in ("_by_sat", "by_colouring"):
            assert unserved_receiver(instance, q, answer.matrix) is None
    assert refuted >= 2


def mycielskian(steps):
    edges, count = [(0, 1)], 2
    for _ in range(steps):
        edges += [(a, count + b) for edge in edges for a, b in (edge, edge[::-1])] + [
            (count + a, 2 * count) for a in range(count)
        ]
        count = 2 * count + 1
    return Instance(edges)


def test_a_triangle_free_graph_of_chromatic_number_8():
    instance, _ = disguised(random.Random(0), mycielskian(6), [])
    assert [(result.u_q, result.lower_by) for result in (solve(instance, 2), solve(instance, 7))] == [
        (4, "mycielski"),
        (2, "w_max"),
    ]


@pytest.mark.parametrize(("q", "rows"), [(4, 3), (7, 4), (9, 6)])
def test_reed_solomon_columns_by_colour(q, rows):
    rng = random.Random(q)
    wants = [[c + (q + 1) * rng.randrange(2) for c in rng.sample(range(q + 1), rows)] for _ in range(60)]
    instance = reduced(Instance(wants))
    assert galois_decodes(instance, q, finish(ConflictGraph(Question(instance, q, rows)).reed_solomon()).matrix)


def test_contraction_against_brute_force():
    rng, refuted = random.Random(5), 0
    for _ in range(40):
        instance, q = reduced(dense(rng, 7, rng.choice([3, 4]))), rng.choice([2, 3])
        answer = ask(lambda question: by_contraction(question, portfolio._refute_link), instance, q, instance.w_max)
        if isinstance(answer, Infeasible):
            refuted += 1
            assert answer.minor.contracted
            assert not brute_feasible(instance, q, instance.w_max)
            assert proves(answer, instance, q, instance.w_max)
    assert refuted >= 10


def test_contraction_finds_an_obstruction_where_no_search_can_go(tmp_path):
    shared = list(range(4, 44))
    wants = [[*pair, *shared] for pair in combinations(range(4), 2)]
    wants += equal_size(random.Random(0), 90, 41, 60).wants
    result = solve(wants, 2, time_limit=60, certify=tmp_path)
    assert (result.u_q, verify(result).status) == (43, "proved")


def test_a_subfield_s_solution_is_embedded():
    instance = reduced(Instance([w for w in combinations(range(30), 3) if len({k % 6 for k in w}) == 3]))
    answer = finish(portfolio._in_subfields(Question(instance, 16, 3)))
    assert np.max(answer.matrix) > 1
    assert unserved_receiver(instance, 16, answer.matrix) is None
