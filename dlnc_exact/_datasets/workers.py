"""Where tasks run on this machine: in this process, or in worker processes."""

from typing import Protocol

from dlnc_exact._datasets.tasks import Piece, Task, perform
from dlnc_exact._runtime.child import Child, Crashed

Outcome = tuple[Task, Piece | Crashed]


class Workers(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks may be out at once."""

    @property
    def out(self) -> int: ...

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[Outcome]:
        """Wait a while for tasks to end, in any order. An error of the task itself is raised."""

    def close(self) -> None: ...


class InProcess:
    slots = 1

    def __init__(self) -> None:
        self._tasks: list[Task] = []

    @property
    def out(self) -> int:
        return len(self._tasks)

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def collect(self) -> list[Outcome]:
        task = self._tasks.pop()
        try:
            return [(task, perform(task))]
        except Crashed as crash:  # of a solver's own process
            return [(task, crash)]

    def close(self) -> None:
        self._tasks.clear()


class Processes:
    """Unlike `run_in_order`, it hands back each outcome at once, since the next tasks are cut from what it says."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._idle: list[Child] = []
        self._busy: dict[Child, Task] = {}

    @property
    def out(self) -> int:
        return len(self._busy)

    def submit(self, task: Task) -> None:
        child = self._idle.pop() if self._idle else Child()
        self._busy[child] = task
        child.send(perform, task)

    def collect(self) -> list[Outcome]:
        from multiprocessing.connection import wait

        ready = wait([child.connection for child in self._busy], timeout=1)
        return [self._receive(child) for child in list(self._busy) if child.connection in ready]

    def _receive(self, child: Child) -> Outcome:
        try:
            outcome = child.receive()
            self._idle.append(child)
        except Crashed as crash:
            child.kill()
            outcome = crash
        return self._busy.pop(child), outcome

    def close(self) -> None:
        for child in [*self._idle, *self._busy]:
            child.kill()
