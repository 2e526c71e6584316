"""`compare` for Python."""

import os
from collections import deque
from collections.abc import Iterable
from typing import Any

from dlnc_exact._comparison.campaign import Labelled, make_plan, run
from dlnc_exact._comparison.summary import rows_of
from dlnc_exact._comparison.tally import Comparison
from dlnc_exact._fields.orders import field_order
from dlnc_exact._instances.instance import as_instance


def compare(
    instances: Iterable[Any], heuristics: Any = None, q: int = 2, *, time_limit: float | None = None
) -> list[dict[str, Any]]:
    """Score heuristics against U_q. Return a dict for each, with the columns of `compare --format csv`.

    Each instance is anything that `solve` takes. `heuristics` holds names and functions; the default is all that are
    built in.

    >>> [row["mean_u"] for row in compare([[[0, 1], [0, 2], [1, 2]]], ["algorithm1", "idnc"])]
    [2.0, 3.0]
    """
    alone = isinstance(heuristics, str | os.PathLike) or callable(heuristics)
    plan = make_plan([heuristics] if alone else heuristics, time_limit)
    comparison = Comparison(list(plan.names))
    labelled = (Labelled(position, as_instance(instance), {}) for position, instance in enumerate(instances))
    deque(run(comparison, labelled, [field_order(q)], plan), maxlen=0)
    return rows_of(comparison)
