"""Finite fields, as the solving side computes in them. The checker has arithmetic of its own."""
