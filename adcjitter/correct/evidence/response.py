"""Fit the linear response by which a known waveform reaches a channel."""

import numpy as np
import scipy.fft
import scipy.linalg

from ...dsp.grid import Grid

_SHORTEST, _LONGEST = 128, 2048
"""Taps on either side of the middle one."""
_RIDGE = 1e-7


def response_of(grid: Grid, taps: np.ndarray) -> np.ndarray:
    """Return the spectrum of centred taps, a row per channel."""
    half = min(taps.shape[1] // 2, grid.size // 2 - 1)
    taps = taps[:, taps.shape[1] // 2 - half :][:, : 2 * half + 1]
    wrapped = np.zeros(
        (len(taps), grid.size), grid.complex_type if grid.sampling.is_complex else grid.real_type
    )
    wrapped[:, np.arange(-half, half + 1)] = grid.observed(taps)
    return grid.forward(wrapped, overwrite=True)


def fit_taps(grid: Grid, base: np.ndarray, rest: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the centred taps that take the spectrum ``base`` nearest to ``rest``.

    ``weight`` is per cell. There are as many taps as stand out from the noise.
    """
    weighted = grid.weighted(base, weight / weight.mean(axis=1, keepdims=True)).conj()
    auto, cross = (grid.inverse(weighted * each) for each in (base, rest))
    most = max(min(_LONGEST, grid.length // 48), 4)
    half = min(_SHORTEST, most)
    noise = np.mean(np.abs(cross[:, grid.size // 4 : -grid.size // 4 : 16]) ** 2, axis=1)
    while 2 * half <= most:
        further = np.abs(cross[:, np.r_[half : 2 * half, -2 * half : -half]]) ** 2
        if not np.any((further.mean(axis=1) > 4 * noise) | (further.max(axis=1) > 50 * noise)):
            break
        half *= 2
    taps = np.zeros((len(base), 2 * half + 1), np.result_type(auto, np.float64))
    for row, lags, pull in zip(taps, auto, cross, strict=True):
        lags = lags[: 2 * half + 1].astype(taps.dtype)
        if lags[0].real > 0:
            lags[0] = lags[0].real * (1 + (30 if grid.single else 1) * _RIDGE)
            row[:] = scipy.linalg.solve_toeplitz(
                lags, pull[np.arange(-half, half + 1)], check_finite=False
            )
    return taps
