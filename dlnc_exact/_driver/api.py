"""`solve` and `classify` for Python."""

import os
from pathlib import Path
from typing import Any

from dlnc_exact._driver.batch import solve_all
from dlnc_exact._driver.settings import ALGORITHM1, Settings
from dlnc_exact._fields.orders import field_order
from dlnc_exact._instances.instance import as_instance
from dlnc_exact._instances.result import Result
from dlnc_exact._runtime.budget import Limits


def solve(
    instance: Any,
    q: int = 2,
    *,
    packets: int | None = None,
    engine: str = "auto",
    time_limit: float | None = None,
    jobs: int = 1,
    certify: str | os.PathLike[str] | None = None,
    cross_check: bool = False,
    graphic: bool = False,
) -> Result:
    """Find U_q, or true bounds on it if the time runs out.

    `instance` is an Instance, a list of Wants sets, or a state feedback matrix as a numpy array. The keywords are
    the command line's flags. Bad input raises InputError, and a failed check CheckError.

    >>> solve([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]).u_q
    3
    """
    folder = None if certify is None else Path(certify)
    settings = Settings(engine, Limits(time_limit), jobs, certify=folder, cross_check=cross_check, graphic=graphic)
    return _one(instance, packets, q, settings)


def classify(
    instance: Any,
    q: int = 2,
    *,
    packets: int | None = None,
    heuristic: Any = ALGORITHM1,
    engine: str = "auto",
    time_limit: float | None = None,
    jobs: int = 1,
    certify: str | os.PathLike[str] | None = None,
    cross_check: bool = False,
) -> Result:
    """As `solve`, with the heuristic's U and the paper's Case. `heuristic` is a name or a function.

    >>> classify([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]], q=3).case
    2
    """
    folder = None if certify is None else Path(certify)
    settings = Settings(engine, Limits(time_limit), jobs, heuristic, certify=folder, cross_check=cross_check)
    return _one(instance, packets, q, settings)


def _one(instance: Any, packets: int | None, q: int, settings: Settings) -> Result:
    (outcome,) = solve_all([[as_instance(instance, packets)]], [field_order(q)], settings)
    if not isinstance(outcome, Result):
        raise outcome
    return outcome
