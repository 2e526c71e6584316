"""The file of the smallest instances on which heuristics are not optimal. It is a file of instances like any other."""

from pathlib import Path
from typing import Any

import orjson

from dlnc_exact._comparison.tally import Comparison
from dlnc_exact._fields.field import Array
from dlnc_exact._instances.instance import Instance
from dlnc_exact._instances.result import case_of
from dlnc_exact._runtime.files import printable, write_whole

MISSES_FORMAT = 1


def miss_record(instance: Instance, q: int, lower: int, upper: int, heuristic: str, matrix: Array) -> dict[str, Any]:
    return {
        "format": MISSES_FORMAT,
        "name": instance.name,
        "packets": instance.packets,
        "wants": instance.wants,
        "q": q,
        "w_max": instance.w_max,
        "lower": lower,
        "upper": upper,
        "heuristic": printable(heuristic),
        "u_heuristic": len(matrix),
        "case": case_of(instance.w_max, lower, upper, len(matrix)),
        "heuristic_matrix": matrix.copy(),
    }


def save_misses(comparison: Comparison, path: Path) -> int:
    """Return how many were written."""
    records = [miss.record for tallies in comparison.tallies.values() for tally in tallies for miss in tally.misses]
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    write_whole(path, b"".join(orjson.dumps(record, option=options) for record in records))
    return len(records)
