"""Why U_q is what it is, and why Algorithm 1 did as it did."""
