import json
import sys
from collections import Counter
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Option

from dlnc_exact._cli import console, options
from dlnc_exact._cli.progress import progress
from dlnc_exact._cli.sources import Source, reads_instances

_MATRIX = "Check this file's matrices for S-1 and S-2. FILES are then instances."
_FIELD = "With --matrix, the field's size.  [default: the file's own q, else 2]"


class Format(StrEnum):
    text = "text"
    jsonl = "jsonl"


@reads_instances
def verify(
    source: Source,
    certificates: Annotated[
        Path | None, Option("--certificates", metavar="DIR", help="Where the certificates are, if they were moved.")
    ] = None,
    matrix: Annotated[str | None, Option("--matrix", metavar="FILE", help=_MATRIX)] = None,
    q: Annotated[int | None, Option("--q", metavar="Q", help=_FIELD)] = None,
    jobs: options.Jobs = 1,
    form: Annotated[Format, Option("--format", help="How to write the verdicts.")] = Format.text,
    quiet: Annotated[bool, Option("--quiet", help="List only what is not proved.")] = False,
) -> int:
    """Check result records, a dataset, or a matrix of your own.

    A record is proved, unproved (nothing is false, but its lower bound has no proof to check) or false. FILES hold
    records as `--format jsonl` writes them, or are datasets; other formats and the reading flags are for --matrix.
    """
    from dlnc_exact._exchange.verifying import Finding, verify_files, verify_own
    from dlnc_exact._runtime.files import printable

    if matrix is None:
        if q is not None:
            console.say("warning: --q is only for --matrix; each record is checked over its own field")
        findings = verify_files(source.paths, certificates, jobs, sys.stdout.flush)
    else:
        findings = verify_own(chain.from_iterable(source.chunks()), matrix, q)
    exit_codes = {"proved": console.OK, "unproved": console.OPEN, "false": console.FAILED}
    codes, counts = set(), Counter[str]()
    show = (quiet or not sys.stdout.isatty()) and not source.is_typed
    with progress("records", source.expected([]) if show and matrix is None else None, show=show) as advance:
        for finding in findings:
            if not isinstance(finding, Finding):
                codes.add(console.complain(finding))
                continue
            status, reason = finding.verdict.status, finding.verdict.reason
            counts[status] += 1
            codes.add(exit_codes[status])
            advance(1)
            if quiet and finding.verdict:
                continue
            if form == Format.jsonl:
                print(json.dumps({"name": finding.name, "q": finding.q, "verdict": status, "reason": reason}))
            else:
                print(printable(f"{status:8}  {finding.name}, q = {finding.q}: {reason}"))
    if form == Format.text and counts:
        print(", ".join(f"{counts[status]} {status}" for status in exit_codes))
    return console.worst(codes)
