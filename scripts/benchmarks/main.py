"""Benchmarks. Every ratio is between runs made side by side; run them on an otherwise idle machine."""

import argparse
import random
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import families
from measuring import DIRECT, PRODUCT, Run, measure, saved, table

SOLVERS = ("auto", "search", "sat", "cpsat", "direct")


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


def reach(options: argparse.Namespace, scratch: Path) -> str:
    """Instances settled in the time limit, with CPU seconds and peak memory."""
    rows, times = [], defaultdict(list)
    for family, draw in families.FAMILIES.items():
        drawn, answers = list(draw(random.Random(options.seed))), defaultdict(set)
        rows.append([f"{family} ({len(drawn)})"])
        for solver in SOLVERS:
            runs = solve_by_field(solver, drawn, scratch, options.limit)
            settled = [(i, r) for i, r in enumerate(r for run in runs for r in run.records) if r["u_q"] is not None]
            times[solver] += [record["seconds"] for _, record in settled]
            for i, record in settled:
                answers[i].add(record["u_q"])
            cpu, peak = sum(run.cpu for run in runs), max(run.megabytes for run in runs)
            rows[-1].append(f"**{len(settled)}** in {cpu:.1f} s, {peak:.0f} MB")
        if any(len(values) > 1 for values in answers.values()):
            sys.exit(f"the solvers disagree on {family}")
    plot(times, options.out / "settled.png")
    return table([f"settled in {options.limit:g} s each", *SOLVERS], rows)


def plot(times: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(7, 4), layout="constrained").subplots()
    end = 1.2 * max(max(seconds, default=0) for seconds in times.values())
    for solver, seconds in times.items():
        axes.step(
            [1e-4, *sorted(max(s, 1e-4) for s in seconds), end],
            [*range(len(seconds) + 1), len(seconds)],
            where="post",
            label=solver,
        )
    axes.set(xscale="log", xlabel="seconds for an instance", ylabel="instances settled", xlim=(1e-4, end))
    axes.grid(alpha=0.3)
    axes.legend()
    axes.figure.savefig(path, dpi=110)


def throughput(options: argparse.Namespace, scratch: Path) -> str:
    """The paper's setting (K = 15, N = 40, Pe = 0.2, q = 2), start-up and output included."""
    rng, count = random.Random(options.seed), options.count
    path = saved(scratch / "paper.jsonl", (families.erasures(rng, 15, 40, 0.2) for _ in range(20_000)))
    runs = {"direct": (20_000, measure(DIRECT, path, 2, 60))}
    runs["`classify`"] = 20_000, measure(PRODUCT, "classify", path, "--format", "jsonl")
    for jobs in (1, 2):
        setting = "--packets", 15, "--receivers", 40, "--erasure", 0.2, "--count", count, "--seed", options.seed
        runs[f"`generate --jobs {jobs}`"] = (
            count,
            measure(PRODUCT, "generate", *setting, "--jobs", jobs, "--out", scratch / f"data{jobs}"),
        )
    peer = 20_000 / runs["direct"][1].wall
    rows = [
        [
            name,
            f"{n:,}",
            f"{run.wall:.1f}",
            f"{n / run.wall:,.0f}",
            f"{n / run.wall / peer:.1f}",
            f"{run.megabytes:.0f}",
        ]
        for name, (n, run) in runs.items()
    ]
    one, two = (runs[f"`generate --jobs {jobs}`"][1].wall for jobs in (1, 2))
    header = ["", "instances", "wall s", "a second", "times direct", "peak MB"]
    return table(header, rows) + f"\n`generate --jobs 2` is {one / two:.2f} times as fast as `--jobs 1`.\n"


def threads(options: argparse.Namespace, scratch: Path) -> str:
    """One long refutation, on one core and on two."""
    rng, rows = random.Random(options.seed), []
    for q, shape in families.LONG_REFUTATIONS:
        drawn = [(q, families.equal_size(rng, *shape))]
        one, two = (solve_by_field("auto", drawn, scratch, 300, "--jobs", jobs)[0] for jobs in (1, 2))
        (record,) = two.records
        outcome = "open" if record["u_q"] is None else "refuted" if record["lower"] > record["w_max"] else "perfect"
        walls = f"{one.wall:.1f}", f"{two.wall:.1f}", f"{one.wall / two.wall:.2f}"
        rows.append([record["name"], q, outcome, *walls, f"{two.megabytes:.0f}"])
    return table(["instance", "q", "outcome", "`--jobs 1`, s", "`--jobs 2`, s", "ratio", "peak MB"], rows)


def certificates(options: argparse.Namespace, scratch: Path) -> str:
    """The cost of writing and checking proofs, on the instances near the threshold."""
    drawn, folder = list(families.near_threshold(random.Random(options.seed))), scratch / "proofs"
    runs = {"`solve`": solve_by_field("auto", drawn, scratch, 60)}
    runs["`solve --certify`"] = solve_by_field("auto", drawn, scratch, 60, "--certify", folder)
    (results := scratch / "results.jsonl").write_text("".join(run.output for run in runs["`solve --certify`"]))
    measure(PRODUCT, "verify", results)  # compiles the checker
    runs["`verify`"] = [checked := measure(PRODUCT, "verify", results)]
    rows = [
        [name, f"{sum(r.cpu for r in some):.1f}", f"{max(r.megabytes for r in some):.0f}"]
        for name, some in runs.items()
    ]
    size = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    return (
        table(["", "CPU s", "peak MB"], rows) + f"\n{checked.output.splitlines()[-1]}; {size:.1f} MB of certificates.\n"
    )


def main() -> None:
    parts = {part.__name__: part for part in (threads, certificates, throughput, reach)}
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="run just this part; may be repeated")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--limit", type=float, default=2, help="seconds for each instance in `reach`")
    parser.add_argument("--count", type=int, default=1_000_000, help="instances for `generate`")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"), help="folder for the tables and plot")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        measure(
            PRODUCT,
            "generate",
            "--packets",
            9,
            "--receivers",
            40,
            "--weight",
            3,
            "--count",
            9,
            "--out",
            scratch / "warm",
        )
        for name in options.only or parts:
            text = f"## {name}\n\n{parts[name].__doc__}\n\n{parts[name](options, scratch)}"
            (options.out / f"{name}.md").write_text(text)
            print(text, flush=True)


if __name__ == "__main__":
    main()
