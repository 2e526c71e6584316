"""Reductions, constructions that bound U_q from above, and arguments that bound it from below."""
