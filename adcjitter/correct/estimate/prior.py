"""Fit a VAR(1) model to the pilot's spectra.

The channels are split into uncorrelated modes, and each mode gets the AR(1) process that maximises
its Whittle likelihood above the measured noise. Built that way, the model is stable and positive
semi-definite whatever the data, also when all channels share one jitter. A mode that does not stand
out from the noise gets no variance.
"""

import numpy as np
import scipy.linalg

from ...models.var1 import Var1Model
from ..decisions import JITTER
from .measurement import Measurement

_POLES = 32
_ROUNDS = 8
"""Of Fisher scoring."""


def _shape(pole: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """The AR(1) density for a unit innovation; the last axis is frequency."""
    pole = pole[..., None]
    return 1 / ((1 - pole) ** 2 + 4 * pole * np.sin(np.pi * frequency) ** 2)


def _profile(
    poles: np.ndarray, total: np.ndarray, noise: np.ndarray, counts: np.ndarray, freq: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best innovation variance and its log-likelihood gain for ``(modes, poles)``."""
    from .kernels import score_levels

    shape, ratio = _shape(poles, freq) / noise[:, None], total / noise
    counts = np.broadcast_to(counts, ratio.shape).astype(float, order="C")
    level = score_levels(np.ascontiguousarray(shape), np.ascontiguousarray(ratio), counts, _ROUNDS)
    ratio, counts = ratio[:, None], counts[:, None]
    expected = 1 + level[..., None] * shape
    return level, np.sum(counts * (ratio - ratio / expected - np.log(expected)), axis=2)


def _fit_modes(
    total: np.ndarray, noise: np.ndarray, counts: np.ndarray, frequency: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a pole and an innovation variance for each row of ``total``."""
    rows = np.arange(len(total))
    # 1 − pole on a log scale, down to a corner in the lowest band: coarsely, then around the best.
    low, high = np.full(len(total), np.log(np.pi * frequency[0])), np.zeros(len(total))
    for count in (_POLES // 2, _POLES // 4):
        steps = np.linspace(low, high, count, axis=1)
        level, gain = _profile(1 - np.exp(steps), total, noise, counts, frequency)
        best = gain.argmax(axis=1)
        low, high = (steps[rows, np.clip(best + side, 0, count - 1)] for side in (-1, 1))
    found = 2 * gain[rows, best] > JITTER.threshold
    return np.where(found, 1 - np.exp(steps[rows, best]), 0), np.where(found, level[rows, best], 0)


def fit_separately(measurement: Measurement) -> Var1Model:
    """Return one AR(1) process per channel, in sample intervals."""
    bands = measurement.bands
    poles, levels = _fit_modes(
        measurement.pm_psd,
        measurement.noise_psd,
        bands.counts * measurement.usable,
        bands.frequency,
    )
    return Var1Model(np.diag(poles), np.diag(levels))


def fit_jointly(measurement: Measurement, noise_cov: np.ndarray) -> Var1Model:
    """Return a VAR(1) process, in sample intervals. ``noise_cov`` is ``(bands, M, M)``."""
    if len(measurement.pm) == 1:
        return fit_separately(measurement)
    bands, count = measurement.bands, len(noise_cov)
    frequency = bands.frequency[:count]
    counts = (bands.counts * measurement.usable.all(axis=0))[:count]
    total_cov = measurement.pm_cov[:count]
    # In units of each channel's noise, so that a bad channel does not steer the modes.
    unit = np.sqrt(1 / np.average(1 / measurement.noise_psd[:, :count], axis=1, weights=counts))
    total_cov, noise_cov = (cov / np.outer(unit, unit) for cov in (total_cov, noise_cov))

    def fit(analysis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        total, noise = (
            np.sum(analysis @ cov * analysis, axis=2).T for cov in (total_cov, noise_cov)
        )
        return _fit_modes(total, np.maximum(noise, 1e-30), counts[None], frequency)

    def excess_cov(weight: np.ndarray) -> np.ndarray:
        return np.tensordot(counts * weight, total_cov - noise_cov, 1)

    total, noise = (np.trace(cov, axis1=1, axis2=2)[None] for cov in (total_cov, noise_cov))
    pole, level = _fit_modes(total, noise, counts[None] * len(unit), frequency)
    psd = level * _shape(pole, frequency)[0]
    # Weighted as the likelihood weighs them, the bands where jitter meets noise count most.
    analysis = np.linalg.eigh(excess_cov(psd / (psd + noise[0]) ** 2))[1].T
    poles, levels = fit(analysis)

    # Where modes are seen well beyond their corner, their variance and their innovations are
    # both measured, and one basis makes both diagonal.
    clear = levels > (5 * (1 - poles)) ** 2
    if clear.sum() > 1 and level[0] > 0:
        part = analysis[clear]
        weight = psd / (psd + noise[0])
        slow, fast = (part @ excess_cov(w) @ part.T for w in (weight**2, weight**2 / psd))
        if np.linalg.eigvalsh(fast)[0] > 0:
            analysis[clear] = scipy.linalg.eigh(slow, fast)[1].T @ part
            poles, levels = fit(analysis)

    modes = unit[:, None] * np.linalg.inv(analysis)
    return Var1Model(modes * poles @ (analysis / unit), modes * levels @ modes.T)
