"""The least number of coded transmissions for a linear network coded broadcast, with proofs.

The public API is `__all__` here, in `dlnc_exact.theory` and in `dlnc_exact.encoders`. Names load on first use, so
importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dlnc_exact._version import __version__

if TYPE_CHECKING:
    from dlnc_exact._driver.api import classify, solve
    from dlnc_exact._heuristics.algorithm1 import GraphicSolution, algorithm1
    from dlnc_exact._instances.instance import Instance
    from dlnc_exact._instances.result import Result
    from dlnc_exact._runtime.errors import CheckError, InputError, TooLargeError

_HOMES = {
    "CheckError": "_runtime.errors",
    "GraphicSolution": "_heuristics.algorithm1",
    "InputError": "_runtime.errors",
    "Instance": "_instances.instance",
    "Result": "_instances.result",
    "TooLargeError": "_runtime.errors",
    "algorithm1": "_heuristics.algorithm1",
    "classify": "_driver.api",
    "solve": "_driver.api",
}

__all__ = [
    "CheckError",
    "GraphicSolution",
    "InputError",
    "Instance",
    "Result",
    "TooLargeError",
    "__version__",
    "algorithm1",
    "classify",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
