"""Condense a jitter estimate of any length into its outline, spectrum and correlation."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...metrics.band_jitter import BandJitter

_BUCKETS = 1000
_DETAIL = 200
_IDLE = 0.2
"""Of the liveliest stretch's typical step. An estimate is this still where it has no signal."""
_SEGMENT = 512
_DECIMATION = 8
_LOWEST_BIN = 2
"""Below it, the removal of each segment's mean shows."""


@dataclass(frozen=True, eq=False)
class JitterDigest:
    """Arrays in seconds have a row per channel."""

    bucket: int
    """The samples behind each value of `low_s` and `high_s`."""
    low_s: np.ndarray
    high_s: np.ndarray
    detail_start: np.ndarray
    detail_s: np.ndarray
    """Consecutive samples from the middle of the record, unless the estimate is idle there."""
    offset: np.ndarray
    """Cycles per sample."""
    density_s2: np.ndarray
    """Two-sided: white jitter has its variance as its density."""
    correlation: np.ndarray
    """NaN for a channel without an estimate."""
    band: tuple[float, float] | None
    """The offsets that `band_rms_s` covers, in cycles per sample."""
    band_rms_s: np.ndarray | None

    @property
    def channels(self) -> list[int]:
        """Those with an estimate."""
        return np.flatnonzero(np.isfinite(np.diag(self.correlation))).tolist()


class _Stage:
    """Welch's average at one rate. It hands means of its input on to the next, slower stage."""

    def __init__(self, channels: int, segment: int, is_slowest: bool) -> None:
        # A smoothed estimate falls steeply, so its slow part must not leak. Only the slowest stage
        # shows its first bins, which need the narrower lobe.
        window = (np.hanning(segment + 1) if is_slowest else np.kaiser(segment + 1, 14))[:-1]
        self._window = window / np.linalg.norm(window)
        self._unused = self._unaveraged = np.zeros((channels, 0))
        self.power, self.count = np.zeros((channels, segment // 2 + 1)), 0

    def add(self, values: np.ndarray) -> np.ndarray:
        segment, waiting = len(self._window), np.hstack([self._unused, values])
        count = max(2 * waiting.shape[1] // segment - 1, 0)
        if count:
            views = np.lib.stride_tricks.sliding_window_view(waiting, segment, axis=1)
            views = views[:, :: segment // 2]
            spectra = scipy.fft.rfft((views - views.mean(axis=2, keepdims=True)) * self._window)
            self.power += (spectra.real**2 + spectra.imag**2).sum(axis=1)
            self.count += count
        self._unused = waiting[:, count * segment // 2 :].copy()

        waiting = np.hstack([self._unaveraged, values])
        groups = waiting.shape[1] // _DECIMATION
        used = groups * _DECIMATION
        self._unaveraged = waiting[:, used:].copy()
        return waiting[:, :used].reshape(len(values), groups, _DECIMATION).mean(axis=2)


def _typical_step(stretches: np.ndarray) -> np.ndarray:
    """The median, over a few steps of each stretch, passes over a join or an impulse."""
    return np.median(np.abs(np.diff(stretches[..., ::_DECIMATION])), axis=-1)


class JitterDigester:
    """Takes consecutive blocks. What it keeps grows with the logarithm of their total length."""

    def __init__(self, channels: int, length: int, band: tuple[float, float] | None = None) -> None:
        self._done = 0
        self._in_band = band and BandJitter(channels, length, band)
        self._bucket = -(-length // _BUCKETS)
        self._low, self._high = np.full((2, channels, -(-length // self._bucket)), np.nan)
        self._detail = np.zeros((channels, min(length, _DETAIL)))
        self._detail_start = (length - self._detail.shape[1]) // 2
        self._liveliest = np.zeros_like(self._detail)
        self._liveliest_start = np.zeros(channels, int)
        self._sum, self._products = np.zeros(channels), np.zeros((channels, channels))
        self._segment = min(_SEGMENT, 2 ** length.bit_length() // 2)
        self._stages: list[_Stage] = []
        while length >= self._segment:
            length //= _DECIMATION
            self._stages.append(_Stage(channels, self._segment, length < self._segment))

    def add(self, jitter_s: np.ndarray) -> None:
        values = np.nan_to_num(jitter_s.real.astype(float), copy=False, posinf=0, neginf=0)
        start, stop = self._done, self._done + values.shape[1]
        self._done = stop

        buckets = np.arange(start // self._bucket, (stop - 1) // self._bucket + 1)
        edges = np.maximum(buckets * self._bucket - start, 0)
        for kept, extreme in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, buckets] = extreme(kept[:, buckets], extreme.reduceat(values, edges, axis=1))
        copy_overlap(self._detail, self._detail_start, values, start)
        self._keep_liveliest(values, start)
        self._sum += values.sum(axis=1)
        self._products += values @ values.T
        if self._in_band:
            self._in_band.add(values)
        for stage in self._stages:
            values = stage.add(values)

    def _keep_liveliest(self, values: np.ndarray, start: int) -> None:
        channels, width = self._detail.shape
        if count := values.shape[1] // width:
            stretches = values[:, : count * width].reshape(channels, count, width)
            best = _typical_step(stretches).argmax(axis=1)
            chosen = stretches[np.arange(channels), best]
            is_better = _typical_step(chosen) > _typical_step(self._liveliest)
            self._liveliest[is_better] = chosen[is_better]
            self._liveliest_start[is_better] = start + width * best[is_better]

    def digest(self) -> JitterDigest:
        offsets: list[np.ndarray] = []
        densities = []
        # A stage is used up to a quarter of its half-rate, where its means barely droop or alias.
        top = self._segment // _DECIMATION
        for index, stage in reversed(list(enumerate(self._stages))):
            first = top // _DECIMATION if offsets else _LOWEST_BIN
            bins = np.arange(first, top if index else self._segment // 2 + 1)
            offsets.append(bins / self._segment / _DECIMATION**index)
            densities.append(stage.power[:, bins] / stage.count * _DECIMATION**index)
        cov = self._products - np.outer(self._sum, self._sum) / self._done
        spread = np.sqrt(np.where(np.diag(cov) > 0, np.diag(cov), np.nan))
        band = band_rms_s = None
        if self._in_band and self._in_band.band[0] < self._in_band.band[1]:
            band = self._in_band.band
            band_rms_s = np.where(np.isfinite(spread), self._in_band.rms_s(), np.nan)
        is_idle = _typical_step(self._detail) < _IDLE * _typical_step(self._liveliest)
        return JitterDigest(
            bucket=self._bucket,
            low_s=self._low,
            high_s=self._high,
            detail_start=np.where(is_idle, self._liveliest_start, self._detail_start),
            detail_s=np.where(is_idle[:, None], self._liveliest, self._detail),
            offset=np.concatenate(offsets),
            density_s2=np.hstack(densities),
            correlation=np.clip(cov / np.outer(spread, spread), -1, 1),
            band=band,
            band_rms_s=band_rms_s,
        )


def copy_overlap(target: np.ndarray, target_start: int, block: np.ndarray, start: int) -> None:
    """Copy the samples that two stretches of one record have in common."""
    low = max(start, target_start)
    high = min(start + block.shape[1], target_start + target.shape[1])
    if low < high:
        target[:, low - target_start : high - target_start] = block[:, low - start : high - start]
