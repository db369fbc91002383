"""Find at what frequency the jitter acted, from how the sidebands tilt across the payload."""

from dataclasses import dataclass

import numpy as np

from ...estimate.sidebands import sidebands
from ...estimate.smoother import Smoothed
from ...estimate.state import Estimate
from .comparison import Comparison

_CONFIDENCE = 4.0
_NOTICEABLE = 0.015
"""The relative error of the correction from which another frequency is taken for the jitter's."""
_LEAST_SHIFT = 0.2
"""A smaller change of the centre frequency is more likely the effect of very large jitter."""
_WELL_READ = 20.0
_SHARE_BIAS = 0.04
"""How far the share may be off at every frequency alike, through errors of the prior."""
MIXER_SHIFT = 1e4
"""A mixer's phase noise acts like jitter at a centre frequency far above the band."""


@dataclass(frozen=True, eq=False)
class Centre:
    """How a pilot's phase reaches the payload, where that is not as assumed."""

    shift: float
    """The analog frequency at 0 Hz in the samples, in cycles per sample."""
    error: float


def find_centre(compared: Comparison, *, is_shifted: bool) -> Centre | None:
    """Return another centre frequency, if the payload shows one.

    With ``is_shifted``, the present one was found in this way too, and a small change counts.
    """
    estimate, of_payload = compared.estimate, compared.of_payload
    slopes = estimate.slopes
    if slopes.parts > 1:
        return None
    # Weighted by what is left, the slow jitter counts most, which is read best.
    left = slopes.spread(estimate.bands, estimate.error_psd).total
    left += estimate.noise_power[:, None]
    sharper = np.maximum(compared.raw.psd / (estimate.split.psd + 1e-300), 1)
    sharper *= of_payload / (of_payload + _WELL_READ * left) * (of_payload > 30 * compared.of_pilot)
    predicted, found = sharper * compared.predicted, sharper * compared.found
    return _fitted(estimate, compared.smoothed, predicted, found, is_shifted)


def _fitted(
    estimate: Estimate,
    smoothed: Smoothed,
    predicted: np.ndarray,
    found: np.ndarray,
    is_shifted: bool,
) -> Centre | None:
    """Fit ``share = α + b · tilt`` over the cells, where α is the share at the pilot's frequency.

    A noisy generator lowers α. Another centre frequency leaves it at 1, and b says which.
    """
    pilots, signal = estimate.slopes.pilots, estimate.slopes.signal
    grid, is_complex = pilots.grid, pilots.grid.sampling.is_complex
    omega = float(np.average(pilots.omega, weights=pilots.power))
    if np.ptp(pilots.omega) > 0.01 * abs(omega):
        return None
    at_pilot = omega * grid.cell_side
    mixed, squared = (
        sidebands(signal * each, smoothed.bands, smoothed.prior_psd)
        for each in (grid.cell_omega * at_pilot, grid.cell_omega**2)
    )
    tilt = 1 - mixed / np.maximum(squared, 1e-9 * squared.max() + 1e-300)
    basis = np.stack([np.ones(tilt.size), tilt.ravel()])
    normal, pull = basis * predicted.ravel() @ basis.T, basis @ (found - predicted).ravel()
    if not normal[1, 1] > 0:
        return None
    # Twice the log-likelihood that each explanation gains over a share of 1.
    lower = np.clip(pull[0] / normal[0, 0], -1, 0)
    by_generator, by_centre = (
        lower * (2 * pull[0] - lower * normal[0, 0]),
        pull[1] ** 2 / normal[1, 1],
    )
    if not is_shifted and by_centre < max(by_generator + _CONFIDENCE**2, 1.05 * by_generator):
        return None
    cov = np.linalg.inv(normal + np.diag([_SHARE_BIAS**-2, 0]))
    b = (cov @ pull)[1]
    reach = np.sum(signal * (grid.cell_omega - at_pilot) ** 2) / np.sum(signal * grid.cell_omega**2)
    spread = np.hypot(np.sqrt(cov[1, 1]), _NOTICEABLE / 4 / np.sqrt(reach))
    if abs(b) < (1 if is_shifted and grid.sampling.shift != MIXER_SHIFT else _CONFIDENCE) * spread:
        return None
    analog = omega / (2 * np.pi)
    if abs(1 + b) < max(2 * spread, abs(analog) / MIXER_SHIFT):
        return None if grid.sampling.shift == MIXER_SHIFT else Centre(MIXER_SHIFT, np.inf)
    shift = float(grid.sampling.shift + analog / (1 + b) - analog)
    error = float(abs(analog) * spread / (1 + b) ** 2)
    if not is_complex and grid.sampling.shift % 1 == 0:  # Real samples lie in a Nyquist zone.
        if abs(shift - round(shift)) > 3 * error + 0.05 * abs(shift):
            return None
        shift = round(shift)
    is_another = is_shifted or abs(shift - grid.sampling.shift) > _LEAST_SHIFT
    return Centre(shift, error) if is_another and shift != grid.sampling.shift else None
