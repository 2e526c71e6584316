"""What `compare` and `reproduce` share: tables of cells."""

from collections.abc import Sequence

from dlnc_exact._cli.tables import print_table
from dlnc_exact._comparison import writing


def print_cells(table: list[writing.Cells], left: Sequence[int] = (0,)) -> None:
    print_table(list(table[0]), [list(cells.values()) for cells in table], left)
    print()
