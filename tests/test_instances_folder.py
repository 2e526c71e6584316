"""Each file in instances/ shows what its description says."""

import json
import re

import pytest
from support import ROOT, brute_u_q

from dlnc_exact import Instance, classify, solve
from dlnc_exact._explain.api import explain

FILES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "instances").glob("*.json"))}


def load(name):
    return Instance(FILES[name]["wants"], FILES[name]["packets"], name)


@pytest.mark.parametrize("name", FILES)
def test_the_figures_in_a_description_are_true(name):
    instance, description = load(name), FILES[name]["description"]
    assert FILES[name]["format"] == 1 and FILES[name]["name"] == name
    claims = {
        r"Case (\d)": lambda case: classify(instance).case == case,
        r"U_(\d) = (\d)": lambda q, u: solve(instance, q).u_q == u,
        r"K = (\d+)": lambda packets: instance.packets == packets,
        r"(\d+) (?:random )?receivers": lambda receivers: instance.receivers == receivers,
        r"each want (\d) of (\d+)": lambda w, k: set(map(len, instance.wants)) == {w} and instance.packets == k,
        r"uniform matroid U\((\d),(\d)\)": lambda r, k: explain(instance).known_as.startswith(f"U({r},{k})"),
        r"by greed alone": lambda: explain(instance).verdict == "greed",
        r"no graph|only 6 locations": lambda: explain(instance).graphic.u > solve(instance).u_q,
        r"[Nn]o perfect binary": lambda: solve(instance).u_q > instance.w_max,
        r"ternary one|GF\(3\) too": lambda: solve(instance, 3).u_q == instance.w_max,
    }
    found = [(match, holds) for pattern, holds in claims.items() for match in re.finditer(pattern, description)]
    assert found
    for match, holds in found:
        assert holds(*map(int, match.groups())), match[0]


def test_every_case_occurs_over_gf2():
    assert {classify(load(name)).case for name in FILES} == {1, 2, 3, 4}


def test_u36_is_first_perfect_over_gf4():
    assert [brute_u_q(load("u36"), q) for q in (2, 3, 4)] == [4, 4, 3]


def test_the_wheel_is_its_own_obstruction():
    obstruction = explain(load("wheel5")).obstruction
    assert (obstruction.name, len(obstruction.receivers)) == ("the odd wheel with 5 spokes", 10)


def test_non_fano_is_fano_and_one_receiver_more():
    assert len(set(load("non-fano").wants) - set(load("fano").wants)) == 1
    names = [explain(load(name)).known_as for name in ("fano", "non-fano", "pg23")]
    assert names == ["the Fano matroid", "the non-Fano matroid", "the projective plane PG(2,3)"]
