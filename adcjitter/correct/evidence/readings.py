"""Demodulate the pilot into a noisy reading of the jitter, and a reading of that noise.

Jitter moves the pilot's phase alone. Anything added to the signal (noise, payload, spurs) moves
phase and amplitude alike. So the amplitude's spectrum is the noise in the phase's spectrum, at
every offset from the pilot, and it sets the band-pass.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ...dsp.bands import Bands, bands_for, group_sums
from ...dsp.filling import Gaps
from ...dsp.grid import close_loop
from .pilot import Pilot

_ENOUGH_BINS = 96
_IMPULSIVE = 6.0
"""A kurtosis; Gaussian noise has 3."""
_MOST_ALLOWANCE = 2.5
_SHUT_OUT = 1e6
"""Bands this far above the quietest tell nothing about the jitter."""


@dataclass(frozen=True, eq=False)
class Readings:
    """The pilot's modulation as spectra of a time offset, scaled to a density."""

    bands: Bands
    phase: np.ndarray
    """Jitter plus noise."""
    amplitude: np.ndarray
    """Noise alone."""
    scale: np.ndarray
    """What turns ``phase`` back into the FFT of the reading."""
    phase_density: np.ndarray
    noise_density: np.ndarray
    """``(channels, bands)``, as ``phase_density``."""
    usable: np.ndarray
    """Which bands of each channel the band-pass may let through."""
    impulsive: np.ndarray
    """Which channels' noise comes in clicks."""


def read_pilot(samples: np.ndarray, gaps: Gaps, pilot: Pilot, followed: np.ndarray) -> Readings:
    """Demodulate ``pilot``, whose phase is already known to be about ``followed`` ahead.

    Following the slow part first keeps the rest small enough to be read linearly.
    """
    from ..kernels import demodulate

    grid = pilot.grid
    # In the padding, the phase returns to where it began, so that the FFT sees no step.
    followed, past = followed.copy(), grid.inside.stop // pilot.hop + 2
    wrap = max(grid.size // pilot.hop, past)
    close_loop(followed[:, : wrap + 1], past)
    followed[:, wrap:] = followed[:, :1]
    mixed = replace(pilot, phase=pilot.phase + followed).waveform()
    residual = samples - grid.observed(mixed)
    gaps.fill(residual)
    demodulate(residual, mixed, 2 / grid.parts / pilot.amplitude**2, followed, pilot.hop)
    level = mixed.real.sum(axis=1, keepdims=True) / grid.length
    mixed.real[:, grid.inside] -= level  # An error of the amplitude is not noise.

    scale = np.sqrt(grid.length * gaps.share)[:, None] * np.ones((len(samples), 1))
    factor = (1 / (scale * pilot.omega[:, None])).astype(grid.real_type)
    phase = scipy.fft.rfft(mixed.imag * factor)
    amplitude = scipy.fft.rfft(mixed.real * factor)

    bands = bands_for(grid.size)
    noise = _steadied(bands, bands.cross(amplitude, amplitude))
    usable = noise < _SHUT_OUT * noise.min(axis=1, keepdims=True)
    if not grid.sampling.is_complex:  # Farther out, the mirror image's sidebands take over.
        reach = np.minimum(pilot.alias, 0.5 - pilot.alias)
        usable &= bands.frequency < reach[:, None]
    usable[:, 0] = True
    density = bands.cross(phase, phase)
    impulsive = _kurtosis(amplitude) > _IMPULSIVE
    if impulsive.any():
        noise[impulsive] *= _click_allowance(bands, density, noise, usable)[impulsive, None]
    return Readings(bands, phase, amplitude, scale, density, noise, usable, impulsive)


def _kurtosis(spectrum: np.ndarray) -> np.ndarray:
    """Return the kurtosis of what lies near the pilot."""
    power = scipy.fft.irfft(spectrum[:, : max(spectrum.shape[1] // 16, 32)]).astype(np.float64) ** 2
    return np.mean(power**2, axis=1) / np.maximum(np.mean(power, axis=1) ** 2, 1e-300)


def _click_allowance(
    bands: Bands, density: np.ndarray, noise: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """Return how much more noise the phase may hold than the amplitude.

    The clicks at the edges of symbols are few, so by chance they favour one or the other, over all
    offsets alike. That would pass for white jitter.
    """
    counts = bands.counts * (usable & (noise < 4 * np.median(noise[:, :16], axis=1)[:, None]))
    groups = bands.octaves(128)
    total = group_sums(counts, groups)
    ratio = group_sums(counts * density / noise, groups) / np.maximum(total, 1)
    ratio = np.min(ratio, axis=1, where=total >= 64, initial=_MOST_ALLOWANCE)
    return 1.2 * np.maximum(ratio, 1)


def _steadied(bands: Bands, density: np.ndarray) -> np.ndarray:
    """Pool the bands too narrow to measure their own noise, except those that hold a spur."""
    narrow = bands.counts < _ENOUGH_BINS
    if narrow.any():
        values, counts = density[:, narrow], bands.counts[narrow]
        group = min(int(np.ceil(_ENOUGH_BINS / counts.max())) + 8, len(counts))
        first = np.clip(np.arange(len(counts)) - group // 2, 0, len(counts) - group)
        around = values[:, first[:, None] + np.arange(group)]
        pooled = np.median(around / (1 - 1 / (3 * counts[first, None])), axis=2)
        density = density.copy()
        density[:, narrow] = np.where(values > pooled * (1 + 5 / np.sqrt(counts)), values, pooled)
    return np.maximum(density, 1e-40)
