"""The noise floor, which a filter after the converter need not leave flat."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsp.filling import Gaps
from ...dsp.spectrum import noise_floor, signal_gain

_LEAST_BEND_DB = 4.0
"""Skirts and sidebands flatten out as they fall. A filter's edge bulges above its chord."""
_FLAT = 0.8
_LOWEST = 1e-20
_PASSED = 0.003
"""Down to this power gain, the filter is undone for the estimate. Below it lies the stop band."""


@dataclass(frozen=True, eq=False)
class Floor:
    """What is known of the noise before its level is measured. Densities are per cell."""

    response: np.ndarray | None = None
    """The power gain of a filter that rolls off, at even steps from 0 to half the rate."""
    ceiling: np.ndarray | None = None
    """Per channel, a level above which all is payload, however flat."""

    def select(self, channels: np.ndarray) -> "Floor":
        return self if self.ceiling is None else replace(self, ceiling=self.ceiling[channels])

    def gain_at(self, alias: np.ndarray) -> np.ndarray:
        if self.response is None:
            return np.ones(alias.shape)
        steps = (np.arange(len(self.response)) + 0.5) / (2 * len(self.response))
        return np.exp(np.interp(np.abs(alias), steps, np.log(self.response)))

    def shape(self, cells: int) -> np.ndarray:
        """Return the noise in each cell, relative to its level."""
        if self.response is None:
            return np.ones(cells)
        return self.gain_at(np.fft.fftfreq(cells) + 0.5 / cells)

    def passed(self, cells: int) -> np.ndarray:
        return self.shape(cells) >= _PASSED

    def filtered(self, gaps: Gaps, samples: np.ndarray, *, undo: bool = False) -> np.ndarray:
        """Return samples on the grid as they are behind the filter, or with ``undo`` before it."""
        if self.response is None:
            return samples
        grid, filled = gaps.grid, samples.copy()
        gain = self.gain_at(
            (np.fft.fftfreq if grid.sampling.is_complex else np.fft.rfftfreq)(grid.size)
        )
        gain = np.maximum(gain, _PASSED) ** -0.5 if undo else np.sqrt(gain)
        gaps.fill(filled)
        return grid.inverse(grid.forward(filled, overwrite=True) * gain.astype(grid.real_type))

    def level(self, psd: np.ndarray) -> np.ndarray:
        """Return each channel's floor in the pass band."""
        return noise_floor(psd[:, self.shape(psd.shape[1]) >= _FLAT])

    def signal_gain(self, psd: np.ndarray, level: np.ndarray | None = None) -> np.ndarray:
        """Return the gain that keeps the payload and drops the noise."""
        level = self.level(psd) if level is None else level
        return signal_gain(psd, level if self.ceiling is None else np.fmin(level, self.ceiling))

    def weight(self, psd: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Return how much each cell counts. The stop band hides jitter as it does noise."""
        return np.maximum(self.passed(psd.shape[1]), 1e-9) / np.maximum(
            psd, np.maximum(level, _LOWEST)[:, None]
        )


def find_roll_off(level_db: np.ndarray, start: int) -> np.ndarray | None:
    """Return the response of the filter that a spectrum shows beyond index ``start``, if any.

    ``level_db`` runs from 0 to half the rate, and is quiet at ``start``.
    """
    louder = np.flatnonzero(level_db > level_db[: start + 1].min() + 3)
    start = max(start, louder.max(initial=0) + 1)
    level = level_db[start:]
    if len(level) < 4:
        return None
    index = np.arange(len(level))
    low, middle, high = np.ix_(index, index, index)
    chord = level[low] + (level[high] - level[low]) * (middle - low) / np.maximum(high - low, 1)
    bulge = np.where((low < middle) & (middle < high), level[middle] - chord, 0).max(axis=(0, 2))
    fall_db = level[bulge.argmax()] - level[-1]
    if bulge.max() < _LEAST_BEND_DB * (0.5 if fall_db > 15 else 1) or fall_db < _LEAST_BEND_DB:
        return None
    # The knee is where the level falls least, on the way to the bulge.
    fall = -np.diff(level)[: bulge.argmax()]
    fall = np.convolve(np.pad(fall, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    knee = int(np.flatnonzero(fall <= max(fall.min(), 0) + 0.15).max()) + 1
    response_db = np.zeros(len(level_db))
    response_db[start + knee :] = np.minimum.accumulate(np.minimum(level[knee:] - level[knee], 0))
    return 10 ** (response_db / 10)
