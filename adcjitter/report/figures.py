"""Read a summary's figures with their intervals, and the circumstances under which they hold.

A summary stored by an earlier release lacks keys, so those are read with ``get``.
"""

from collections.abc import Iterable, Mapping
from math import inf
from statistics import fmean
from typing import Any

from ..units import format_quantity
from ..wording.figure import Figure

Summary = Mapping[str, Any]


def entry(summary: Summary, key: str, channel: int) -> Any:
    row = summary.get(key)
    return row[channel] if row else None


def figure(summary: Summary, key: str, channel: int) -> Figure | None:
    if (value := entry(summary, key, channel)) is None:
        return None
    ends = entry(summary.get("intervals") or {}, key, channel)
    if ends is None:
        is_bound = key.startswith("sjdr") and entry(summary, "sjdr_is_bound", channel)
        return Figure(value, value, inf if is_bound else value)
    return Figure.between(value, *ends)


def gain(summary: Summary, channel: int, prefix: str = "") -> Figure | None:
    """``prefix`` is "inband_" for the gain within the band."""
    if stated := figure(summary, f"{prefix}gain_db", channel):
        return stated
    before, after = (
        figure(summary, f"{prefix}sinadr_{when}_db", channel) for when in ("before", "after")
    )
    if before is None or after is None:
        return None
    return Figure(after.value - before.value, after.low - before.high, after.high - before.low)


def mean(figures: Iterable[Figure | None]) -> Figure | None:
    known = [each for each in figures if each is not None]
    return Figure(*map(fmean, zip(*known, strict=True))) if known else None


def spans_of(summary: Summary, key: str, channel: int) -> list[list[int]]:
    """Return a channel's start and stop samples from a list of ``[channel, start, stop]``."""
    return [each[1:] for each in summary.get(key) or () if each[0] == channel]


def references(summary: Summary) -> list[int]:
    return list(summary.get("settings", {}).get("reference_channel") or ())


def is_tracked(summary: Summary, channel: int) -> bool:
    keys = ("jitter_rms_s", "mixer_phase_rms_rad")
    return any(entry(summary, key, channel) is not None for key in keys)


def is_array_alone(summary: Summary) -> bool:
    """Whether only the jitter between the channels was seen."""
    return summary.get("evidence") == ["array"]


def assumed_frequency(summary: Summary) -> str:
    """Name the zone or centre frequency by which phase was turned into seconds."""
    settings, measured = summary["settings"], summary.get("measured_centre_frequency_hz")
    if measured is None:
        centre, zone = settings.get("centre_frequency_hz"), settings.get("nyquist_zone", 1)
        return centre_text(centre, 7) if centre else f"Nyquist zone {zone}"
    shift = measured / summary["sample_rate_hz"]
    if abs(shift - round(shift)) < 1e-9:  # Only for real samples is it a whole number.
        zone = 2 * round(shift) + 1 if shift >= 0 else -2 * round(shift)
        return f"Nyquist zone {zone}, as measured"
    return f"{centre_text(measured, 3)}, as measured"


def centre_text(centre_hz: float, digits: int) -> str:
    hertz = format_quantity(abs(centre_hz), "Hz", digits)
    return f"centre frequency {hertz}" + ", mirrored" * (centre_hz < 0)
