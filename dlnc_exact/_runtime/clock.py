"""A wall clock that stands still while kernels are compiled, since time limits leave that out."""

import time

_paused = 0.0


def now() -> float:
    return time.monotonic() - _paused


def discount(seconds: float) -> None:
    global _paused
    _paused += seconds
