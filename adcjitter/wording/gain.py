"""When a verdict may claim a gain, or call jitter the limit, and how it states the gain."""

from .figure import Figure, figure_text, tenths

NOTICEABLE_DB = 0.1
"""The least change that a figure in tenths of a decibel shows."""
HALF_DB = 3.01
"""A cause is the limit if it makes up half of the error's power."""


def is_claimed(gain_db: Figure | None) -> bool:
    """Whether a gain is noticeable, and the low end of its interval is not printed as 0.0."""
    return gain_db is not None and gain_db.value >= NOTICEABLE_DB and round(gain_db.low, 1) > 0


def decibels(figure: Figure) -> str:
    return figure_text(figure, tenths, "dB")
