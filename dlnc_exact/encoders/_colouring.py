"""Colouring a graph, as CNF. DRAT certificates refer to this formula, clause for clause."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from dlnc_exact._fields.field import Array
from dlnc_exact._runtime.budget import Budget
from dlnc_exact.encoders._formula import TRUE, Formula, require_size


def encode_colouring(
    adjacent: Array, colours: int, order: Sequence[int], clique: int, budget: Budget
) -> tuple[Formula, Array]:
    """Return the formula, and its variable for each vertex and colour. `order` starts with `clique` joined vertices.

    Colours can be renamed so that they first appear in ascending order along `order`. The clique then has the first
    ones, and a later vertex takes a new colour only after the one below it has appeared.
    """
    joined = all(adjacent[a, b] for a, b in combinations(order[:clique], 2))
    if sorted(order) != list(range(len(adjacent))) or not joined or not 0 <= clique <= min(colours, len(order)):
        raise ValueError("the order of the packets does not start with a clique")
    first, second = np.nonzero(np.triu(adjacent, 1))
    require_size((len(first) + 2 * len(adjacent)) * colours)
    formula = Formula(budget)
    has = formula.fresh(len(adjacent), colours)
    formula.add_any(has)
    formula.add(-has[first], -has[second])
    formula.add(has[list(order[:clique]), range(clique)])
    later = has[list(order[clique:]), clique:]
    appeared = formula.fresh(*later.shape)
    earlier = np.concatenate([np.full((1, later.shape[1]), -TRUE), appeared])[:-1]
    formula.add(-appeared, earlier, later)
    formula.add(-later[:, 1:], earlier[:, :-1])
    return formula, has
