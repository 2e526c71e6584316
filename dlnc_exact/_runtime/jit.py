"""How kernels are compiled and cached.

Kernels allocate nothing (callers pass their scratch arrays in), so they are compiled without numba's reference
counting, which otherwise costs more than a small function does. They release the GIL. Ctrl-C does not stop compiled
code, so a kernel that can run long takes an allowance of work and can be resumed.
"""

import contextlib
import hashlib
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.extending import register_jitable

from dlnc_exact._runtime import clock, notices

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

compiled = 0
"""How many kernels this process has had to compile."""


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _open_cache(function)
    return cast(F, dispatcher)


def step(function: F) -> F:
    """Compile a function into each kernel that calls it."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def subroutine(function: F) -> F:
    """As `step`, for code that is large or rare, and better called than inlined."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def _open_cache(function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError):
        return _Cache(function)
    # Neither the package's folder nor the user's cache is writable.
    with contextlib.suppress(RuntimeError, OSError):
        from dlnc_exact._runtime.files import private_temporary_folder

        numba.config.CACHE_DIR = str(private_temporary_folder())
        return _Cache(function)
    return caching.NullCache()


class _Cache(caching.FunctionCache):
    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba watches only a kernel's own file, and would keep running an old copy of a step from another.
        return (*super()._index_key(sig, codegen), _sources_digest(self._py_func.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler: half of a run's start-up, and not needed to load machine code.
        loaded = None
        with contextlib.suppress(Exception):  # an unreadable entry is a miss
            loaded = self._load_overload(sig, target_context)
        # Two processes that compile at once can leave one signature's code filed under another.
        if loaded is not None and tuple(loaded.signature.args) == tuple(sig):
            return loaded
        _note_miss()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(sig, data)


def _note_miss() -> None:
    global compiled
    compiled += 1
    if compiled == 1:
        notices.tell("compiling for this machine; this happens once and takes under half a minute")


@cache
def _sources_digest(module: str) -> str:
    """Digest a module's source, and that of each module from which it imports compiled code."""
    digest = hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes())
    owners = {getattr(value, "__module__", "") for value in vars(sys.modules[module]).values() if callable(value)}
    for owner in sorted(str(name) for name in owners - {module}):
        if owner.startswith("dlnc_exact.") and {"step", "kernel", "intrinsic"} & vars(sys.modules[owner]).keys():
            digest.update(_sources_digest(owner).encode())
    return digest.hexdigest()


class _StopClock(event.Listener):
    """Take the time under numba's compiler lock off the clock."""

    depth = 0
    since = 0.0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.since = time.monotonic()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            clock.discount(time.monotonic() - self.since)


event.register("numba:compiler_lock", _StopClock())
