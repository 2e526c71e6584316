"""Heuristics against the truth: `compare`, and the paper's Figure 3."""
