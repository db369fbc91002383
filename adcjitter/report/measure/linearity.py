"""Run the sine-wave histogram test on a capture's channels, and say what limits it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...capture.types import Source
from ...errors import InputError, name_channels
from ...metrics.aperture_jitter import NORMAL_REACH
from ...metrics.linearity import TOLERANCE_LSB, CodeSet, Linearity, SineHistogram
from ...metrics.tone import record_spans

_LEAST_COVERED = 0.95
"""Of the converter's range. Less leaves out enough codes to change the end points' line."""


def measure_linearity(source: Source, channels: Sequence[int]) -> dict[int, Linearity]:
    """Read the capture twice: for its codes, and for their histogram. ``channels`` hold a tone."""
    if source.is_complex:
        raise InputError(
            "--linearity needs a converter's own real codes, and these samples are complex; "
            "read I and Q as two channels, ahead of any digital mixer"
        )
    if not channels:
        raise InputError(
            "--linearity needs one tone that spans the converter's range, and no channel holds "
            "one; capture a pure sine that just clips"
        )
    seen = {channel: CodeSet() for channel in channels}
    _feed(source, seen)
    try:
        histograms = {}
        for channel in channels:
            histograms[channel] = SineHistogram(seen.pop(channel))
        _feed(source, histograms)
        found = {}
        for channel in channels:
            found[channel] = histograms[channel].linearity()
    except InputError as error:
        raise InputError(f"--linearity cannot measure channel {channel}: {error}") from None
    return found


def _feed(source: Source, takers: dict[int, Any]) -> None:
    for span in record_spans(source):
        samples = source.read(*span)
        for channel, taker in takers.items():
            taker.add(samples[channel].astype(float))


def shortfall(found: Linearity) -> str:
    """Say why a histogram is not good enough, and what would be."""
    known = f"each code's DNL is known to ±{NORMAL_REACH * found.dnl_error_lsb:.2f} LSB"
    if found.needed_samples is None:
        return (
            f"the record is too short in effect, since the tone repeats its phases: {known}; move "
            "the tone so that its number of cycles shares no factor with the record's length"
        )
    needed = 2 ** found.needed_samples.bit_length()
    return (
        f"the record is too short for the histogram: {known}; capture {needed} samples for "
        f"±{TOLERANCE_LSB} LSB"
    )


def linearity_warnings(source: Source, found: dict[int, Linearity]) -> Iterator[str]:
    if short := [channel for channel, each in found.items() if each.is_short]:
        worst = max(found.values(), key=lambda each: each.dnl_error_lsb)
        yield f"{name_channels(short)}: {shortfall(worst)}"
    covered = {c: np.ptp(each.codes) + 2 * each.lsb for c, each in found.items()}
    span = 2 * (source.full_scale or 0)
    if partial := [channel for channel in found if covered[channel] < _LEAST_COVERED * span]:
        yield (
            f"{name_channels(partial)}: INL and DNL cover only "
            f"{100 * min(covered.values()) / span:.0f} % of the converter's range; for all of it, "
            "raise the tone until it just clips"
        )


def _peak(curve: np.ndarray, reach: float) -> tuple[float, list[float]]:
    peak = float(np.abs(curve).max())
    return peak, [max(peak - reach, 0), peak + reach]


def linearity_keys(found: dict[int, Linearity], channels: int) -> dict[str, Any]:
    """Return a document's keys; those under "intervals" belong with its other intervals."""
    keys: dict[str, Any] = {
        name: [None] * channels
        for name in ("inl_peak_lsb", "dnl_peak_lsb", "missing_codes", "linearity")
    }
    ends: dict[str, Any] = {name: [None] * channels for name in ("inl_peak_lsb", "dnl_peak_lsb")}
    for channel, each in found.items():
        if not each.is_usable:
            continue
        for name, curve, error in (
            ("inl_peak_lsb", each.inl_lsb, each.inl_error_lsb),
            ("dnl_peak_lsb", each.dnl_lsb, each.dnl_error_lsb),
        ):
            keys[name][channel], ends[name][channel] = _peak(curve, each.reach * error)
        keys["missing_codes"][channel] = each.missing_codes
        keys["linearity"][channel] = {
            "lsb": each.lsb,
            "first_code": each.codes[0],
            "inl_lsb": each.inl_lsb,
            "dnl_lsb": each.dnl_lsb,
        }
    return keys | {"intervals": ends} if found else dict.fromkeys(keys)
