"""Each channel's averaged spectrum, from segments that miss no burst."""

from typing import NamedTuple

import numpy as np

from ...capture.mapping import computed, mapped
from ...capture.types import Source
from ...dsp.averaged import spread_segments
from ...dsp.grid import Sampling
from ...dsp.spectrum import mean_density
from ...errors import InputError
from ...units import format_quantity
from .overview import Overview

SHORTEST_RECORD = 256
_BURST = 1.5
"""Power, over the most that the segments show, from which a stretch counts as a missed burst."""
_SCANNED_VALUES = 2**17
_MOST_BURSTS = 4


def sampling_of(source: Source) -> Sampling:
    """Return how the capture's frequencies map to analog ones, checked against named pilots."""
    zone = source.nyquist_zone
    if source.centre_frequency_hz and source.sample_rate_hz:
        return Sampling(source.is_complex, source.centre_frequency_hz / source.sample_rate_hz)
    sampling = Sampling.in_zone(source.is_complex, zone)
    if source.pilot_hz is None or source.sample_rate_hz is None:
        return sampling
    for pilot_hz in np.ravel(source.pilot_hz):
        cycles = pilot_hz / source.sample_rate_hz
        half_rate_zone = int(2 * abs(cycles)) + 1
        if (zone == 1) != (half_rate_zone == 1):
            own = abs(round(cycles)) + 1 if source.is_complex else half_rate_zone
            mend = f"give --nyquist-zone {own}" if zone == 1 else "name its analog frequency"
            mend += " or --centre-frequency" * (zone == 1 and source.is_complex)
            raise InputError(
                f"the pilot at {format_quantity(pilot_hz, 'Hz')} lies outside Nyquist zone {zone} "
                f"at {format_quantity(source.sample_rate_hz, 'S/s')}; {mend}, or check the rate"
            )
        if source.is_complex and zone in (half_rate_zone, abs(round(cycles)) + 1):
            sampling = Sampling(True, round(cycles))
    return sampling


def _block_power(samples: np.ndarray, size: int) -> np.ndarray:
    """Return the variance of every whole block of ``size`` samples along the last axis."""
    count = samples.shape[-1] // size
    blocks = samples[..., : count * size].reshape(*samples.shape[:-1], count, size)
    blocks = blocks.astype(np.result_type(blocks, np.float32), copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = blocks @ np.full(size, 1 / size, blocks.dtype)
        power = np.vecdot(blocks, blocks).real / size - np.abs(mean) ** 2
    return np.nan_to_num(power, posinf=0, neginf=0)


def _missed_bursts(source: Source, seen: np.ndarray, size: int) -> tuple[list[int], np.ndarray]:
    """Return the centres of the loudest bursts above the power ``seen``, and their share of time.

    Power is measured in blocks of ``size`` samples.
    """
    step = max(_SCANNED_VALUES // source.channels // size, 1) * size
    starts = range(0, source.length - size + 1, step)

    def scan(index: int) -> np.ndarray:
        start = starts[index]
        power = _block_power(source.read(start, min(start + step, source.length)), size)
        above = np.sum(power > _BURST * seen[:, None], axis=1)
        return np.stack([power.max(axis=1), start + size * power.argmax(axis=1), above])

    strongest, centre, count = np.zeros((3, source.channels))
    for peak, at, above in mapped(source, scan, len(starts)):
        count += above
        centre = np.where(peak > strongest, at, centre)
        strongest = np.maximum(strongest, peak)
    centres = dict.fromkeys(int(each) + size // 2 for each in centre[count > 0])
    return list(centres)[:_MOST_BURSTS], count * size / source.length


def _psd(segments: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Single precision is three times as fast, and serves unless some bin lies near its limits."""
    single = np.complex64 if np.iscomplexobj(segments) else np.float32
    with np.errstate(all="ignore"):
        quick = mean_density(segments.astype(single), weights)
        is_resolved = quick > 1e-10 * quick.mean(axis=1, keepdims=True) + 1e-30
    return quick if is_resolved.all() else mean_density(segments, weights)


class _Sampled(NamedTuple):
    """What segments of ``length`` samples, spread over the capture, show of each channel."""

    length: int
    psd: np.ndarray
    mean: np.ndarray
    loudest: np.ndarray
    """The most power in a block of ``burst_length`` samples."""
    burst_length: int


def _sampled(source: Source, joins: tuple[int, ...]) -> _Sampled:
    segments, weights = spread_segments(source, 10 if source.length < 2**18 else 32, joins)
    length = segments.shape[2]
    window, size = np.hanning(length), max(length // 8, 16)
    mean = np.average(segments @ window, axis=1, weights=weights) / window.sum()
    # The window all but hides a segment's outer half.
    loudest = _block_power(segments[:, :, length // 4 : -length // 4], size).max(axis=(1, 2))
    return _Sampled(length, _psd(segments, weights), mean, loudest, size)


def survey(source: Source, joins: tuple[int, ...] = ()) -> tuple[list[Overview], np.ndarray]:
    """Return each channel's spectrum and its offset. ``joins`` are where a new record begins."""
    if source.length < SHORTEST_RECORD:
        hint = "; is it transposed?" if source.channels > source.length else ""
        raise InputError(
            f"the record is too short: {source.length} samples a channel, where at least "
            f"{SHORTEST_RECORD} are needed; capture more{hint}"
        )
    segment, psd, mean, loudest, size = computed(source, lambda: _sampled(source, joins))
    centres, share = _missed_bursts(source, loudest, size)
    for centre in centres:
        start = min(max(centre - segment // 2, 0), source.length - segment)
        burst = source.read(start, start + segment)[:, None]
        burst = burst.astype(np.result_type(burst, np.float64))
        if np.isfinite(burst).all() and not any(start < each < start + segment for each in joins):
            psd += (mean_density(burst) - psd) * share[:, None] / len(centres)
    sampling = sampling_of(source)
    overviews = [Overview(row, sampling) for row in psd]
    return overviews, np.where([each.has_offset for each in overviews], mean, 0)
