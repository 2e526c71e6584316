"""Many instances and fields, with their records in input order."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Sequence

from dlnc_exact._driver.settings import ALGORITHM1, Means, Settings
from dlnc_exact._executor import open_executor
from dlnc_exact._instances.result import Result
from dlnc_exact._runs.checkpoint import open_checkpoint
from dlnc_exact._runs.dispatcher import Dispatcher
from dlnc_exact._runs.intake import TOGETHER, Chunk, Entry, Intake
from dlnc_exact._runs.tracker import Tracker
from dlnc_exact._runtime.errors import CheckError, ConnectionLost, InputError
from dlnc_exact._runtime.progress import Progress

Outcome = Result | InputError | CheckError

_READ_AHEAD, _READ_AHEAD_A_WORKER = 2_000, 100
"""Records that may wait in memory behind one that is unfinished."""


def solve_all(
    chunks: Iterable[Chunk],
    fields: Sequence[int],
    settings: Settings,
    means: Means,
    deliver: Callable[[Outcome], object],
    progress: Progress,
    before_waiting: Callable[[], object] = lambda: None,
) -> None:
    """Deliver a result for each instance and field; an error in the input or a failed check takes its place.

    `before_waiting` is called whenever the next may take a while, so that the caller can flush its output. On Ctrl-C
    the finished results and those of the instances under way are delivered before the interrupt is passed on.
    """
    if settings.heuristic not in (None, ALGORITHM1):
        from dlnc_exact._driver.scoring import heuristic_name

        heuristic_name(settings.heuristic)  # one that cannot work is refused before any work is done
    if settings.certify is not None:
        settings.certify.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        checkpoint = stack.enter_context(open_checkpoint(means.checkpoint, settings)) if means.checkpoint else None
        dispatcher = Dispatcher(stack.enter_context(open_executor(means.jobs, means.scheduler)))
        progress.under_way = dispatcher.activities
        line = _Line(dispatcher, deliver, before_waiting)
        try:
            line.follow(Intake(fields, settings, checkpoint).entries(chunks))
        except KeyboardInterrupt:
            line.cut_short("interrupted")
            raise
        except ConnectionLost:
            line.cut_short("the scheduler was lost")
            raise


class _Line:
    """The records that have not been delivered, in input order."""

    def __init__(
        self, dispatcher: Dispatcher, deliver: Callable[[Outcome], object], before_waiting: Callable[[], object]
    ) -> None:
        self.dispatcher, self.deliver, self.before_waiting = dispatcher, deliver, before_waiting
        self.waiting: deque[Entry] = deque()

    def follow(self, entries: Iterable[Entry | None]) -> None:
        """None marks a point where the next entry may be long in coming."""
        dispatcher, waiting = self.dispatcher, self.waiting
        for entry in entries:
            if entry is None:
                self._drain()
            elif isinstance(entry, Tracker):
                waiting.append(entry)
                dispatcher.add(entry)
                while not dispatcher.wants_more:
                    self._advance(more_may_come=True)
            elif waiting:
                waiting.append(entry)
                if len(waiting) % TOGETHER == 0:
                    dispatcher.attend()
                    self._deliver_ready()
            else:
                self.deliver(entry)
            while len(waiting) > _READ_AHEAD and len(waiting) > _READ_AHEAD_A_WORKER * dispatcher.executor.workers:
                self._advance(more_may_come=False)
        self._drain()

    def cut_short(self, cause: str) -> None:
        self.dispatcher.stop(cause)
        for entry in self.waiting:
            if (outcome := _outcome(entry)) is not None:
                self.deliver(outcome)
        self.before_waiting()

    def _drain(self) -> None:
        while self.waiting:
            self._advance(more_may_come=False)
        self.before_waiting()

    def _advance(self, more_may_come: bool) -> None:
        self.before_waiting()
        self.dispatcher.advance(more_may_come)
        self._deliver_ready()

    def _deliver_ready(self) -> None:
        while self.waiting and (outcome := _outcome(self.waiting[0])) is not None:
            self.waiting.popleft()
            self.deliver(outcome)


def _outcome(entry: Entry) -> Outcome | None:
    return entry.outcome if isinstance(entry, Tracker) else entry
