"""Compiling every kernel of the solver at once, on the first run, so that no later run stops to compile."""

from functools import cache

from dlnc_exact._driver.quick import first_try
from dlnc_exact._instances.arrays import batch_of
from dlnc_exact._instances.instance import Instance


@cache
def warm_up() -> None:
    first_try(batch_of([Instance([[0, 1], [0, 2], [1, 2]])]), 2)
