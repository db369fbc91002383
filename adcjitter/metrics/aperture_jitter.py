"""Aperture jitter from how a converter's noise grows with the frequency of a test tone.

A tone of power S at the analog frequency f leaves the noise N + S (2π f σ)², where σ is the RMS
jitter and N all noise that does not depend on the slope (IEEE Std 1241, aperture uncertainty).
"""

from dataclasses import dataclass

import numpy as np
import scipy.optimize
import scipy.special

CONFIDENCE = 0.95
NORMAL_REACH = float(scipy.special.ndtri((1 + CONFIDENCE) / 2))
_MISFIT_FALSE_ALARMS = 0.01
_LEAST_SPAN = 1.2
"""The steepest tone over the flattest. Below it, a drift of the noise would pass for jitter."""

Estimate = tuple[float, float, float]
"""A value, its low end and its high end."""


@dataclass(frozen=True)
class JitterFit:
    jitter_s: Estimate
    noise_rms: Estimate
    fits: bool
    """False if the tones depart from the model beyond chance, which widens the intervals."""


def _root(variance: float, reach: float) -> Estimate:
    value, low, high = np.sqrt(np.maximum([variance, variance - reach, variance + reach], 0))
    return float(value), float(low), float(high)


def fit_jitter(
    frequency_hz: np.ndarray, signal: np.ndarray, noise: np.ndarray, noise_spread: np.ndarray
) -> JitterFit | None:
    """Fit σ² and N by non-negative weighted least squares; ``None`` if the tones are too alike.

    ``signal`` and ``noise`` are powers; ``noise_spread`` is the noise's relative standard error.
    """
    slope = signal * (2 * np.pi * frequency_hz) ** 2
    if len(slope) < 2 or slope.max() < _LEAST_SPAN**2 * slope.min():
        return None
    design = np.column_stack([slope, np.ones(len(slope))]) / (noise * noise_spread)[:, None]
    scale = np.linalg.norm(design, axis=0)
    design /= scale
    powers, misfit = scipy.optimize.nnls(design, 1 / noise_spread)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    # With two tones, a misfit means that the noise falls with frequency or rises too fast.
    freedom = max(len(slope) - 2, 1)
    fits = bool(scipy.special.chdtrc(freedom, misfit**2) > _MISFIT_FALSE_ALARMS)
    reach = NORMAL_REACH
    if not fits:  # The scatter about the fit then stands in for the stated errors.
        reach = scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * misfit / np.sqrt(freedom)
    jitter_s, noise_rms = map(_root, powers / scale, reach * errors / scale)
    return JitterFit(jitter_s, noise_rms, fits)
