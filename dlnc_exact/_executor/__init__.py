"""The one way to run work: in this process, in worker processes, or on a Dask cluster.

    with open_executor(jobs, scheduler) as executor:
        calls = {executor.submit(function, argument) for argument in arguments}
        while calls:
            for call in executor.wait(calls):
                calls.remove(call)
                use(call.result())

`in_order` does the same for a stream of jobs whose values are wanted in input order.
"""

from dlnc_exact._executor.calls import Call, Executor
from dlnc_exact._executor.local import InProcess, Processes
from dlnc_exact._executor.ordered import DRAIN, Job, in_order
from dlnc_exact._runtime.errors import InputError

__all__ = ["DRAIN", "Call", "Executor", "Job", "in_order", "open_executor"]


def open_executor(jobs: int = 1, scheduler: str | None = None) -> Executor:
    """The back end that `--jobs` and `--scheduler` ask for. Use it in a `with` block, which ends all its calls."""
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if scheduler is not None:
        from dlnc_exact._executor.cluster import Cluster

        return Cluster(scheduler)
    return Processes(jobs) if jobs > 1 else InProcess()
