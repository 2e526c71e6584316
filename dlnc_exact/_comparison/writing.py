"""Summary rows as text: cells for people, CSV and LaTeX."""

import csv
import io
from typing import Any

from dlnc_exact._comparison.figure3 import Claim
from dlnc_exact._comparison.summary import CASES, Row, by_field
from dlnc_exact._runtime.files import printable, spreadsheet_safe

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | {"[": "{[}", "*": "{*}"}  # after the \\ that ends a line, these would be its arguments
    | {"±": r"$\pm$", "µ": r"$\mu$"}
)

Cells = dict[str, str]


def truth_line(row: Row) -> str:
    """What holds for all heuristics over the row's field."""
    return (
        f"q = {row['q']}: {row['instances']:,} instance{'s' * (row['instances'] != 1)}, {row['open']:,} open"
        + f", {row['reused']:,} with stored labels" * bool(row["reused"])
        + f"; mean w_max {row['mean_w_max']:.3f}, mean U_{row['q']} {_between(row['mean_lower'], row['mean_upper'])}"
    )


def mean_cells(row: Row) -> Cells:
    gap = _between(row["least_gap"], row["most_gap"])
    if row["least_gap"] == row["most_gap"] and row["most_gap_margin"] is not None:
        gap += f" ± {row['most_gap_margin']:.3f}"
    return {
        "heuristic": row["heuristic"],
        "scored": f"{row['scored']:,}",
        "failed": f"{row['failed']:,}",
        "mean U": _number(row["mean_u"]),
        "mean gap": gap,
        "density": _number(row["density"]),
        "delay": _number(row["delay"]),
        "time": _duration(row["seconds"]),
    }


def case_cells(row: Row) -> Cells:
    shares = {f"Case {case}, %": percentage(row, f"case{case}") for case in CASES}
    return {"heuristic": row["heuristic"], **shares, "undecided": f"{row['undecided']:,}"}


def figure3_cells(row: Row) -> Cells:
    titles = {"w_max": "w_max", "exact": "U_2", "algorithm1": "Alg. 1", "rlnc8": "RLNC GF(8)", "rlnc2": "RLNC GF(2)"}
    shares = {f"Case {case}": row[f"case{case}"] for case in CASES} | {"within 1": row["algorithm1_within1"]}
    return {
        "N": str(row["receivers"]),
        **{title: _number(row[f"{name}_mean"]) for name, title in titles.items()},
        **{title: f"{percent(share, 2)}%" for title, share in shares.items()},
    }


def claim_cells(claim: Claim) -> Cells:
    return {
        "the paper, on Algorithm 1": claim.words,
        "measured": claim.measured,
        "holds": "yes" if claim.holds else "no",
    }


def percentage(row: Row, key: str) -> str:
    if row[key] is None:
        return "-"
    return f"{percent(row[key])} ({percent(row[f'{key}_low'])}-{percent(row[f'{key}_high'])})"


def percent(share: float, digits: int = 1) -> str:
    """With more digits where fewer would pass a rare event off as none, or a common one as all."""
    while 0 < share < 1 and round(100 * share, digits) in (0, 100):
        digits += 1
    return f"{100 * share:.{digits}f}"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _between(least: float | None, most: float | None) -> str:
    return _number(least) if least == most else f"{_number(least)}..{_number(most)}"


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.1f} {unit}"


def as_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    lines = [rows[0], *(map(_csv_cell, row.values()) for row in rows)] if rows else []
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str | list):
        return spreadsheet_safe(value if isinstance(value, str) else "; ".join(value))
    return f"{value:.9g}" if isinstance(value, float) else value


def as_latex(rows: list[Row]) -> str:
    """Two tabulars for each field, which need no package."""
    parts = []
    for group in by_field(rows).values():
        truth = _escaped(truth_line(group[0])).replace(r"w\_max", r"$w_{\max}$")
        truth = truth.replace(rf"U\_{group[0]['q']}", f"$U_{{{group[0]['q']}}}$")
        parts += [_tabular([cells(row) for row in group], truth) for cells in (mean_cells, case_cells)]
    return "\n".join(parts)


def _tabular(table: list[Cells], title: str) -> str:
    header, *body = (
        " & ".join(map(_escaped, cells)) + r" \\" for cells in [table[0], *(row.values() for row in table)]
    )
    width = len(table[0])
    opening = [rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", rf"\multicolumn{{{width}}}{{l}}{{{title}}} \\"]
    return "\n".join([*opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _escaped(text: str) -> str:
    return printable(text).translate(_LATEX).replace("--", "-{}-")
