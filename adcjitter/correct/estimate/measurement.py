"""A noisy measurement of the jitter, with a measurement of that noise.

Jitter moves a known signal along its slope: for a tone, that is phase modulation (PM). Anything
added to the signal moves it along and across alike, so the AM shows the noise in the PM.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dsp.bands import Bands, group_sums
from ..decisions import MIXER

_ENOUGH_BINS = 96
_SHUT_OUT = 1e6
"""Bands this far above the quietest tell nothing about the jitter."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """Spectra of a modulation, scaled to a PSD. A row is a pilot's, or a state's."""

    bands: Bands
    pm: np.ndarray
    """Jitter plus noise."""
    am: np.ndarray
    """Noise alone."""
    scale: np.ndarray
    """What turns ``pm`` back into the FFT of the reading."""
    pm_psd: np.ndarray
    noise_psd: np.ndarray
    """``(rows, bands)``, as ``pm_psd``."""
    usable: np.ndarray
    """Which bands of each row the band-pass may let through."""
    impulsive: np.ndarray
    """Which rows' noise comes in clicks."""
    channels: np.ndarray
    """Those of the observation that each part of a state is measured in. The others follow."""
    slope_power: np.ndarray | None = None
    """In each of those, by which a noise power that is given bounds the measurement's noise."""

    @cached_property
    def pm_cov(self) -> np.ndarray:
        return self.bands.covariance(self.pm)


def as_measurement(
    bands: Bands, phase: np.ndarray, amplitude: np.ndarray, scale: np.ndarray, channels: np.ndarray
) -> Measurement:
    """Measure the PSDs of these spectra, which are already divided by ``scale``."""
    noise = _steadied(bands, bands.cross(amplitude, amplitude))
    usable = noise < _SHUT_OUT * noise.min(axis=1, keepdims=True)
    usable[:, 0] = True
    psd, calm = bands.cross(phase, phase), np.zeros(len(phase), bool)
    return Measurement(bands, phase, amplitude, scale, psd, noise, usable, calm, channels)


def stands_out(measurement: Measurement) -> np.ndarray:
    """Tell in which rows the PM holds over twice the noise, over some octave."""
    groups, counts = measurement.bands.octaves(16), measurement.bands.counts * measurement.usable
    bins = np.maximum(group_sums(counts, groups), 1)
    ratio = group_sums(counts * measurement.pm_psd / measurement.noise_psd, groups) / bins
    return np.any(ratio > 2 * (1 + MIXER.threshold / np.sqrt(bins)), axis=1)


def _steadied(bands: Bands, psd: np.ndarray) -> np.ndarray:
    """Pool the bands too narrow to measure their own noise, except those that hold a spur."""
    narrow = bands.counts < _ENOUGH_BINS
    if narrow.any():
        values, counts = psd[:, narrow], bands.counts[narrow]
        group = min(int(np.ceil(_ENOUGH_BINS / counts.max())) + 8, len(counts))
        first = np.clip(np.arange(len(counts)) - group // 2, 0, len(counts) - group)
        around = values[:, first[:, None] + np.arange(group)]
        pooled = np.median(around / (1 - 1 / (3 * counts[first, None])), axis=2)
        psd = psd.copy()
        psd[:, narrow] = np.where(values > pooled * (1 + 5 / np.sqrt(counts)), values, pooled)
    return np.maximum(psd, 1e-40)
