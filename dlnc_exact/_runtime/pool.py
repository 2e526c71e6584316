"""Calls spread over worker processes, with their results in input order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlnc_exact._runtime.child import Child

_READ_AHEAD = 2_000


@dataclass(eq=False)
class Job:
    """A call to make, or with `done=True` a value that only has to keep its place in the order."""

    function: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    on_crash: Callable[[str], Any] | None = None
    """Gives the job's value, from the cause, if its worker dies. Without it the crash is raised."""
    value: Any = None
    done: bool = False


DRAIN = Job(done=True)
"""Marks a point where the next job may be long in coming, so all earlier ones are to be delivered first."""


def run_in_order(jobs: Iterable[Job], workers: int, before_waiting: Callable[[], Any] = lambda: None) -> Iterator[Any]:
    """Yield each job's value. With one worker the calls run in this process.

    `before_waiting` is called whenever the next value may take a while, so that the caller can flush its output.
    On Ctrl-C the values that were finished but waiting their turn are yielded before the interrupt is passed on.
    """
    if workers == 1:
        for job in jobs:
            if job is DRAIN or not job.done:
                before_waiting()
            if job is not DRAIN:
                yield job.value if job.function is None else job.function(*job.args)
        return
    pool = _Pool(workers, before_waiting)
    try:
        for job in jobs:
            if job is not DRAIN:
                pool.add(job)
            yield from pool.deliver(leave=0 if job is DRAIN else _READ_AHEAD)
            if job is DRAIN:
                before_waiting()
        yield from pool.deliver(leave=0)
    except KeyboardInterrupt:
        pool.close()
        yield from (job.value for job in pool.waiting if job.done)
        raise
    finally:
        pool.close()


class _Pool:
    def __init__(self, size: int, before_waiting: Callable[[], Any]) -> None:
        self.size, self.before_waiting = size, before_waiting
        self.waiting: deque[Job] = deque()
        self.idle: list[Child] = []
        self.busy: dict[Child, Job] = {}

    def add(self, job: Job) -> None:
        from dlnc_exact._runtime.child import Child

        self.waiting.append(job)
        if job.function is not None:
            child = self.idle.pop() if self.idle else Child()
            if not child.running:
                child.kill()
                child = Child()
            self.busy[child] = job
            child.send(job.function, *job.args)

    def deliver(self, leave: int) -> Iterator[Any]:
        """Yield what is ready; wait until a worker is free and at most `leave` jobs are undelivered."""
        self._collect(timeout=0)
        while True:
            while self.waiting and self.waiting[0].done:
                yield self.waiting.popleft().value
            if len(self.busy) < self.size and len(self.waiting) <= leave:
                return
            self.before_waiting()
            self._collect(timeout=None)

    def _collect(self, timeout: float | None) -> None:
        from multiprocessing.connection import wait

        from dlnc_exact._runtime.child import Crashed

        ready = wait([child.connection for child in self.busy], timeout) if self.busy else []
        for child, job in [(child, job) for child, job in self.busy.items() if child.connection in ready]:
            try:
                job.value = child.receive()
                self.idle.append(child)
            except Crashed as crash:
                if job.on_crash is None:
                    raise
                job.value = job.on_crash(str(crash))
            job.done, job.args, job.on_crash = True, (), None  # it may wait long for its turn
            del self.busy[child]

    def close(self) -> None:
        for child in [*self.idle, *self.busy]:
            child.kill()
