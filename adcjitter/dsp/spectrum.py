"""Averaged spectra with a wide dynamic range, and the noise floor in them."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from . import fourier

LINE_BINS = 6
"""A tone stays within this many bins of its frequency; beyond them it is 120 dB down."""


@lru_cache(maxsize=8)
def _window(length: int) -> np.ndarray:
    window = np.kaiser(length + 1, 16.0)[:-1]
    return window / np.sqrt(np.sum(window**2))


@lru_cache(maxsize=4)
def hann(length: int) -> np.ndarray:
    return np.hanning(length + 1)[:-1].astype(np.float32)


def segment_starts(length: int, segment: int, most: int) -> np.ndarray:
    """Return where up to ``most`` segments begin, spread from one end of a record to the other."""
    count = min(most, max(3 * (length - segment) // segment + 1, 1))
    return np.linspace(0, length - segment, count).astype(np.int64)


def mean_density(segments: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Average ``(channels, count, length)`` segments into a density over the whole circle."""
    window = _window(segments.shape[-1]).astype(segments.real.dtype)
    spectra = fourier.fft((segments * window).reshape(-1, len(window)), overwrite=True)
    squares = np.ascontiguousarray(spectra).view(window.dtype).reshape(*segments.shape[:2], -1)
    squares *= squares
    weights = np.ones(segments.shape[:2]) if weights is None else weights
    shares = (weights / weights.sum(axis=1, keepdims=True)).astype(window.dtype)
    mean = (shares[:, None] @ squares)[:, 0].astype(np.float64)
    return mean[:, ::2] + mean[:, 1::2]


def median(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """As `np.median`, for short rows without NaN, on which this is several times as fast."""
    ordered = np.sort(values, axis=axis)
    axis = axis or 0
    count = ordered.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def around(cells: np.ndarray) -> np.ndarray:
    """Return the median of each cell's neighbourhood."""
    reach = cells.shape[1] // 32 + 1
    index = np.arange(cells.shape[1])[:, None] + np.arange(-reach, reach + 1, reach // 4 + 1)
    ordered = np.sort(cells.take(index, axis=1, mode="wrap"), axis=2)
    return ordered[:, :, ordered.shape[2] // 2]


def outstanding(cells: np.ndarray) -> np.ndarray:
    """Return the factor by which each cell exceeds its neighbourhood, as a line's does, or 1."""
    return np.maximum(cells / (around(cells) + 1e-30), 1)


def noise_floor(density: np.ndarray) -> np.ndarray:
    """Return each channel's floor: the median of all that lies near its quietest part.

    That part is a tenth of the band. Where a payload leaves less, it is all that lies far below it.
    """
    ordered, cells = np.sort(density, axis=1), density.shape[1]
    tenth, fiftieth, half = (ordered[:, cells // part, None] for part in (10, 50, 2))
    is_full = (tenth > 10 * fiftieth) & (tenth > 0.01 * half)
    near = (ordered <= np.where(is_full, np.maximum(tenth / 30, 2.5 * fiftieth), 2.5 * tenth)).sum(
        axis=1
    )
    floor = ordered[np.arange(len(density)), near // 2]
    return np.maximum(floor, 1e-28 * density.mean(axis=1) + 1e-60)


def signal_gain(density: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the Wiener gain that keeps what stands above each floor and drops the noise."""
    floor = floor[:, None]
    return np.where(density > 1.35 * floor, 1 - floor / np.maximum(density, floor), 0.0)


def peak_offset(left: ArrayLike, top: ArrayLike, right: ArrayLike) -> np.ndarray:
    """Return where the parabola through three evenly spaced heights peaks, from the middle one."""
    bend = np.maximum(2 * np.asarray(top) - left - right, 1e-30)
    return np.subtract(right, left) / (2 * bend)
