"""What a Dask scheduler knows of its workers. It is asked in the background, so a hung one holds nothing up."""

import asyncio
from typing import Any, NamedTuple

_SECONDS, _SECONDS_A_WORKER = 1.0, 0.005
"""Between counts. Dask spaces a large cluster's heartbeats likewise."""
_SILENT_AFTER = 15
"""Counts without a heartbeat. Dask itself waits up to ten minutes for a worker that froze or lost its network."""


class Count(NamedTuple):
    threads: int
    """Of the workers that are not silent."""
    silent: int
    stranded: frozenset[str]
    """The keys of the tasks and answers that silent workers hold."""


class Census:
    """Runs on the client's event loop."""

    def __init__(self, client: Any) -> None:
        self._scheduler = client.scheduler
        self._heard: dict[str, tuple[float, int]] = {}
        """Each worker's last heartbeat, and the number of counts since."""
        self.latest = Count(0, 0, frozenset())

    async def keep_counting(self) -> None:
        while True:
            await asyncio.sleep(max(_SECONDS, _SECONDS_A_WORKER * len(self._heard)))
            await self.count()

    async def count(self) -> None:
        workers = (await self._scheduler.identity())["workers"]
        self._heard = {address: self._last_heard(address, each["last_seen"]) for address, each in workers.items()}
        silent = [address for address, (_, counts) in self._heard.items() if counts >= _SILENT_AFTER]
        threads = sum(each["nthreads"] for address, each in workers.items() if address not in silent)
        self.latest = Count(threads, len(silent), await self._held_by(silent) if silent else frozenset())

    def _last_heard(self, address: str, heartbeat: float) -> tuple[float, int]:
        before, counts = self._heard.get(address, (None, 0))
        return heartbeat, counts + 1 if heartbeat == before else 0

    async def _held_by(self, silent: list[str]) -> frozenset[str]:
        try:
            tasks = await self._scheduler.processing(workers=silent)
            answers = await self._scheduler.has_what(workers=silent)
        except KeyError:  # one has left meanwhile, and the next count will do without it
            return frozenset()
        return frozenset(key for held in (tasks, answers) for keys in held.values() for key in keys)
