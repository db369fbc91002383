"""A figure with its interval, and its text."""

from collections.abc import Callable, Mapping
from math import inf, isfinite
from typing import NamedTuple

tenths, hundredths = "{:z.1f}".format, "{:z.2f}".format


class Figure(NamedTuple):
    """An open end is infinite. Both ends of a figure without an interval are its value."""

    value: float
    low: float
    high: float

    @classmethod
    def between(cls, value: float, low: float | None, high: float | None) -> "Figure":
        """Return a figure whose open ends are given as in JSON."""
        return cls(value, -inf if low is None else low, inf if high is None else high)

    @classmethod
    def of_runs(cls, mean: Mapping[str, float | None]) -> "Figure | None":
        """Return a sweep's mean with its confidence interval, of which a single run has none."""
        value, low, high = mean["mean"], mean.get("low"), mean.get("high")
        if value is None:
            return None
        return cls(value, value, value) if low is None or high is None else cls(value, low, high)


def interval_text(figure: Figure, write: Callable[[float], str]) -> str:
    if isfinite(figure.low) and isfinite(figure.high):
        return f"{write(figure.low)} to {write(figure.high)}"
    if isfinite(figure.high):
        return f"at most {write(figure.high)}"
    return f"at least {write(figure.low)}" if isfinite(figure.low) else "no interval"


def figure_text(figure: Figure, write: Callable[[float], str], unit: str = "") -> str:
    """Return "3.0 dB (2.5 to 3.5)", or less where the interval says no more."""
    unit = unit and f" {unit}"
    if figure.low == figure.high:
        return write(figure.value) + unit
    if figure.value == figure.low and not isfinite(figure.high):
        return interval_text(figure, write) + unit
    return f"{write(figure.value)}{unit} ({interval_text(figure, write)})"
