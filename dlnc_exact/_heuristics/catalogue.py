"""The built-in heuristics by name. Each one's module is imported, and so compiled, only when it is used."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from dlnc_exact._runtime.errors import InputError

MAX_SEED = 10**18


class BuiltIn(NamedTuple):
    module: str
    summary: str


BUILT_IN = {
    "algorithm1": BuiltIn("graphic", "the paper's Algorithm 1"),
    "algorithm1-plus": BuiltIn("graphic_plus", "Algorithm 1 with our packet order, location and row to remove"),
    "rlnc": BuiltIn("rlnc", "systematic RLNC, the paper's yardstick; rlnc:7 is the same with seed 7"),
    "first-fit": BuiltIn("first_fit", "each packet takes the least column that works (textbook)"),
    "idnc": BuiltIn("idnc", "strict instantly decodable coding by colouring (textbook)"),
    "innovative": BuiltIn("innovative", "each row innovative for as many receivers as it can be (ours)"),
}


def is_built_in(spec: Any) -> bool:
    return isinstance(spec, str) and (spec in BUILT_IN or spec.startswith("rlnc:"))


def seed_of(name: str) -> int:
    seed = name.partition(":")[2] if ":" in name else "0"
    if not (seed.isdecimal() and len(seed) < 20 and int(seed) <= MAX_SEED):
        raise InputError(f"heuristic {name!r}: the seed must be a whole number from 0 to 10^18, as in rlnc:7")
    return int(seed)


def built_in(name: str) -> Callable[..., Any]:
    """The function from a Batch, q and a Budget to Matrices, which are still to be checked."""
    function = import_module(f"{__package__}.{BUILT_IN[name.partition(':')[0]].module}").matrices
    return partial(function, seed=seed_of(name)) if ":" in name else function


def split_specs(values: Sequence[str]) -> list[str]:
    """Commas part heuristics, except in the name of a file that exists."""
    whole = [os.path.exists(value) or os.path.exists(value.rpartition(":")[0]) for value in values]
    return [
        spec.strip()
        for value, kept in zip(values, whole, strict=True)
        for spec in ([value] if kept else value.split(","))
    ]
