"""Sizes well above real use, past which a file is refused before anything is allocated."""

import os

from ..errors import InputError

MAX_CHANNELS = 1024
MAX_LENGTH = 2**40
MAX_HEADER_BYTES = 2**26
MAX_OBJECTS = 20_000
MAX_DEPTH = 32
MAX_SEGMENTS = 100_000
MAX_UNPACKED_BYTES = 2**32
MAX_LOADED_BYTES = 2**35


def check_shape(channels: int, length: int) -> None:
    if channels < 1 or length < 1:
        raise InputError("it holds no samples; check that it was saved in full")
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{channels} channels are over the limit of {MAX_CHANNELS}; check that this is a "
            "capture, or split it"
        )
    if length > MAX_LENGTH:
        raise InputError(
            f"{length} samples a channel are over the limit of 2^40; check that the file is sound"
        )


def check_count(count: int, what: str, limit: int = MAX_OBJECTS) -> None:
    if count > limit:
        raise InputError(f"it holds more than {limit} {what}, the limit; save fewer in one place")


def _memory_bytes() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return MAX_LOADED_BYTES


def check_fits(size: int, what: str, mend: str, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse to hold ``size`` bytes at once, past ``limit`` or this machine's memory."""
    limit = min(limit, _memory_bytes())
    if size > limit:
        raise InputError(
            f"{what} would take {size / 2**30:.3g} GiB of memory, over the limit of "
            f"{limit / 2**30:.3g} GiB; {mend}"
        )
