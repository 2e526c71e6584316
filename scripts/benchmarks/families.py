"""Seeded families of instances. Each gives (q, instance) pairs, the instance as a JSON object."""

import random
from collections.abc import Callable, Iterator
from itertools import combinations, product

Drawn = Iterator[tuple[int, dict]]


def erasures(rng: random.Random, packets: int, receivers: int, rate: float) -> dict:
    wants = [[k for k in range(packets) if rng.random() < rate] for _ in range(receivers)]
    return {"name": f"erasures-K{packets}-N{receivers}", "packets": packets, "wants": wants}


def equal_size(rng: random.Random, packets: int, size: int, receivers: int) -> dict:
    wants = [sorted(rng.sample(range(packets), size)) for _ in range(receivers)]
    return {"name": f"equal-K{packets}-w{size}-N{receivers}", "packets": packets, "wants": wants}


def disguised(rng: random.Random, name: str, packets: int, wants: list[tuple[int, ...]]) -> dict:
    """Renumbered and shuffled, with one more packet and two more receivers, so that no pattern is on the surface."""
    numbers = rng.sample(range(packets + 1), packets + 1)
    sets = [[numbers[k] for k in want] for want in wants] + [[numbers[packets], numbers[k]] for k in (0, 1)]
    rng.shuffle(sets)
    return {"name": name, "packets": packets + 1, "wants": sets}


def random_erasures(rng: random.Random) -> Drawn:
    for q, shape in product((2, 3), [(15, 40, 0.2), (32, 1000, 0.2), (64, 200, 0.5), (256, 1000, 0.2)]):
        yield q, erasures(rng, *shape)


def near_threshold(rng: random.Random) -> Drawn:
    shapes = {
        2: [(15, 4, 48), (28, 4, 110), (45, 4, 185), (17, 5, 54), (25, 5, 92), (19, 6, 66), (17, 7, 60)],
        3: [(15, 3, 90), (22, 4, 185), (16, 5, 132)],
        5: [(11, 3, 170), (14, 4, 250)],
    }
    for q, listed in shapes.items():
        yield from ((q, equal_size(rng, *shape)) for shape in listed)


def uniform(rng: random.Random) -> Drawn:
    for q, (packets, size) in product((2, 3, 5), [(9, 3), (12, 5), (17, 4), (24, 3)]):
        yield q, disguised(rng, f"uniform-{size}-of-{packets}", packets, list(combinations(range(packets), size)))


def graphs(rng: random.Random) -> Drawn:
    for q, (vertices, density) in product((2, 3, 5), [(40, 0.5), (125, 0.1), (300, 0.05)]):
        edges = [pair for pair in combinations(range(vertices), 2) if rng.random() < density]
        yield q, disguised(rng, f"graph-{vertices}", vertices, edges)


FAMILIES: dict[str, Callable[[random.Random], Drawn]] = {
    "random erasures": random_erasures,
    "near the threshold": near_threshold,
    "uniform": uniform,
    "graphs": graphs,
}

LONG_REFUTATIONS = [(2, (31, 5, 124)), (2, (24, 6, 94)), (3, (28, 4, 256))]
REFUTED_IN_SECONDS, REFUTED_IN_A_MINUTE = (2, (25, 6, 100)), (2, (34, 5, 136))
OUT_OF_REACH = 2, (40, 5, 170)
