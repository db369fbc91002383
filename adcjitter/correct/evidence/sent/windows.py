"""Follow a sent waveform roughly, by its correlation with short windows of the capture."""

import numpy as np
import scipy.fft

from ....dsp.resample import phasor
from ....dsp.spectrum import peak_offset
from ..payload.reference import Timing
from .search import LARGEST_RATE, Match, Search

_WINDOW, _REACH = 1024, 96
"""The windows in which the delay is first found, and how far from the expected one."""
_WINDOWS_AT_ONCE = 32
_JUMP = 6.0
WANDER = 0.12
"""RMS radians of error that the lines may leave."""


def through(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate in straight lines, and carry on at the mean rate past the ends."""
    rate = (values[-1] - values[0]) / max(knots[-1] - knots[0], 1)
    return np.interp(times, knots, values - rate * knots) + rate * times


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    padded = np.pad(values, width // 2, "symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)


def robust_line(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    half = max(len(times) // 2, 1)
    rate = np.median((values[half:] - values[:-half]) / (times[half:] - times[:-half]))
    return np.median(values - rate * times) + rate * times


def _unwrapped(times: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Unwrap a phase, carrying its usual rate across pauses."""
    rate = np.median(np.diff(np.unwrap(phase)) / np.diff(times))
    return np.unwrap(phase - rate * times) + rate * times


def correlate(
    search: Search,
    signal: np.ndarray,
    start: int,
    knots: np.ndarray,
    match: Match,
    *,
    has_mixer: bool,
    is_first: bool,
) -> Timing | None:
    """Find the delay in each window, outwards from the match."""
    window = min(_WINDOW, len(signal) // 4)
    firsts = np.arange(0, len(signal) - window + 1, window)
    groups = np.array_split(firsts, -(-len(firsts) // _WINDOWS_AT_ONCE))
    nearest = int(np.argmin([abs(start + each.mean() - match.time) for each in groups]))
    rows = []
    for order in (groups[nearest:], groups[:nearest][::-1]):
        expected = match
        for group in order:
            rows.append(row := _windows(search, signal, start, group, window, expected))
            if row.shape[1] > 3:
                middle, level = np.median(row[0]), np.median(row[1])
                rate = (
                    (level - match.delay) / (middle - match.time)
                    if abs(middle - match.time) > 8 * window
                    else match.rate
                )
                expected = Match(
                    middle,
                    level,
                    0,
                    float(np.clip(rate, -LARGEST_RATE, LARGEST_RATE)),
                    match.cfo,
                )
    found = np.hstack(rows)
    if found.shape[1] < 2:
        return None
    centres, delay, phase = found[:, np.argsort(found[0])]
    line = robust_line(centres, delay)
    # Tones and notes match a whole cycle away too, so a window has to agree with those around.
    agrees = np.abs(delay - line - _running_median(delay - line, 15)) < _JUMP
    centres, delay, phase, line = (each[agrees] for each in (centres, delay, phase, line))
    if len(centres) < 2:
        return None
    off = _running_median(delay - line, 5)
    # A peak is placed only roughly, so a small scatter is no wander.
    off = off * (np.median(np.abs(off)) * search.spread > WANDER)
    carried = match.phase + match.cfo * (centres - match.time)
    rest = _unwrapped(centres, phase + search.centre * (delay - line - off) - carried)
    rest -= 2 * np.pi * np.rint(rest[np.argmin(np.abs(centres - match.time))] / (2 * np.pi))
    bent = rest - robust_line(centres, rest)
    if has_mixer:
        phase = carried + rest - bent * (np.median(np.abs(bent)) < WANDER)
    else:  # In a narrow band, the carrier's phase shows the delay better than the peak does.
        phase = 0 * rest
        if search.spread < 0.3 * search.centre:
            off = off + (rest - rest.mean() * is_first) / search.centre
    nearest_centre = np.abs(knots[:, None] - centres).min(axis=1)
    return Timing(
        through(knots, centres, line + off),
        through(knots, centres, phase),
        nearest_centre <= window,
    )


def _windows(
    search: Search, signal: np.ndarray, start: int, firsts: np.ndarray, window: int, expected: Match
) -> np.ndarray:
    """Return time, delay and phase of the windows that match."""
    centres, index = start + firsts + window / 2, np.arange(window)
    lag = np.rint(expected.delay + expected.rate * (centres - expected.time)).astype(int)
    own = signal[firsts[:, None] + index] * phasor(-expected.cfo * (index - window / 2))
    where = (start + firsts + lag - _REACH)[:, None] + np.arange(window + 2 * _REACH)
    sent = search.whitened.take(where, mode="wrap")
    size = scipy.fft.next_fast_len(sent.shape[1])
    values = scipy.fft.ifft(scipy.fft.fft(sent, size) * scipy.fft.fft(own, size).conj())
    height, rows = np.abs(values[:, : 2 * _REACH + 1]), np.arange(len(firsts))
    # Of peaks that are nearly equal, as those of tones are, the nearest.
    peak = (height * (1 - 0.2 * np.abs(np.linspace(-1, 1, height.shape[1]))))[:, 1:-1].argmax(
        axis=1
    ) + 1
    fraction = peak_offset(*(height[rows, peak + side] for side in (-1, 0, 1))).clip(-0.5, 0.5)
    inner = sent[:, _REACH:-_REACH]
    power = np.vecdot(inner, inner).real
    matches = height[rows, peak] ** 2 > max(0.05, 25 / window) * power * np.vecdot(own, own).real
    matches &= power > 0.02 * window * search.power
    phase = -np.angle(values[rows, peak]) - search.centre * fraction
    return np.stack([centres, lag + peak - _REACH + fraction, phase])[:, matches]
