"""The question as a CP-SAT model, for every prime power.

Small fields take the clauses of the CNF encodings, on which CP-SAT is far faster than on modulo constraints. Larger
ones take the `digits` encoding: entries as their base-p digits, and for each receiver a left inverse, multiplied out
under the Conway polynomial.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from dlnc_exact._fields.field import Array, field
from dlnc_exact._fields.orders import degree
from dlnc_exact._instances.instance import Instance
from dlnc_exact._runtime.budget import Budget
from dlnc_exact._runtime.errors import InputError, TooLargeError
from dlnc_exact.encoders._cnf import build_cnf, fixed_columns, prepared
from dlnc_exact.encoders._formula import Formula
from dlnc_exact.encoders._frame import Demand, Frame, choose_order, frame

_MAX_TABLE_FIELD = 32
_MAX_CLAUSES = 1_200_000
_MAX_PRODUCTS = 100_000
"""CP-SAT takes some 600 bytes for a clause, and ten times that for a product."""


class CpSatModel:
    """`model` is a `CpModel` that is feasible exactly when the matrix exists. `encode_cpsat` makes it."""

    def __init__(self, model: Any, encoding: str, read: Callable[[Sequence[int]], Array]) -> None:
        self.model, self.encoding, self._read = model, encoding, read

    def decode(self, solver: Any) -> Array:
        """The matrix, from a `CpSolver` that has found a solution."""
        return self._read(list(solver.response_proto.solution))


def encode_cpsat(
    instance: Any, rows: int, q: int = 2, *, packets: int | None = None, encoding: str = "auto"
) -> CpSatModel:
    """Encode the question for `rows` rows. `encoding` is `points`, `entries`, `digits` or `auto`.

    Raises TooLargeError, quickly, for a model that would not fit in about a gigabyte.
    """
    return build_cpsat(*prepared(instance, packets, q, rows), Budget(), encoding)


def build_cpsat(instance: Instance, q: int, rows: int, budget: Budget, encoding: str = "auto") -> CpSatModel:
    if encoding not in ("auto", "points", "entries", "digits"):
        raise InputError(f"encoding must be auto, points, entries or digits, not {encoding!r}")
    if rows < instance.w_max or encoding in ("points", "entries"):
        return _from_clauses(instance, q, rows, budget, encoding.replace("digits", "auto"))
    if encoding == "auto" and q <= _MAX_TABLE_FIELD:
        try:
            return _from_clauses(instance, q, rows, budget, encoding)
        except TooLargeError:
            pass
    if sum(len(want) ** 2 for want in instance.wants) > 20 * _MAX_PRODUCTS + instance.w_max**2:
        raise TooLargeError(f"the model would have more than {_MAX_PRODUCTS:,} products")
    digits = _Digits(frame(instance, q, rows, choose_order(instance, q), budget))
    return CpSatModel(digits.model, "digits", digits.read)


def _from_clauses(instance: Instance, q: int, rows: int, budget: Budget, encoding: str) -> CpSatModel:
    cnf = build_cnf(instance, q, rows, budget, encoding)
    if len(cnf) > _MAX_CLAUSES:
        raise TooLargeError(f"the model would have more than {_MAX_CLAUSES:,} clauses")
    return CpSatModel(_clause_model(cnf._formula), cnf.encoding, lambda values: cnf.decode(np.flatnonzero(values) + 1))


def _clause_model(formula: Formula) -> Any:
    """Through the text format, which is many times faster than a Python call for each clause."""
    from ortools.sat.python import cp_model

    text = ["variables{domain:[0,1]}" * formula.variables]
    opening, closing = "constraints{bool_or{literals:[", "]}}"
    for block in filter(len, formula.blocks):
        clauses = str(np.where(block > 0, block - 1, block).tolist())  # -v is already CP-SAT's negation of v - 1
        text += [opening, clauses[2:-2].replace("], [", closing + opening), closing]
    model = cp_model.CpModel()
    if not model.proto.parse_text_format("".join(text)):
        raise RuntimeError("CP-SAT did not accept the model")
    return model


class _Digits:
    def __init__(self, fixed: Frame) -> None:
        self.frame, self.p, self.m = fixed, field(fixed.q).p, degree(fixed.q)
        products = sum(len(d.packets) * (len(d.packets) + 1) // 2 * len(d.rows) for d in fixed.demands) * self.m**2
        if products + len(fixed.free) * fixed.rows * self.m > _MAX_PRODUCTS:
            raise TooLargeError(f"the model would have more than {_MAX_PRODUCTS:,} products")
        from ortools.sat.python import cp_model

        self.model = cp_model.CpModel()
        self.columns = {k: [self._element(f"C[{row}][{k}]") for row in range(fixed.rows)] for k in fixed.free}
        for k in fixed.free[:1]:  # row scaling, as in step 2 of the frame
            for entry in self.columns[k]:
                self.model.add(sum(self.p**i * digit for i, digit in enumerate(entry)) <= 1)
        for demand in fixed.demands:
            self._require(demand)

    def _element(self, name: str = "") -> list[Any]:
        return [self.model.new_int_var(0, self.p - 1, name and f"{name} digit {i}") for i in range(self.m)]

    def _require(self, demand: Demand) -> None:
        """For each column, a linear form that is 1 on it and 0 on the earlier ones."""
        for i in range(len(demand.packets)):
            form = [self._element() for _ in demand.rows]
            for j, k in enumerate(demand.packets[: i + 1]):
                self._require_dot(form, [self.columns[k][row] for row in demand.rows], int(i == j))

    def _require_dot(self, form: list[list[Any]], column: list[list[Any]], value: int) -> None:
        p, m = self.p, self.m
        by_power: list[list[Any]] = [[] for _ in range(2 * m - 1)]
        for x, y in zip(form, column, strict=True):
            for s, t in product(range(m), repeat=2):
                by_power[s + t].append(self.model.new_int_var(0, (p - 1) ** 2, ""))
                self.model.add_multiplication_equality(by_power[s + t][-1], [x[s], y[t]])
        powers = field(self.frame.q).exp[: 2 * m - 1].tolist()  # the generator is x
        for digit in range(m):
            weights = [power // p**digit % p for power in powers]
            total = sum(weight * sum(terms) for weight, terms in zip(weights, by_power, strict=True) if weight)
            most = sum(weight * len(terms) for weight, terms in zip(weights, by_power, strict=True)) * p
            self.model.add(total == p * self.model.new_int_var(0, most, "") + value * (digit == 0))

    def read(self, values: Sequence[int]) -> Array:
        matrix = fixed_columns(self.frame)
        for k, column in self.columns.items():
            matrix[:, k] = [sum(self.p**i * values[digit.index] for i, digit in enumerate(entry)) for entry in column]
        return matrix
