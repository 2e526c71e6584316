"""The plot of `compare`: for each field, every heuristic's Case shares and its mean gap to U_q."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dlnc_exact._comparison.summary import CASES, Row, by_field
from dlnc_exact._runtime.files import printable

CASE_STYLES = {
    1: ("Case 1: perfect", "#0072B2"),
    2: ("Case 2: misses a perfect solution", "#E69F00"),
    3: ("Case 3: optimal, none is perfect", "#56B4E9"),
    4: ("Case 4: not optimal, none is perfect", "#D55E00"),
}
_UNDECIDED, _GAP = "#CCCCCC", "#888888"
_LONGEST_NAME = 36


def comparison_figure(rows: list[Row]) -> Figure:
    groups = by_field(rows)
    figure = Figure(figsize=(10, 0.6 + 1.0 * len(groups) + 0.38 * len(rows)), layout="constrained")
    axes = figure.subplots(len(groups), 2, squeeze=False, sharey="row", width_ratios=(3, 2))
    for group, (left, right) in zip(groups.values(), axes, strict=True):
        _draw_cases(left, group)
        _draw_gaps(right, group)
        for ax in (left, right):
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(axis="y", length=0)
    legend = [*CASE_STYLES.values()] + [("undecided", _UNDECIDED)] * any(row["undecided"] for row in rows)
    handles = [Patch(color=colour, label=label) for label, colour in legend]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False, fontsize=8.5, columnspacing=1.2)
    return figure


def _draw_cases(ax: Any, rows: list[Row]) -> None:
    for y, row in enumerate(rows):
        if not row["scored"]:
            continue
        parts = [(row[f"case{case}"], CASE_STYLES[case][1]) for case in CASES]
        start = 0.0
        for share, colour in [*parts, (row["undecided"] / row["scored"], _UNDECIDED)]:
            ax.barh(y, 100 * share, left=start, height=0.7, color=colour)
            if share >= 0.08:
                ink = "white" if colour in (CASE_STYLES[1][1], CASE_STYLES[4][1]) else "black"
                ax.text(start + 50 * share, y, f"{100 * share:.1f}", ha="center", va="center", color=ink, fontsize=9)
            start += 100 * share
    ax.set_yticks(range(len(rows)), [_label(row) for row in rows], parse_math=False)
    ax.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="share of scored instances (%)")
    first = rows[0]
    count = f"{first['instances']:,} instance{'s' * (first['instances'] != 1)}"
    ax.set_title(f"GF({first['q']}): {count}, {first['open']:,} open", loc="left", fontsize=11)


def _draw_gaps(ax: Any, rows: list[Row]) -> None:
    """Where instances are open, the pale part of a bar spans what the mean may be."""
    widest = 0.0
    for y, row in enumerate(rows):
        if not row["scored"]:
            continue
        least, most = row["least_gap"], row["most_gap"]
        end = most + (row["most_gap_margin"] or 0)
        ax.barh([y, y], [most, least], height=0.7, color=[_UNDECIDED, _GAP])
        ax.hlines(y, max(least - (row["least_gap_margin"] or 0), 0), end, color="black")
        text = f"{most:.3f}" if least == most else f"{least:.3f} to {most:.3f}"
        ax.annotate(text, (end, y), (4, 0), textcoords="offset points", va="center", fontsize=9)
        widest = max(widest, end * (1.2 if least == most else 1.5))
    ax.set(xlim=(0, widest or 1), xlabel=f"mean $U - U_{{{rows[0]['q']}}}$, with its 95% interval")


def _label(row: Row) -> str:
    name = printable(row["heuristic"])
    short = name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :]
    return short + f"\n({row['failed']:,} failed)" * bool(row["failed"])
