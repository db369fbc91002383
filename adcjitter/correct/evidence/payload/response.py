"""How a known waveform reaches a channel: its timing, and the linear response that is fitted."""

import numpy as np
import scipy.fft
import scipy.linalg

from ....dsp.filling import Gaps
from ....dsp.grid import LEAD, Grid, Sampling
from ....dsp.resample import interpolate, phasor
from ....dsp.spectrum import around

_SHORTEST, _LONGEST = 128, 2048
"""Taps on either side of the middle one."""
_MARGIN = 512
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


def _outstanding(cells: np.ndarray) -> np.ndarray:
    return np.maximum(cells / (around(cells) + 1e-30), 1)


def misfit(left: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the power left in the known waveform's band, other lines aside, over its own."""
    left = np.minimum(left, around(left) * _outstanding(known))
    inside = known > 1e-3 * around(known).max()
    return np.sum(left * inside, axis=1) / (known.sum(axis=1) + 1e-300)


def _without_other_lines(weight: np.ndarray, psd: np.ndarray) -> np.ndarray:
    """Return a gain that lowers only other signals' lines, beside a waveform of this density."""
    return np.minimum(weight / around(weight) * _outstanding(psd), 1)


def stride(gaps: Gaps, effect: np.ndarray, rest: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return each row's best factor on a change of the response that has this ``effect``.

    `fit_taps` takes missing samples to fit well, and so goes only part of the way to ``rest``.
    """
    grid = gaps.grid
    if gaps.mask is None:
        return np.ones((len(effect), 1), grid.real_type)
    gain = np.sqrt(_without_other_lines(weight, np.ones(weight.shape)))
    wave, wanted = (grid.inverse(grid.weighted(each, gain)) for each in (effect, rest))
    gaps.clear(wave)
    best = np.vecdot(wave, wanted).real / (np.vecdot(wave, wave).real + 1e-30)
    return best.clip(0, 1.2 / gaps.share.clip(0.02)).astype(grid.real_type)[:, None]


def fit_taps(
    grid: Grid, base: np.ndarray, rest: np.ndarray, weight: np.ndarray, most: int = _LONGEST
) -> np.ndarray:
    """Return the centred taps that take the spectrum ``base`` nearest to ``rest``.

    ``weight`` is per cell. There are as many taps as stand out from the noise, up to ``most`` on
    either side.
    """
    # Where the waveform is weak, its response has to fit as well.
    psd = grid.psd(base)
    level = np.sqrt(np.maximum(psd / (psd.max(axis=1, keepdims=True) + 1e-300), 1e-4))
    weighted = grid.weighted(base, _without_other_lines(weight, psd) / level).conj()
    auto, cross = (grid.inverse(weighted * each) for each in (base, rest))
    most = max(min(most, grid.length // 48), 4)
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


def received(grid: Grid, waveform: np.ndarray, times: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Return the looped ``waveform`` at these rising times and with this phase, on the grid."""
    first = int(times[0]) - _MARGIN
    length = int(times[-1]) - first + _MARGIN - 2 * LEAD
    own = Grid(length, Sampling(np.iscomplexobj(waveform)), grid.single)
    part = waveform.take(first + np.arange(own.size), mode="wrap")[None]
    part = part.astype(own.complex_type if own.sampling.is_complex else own.real_type)
    own.fade(part)
    values = interpolate(own, own.forward(part, overwrite=True), (times - first)[None])
    if grid.sampling.is_complex and not own.sampling.is_complex:
        values = values.real.astype(values.dtype)
    values = np.ascontiguousarray(grid.observed(values * phasor(phase, grid.complex_type)))
    grid.fade(values)
    return values[0]
