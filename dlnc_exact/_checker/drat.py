"""DRAT proofs, checked by dratify against a formula that is built anew from the instance.

This route trusts the encoder, symmetry breaking included, and dratify. It does not trust CaDiCaL.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from dlnc_exact._checker.claim import Claim, number, packet_list, require
from dlnc_exact._instances.instance import trusted
from dlnc_exact._runtime.budget import Budget
from dlnc_exact._runtime.child import Crashed, borrowed
from dlnc_exact._runtime.errors import CheckError

_MAX_TEXT = 400_000_000


def check_drat(claim: Claim, proof: Mapping[str, Any], payload: Iterable[bytes]) -> None:
    text = bytearray()
    for chunk in payload:
        text += chunk
        require(len(text) <= _MAX_TEXT, "the DRAT proof is longer than any that is written")
    try:
        with borrowed() as child:  # the native checker does not stop for Ctrl-C
            child.call(None, _check, claim, proof, text)
    except Crashed as crash:
        raise CheckError(f"the DRAT checker crashed ({crash})") from None


def _clauses(claim: Claim, proof: Mapping[str, Any]) -> Iterable[list[int]]:
    from dlnc_exact.encoders._cnf import build_cnf
    from dlnc_exact.encoders._colouring import encode_colouring

    order = packet_list(proof.get("order"), "order", claim.packets)
    if proof["kind"] == "colouring":
        points = (claim.q**claim.rows - 1) // (claim.q - 1)
        require(points < claim.packets, "there are enough points for every packet")
        return encode_colouring(claim.conflicts(), points, order, number(proof, "clique", 0, points), Budget())[
            0
        ].clauses()
    require(proof.get("encoding") in ("points", "entries"), "the proof names an unknown encoding")
    minor = trusted(tuple(claim.sets), claim.packets)
    return build_cnf(minor, claim.q, claim.rows, Budget(), proof["encoding"], order).clauses()


def _check(claim: Claim, proof: Mapping[str, Any], text: bytearray) -> None:
    import cdclkit  # noqa: F401  (importing it gives dratify its native checker)
    import dratify

    try:
        formula = dratify.CNF()
        for clause in _clauses(claim, proof):
            formula.add(map(dratify.from_dimacs, clause))
        # dratify 0.1.10 keeps a literal after its reason is deleted, and then passes RAT steps that refute anything.
        # Steps by unit propagation alone are sound whatever is deleted, and CaDiCaL 1.9.5 writes no others.
        outcome = dratify.check_proof(formula, text.decode("ascii"), check_rat=False)
    except ValueError as error:
        raise CheckError(f"the DRAT proof cannot be checked: {error}") from None
    require(outcome.ok and outcome.reached_empty, f"the DRAT proof does not refute the formula: {outcome.reason}")
