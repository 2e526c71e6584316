"""Heuristics: ways to a solution that make no claim of being optimal."""
