"""Running a command as a user would, and measuring the whole process with its children."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

PRODUCT = [sys.executable, "-m", "dlnc_exact"]
DIRECT = [sys.executable, str(Path(__file__).with_name("direct.py"))]


@dataclass(frozen=True)
class Run:
    output: str
    wall: float
    cpu: float
    megabytes: float
    """The peak of the largest process. A child starts from its parent's figure, so this one must stay small."""

    @property
    def records(self) -> list[dict]:
        return [json.loads(line) for line in self.output.splitlines()]


def measure(command: list[str], *arguments: object) -> Run:
    started = time.monotonic()
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen([*command, *map(str, arguments)], stdout=subprocess.PIPE, stderr=errors, text=True)
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 3):
            errors.seek(0)
            sys.exit(f"exit {process.returncode} from {process.args}:\n{errors.read()}")
    megabytes = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return Run(output, time.monotonic() - started, usage.ru_utime + usage.ru_stime, megabytes)


@contextlib.contextmanager
def running(*command: object) -> Iterator[subprocess.Popen]:
    """The process gets SIGKILL when the block ends."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def saved(path: Path, instances: Iterable[dict]) -> Path:
    with path.open("w") as file:
        file.writelines(json.dumps(instance) + "\n" for instance in instances)
    return path


def table(header: list[str], rows: list[list[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))


def solve_by_field(solver: str, drawn: Iterable[tuple[int, dict]], scratch: Path, *flags: object) -> list[Run]:
    """`flags` starts with the time limit."""
    by_field = defaultdict(list)
    for q, instance in drawn:
        by_field[q].append(instance)
    paths = {q: saved(scratch / f"q{q}.jsonl", instances) for q, instances in by_field.items()}
    if solver == "direct":
        return [measure(DIRECT, path, q, *flags) for q, path in paths.items()]
    common = "--engine", solver, "--format", "jsonl", "--time-limit", *flags
    return [measure(PRODUCT, "solve", path, "--q", q, *common) for q, path in paths.items()]
