"""A comparison as rows of plain values, one for each field and heuristic. Tables, CSV and plots all show these."""

from typing import Any

from dlnc_exact._comparison.statistics import wilson
from dlnc_exact._comparison.tally import Comparison, Tally, Truth

SUMMARY_FORMAT = 1
CASES = (1, 2, 3, 4)

Row = dict[str, Any]


def rows_of(comparison: Comparison) -> list[Row]:
    return [
        _row(name, q, tally, truth)
        for q, truth in comparison.truths.items()
        for name, tally in zip(comparison.names, comparison.tallies[q], strict=True)
        if truth.w_max.count
    ]


def _row(name: str, q: int, tally: Tally, truth: Truth) -> Row:
    return {
        "format": SUMMARY_FORMAT,
        "heuristic": name,
        "q": q,
        "instances": truth.w_max.count,
        "open": truth.open,
        "reused": truth.reused,
        "mean_w_max": truth.w_max.value,
        "mean_lower": truth.lower.value,
        "mean_upper": truth.upper.value,
        "scored": tally.u.count,
        "failed": tally.failed,
        "out_of_time": tally.out_of_time,
        "mean_u": tally.u.value,
        "mean_u_margin": tally.u.margin,
        "least_gap": tally.least_gap.value,
        "least_gap_margin": tally.least_gap.margin,
        "most_gap": tally.most_gap.value,
        "most_gap_margin": tally.most_gap.margin,
        **{
            key: value
            for case in CASES
            for key, value in share(f"case{case}", tally.cases[case], tally.u.count).items()
        },
        "undecided": tally.cases[None],
        "density": tally.density.value,
        "delay": tally.delay.value,
        "seconds": tally.seconds / truth.w_max.count or None,
        "problems": [f"{failure.instance}: {failure.problem}" for failure in tally.failures],
    }


def share(key: str, count: int, total: int) -> Row:
    values = (count / total, *wilson(count, total)) if total else (None, None, None)
    return dict(zip((key, f"{key}_low", f"{key}_high"), values, strict=True))


def by_field(rows: list[Row]) -> dict[int, list[Row]]:
    return {q: [row for row in rows if row["q"] == q] for q in dict.fromkeys(row["q"] for row in rows)}
