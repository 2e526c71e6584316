"""The largest input accepted. Anything past these is refused before memory is taken for it."""

from dlnc_exact._runtime.errors import InputError

MAX_PACKETS = 4_096
MAX_RECEIVERS = 2_000_000
MAX_LOSSES = 50_000_000
"""The sizes of all Wants sets, added up."""
MAX_ENTRIES = 250_000_000
"""Of a dense matrix, a batch of them, or a trace."""
MAX_BYTES = 1 << 30
"""Of what is held in memory at once: a file, what it unpacks to, or one line of JSON Lines."""
MAX_NESTING = 200
"""Of JSON lists and objects."""


def check_size(receivers: int, losses: int = 0) -> None:
    if receivers > MAX_RECEIVERS:
        raise InputError(f"{receivers} receivers is past the limit of {MAX_RECEIVERS}")
    if losses > MAX_LOSSES:
        raise InputError(f"{losses} wanted packets in all is past the limit of {MAX_LOSSES}")


def check_entries(entries: int) -> None:
    if entries > MAX_ENTRIES:
        raise InputError(f"{entries} matrix entries is past the limit of {MAX_ENTRIES}; split the file")


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} is past the limit of {MAX_BYTES} bytes; split it")
