"""Questions and answers that cross to other hands: verifying records, and exporting models for other solvers."""
