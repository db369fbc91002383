"""A wideband payload's band, its leakage and the noise floor, from an averaged spectrum.

A density covers the whole circle in FFT order. Frequencies are aliases in cycles per sample.
"""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from ..dsp.spectrum import LINE_BINS

Band = tuple[float, float]

SPACING = 1 / 0.9
"""Of adjacent channels, in payload widths. An LTE carrier likewise fills 18 MHz of its 20."""
_EDGE_DB = 10.0
_NARROWEST_BINS = 10 * LINE_BINS
"""A narrower payload would leak into the adjacent channel through the spectrum's window."""
_LEAST_SEEN = 0.25
"""The share of an adjacent channel that must lie in the Nyquist zone."""
_FLOOR_CELLS = 64


def in_order(density: np.ndarray, is_complex: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return rising aliases and the density there; for real samples, the positive ones."""
    bins = len(density)
    index = np.arange(-(bins // 2), bins // 2) if is_complex else np.arange(bins // 2 + 1)
    return index / bins, density[index]


def payload_band(density: np.ndarray, is_complex: bool) -> Band | None:
    """Return the outermost points 10 dB below the payload's level. Lines do not count."""
    smooth = scipy.ndimage.median_filter(density, 4 * LINE_BINS + 1, mode="wrap")
    alias, smooth = in_order(smooth, is_complex)
    ordered = np.sort(smooth)
    total = np.cumsum(ordered)
    if not total[-1] > 0:
        return None
    level = ordered[np.searchsorted(total, total[-1] / 2)]
    inside = np.flatnonzero(smooth > level * 10 ** (-_EDGE_DB / 10))
    if len(inside) < _NARROWEST_BINS:
        return None
    band = float(alias[inside[0]]), float(alias[inside[-1]])
    return band if adjacent_bands(band, is_complex) else None


def adjacent_bands(band: Band, is_complex: bool, pilots: Sequence[float] = ()) -> list[Band]:
    """Return the channels on either side, as far as they lie in the Nyquist zone.

    A pilot's skirt is no leakage, so a side with a pilot is used only if there is no other.
    """
    width = band[1] - band[0]
    sides = [
        (max(band[0] + step, -0.5 * is_complex), min(band[1] + step, 0.5))
        for step in (-SPACING * width, SPACING * width)
    ]
    seen = [(low, high) for low, high in sides if high - low >= _LEAST_SEEN * width]
    return [(low, high) for low, high in seen if not any(low <= f <= high for f in pilots)] or seen


def aclr_db(
    density: np.ndarray, is_complex: bool, band: Band, pilots: Sequence[float] = ()
) -> float:
    """Return the band's power over the worse adjacent channel's, without pilots and offset."""
    alias, power = in_order(density, is_complex)
    is_clear = np.abs(alias[:, None] - [0, *pilots]).min(axis=1) * len(density) > LINE_BINS

    def level(low: float, high: float) -> float:
        inside = power[is_clear & (alias >= low) & (alias <= high)]
        return float(inside.mean()) if len(inside) else 0.0

    leakage = max((level(*side) for side in adjacent_bands(band, is_complex, pilots)), default=0)
    return float(10 * np.log10(level(*band) / leakage)) if leakage and level(*band) else np.nan


def floor_power(density: np.ndarray) -> float:
    """Return the power of white noise as dense as the spectrum's quiet parts."""
    cells = density.reshape(max(min(_FLOOR_CELLS, len(density) // 32), 1), -1).mean(axis=1)
    quiet = cells[cells <= 2 * np.quantile(cells, 0.1)]
    return float(quiet.mean()) if len(quiet) else np.nan
