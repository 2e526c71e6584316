"""A progress bar on standard error, shown only on a terminal and gone when the run ends."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def progress(
    unit: str, total: int | None = None, done: int = 0, *, show: bool = True
) -> Iterator[Callable[[int], None]]:
    """Give a function to call with each further amount done. With a total, the bar shows the time left."""
    if not (show and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from rich import progress as bars
    from rich.console import Console
    from rich.text import Text

    class Rate(bars.ProgressColumn):
        def render(self, task: Any) -> Text:
            return Text(f"{task.speed:,.{0 if task.speed >= 10 else 2}f}/s" if task.speed else "")

    count = "{task.completed:,.0f}" + (f"/{total:,}" if total is not None else "")
    columns = [bars.BarColumn(), bars.TextColumn(f"{count} {unit}"), Rate(), bars.TimeElapsedColumn()]
    if total is not None:
        columns += [bars.TimeRemainingColumn(), bars.TextColumn("left")]
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(unit, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)
