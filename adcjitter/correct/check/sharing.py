"""Check that the payload carries the jitter that the pilot shows.

Jitter of the sampling clock puts sidebands on the payload too, and they reach past its edges. Phase
noise of the pilot's generator does not, and "correcting" it would put them there.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.grid import Grid
from ...dsp.spectrum import noise_floor
from ..estimate.sidebands import payload_slope_density, pilot_slope_density, sidebands
from ..estimate.smoother import Smoothed
from ..evidence.pilot import Pilot

_CONFIDENCE = 4.0
_SHARED = (0.75, 1.5)
_ALLOWANCE = 1.15
"""For the error in the predicted effect of the estimate's own noise."""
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
    pilot: Pilot, track: Smoothed, spectrum: np.ndarray, density: np.ndarray, predicted: np.ndarray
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

    expected = np.ones(len(evidence))

    def judge(rows: np.ndarray) -> tuple[float, bool, float]:
        """Return the share in these channels, whether it is clearly off, and its margin."""
        known = max(information[rows] @ expected[rows] ** 2, 1e-300)
        share, margin = evidence[rows] @ expected[rows] / known, _CONFIDENCE / np.sqrt(known)
        most = _SHARED[1] * (information[rows] @ expected[rows]) / known
        return share, margin < 1 and not _SHARED[0] - margin < share < most + margin, margin

    singles = np.arange(len(evidence))[:, None]
    if any(judge(rows)[1] for rows in (singles.ravel(), *singles)):
        spurious = scale * np.mean(
            weight * sidebands(slopes[0], track.bands, track.spurious_density()), 1
        )
        expected[:] = np.maximum(1 - _ALLOWANCE * spurious / np.maximum(information, 1e-300), 0)
    share, doubtful, margin = map(np.array, zip(*map(judge, singles), strict=True))
    # Channels too noisy to tell alone are judged together.
    unclear = ~doubtful & (share - margin <= 0.5)
    share[unclear], doubtful[unclear], margin[unclear] = judge(unclear)
    return Sharing(share, doubtful, confirmed=~doubtful & (share > margin))


def shared_jitter(grid: Grid, track: Smoothed, sharing: Sharing) -> np.ndarray:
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
