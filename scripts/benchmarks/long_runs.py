"""Checkpoints, kills and stops. To run it alone: `python scripts/benchmarks/long_runs.py [FILE Q]`."""

import argparse
import random
import shutil
import signal
import statistics
import sys
import tempfile
import threading
import time
from itertools import product
from pathlib import Path

import families
from cluster import ROUNDS, two_workers
from measuring import PRODUCT, Run, measure, running, saved, table


def long_runs(options: argparse.Namespace, scratch: Path) -> str:
    """What a checkpoint costs; one long refutation after it, or a Dask worker, is killed; and how soon runs stop."""
    (q, shape), rng = families.REFUTED_IN_SECONDS, random.Random(options.seed)
    hard = saved(scratch / "hard.jsonl", [families.equal_size(rng, *shape)])
    batches = {
        "50,000 in the paper's setting": (families.erasures(rng, 15, 40, 0.2) for _ in range(50_000)),
        "1,500 with K = 80, erasure 0.2": (families.erasures(rng, 80, 100, 0.2) for _ in range(1_500)),
        "2,000 with K = 19, w = 5": (families.equal_size(rng, 19, 5, 70) for _ in range(2_000)),
    }
    rows = [["one refutation", *checkpoint_cost(scratch, "solve", hard, "--q", q)]]
    proving = "--certify", scratch / "proofs"
    rows.append(["the same, with `--certify`", *checkpoint_cost(scratch, "solve", hard, "--q", q, *proving)])
    for name, instances in batches.items():
        rows.append([name, *checkpoint_cost(scratch, "classify", saved(scratch / "easy.jsonl", instances))])
    costs = table(["", "wall s", "with `--checkpoint`", "ratio"], rows)
    return "\n".join([costs, kills(hard, q, scratch), stops(rng, scratch)])


def checkpoint_cost(scratch: Path, *arguments: object) -> list[str]:
    """The medians of alternating runs."""
    command, rounds = [*PRODUCT, *map(str, arguments), "--format", "jsonl"], []
    for _ in range(ROUNDS):
        plain, saving = measure(command).wall, measure(command, "--checkpoint", scratch / "state").wall
        shutil.rmtree(scratch / "state")
        rounds.append((plain, saving, saving / plain))
    return [f"{statistics.median(column):.2f}" for column in zip(*rounds, strict=True)]


def kills(path: Path, q: int, scratch: Path) -> str:
    solve = [*PRODUCT, "solve", str(path), "--q", str(q), "--format", "jsonl", "--certify", str(scratch / "proofs")]
    whole, rows = measure(solve), []

    def add(name: str, run: Run) -> None:
        if run.records[0]["u_q"] != whole.records[0]["u_q"]:
            sys.exit(f"{name}: another answer")
        rows.append([name, f"{run.wall:.1f}", f"{run.wall / whole.wall:.2f}", _verdict(run, scratch)])

    add("one core", whole)
    with running(*solve, "--checkpoint", scratch / "killed"):
        time.sleep(0.75 * whole.wall)
    add("resumed after SIGKILL at three quarters", measure(solve, "--checkpoint", scratch / "killed"))
    with two_workers(scratch) as (address, processes):
        add("two Dask workers", spread := measure(solve, "--scheduler", address))
        threading.Timer(spread.wall / 2, processes[-1].kill).start()
        add("the same, one worker killed midway", measure(solve, "--scheduler", address))
    return table([f"{whole.records[0]['name']}, `--certify`", "wall s", "of one core's time", "`verify`"], rows)


def stops(rng: random.Random, scratch: Path) -> str:
    """The worst of some rounds, on two instances that no engine settles."""
    q, shape = families.OUT_OF_REACH
    path, rows = saved(scratch / "endless.jsonl", [families.equal_size(rng, *shape) for _ in range(2)]), []
    for engine, jobs in product(["auto", "search", "sat", "cpsat"], [1, 2]):
        solve = [*PRODUCT, "solve", str(path), *f"--q {q} --engine {engine} --jobs {jobs} --format jsonl".split()]
        late = max(_seconds_to_stop(solve, after=rng.uniform(2, 4)) for _ in range(ROUNDS))
        over = max(record["seconds"] for record in measure(solve, "--time-limit", 2).records) - 2
        rows.append([f"`{engine}`", jobs, f"{late:.2f}", f"{over:.2f}"])
    return table(["engine", "`--jobs`", "s from Ctrl-C to the exit", "s past `--time-limit 2`"], rows)


def _seconds_to_stop(command: list[str], after: float) -> float:
    with running(*command) as process:
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        sent = time.monotonic()
        if process.wait() != 130:
            sys.exit(f"exit {process.returncode} from {command}")
        return time.monotonic() - sent


def _verdict(run: Run, scratch: Path) -> str:
    (records := scratch / "records.jsonl").write_text(run.output)
    return measure(PRODUCT, "verify", records, "--jobs", 2, "--format", "jsonl").records[0]["verdict"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:]:
            print(kills(Path(sys.argv[1]), int(sys.argv[2]), Path(folder)))
        else:
            print(long_runs(argparse.Namespace(seed=1), Path(folder)))
