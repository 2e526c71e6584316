"""Many instances and fields, in input order, on one core or several."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

from dlnc_exact._driver import quick
from dlnc_exact._driver.settings import ALGORITHM1, Settings
from dlnc_exact._driver.single import Head, settle
from dlnc_exact._driver.warmup import warm_up
from dlnc_exact._instances.arrays import batch_of
from dlnc_exact._instances.instance import Instance
from dlnc_exact._instances.result import Result
from dlnc_exact._runtime import clock
from dlnc_exact._runtime.budget import Limits
from dlnc_exact._runtime.errors import CheckError, InputError
from dlnc_exact._runtime.pool import DRAIN, Job, run_in_order

Chunk = Sequence[Instance | InputError]
"""What could be read without waiting. An empty one says that the next may be long in coming."""

Outcome = Result | InputError | CheckError

_TOGETHER = 256


def solve_all(
    chunks: Iterable[Chunk],
    fields: Sequence[int],
    settings: Settings,
    jobs: int = 1,
    before_waiting: Callable[[], object] = lambda: None,
) -> Iterator[Outcome]:
    """Yield a result for each instance and field; an error in the input or a failed check takes its place."""
    warm_up()
    work: Iterator[Job] = _jobs(chunks, fields, settings)
    if jobs > 1:
        work, jobs = _share_cores(work, jobs)
    return run_in_order(work, jobs, before_waiting)


def _share_cores(work: Iterator[Job], cores: int) -> tuple[Iterator[Job], int]:
    """With fewer hard instances than cores, give each several threads. Return the jobs and the number of processes."""
    seen, hard = [], []
    for job in work:
        seen.append(job)
        hard += [job] * (not job.done)
        if len(hard) == cores or job is DRAIN or len(seen) > 2_000:
            return chain(seen, work), cores
    for job in hard:
        instance, q, settings, head = job.args
        job.args = instance, q, replace(settings, threads=cores // len(hard)), head
    return iter(seen), max(len(hard), 1)


def _jobs(chunks: Iterable[Chunk], fields: Sequence[int], settings: Settings) -> Iterator[Job]:
    nothing_more = settings.heuristic in (None, ALGORITHM1) and not settings.graphic
    checked = True if settings.cross_check else None
    for chunk in chunks:
        if not chunk:
            yield DRAIN
        for start in range(0, len(chunk), _TOGETHER):
            items = chunk[start : start + _TOGETHER]
            small = [item for item in items if isinstance(item, Instance) and _is_small(item)]
            heads = _heads(small, fields, settings)
            for item in items:
                if isinstance(item, InputError):
                    yield Job(value=item, done=True)
                    continue
                for q in fields:
                    head = next(heads[q]) if _is_small(item) else None
                    if head and nothing_more and len(head.matrix) == item.w_max:
                        u = head.u_algorithm1 if settings.heuristic else None
                        result = Result(
                            item,
                            q,
                            item.w_max,
                            "w_max",
                            head.matrix,
                            head.seconds,
                            settings.heuristic,
                            u,
                            cross_checked=checked,
                        )
                        yield Job(value=result, done=True)
                    else:
                        yield Job(_settle, (item, q, settings, head), partial(_after_crash, item, q, settings, head))


def _is_small(instance: Instance) -> bool:
    return instance.packets <= quick.MAX_PACKETS and len(instance.wants) <= quick.MAX_RECEIVERS


def _heads(instances: list[Instance], fields: Sequence[int], settings: Settings) -> dict[int, Iterator[Head]]:
    heads, batch, packets = {}, batch_of(instances), [instance.packets for instance in instances]
    for q in fields:
        started = clock.now()
        _, u_algorithm1, (rows, starts, entries) = quick.first_try(batch, q, greedy=settings.engine == "auto")
        seconds = (clock.now() - started) / max(len(instances), 1)
        heads[q] = iter(
            [
                Head(u, entries[start : start + height * width].reshape(height, width), seconds)
                for u, start, height, width in zip(
                    u_algorithm1.tolist(), starts.tolist(), rows.tolist(), packets, strict=True
                )
            ]
        )
    return heads


def _settle(instance: Instance, q: int, settings: Settings, head: Head | None) -> Result | CheckError:
    try:
        return settle(instance, q, settings, head)[0]
    except CheckError as error:
        return CheckError(f"{instance.name}, q = {q}: {error}")


def _after_crash(instance: Instance, q: int, settings: Settings, head: Head | None, cause: str) -> Result:
    """The record of an instance whose worker died: what was known before it started."""
    bare = Settings(limits=Limits(seconds=0), heuristic=ALGORITHM1 if settings.heuristic == ALGORITHM1 else None)
    result = settle(instance, q, bare, head)[0]
    name = settings.heuristic and str(settings.heuristic)
    return replace(result, heuristic=name, notes=(f"its worker crashed ({cause})",))
