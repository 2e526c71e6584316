"""Verdicts on result records, and on users' own matrices."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np

from dlnc_exact._checker.certificate import check_certificate, check_proof
from dlnc_exact._checker.claim import require
from dlnc_exact._checker.field import Array
from dlnc_exact._checker.matrix import unserved_receiver
from dlnc_exact._checker.named import NAMED
from dlnc_exact._fields.orders import field_order
from dlnc_exact._instances.instance import Instance, whole_number
from dlnc_exact._runtime.errors import CheckError, InputError


class Status(StrEnum):
    PROVED = "proved"
    UNPROVED = "unproved"
    """Nothing is false, but a bound has no proof to check."""
    FALSE = "false"


@dataclass(frozen=True)
class Verdict:
    status: Status
    reason: str

    def __bool__(self) -> bool:
        return self.status is Status.PROVED


def verdict_on_record(instance: Instance, record: Mapping[str, Any], folders: Sequence[Path]) -> Verdict:
    """`folders` are where a certificate with a relative path is looked for. A malformed record raises InputError."""
    if missing := [key for key in ("q", "lower", "upper", "matrix") if key not in record]:
        raise InputError(f'not a result record: it has no "{missing[0]}"; to check a matrix of your own, use --matrix')
    q, lower, upper = (whole_number(record[key], key) for key in ("q", "lower", "upper"))
    q = field_order(q)
    try:
        matrix = _as_matrix(record["matrix"], instance.packets, q)
        require(len(matrix) == upper, f"the matrix has {len(matrix)} rows, but upper is {upper}")
        _require_s1(instance, q, matrix)
        _require_consistent(record, instance.w_max, lower, upper)
        return _verdict_on_lower(instance, q, lower, record, folders)
    except CheckError as error:
        return Verdict(Status.FALSE, str(error))


def verdict_on_matrix(instance: Instance, q: int, entries: Any) -> Verdict:
    """Proved if the matrix satisfies S-1 and S-2; else false, naming the receiver or the spare row."""
    try:
        matrix = _as_matrix(entries, instance.packets, q)
        _require_s1(instance, q, matrix)
        for row in range(len(matrix) if len(matrix) > instance.w_max else 0):
            needed = unserved_receiver(instance, q, np.delete(matrix, row, axis=0)) is not None
            require(needed, f"S-1 holds but S-2 fails: row {row} is spare")
    except CheckError as error:
        return Verdict(Status.FALSE, str(error))
    return Verdict(Status.PROVED, f"S-1 and S-2 hold with U = {len(matrix)}")


def _as_matrix(entries: Any, packets: int, q: int) -> Array:
    try:
        matrix = np.asarray(entries)
    except ValueError:
        raise CheckError("the matrix's rows differ in length") from None
    if matrix.shape == (0,):
        return np.zeros((0, packets), int)
    require(matrix.ndim == 2 and matrix.dtype.kind in "biuf", "the matrix is not rows of numbers")
    require(matrix.shape[1] == packets, f"the matrix has {matrix.shape[1]} columns, but there are {packets} packets")
    for row, k in np.argwhere(~((matrix >= 0) & (matrix < np.int64(q)) & (matrix == np.floor(matrix))))[:1]:
        raise CheckError(f"the entry {matrix[row, k]} in row {row}, column {k} is not in GF({q})")
    return matrix.astype(int)


def _require_s1(instance: Instance, q: int, matrix: Array) -> None:
    if (n := unserved_receiver(instance, q, matrix)) is not None:
        wanted = " ".join(map(str, instance.wants[n][:20])) + " ..." * (len(instance.wants[n]) > 20)
        raise CheckError(f"S-1 fails: receiver {n} cannot decode, since the columns of packets {wanted} are dependent")


def _require_consistent(record: Mapping[str, Any], w_max: int, lower: int, upper: int) -> None:
    require(lower <= upper, f"lower is {lower}, yet the matrix has only {upper} rows")
    require(record.get("w_max", w_max) == w_max, f"w_max is {w_max}, not {record.get('w_max')}")
    settled = lower if lower == upper else None
    require(
        record.get("u_q", settled) == settled,
        f"u_q = {record.get('u_q')} does not follow from the bounds {lower}..{upper}",
    )
    u, case = record.get("u_heuristic"), record.get("case")
    if u is not None:
        u = whole_number(u, "u_heuristic")
        require(u >= lower, f"the heuristic's U = {u} is below the lower bound {lower}")
        holds = [u == w_max, u > w_max == upper, u == lower > w_max, u > upper and lower > w_max]
        require(
            case is None or (case in (1, 2, 3, 4) and holds[int(case) - 1]),
            f"Case {case} does not follow from the bounds",
        )
    require(u is not None or case is None, "there is a Case but no heuristic's U")


def _verdict_on_lower(
    instance: Instance, q: int, lower: int, record: Mapping[str, Any], folders: Sequence[Path]
) -> Verdict:
    if lower <= instance.w_max:
        return Verdict(Status.PROVED, "by w_max")
    require(record.get("lower_by") != "w_max", f"lower is {lower}, but w_max proves only {instance.w_max}")
    bound, name = record.get("bound"), record.get("certificate")
    verdict = Verdict(Status.UNPROVED, f"no certificate refutes U = {lower - 1}; solve with --certify")
    if isinstance(name, str) and (path := _locate(name, folders)):
        try:
            kind = check_certificate(instance, q, lower - 1, path.read_bytes())
        except CheckError as error:
            raise CheckError(f"certificate {path}: {error}") from None
        verdict = Verdict(Status.PROVED, f"by its certificate ({kind})")
    elif name is not None:
        verdict = Verdict(Status.UNPROVED, f"certificate {name} was not found; name its folder with --certificates")
    if isinstance(bound, Mapping) and bound.get("kind") in tuple(NAMED):
        check_proof(instance, q, lower - 1, bound)
        verdict = verdict or Verdict(Status.PROVED, f"by the bound in the record ({bound['kind']})")
    return verdict


def _locate(name: str, folders: Sequence[Path]) -> Path | None:
    """Results and certificates are often moved together, so the end of the path is tried too."""
    parts = Path(name).parts
    candidates = (folder.joinpath(*parts[start:]) for folder in folders for start in (0, -2, -1))
    return next((path for path in candidates if os.path.isfile(path)), None)
