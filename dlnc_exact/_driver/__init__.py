"""The driver: from an instance to proved bounds, a checked matrix and a Case."""
