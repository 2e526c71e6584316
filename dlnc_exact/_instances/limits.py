"""The largest instances accepted. Anything past them is refused before memory is taken for it."""

MAX_PACKETS = 4_096
MAX_RECEIVERS = 2_000_000
MAX_LOSSES = 50_000_000
"""The sizes of all Wants sets, added up."""
