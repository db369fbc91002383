"""A wideband payload's band, its leakage and the noise floor, from an averaged spectrum.

A density covers the whole circle in FFT order. Frequencies are aliases in cycles per sample.
"""

from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from ..dsp.spectrum import LINE_BINS

Band = tuple[float, float]

_USUAL_SPACING = 1 / 0.9
"""In payload widths, where none is given. An LTE carrier likewise fills 18 MHz of its 20."""
_EDGE_DB = 10.0
_NARROWEST_BINS = 10 * LINE_BINS
"""A narrower payload would leak into the adjacent channel through the spectrum's window."""
_WINDOW_BINS = LINE_BINS / 2
_LEAST_SEEN = 0.25
"""The share of an adjacent channel that must lie in the Nyquist zone."""
_FLOOR_CELLS = 64


def in_order(density: np.ndarray, is_complex: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return rising aliases and the density there; for real samples, the positive ones."""
    bins = len(density)
    index = np.arange(-(bins // 2), bins // 2) if is_complex else np.arange(bins // 2 + 1)
    return index / bins, density[index]


def payload_band(
    density: np.ndarray, is_complex: bool, spacing: float | None = None
) -> Band | None:
    """Return the outermost points 10 dB below the payload's level. Lines do not count.

    ``None`` for a payload that is too narrow or has no adjacent channel in the Nyquist zone.
    """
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
    return band if adjacent_bands(band, is_complex, spacing=spacing) else None


def usual_spacing(band: Band) -> float:
    return _USUAL_SPACING * (band[1] - band[0])


def overlaps(band: Band, spacing: float, bins: int) -> bool:
    """Whether adjacent channels reach into the band, by more than the window has widened it."""
    return (band[1] - band[0] - spacing) * bins > LINE_BINS


def adjacent_bands(
    band: Band, is_complex: bool, pilots: Sequence[float] = (), spacing: float | None = None
) -> list[Band]:
    """Return the channels on either side, as far as they lie in the Nyquist zone.

    A pilot's skirt is no leakage, so a side with a pilot is used only if there is no other.
    """
    width = band[1] - band[0]
    spacing = spacing or usual_spacing(band)
    sides = [
        (max(band[0] + step, -0.5 * is_complex), min(band[1] + step, 0.5))
        for step in (-spacing, spacing)
    ]
    seen = [(low, high) for low, high in sides if high - low >= _LEAST_SEEN * width]
    return [(low, high) for low, high in seen if not any(low <= f <= high for f in pilots)] or seen


def aclr_db(
    density: np.ndarray,
    is_complex: bool,
    band: Band,
    pilots: Sequence[float] = (),
    spacing: float | None = None,
) -> float:
    """Return the band's power over the worse adjacent channel's, without pilots and offset.

    As in 3GPP TS 36.104 and 38.104, both are measured over the same width.
    """
    alias, power = in_order(density, is_complex)
    is_clear = np.abs(alias[:, None] - [0, *pilots]).min(axis=1) * len(density) > LINE_BINS

    # The window spreads the payload's own edge over these bins.
    is_apart = np.maximum(band[0] - alias, alias - band[1]) * len(density) > _WINDOW_BINS

    def level(edges: Band, used: np.ndarray) -> float:
        inside = power[used & (alias >= edges[0]) & (alias <= edges[1])]
        return float(inside.mean()) if len(inside) else 0.0

    sides = adjacent_bands(band, is_complex, pilots, spacing)
    wanted = level(band, is_clear)
    leakage = max((level(side, is_clear & is_apart) for side in sides), default=0)
    return float(10 * np.log10(wanted / leakage)) if leakage and wanted else np.nan


def floor_power(density: np.ndarray) -> float:
    """Return the power of white noise as dense as the spectrum's quiet parts."""
    cells = density.reshape(max(min(_FLOOR_CELLS, len(density) // 32), 1), -1).mean(axis=1)
    quiet = cells[cells <= 2 * np.quantile(cells, 0.1)]
    return float(quiet.mean()) if len(quiet) else np.nan
