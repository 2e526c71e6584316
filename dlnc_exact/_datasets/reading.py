"""Reading a dataset's rows back, a few at a time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from dlnc_exact._datasets import layout
from dlnc_exact._fields.field import Array
from dlnc_exact._files.strict_json import parse
from dlnc_exact._runtime.errors import InputError

Record = dict[str, Any]

_TOGETHER = 512
_TOGETHER_IN_COLUMNS = 2_048


class Chunk(NamedTuple):
    """Rows that follow one another in a shard, unchecked."""

    shard: Path
    first: int
    """The number of the first row, from 1."""
    rows: Any
    """A list of records from JSON Lines, or a RecordBatch from Parquet."""

    def place(self, i: int) -> str:
        return f"{self.shard}: row {self.first + i}"

    def column(self, key: str) -> list[Any]:
        if isinstance(self.rows, list):
            return [record.get(key) for record in self.rows]
        return column_values(self.rows[key]) if self.rows.schema.names.count(key) == 1 else [None] * len(self.rows)

    def records(self) -> list[Record]:
        """As they are stored: Parquet has nulls for absent fields, and `bound` as JSON text."""
        if isinstance(self.rows, list):
            return self.rows
        keys, columns = self.rows.schema.names, map(column_values, self.rows.columns)
        return [dict(zip(keys, values, strict=True)) for values in zip(*columns, strict=True)]


def shard_records(shard: Path, needed: Sequence[str] | None = None) -> Iterator[Record]:
    """With `needed`, other fields may be left out."""
    return _json_records(shard) if shard.suffix == ".jsonl" else _parquet_records(shard, needed)


def shard_chunks(shard: Path) -> Iterator[Chunk]:
    first = 1
    for rows in _json_lists(shard) if shard.suffix == ".jsonl" else _tables(shard, None, _TOGETHER_IN_COLUMNS):
        yield Chunk(shard, first, rows)
        first += len(rows)


def _json_records(shard: Path) -> Iterator[Record]:
    record = {}
    with shard.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            try:
                record = parse(line)
            except (InputError, UnicodeDecodeError) as error:
                raise layout.damaged_shard(shard, f"line {number}: {error}") from None
            if not isinstance(record, dict):
                raise layout.damaged_shard(shard, f"line {number} is not a record")
            yield record
    span = layout.span_of(shard)
    if span and span.start < span.end and record.get("index") != span.end - 1:
        raise layout.damaged_shard(shard, f"it does not end with instance {span.end - 1}")


def _json_lists(shard: Path) -> Iterator[list[Record]]:
    """The good rows before a damaged one are still given."""
    rows: list[Record] = []
    try:
        for record in _json_records(shard):
            rows.append(record)
            if len(rows) == _TOGETHER:
                yield rows
                rows = []
    except InputError:
        yield rows
        raise
    yield rows


def _parquet_records(shard: Path, needed: Sequence[str] | None) -> Iterator[Record]:
    for table in _tables(shard, needed, _TOGETHER):
        try:
            yield from map(_as_record, Chunk(shard, 1, table).records())
        except (ValueError, TypeError) as error:
            raise layout.damaged_shard(shard, error) from None


def _tables(shard: Path, needed: Sequence[str] | None, rows: int) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with shard.open("rb") as file:
        try:
            parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            if len(set(names := parquet.schema_arrow.names)) < len(names):
                raise ValueError("two of its columns have one name")
            for table in parquet.iter_batches(rows, columns=needed, use_threads=False):
                table.validate(full=True)
                yield table
        except (pa.ArrowException, OSError, ValueError, TypeError) as error:
            raise layout.damaged_shard(shard, error) from None


def column_values(column: Any) -> list[Any]:
    """As `to_pylist`, which is slow on numbers and on lists of lists."""
    import pyarrow as pa

    if column.null_count == len(column):
        return [None] * len(column)
    if column.null_count == 0 and column.type in (pa.int32(), pa.int64()):
        return number_array(column).tolist()
    if column.null_count == 0 and pa.types.is_list(column.type):
        members = column_values(column.values)
        return [members[start:end] for start, end in pairwise(column_values(column.offsets))]
    return column.to_pylist()


def number_array(column: Any) -> Array:
    """A view of a column of signed integers with no nulls. `to_numpy` would import pandas where it is installed."""
    kind = np.dtype(f"int{column.type.bit_width}")
    if not len(column):
        return np.zeros(0, kind)
    return np.frombuffer(column.buffers()[1], kind, len(column), kind.itemsize * column.offset)


def _as_record(row: Record) -> Record:
    for key in layout.OPTIONAL:
        if row.get(key) is None:
            row.pop(key, None)
    if "bound" in row:
        row["bound"] = orjson.loads(row["bound"])
    return row
