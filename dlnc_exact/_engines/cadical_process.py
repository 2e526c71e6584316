"""The calls that run in CaDiCaL's child process, which holds one solver at a time and imports next to nothing."""

import os
from array import array
from typing import Any

from dlnc_exact._runtime import deflate

_MAX_BINARY_PROOF = 40_000_000
"""Reading a DRAT proof out, and checking it, takes up to twenty times its size in memory."""

_solver: Any = None


def load(blocks: list[tuple[int, bytes]], prove: bool) -> None:
    from pysat.solvers import Cadical195

    global _solver
    if _solver is not None:
        _solver.delete()
    _solver = Cadical195(with_proof=prove)
    add = _solver.add_clause
    for length, literals in blocks:
        for clause in zip(*[iter(array("i", literals))] * length, strict=True):
            add(clause)


def run(conflicts: int) -> list[int] | bool | None:
    """A model, False for a refutation, or None if the conflicts ran out."""
    _solver.conf_budget(conflicts)
    verdict = _solver.solve_limited()
    return _solver.get_model() if verdict is True else verdict


def proof() -> bytes | None:
    """The refutation as DRAT text, compressed; None if it is too long."""
    if os.fstat(_solver.prfile.fileno()).st_size > _MAX_BINARY_PROOF:
        return None
    return deflate.piece("\n".join([*_solver.get_proof(), "0\n"]).encode(), repetitive=True)
