"""The one rule by which reading and writing share ``dsparse.memory``."""

from dsparse.runtime.resources import available_cores, memory_budget

_LARGEST_BYTES = 2**26


def allowance() -> int:
    """The bytes of one block or chunk in flight.

    Each thread holds one, and so do the producer and the consumer. Decoding, transposing and
    writing may each make a copy.
    """
    return max(1, min(_LARGEST_BYTES, memory_budget() // (4 * (available_cores() + 2))))
