"""Check that the payload carries the jitter that the pilot shows.

Jitter of the sampling clock puts sidebands on the payload too, and they reach past its edges. Phase
noise of the pilot's generator does not, and "correcting" it would put them there.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..dsp.grid import Grid
from ..dsp.spectrum import noise_floor
from .pilot import Pilot
from .sidebands import payload_slope_density, pilot_slope_density, sidebands
from .track import Track

_CONFIDENCE = 4.0
_SHARED = (0.75, 1.5)
_BLIND_CELLS = 2
"""Jitter slower than this many cells stays hidden under the payload's edge."""


@dataclass(frozen=True, eq=False)
class Sharing:
    share: np.ndarray
    """Per channel, the sidebands found over those that the pilot predicts."""
    doubtful: np.ndarray
    """Where the share clearly differs from 1."""
    confirmed: np.ndarray
    """Where the sidebands are clearly there."""


def measure_sharing(
    pilot: Pilot, track: Track, spectrum: np.ndarray, density: np.ndarray, predicted: np.ndarray
) -> Sharing:
    """Regress the uncorrected payload's ``spectrum`` on the distortion ``predicted`` for it."""
    grid = pilot.grid
    jitter = np.diagonal(track.prior, axis1=1, axis2=2).T
    slopes = payload_slope_density(grid, density), pilot_slope_density(pilot)
    of_payload, of_pilot = (sidebands(slope, track.bands, jitter) for slope in slopes)
    # Near the pilot, its removal has taken some of the payload's sidebands along.
    weight = (of_payload > 8 * of_pilot) / np.maximum(density, noise_floor(density)[:, None])
    distortion = grid.forward(predicted)
    scale = grid.length * grid.parts
    information = scale * np.mean(weight * grid.density(distortion), axis=1)
    evidence = scale * np.mean(weight * grid.density(distortion, spectrum), axis=1)

    def clearly_off(evidence: np.ndarray, information: np.ndarray) -> np.ndarray:
        margin = _CONFIDENCE * np.sqrt(information)
        low, high = (bound * information for bound in _SHARED)
        is_off = (evidence + margin < low) | (evidence - margin > high)
        return is_off & (information > _CONFIDENCE**2)

    if clearly_off(evidence, information).any() or clearly_off(evidence.sum(), information.sum()):
        expected = _expected_share(track, slopes[0], weight)
        evidence, information = evidence * expected, information * expected**2
    doubtful = clearly_off(evidence, information)
    share = evidence / np.maximum(information, 1e-300)
    # Channels too noisy to tell alone are judged together.
    unclear = ~doubtful & (evidence - _CONFIDENCE * np.sqrt(information) <= 0.5 * information)
    pooled = evidence[unclear].sum(), information[unclear].sum()
    share[unclear] = pooled[0] / max(pooled[1], 1e-300)
    doubtful[unclear] = clearly_off(*pooled)
    confirmed = ~doubtful & (~unclear | (pooled[0] > _CONFIDENCE * np.sqrt(pooled[1])))
    return Sharing(share, doubtful, confirmed)


def _expected_share(track: Track, slope_density: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the share that a clean generator gives: not 1 where the model fits the clock badly."""
    bands, readings = track.bands, track.readings
    own = scipy.fft.rfft(track.jitter) / readings.scale.astype(track.jitter.dtype)
    real = bands.cross(own, readings.phase) - track.noise_leak
    real, whole = (
        np.mean(weight * sidebands(slope_density, bands, each), axis=1)
        for each in (real, bands.cross(own, own))
    )
    return np.clip(real / np.maximum(whole, 1e-300), 0.2, 1)


def shared_jitter(grid: Grid, track: Track, sharing: Sharing) -> np.ndarray:
    """Return the part of the estimate that is safe to apply to the payload."""
    bands = track.bands
    spectrum = scipy.fft.rfft(track.jitter)
    density = np.maximum(bands.cross(spectrum, spectrum), 1e-300)
    # Nothing vouches for slow components, so they are held near the level of those that were seen.
    edge = np.searchsorted(bands.frequency, _BLIND_CELLS / grid.cells)
    gain = np.clip(sharing.share, 0, 1)[:, None] * np.minimum(
        4 * density[:, edge : edge + 3].mean(axis=1, keepdims=True) / density, 1
    )
    return scipy.fft.irfft(bands.scale(np.where(sharing.doubtful[:, None], gain, 1), spectrum))
