from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from dlnc_exact._cli import options
from dlnc_exact._cli.sources import Source, reads_instances

_PLOT = "Draw the paper's Figure 2 (.png, .pdf, .svg). With several instances: FILE-1-NAME.png, FILE-2-NAME.png, ..."


class ExplainFormat(StrEnum):
    text = "text"
    jsonl = "jsonl"


@reads_instances
def explain(
    source: Source,
    q: options.Fields = None,
    time_limit: options.TimeLimit = None,
    plot: Annotated[Path | None, Option("--plot", metavar="FILE", help=_PLOT)] = None,
    form: Annotated[ExplainFormat, Option("--format", help="How to write the explanations.")] = ExplainFormat.text,
) -> int:
    """Show what forces U_q, and why Algorithm 1 lost.

    Shrinks each instance to a minimal obstruction, names it if it is a known one, finds the best graph, and lists
    Algorithm 1's steps. Packets, receivers and vertices are numbered from 0.
    """
    from dlnc_exact._cli.explaining import explain_all

    return explain_all(source, options.field_orders(q), time_limit, plot, form.value)
