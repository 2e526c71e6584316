"""Checks of matrices and certificates. Nothing here imports a heuristic, a bound, an engine or the driver."""
