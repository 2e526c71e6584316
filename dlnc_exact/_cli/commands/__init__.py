"""One module for each command, holding a function of its name that returns the exit code."""
