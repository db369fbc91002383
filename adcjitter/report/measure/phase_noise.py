"""The jitter's spectrum, as far as the samples show it, and the floor of that measurement."""

import numpy as np
from scipy.ndimage import median_filter

from .jitter_digest import JitterDigest
from .measurements import Measurements

_NEIGHBOURS = 15
"""Bins that decide together, so that the curve does not keep only those that chance raised."""
_SPUR = 10.0
"""Over the floor; such a bin is known by itself."""


def _pilots_floor(found: Measurements, channel: int) -> float:
    """Return the noise in the pilot's phase, for a result that does not state its floor."""
    summary = found.summary or {}
    noise, power, hertz = (summary[k][channel] for k in ("noise_power", "pilot_power", "pilot_hz"))
    if not (noise and power and hertz):
        return np.nan
    parts = 2 if found.source.is_complex else 1
    return float(noise / (parts * power) / (2 * np.pi * hertz) ** 2)


def measured_spectrum(
    found: Measurements, jitter: JitterDigest, channel: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the density at the digest's offsets, NaN where it is below the floor; and the floor.

    Of jitter with density S under a floor N, a smoother keeps E = S² / (S + N). That is solved
    for S. Below the floor, where E < N / 2, it would only give back the smoother's own prior.
    """
    density = kept = jitter.density_s2[channel]
    if found.jitter_floor is not None and np.isfinite(found.jitter_floor[1][channel]).all():
        floor = np.interp(jitter.offset, found.jitter_floor[0], found.jitter_floor[1][channel])
        density = (kept + np.sqrt(kept) * np.sqrt(kept + 4 * floor)) / 2
    else:
        floor = np.full(len(kept), _pilots_floor(found, channel))
    over = kept / np.where(floor > 0, floor, np.nan)
    is_hidden = (median_filter(over, _NEIGHBOURS, mode="nearest") < 0.5) & (over < _SPUR)
    return np.where(is_hidden, np.nan, density), floor
