"""Find a tone that large timing errors have smeared, or one line among many.

Timing errors move a tone's phase and leave its envelope alone. So a carrier is a band in which the
envelope is steady. Too narrow a band turns phase into amplitude, and too wide a one lets in noise
and neighbours; the steadiest lies between.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

_STEADY = 0.04
"""The envelope's variance over its squared mean. Noise has 0.27."""
_FEWEST_BINS = 24
_OVERSAMPLING = 8


@dataclass(frozen=True)
class Carrier:
    alias: float
    width: float
    """The band is flat to this offset, and ends at 1.5 times it."""
    power: float
    unsteadiness: float
    wander: float
    """The RMS of its phase about a line, in radians."""


def band_gain(offset: np.ndarray, width: float) -> np.ndarray:
    return np.cos(np.pi / 2 * np.clip(2 * (np.abs(offset) / width - 1), 0, 1)) ** 2


def hop_for(width: float) -> int:
    """Return a spacing of points that follows a band this wide."""
    return 2 ** int(np.log2(max(1 / (_OVERSAMPLING * width), 1)))


class CarrierSearch:
    """The spectrum of one channel's excerpt, ready to be tried at any frequency."""

    def __init__(self, samples: np.ndarray) -> None:
        self._is_complex, present = np.iscomplexobj(samples), np.isfinite(samples)
        size = scipy.fft.prev_fast_len(len(samples))
        centred = np.where(present, samples - np.mean(samples[present] if present.any() else 0), 0)
        edge = np.minimum(np.arange(size) + 0.5, size - np.arange(size) - 0.5) / (size / 16)
        window = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
        self._spectrum = scipy.fft.fft(centred[:size] * window) / size

    def _measure(self, alias: float, width: float) -> Carrier:
        size = len(self._spectrum)
        offsets = np.arange(-int(1.5 * width * size), int(1.5 * width * size) + 1)
        gain = band_gain(offsets / size, width)
        for _ in range(4):  # Move to the centre of the power within reach.
            centre = round(alias * size)
            band = self._spectrum.take(centre + offsets, mode="wrap") * gain
            power = np.abs(band) ** 2 + 1e-300
            alias = (centre + np.average(offsets, weights=power)) / size
        points = scipy.fft.next_fast_len(2 * len(band))
        envelope = scipy.fft.ifft(np.roll(np.pad(band, (0, points - len(band))), offsets[0]))
        envelope = envelope[points // 10 : -points // 10] * points
        phase, index = np.unwrap(np.angle(envelope)), np.arange(len(envelope))
        line = np.polyfit(index, phase, 1)
        # By quantiles, so that a dropout does not count as unsteadiness.
        low, middle, high = np.quantile(np.abs(envelope), [0.16, 0.5, 0.84])
        unsteadiness = ((high - low) / max(2 * middle, 1e-300)) ** 2 if middle > 0 else np.inf
        return Carrier(
            alias=(centre + line[0] * points / (2 * np.pi)) / size,
            width=width,
            power=middle**2 * (1 if self._is_complex else 2),
            unsteadiness=unsteadiness,
            wander=float(np.std(phase - np.polyval(line, index))),
        )

    def near(self, alias: float, reach: float, widest: float) -> Carrier | None:
        """Return the steadiest carrier within ``reach`` of ``alias``, at most ``widest`` wide."""
        narrowest = _FEWEST_BINS / len(self._spectrum)
        if not self._is_complex:
            widest = min(widest, abs(alias) / 1.5, (0.5 - abs(alias)) / 1.5)
        widths = narrowest * 2 ** np.arange(0, np.log2(max(widest / narrowest, 1)) + 1e-9, 0.5)
        found = [self._measure(alias, width) for width in widths]
        found = [
            each
            for each in found
            if each.unsteadiness < _STEADY and abs(each.alias - alias) <= reach + each.width / 4
        ]
        if not found:
            return None
        # One sideband of a modulated carrier is steady too, but holds only part of its power.
        strongest = max(each.power for each in found)
        found = [each for each in found if each.power > 0.8 * strongest]
        enough = max(1.5 * min(each.unsteadiness for each in found), 1e-4)
        return [each for each in found if each.unsteadiness <= enough][-1]
