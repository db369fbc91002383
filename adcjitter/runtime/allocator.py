"""A setting of the C allocator that cannot be undone, so is for adcjitter's own processes only."""


def keep_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system, only to fault them in again.

    It keeps twice the largest allocation that it has freed, and counts those below 32 MiB.
    """
    bytes(2**25 - 2**16)
