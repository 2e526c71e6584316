from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dlnc_exact._cli import console, options
from dlnc_exact._datasets.layout import MAX_DRAWS
from dlnc_exact._datasets.recipe import CONFLICTS, NODES, Labels, Recipe


class ShardFormat(StrEnum):
    parquet = "parquet"
    jsonl = "jsonl"


def _flag(name: str, metavar: str, text: str, **keywords: Any) -> Any:
    return Option(name, metavar=metavar, help=text, **keywords)


Words = list[str] | None
_CHAIN = "A two-state channel: the chances TO_BAD,TO_GOOD,LOSS_GOOD,LOSS_BAD."
_MAX_DRAWS = "With --cases, give a point up after N draws.  [default: 1000 times --count, at least a million]"


def generate(
    *,
    packets: Annotated[list[str], _flag("--packets", "K", "Packets in each instance.")],
    receivers: Annotated[Words, _flag("--receivers", "N", "Receivers in each instance.")] = None,
    erasure: Annotated[Words, _flag("--erasure", "PE", "Each packet is lost with this chance.")] = None,
    burst: Annotated[Words, _flag("--burst", "B", "With --erasure: losses come in runs of this mean length.")] = None,
    rates: Annotated[Words, _flag("--rates", "PE,...", "An erasure rate for each receiver.")] = None,
    gilbert_elliott: Annotated[Words, _flag("--gilbert-elliott", "P,R,G,B", _CHAIN)] = None,
    weight: Annotated[Words, _flag("--weight", "W", "Every receiver wants W packets.")] = None,
    q: options.Fields = None,
    count: Annotated[int, _flag("--count", "N", "Instances to keep at each point.", min=1, max=MAX_DRAWS)] = 1000,
    seed: Annotated[
        int, _flag("--seed", "S", "With the parameters, it fixes every instance.", min=0, max=2**64 - 1)
    ] = 0,
    out: Annotated[Path, _flag("--out", "DIR", "The dataset's folder.")],
    cases: Annotated[Words, _flag("--cases", "C", "Keep only instances in these Cases, as in 3,4.")] = None,
    max_draws: Annotated[int | None, _flag("--max-draws", "N", _MAX_DRAWS, min=1, max=MAX_DRAWS)] = None,
    nodes: Annotated[int, _flag("--nodes", "N", "Search nodes for each instance and field.", min=0)] = NODES,
    conflicts: Annotated[int, _flag("--conflicts", "N", "SAT conflicts for each likewise.", min=0)] = CONFLICTS,
    certify: Annotated[bool, Option("--certify", help="Keep the lower bounds' proofs in the dataset.")] = False,
    form: Annotated[ShardFormat, Option("--format", help="How to write the shards.")] = ShardFormat.parquet,
    jobs: options.Jobs = 1,
    scheduler: Annotated[str | None, _flag("--scheduler", "ADDRESS", "Run on this Dask cluster instead.")] = None,
) -> int:
    """Write random instances, labelled with U_q and the Case.

    K, N, PE, B and W each take a number, a list (10,15) or a range (5..40, 5..40:5, 0.1..0.3:0.05), and every
    combination is a point of the sweep. Run the same command again to resume, or with a larger --count to extend.
    """
    from dlnc_exact._cli.progress import progress
    from dlnc_exact._cli.tables import print_table
    from dlnc_exact._datasets import generating, summary
    from dlnc_exact._datasets.sweep import numbers, sweep

    points = sweep(packets, receivers, erasure, burst, weight, rates, gilbert_elliott)
    chosen = tuple(sorted(set(numbers("--cases", cases, int))))
    labels = Labels(tuple(options.field_orders(q)), chosen, nodes, conflicts, certify, form.value)
    run = generating.Run(count, max_draws, jobs, scheduler)
    ledgers = generating.generate(out, Recipe(points, seed, labels), run, partial(progress, "instances"))
    print_table(*summary.table(ledgers, labels.fields))
    if any(ledger.kept > count for ledger in ledgers):
        console.say(f"{out} already had more than --count {count}; nothing was removed")
    shortfalls = summary.shortfalls(ledgers, count)
    for line in shortfalls:
        console.say(line)
    return console.OPEN if shortfalls else console.OK
