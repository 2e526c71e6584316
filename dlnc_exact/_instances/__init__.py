"""Instances, the questions asked about them, and the files they come from."""
