"""The column search: gives each packet a point of GF(q)^U in turn, with forward checking on bit-set domains."""

from dlnc_exact._engines.search.engine import attempt

__all__ = ["attempt"]
