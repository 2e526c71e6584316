"""Many instances and fields, in input order, on one core or several."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count
from typing import Any

from dlnc_exact._driver import quick
from dlnc_exact._driver.settings import ALGORITHM1, Settings
from dlnc_exact._driver.single import Head, settle
from dlnc_exact._driver.warmup import warm_up
from dlnc_exact._instances.arrays import Batch, batch_of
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
_LOOK_AHEAD = 2_000


def solve_all(
    chunks: Iterable[Chunk],
    fields: Sequence[int],
    settings: Settings,
    jobs: int = 1,
    before_waiting: Callable[[], object] = lambda: None,
) -> Iterator[Outcome]:
    """Yield a result for each instance and field; an error in the input or a failed check takes its place."""
    if settings.heuristic not in (None, ALGORITHM1):
        from dlnc_exact._driver.scoring import heuristic_name

        heuristic_name(settings.heuristic)  # one that cannot work is refused before any work is done
    if settings.certify is not None:
        settings.certify.mkdir(parents=True, exist_ok=True)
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
        if len(hard) == cores or job is DRAIN or len(seen) > _LOOK_AHEAD:
            return chain(seen, work), cores
    for job in hard:
        instance, q, settings, *rest = job.args
        job.args = instance, q, replace(settings, threads=cores // len(hard)), *rest
    return iter(seen), max(len(hard), 1)


def _jobs(chunks: Iterable[Chunk], fields: Sequence[int], settings: Settings) -> Iterator[Job]:
    positions = count()
    for chunk in chunks:
        if not chunk:
            yield DRAIN
        elif not all(isinstance(item, InputError) for item in chunk):  # a refusal does not wait for the compiler
            warm_up()
        for start in range(0, len(chunk), _TOGETHER):
            items = chunk[start : start + _TOGETHER]
            small = [isinstance(item, Instance) and quick.fits(item.packets, len(item.wants)) for item in items]
            tried = _first_tries([item for item, fits in zip(items, small, strict=True) if fits], fields, settings)
            for item, fits, position in zip(items, small, positions, strict=False):
                if isinstance(item, InputError):
                    yield Job(value=item, done=True)
                    continue
                for q in fields:
                    head = next(tried[q]) if fits else None
                    if isinstance(head, Result):
                        yield Job(value=head, done=True)
                    else:
                        crashed = partial(_after_crash, item, q, settings, head)
                        yield Job(_settle, (item, q, settings, head, position), crashed)


def _first_tries(instances: list[Any], fields: Sequence[int], settings: Settings) -> dict[int, Iterator[Result | Head]]:
    batch = batch_of(instances)
    return {q: _first_try(instances, batch, q, settings) for q in fields}


def _first_try(instances: list[Instance], batch: Batch, q: int, settings: Settings) -> Iterator[Result | Head]:
    """A Result where nothing is left to do."""
    started, heuristic = clock.now(), settings.heuristic
    w_max, u_algorithm1, (rows, starts, entries) = quick.first_try(batch, q, greedy=settings.engine == "auto")
    seconds = (clock.now() - started) / len(instances)
    finished = (rows == w_max) & (heuristic in (None, ALGORITHM1) and not settings.graphic)
    checked = settings.cross_check or None
    columns = (column.tolist() for column in (w_max, u_algorithm1, starts, rows, finished))
    for instance, widest, u, start, height, done in zip(instances, *columns, strict=True):
        vars(instance)["w_max"] = widest  # fills the property's cache, which costs as much as the whole try
        matrix = entries[start : start + height * instance.packets].reshape(height, instance.packets)
        if done:
            yield Result(instance, q, height, "w_max", matrix, seconds, heuristic, heuristic and u, None, None, checked)
        else:
            yield Head(u, matrix, seconds)


def _settle(instance: Instance, q: int, settings: Settings, head: Head | None, position: int) -> Result | CheckError:
    try:
        return settle(instance, q, settings, head, position)[0]
    except CheckError as error:
        return CheckError(f"{instance.name}, q = {q}: {error}")
    except MemoryError:
        return _after_crash(instance, q, settings, head, "out of memory")


def _after_crash(instance: Instance, q: int, settings: Settings, head: Head | None, cause: str) -> Result:
    """The record of an instance whose worker died: what was known before it started."""
    bare = Settings(limits=Limits(seconds=0), heuristic=ALGORITHM1 if settings.heuristic == ALGORITHM1 else None)
    result = settle(instance, q, bare, head)[0]
    return replace(result, heuristic=settings.heuristic_name, notes=(f"its worker crashed ({cause})",))
