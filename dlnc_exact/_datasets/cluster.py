"""Tasks on a Dask cluster. Shards come back over the network, so only this machine needs the folder."""

import contextlib
import logging
import os
import pickle
import secrets
import time
from collections.abc import Callable
from typing import Any

from dlnc_exact._datasets.tasks import Task, perform
from dlnc_exact._datasets.workers import Outcome
from dlnc_exact._runtime import notices
from dlnc_exact._runtime.child import Crashed
from dlnc_exact._runtime.errors import InputError
from dlnc_exact._version import __version__

_CONNECT_SECONDS = "10s"
_POLL_SECONDS = 0.02
_RESUME = "the finished shards are kept, and the same command goes on from them"


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self._client = _connect(address)
        self._futures: dict[Any, Task] = {}
        self._threads: int | None = None
        self._counted = 0.0
        self._remote = _remote_call()

    @property
    def slots(self) -> int:
        """Two tasks for each thread, so that none waits on the network. Workers may come and go."""
        if self._threads is None or time.monotonic() > self._counted + 1:
            threads = sum(self._ask(self._client.nthreads).values())
            if not threads and self._threads != 0:
                notices.tell(f"{self.address} has no workers; waiting for some to join")
            self._threads, self._counted = threads, time.monotonic()
        return 2 * max(self._threads, 1)

    @property
    def out(self) -> int:
        return len(self._futures)

    def submit(self, task: Task) -> None:
        call, key = pickle.dumps((perform, task)), f"generate-{secrets.token_hex(16)}"
        self._futures[self._ask(self._client.submit, self._remote, __version__, call, key=key)] = task

    def collect(self) -> list[Outcome]:
        time.sleep(_POLL_SECONDS)
        return [self._receive(future) for future in list(self._futures) if future.done()]

    def _receive(self, future: Any) -> Outcome:
        import distributed

        task = self._futures.pop(future)
        try:
            version, answer = self._ask(future.result)
        except distributed.KilledWorker:  # Dask has already tried it on several
            return task, Crashed("the Dask worker died")
        finally:
            future.release()
        if version != __version__:
            has = f"runs dlnc-exact {version}" if version else "lacks dlnc-exact"
            raise InputError(f"--scheduler: the worker {answer} {has}; install {__version__} on every worker")
        outcome = pickle.loads(answer)
        if isinstance(outcome, Exception) and not isinstance(outcome, Crashed):
            raise outcome
        return task, outcome

    def _ask(self, function: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
        """Dask has many ways to say that the scheduler is gone."""
        from concurrent.futures import CancelledError

        try:
            return function(*args, **keywords)
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise InputError(f"--scheduler: lost the connection to {self.address}; {_RESUME}") from None
            raise

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler forgets a client's tasks either way
            self._client.close(timeout=0.5)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask, an optional extra: pip install 'dlnc-exact[dask]'") from None
    if not address.strip():
        raise InputError("--scheduler: the address is empty; give one such as tcp://HOST:8786")
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)  # they log tracebacks for what is told here in a line
    timeout = os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", _CONNECT_SECONDS)
    try:
        return distributed.Client(address, timeout=timeout, set_as_default=False, name="dlnc-exact")
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(
            f"--scheduler: cannot reach {address} ({cause}); start `dask scheduler` and give the address it prints"
        ) from None


def _remote_call() -> Callable[[str, bytes], tuple[str | None, Any]]:
    """A nested function travels as code, so it can report on a worker with another version of this package, or none."""

    def generate(version: str, call: bytes) -> tuple[str | None, Any]:
        import pickle

        import distributed

        try:
            from dlnc_exact import __version__ as installed  # the public name, which every version has
        except ImportError:
            return None, distributed.get_worker().address
        if installed != version:
            return installed, distributed.get_worker().address
        from dlnc_exact._runtime.child import borrowed

        # In a process of its own, a solver neither holds the worker's GIL nor takes the worker down with it.
        with borrowed() as child:
            try:
                return version, pickle.dumps(child.call(None, *pickle.loads(call)))
            except Exception as error:
                return version, pickle.dumps(error)

    return generate
