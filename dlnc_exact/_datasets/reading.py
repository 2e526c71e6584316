"""Reading a dataset's rows back, a few at a time."""

import os
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from dlnc_exact._datasets import layout
from dlnc_exact._fields.field import ENTRY
from dlnc_exact._fields.orders import field_order
from dlnc_exact._instances.instance import Instance, whole_number
from dlnc_exact._instances.result import RECORD_FORMAT, Result
from dlnc_exact._runtime.errors import InputError

Record = dict[str, Any]

_TOGETHER = 512


def stored_records(folder: str | os.PathLike[str]) -> Iterator[Record]:
    """Each row as a record in plain values, unchecked. A certificate's path is relative to the folder."""
    for shard in _shards(Path(folder)):
        yield from shard_records(shard)


def stored_results(folder: str | os.PathLike[str]) -> Iterator[Result]:
    """Each row as a Result. Its labels are taken on trust: checking them is `verify`'s work."""
    for shard in _shards(Path(folder)):
        for row, record in enumerate(shard_records(shard), 1):
            try:
                yield _result(record)
            except KeyError as error:
                raise layout.damaged_shard(shard, f"row {row} has no {error}") from None
            except (TypeError, ValueError, OverflowError) as error:
                raise layout.damaged_shard(shard, f"row {row}: {error}") from None


def shard_records(shard: Path, needed: Sequence[str] | None = None) -> Iterator[Record]:
    """With `needed`, other fields may be left out."""
    return _json_records(shard) if shard.suffix == ".jsonl" else _parquet_records(shard, needed)


def _shards(folder: Path) -> list[Path]:
    layout.read_manifest(folder)
    return layout.shards(folder)


def _json_records(shard: Path) -> Iterator[Record]:
    record = {}
    with shard.open("rb") as lines:
        for number, line in enumerate(lines, 1):
            try:
                record = orjson.loads(line)
            except orjson.JSONDecodeError as error:
                raise layout.damaged_shard(shard, f"line {number}: {error.msg}") from None
            if not isinstance(record, dict):
                raise layout.damaged_shard(shard, f"line {number} is not a record")
            yield record
    span = layout.span_of(shard)
    if span and span.start < span.end and record.get("index") != span.end - 1:
        raise layout.damaged_shard(shard, f"it does not end with instance {span.end - 1}")


def _parquet_records(shard: Path, needed: Sequence[str] | None) -> Iterator[Record]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with shard.open("rb") as file:
        try:
            parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            for batch in parquet.iter_batches(_TOGETHER, columns=needed, use_threads=False):
                keys = batch.schema.names
                for values in zip(*map(_plain, batch.columns), strict=True):
                    yield _as_record(dict(zip(keys, values, strict=True)))
        except (pa.ArrowException, OSError, ValueError, TypeError) as error:
            raise layout.damaged_shard(shard, error) from None


def _plain(column: Any) -> list[Any]:
    """As `to_pylist`, which is slow on lists of lists."""
    import pyarrow as pa

    if column.null_count == 0 and pa.types.is_int32(column.type) and len(column):
        return np.frombuffer(column.buffers()[1], np.int32, len(column), 4 * column.offset).tolist()
    if column.null_count == 0 and pa.types.is_list(column.type):
        members = _plain(column.values)
        return [members[start:end] for start, end in pairwise(_plain(column.offsets))]
    return column.to_pylist()


def _as_record(row: Record) -> Record:
    for key in layout.OPTIONAL:
        if row.get(key) is None:
            row.pop(key, None)
    if "bound" in row:
        row["bound"] = orjson.loads(row["bound"])
    return row


def _result(record: Record) -> Result:
    if record["format"] != RECORD_FORMAT:
        raise InputError(f"record format {record['format']} is not {RECORD_FORMAT}")
    instance = Instance(record["wants"], record["packets"], record["name"])
    rows, u = record["matrix"], record.get("u_heuristic")
    return Result(
        instance,
        field_order(record["q"]),
        whole_number(record["lower"], "lower"),
        record["lower_by"],
        np.array(rows, ENTRY).reshape(len(rows), instance.packets),
        float(record["seconds"]),
        record.get("heuristic"),
        None if u is None else whole_number(u, "u_heuristic"),
        bound=record.get("bound"),
        certificate=record.get("certificate"),
        notes=tuple(record.get("notes", ())),
    )
