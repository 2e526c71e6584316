"""What `compare` and `reproduce` share: tables of cells, and files that are written at the end."""

import os
from collections.abc import Sequence
from pathlib import Path

from dlnc_exact._cli.tables import print_table
from dlnc_exact._comparison import writing
from dlnc_exact._runtime.errors import InputError


def print_cells(table: list[writing.Cells], left: Sequence[int] = (0,)) -> None:
    print_table(list(table[0]), [list(cells.values()) for cells in table], left)
    print()


def make_way(path: Path) -> None:
    """Find out before the work, not after it, that a file cannot be written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_dir():
        raise InputError(f"{path}: it is a folder; name a file")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: its folder is not writable; choose another")
