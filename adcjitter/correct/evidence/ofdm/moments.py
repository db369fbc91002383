"""What the powers of undecided values show of a channel. Values are ``(symbols, carriers)``."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.ndimage import percentile_filter

from .cells import EMPTY, squared

_OCCUPIED, _LEAKED = 0.01, 0.05
"""A carrier holds nothing if it lies so far below the usual level, or below its neighbours."""


def occupied_carriers(values: np.ndarray) -> np.ndarray:
    """Return the carriers that hold something in some symbol, from the values of all."""
    power = squared(values).astype(float)
    level = np.sum(power**2, axis=0) / (power.sum(axis=0) + 1e-300)
    usual = np.median(level[level >= 0.1 * np.quantile(level, 0.97)])
    least = np.clip(5 * np.quantile(level, 0.03), _OCCUPIED * usual, _LEAKED * usual)
    return np.flatnonzero(level > np.maximum(least, _LEAKED * percentile_filter(level, 75, 9)))


@lru_cache(maxsize=4)
def _kernels(size: int, widths: int) -> np.ndarray:
    """Return the spectra of windows of doubling widths, times the offset's first three powers."""
    x = np.fft.fftfreq(size) * size / (2.5 * 2.0 ** np.arange(widths)[:, None, None])
    return scipy.fft.fft(np.maximum(1 - x * x, 0) ** 2 * x ** np.arange(3)[:, None])


def smoothed(values: np.ndarray, weight: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    """Fit a weighted line around each carrier, over the width that cross-validates best."""
    at, widths = carriers - carriers[0], int(max(np.ceil(np.log2(len(carriers) / 4)), 1))
    rows = np.zeros((2, scipy.fft.next_fast_len(int(at[-1] + 1.25 * 2**widths) + 1)), complex)
    rows[:, at] = weight, weight * values
    spectra, best, least = scipy.fft.fft(rows)[[0, 0, 0, 1, 1]], values, np.inf
    for kernels in _kernels(rows.shape[1], widths):
        sums = scipy.fft.ifft(kernels[[0, 1, 2, 0, 1]] * spectra, overwrite_x=True)[:, at]
        (s0, s1, s2), (t0, t1) = sums[:3].real, sums[3:]
        s0 = s0 + 1e-6 * weight.mean() + 1e-30
        s2 = s2 + 0.005 * s0
        line, own = (each / (s0 * s2 - s1**2) for each in (s2 * t0 - s1 * t1, s2 * weight))
        error = weight @ (np.abs(values - line) / np.maximum(1 - own, 0.05))
        if error < least:
            best, least = line, error
        elif error > 1.5 * least:
            break
    return best if np.iscomplexobj(values) else best.real


def mean_of(power: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """Return the mean power of each symbol's loaded cells, or 1 if it has none."""
    total = np.sum(power * loaded, axis=1, keepdims=True)
    return (total + 1e-6) / (loaded.sum(axis=1, keepdims=True, dtype=np.float32) + 1e-6)


def blind_magnitude(values: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    """Return the channel's magnitude. Symbols of a constant modulus show it best."""
    power = squared(values)
    level = np.sum(power**2, axis=0) / (power.sum(axis=0) + 1e-30)
    level = percentile_filter(level, 50, 5) + 1e-30
    for _ in range(3):
        loaded = power > EMPTY * level
        by_symbol = mean_of(power / level, loaded)
        ratio = power / (level * by_symbol)
        weight = loaded / (
            mean_of((ratio - 1) ** 2, loaded) + 0.02 + 2 / loaded.sum(1)[:, None].clip(1)
        )
        total = weight.sum(axis=0) + 1e-9
        mean = np.sum(weight * ratio, axis=0) / total * level
        level = np.maximum(smoothed(mean, total, carriers), 0.1 * level).astype(np.float32)
    by_symbol = mean_of(power / level, loaded)[:, 0].repeat(loaded.sum(axis=1))
    is_usual = np.abs(np.log(by_symbol / np.sort(by_symbol)[len(by_symbol) // 2])) < 0.3
    return np.sqrt(level * by_symbol[is_usual].mean())


def fourth_powers(values: np.ndarray) -> np.ndarray:
    """Return fourth powers at each symbol's own level, over their variance if they were noise."""
    power = squared(values)
    level = mean_of(power, power > EMPTY)
    scaled = values / np.sqrt(np.maximum(level, power / 3))
    fourth = -np.square(np.square(scaled))
    return fourth / mean_of(squared(fourth), power > EMPTY)
