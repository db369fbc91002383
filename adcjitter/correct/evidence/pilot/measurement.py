"""Demodulate each pilot into a measurement of the jitter, at every offset from the pilot."""

from dataclasses import replace

import numpy as np

from ....dsp import fourier
from ....dsp.bands import bands_for, group_sums
from ....dsp.filling import Gaps
from ....dsp.grid import close_loop
from ...estimate.measurement import Measurement, as_measurement, stands_out
from ...estimate.pilots import Pilots

_IMPULSIVE, _IMPULSIVE_ALONE = 6.0, 10.0
"""Kurtoses. Gaussian noise has 3, and a payload's distortion can reach 9 in some channel."""
_STRONG_NEIGHBOUR = 0.25
_LEAST_SPAN = 0.1
"""Pilots nearer than this share of the rate cannot tell a phase from a time."""


def measure_pilots(
    samples: np.ndarray, gaps: Gaps, pilots: Pilots, followed: np.ndarray
) -> Measurement:
    """Demodulate each pilot, whose phase is already known to be about ``followed`` ahead.

    Following the slow part first keeps the rest small enough to be read linearly. The readings are
    in sample intervals.
    """
    from ...sync.kernels import demodulate

    grid, hop = pilots.grid, pilots.hop
    # In the padding, the phase returns to where it began, so that the FFT sees no step.
    followed, past = followed.copy(), grid.inside.stop // hop + 2
    wrap = max(grid.size // hop, past)
    close_loop(followed[:, : wrap + 1], past)
    followed[:, wrap:] = followed[:, :1]
    mixed = replace(pilots, phase=pilots.phase + followed).waveform()
    residual = samples - pilots.observed(mixed)
    gaps.fill(residual)
    scale = np.sqrt(grid.length * np.resize(gaps.share, pilots.channels))[pilots.channel, None]
    unit, parts = scale * pilots.omega[:, None], np.empty((2, *mixed.shape), grid.real_type)
    gain = 2 / grid.parts / pilots.amplitude**2
    demodulate(residual, pilots.channel, mixed, gain / unit, followed / unit, hop, parts)
    del residual, mixed
    # An error of the amplitude is not noise.
    parts[0, :, grid.inside] -= parts[0].sum(axis=1, keepdims=True) / grid.length
    amplitude, phase = map(fourier.rfft, parts)
    found = as_measurement(
        bands_for(grid.size, rows=len(phase)), phase, amplitude, scale, np.unique(pilots.channel)
    )
    bands, noise = found.bands, found.noise_psd
    # Noise moves both alike. AM well beyond the PM is the pilot's own, and no noise in the PM.
    octaves = bands.octaves(32)
    bins = group_sums(bands.counts, octaves)
    ratio = group_sums(bands.counts * found.pm_psd / noise, octaves) / bins
    noise *= np.where(ratio < 0.95 - 2 / np.sqrt(bins), ratio, 1)[:, octaves]
    # Past a neighbour as strong as itself, a rise in a pilot's phase is the lines of a pulse train.
    is_near = (
        np.cumsum(noise * bands.share, axis=1) * pilots.omega[:, None] ** 2 < _STRONG_NEIGHBOUR
    )
    lowest = np.min(found.pm_psd, axis=1, keepdims=True, where=is_near, initial=np.inf)
    usable = found.usable & (is_near | (found.pm_psd < 10 * lowest))
    usable[:, 0] = True
    kurtosis = _kurtosis(amplitude)
    impulsive = kurtosis > (_IMPULSIVE if np.median(kurtosis) > _IMPULSIVE else _IMPULSIVE_ALONE)
    return replace(found, usable=usable, impulsive=impulsive)


def combined(measurement: Measurement, pilots: Pilots, sensitivities: np.ndarray) -> Measurement:
    """Return the best reading of each part of the state, for each channel that has pilots.

    ``sensitivities`` says how far each part turns each of the ``pilots``.
    """
    channels, first = np.unique(pilots.channel, return_index=True)
    if len(channels) == len(pilots):
        return measurement
    bands, parts = measurement.bands, len(sensitivities)
    phase, amplitude = np.zeros(
        (2, parts, len(channels), measurement.pm.shape[1]), measurement.pm.dtype
    )
    usable = np.zeros((parts, len(channels), len(bands)), bool)
    expected = np.zeros(usable.shape)
    for row, channel in enumerate(channels):
        own = pilots.channel == channel
        # In each band: the least-squares solution, weighted by each pilot's noise.
        weight = np.maximum(measurement.usable[own], 1e-9) / measurement.noise_psd[own]
        design = sensitivities[:, own] / pilots.omega[own]
        normal = np.einsum("ap,bp,pf->fab", design, design, weight)
        normal += 1e-12 * normal * np.eye(parts)
        gains = np.linalg.solve(normal, design * weight.T[:, None]).transpose(1, 2, 0)
        expected[:, row] = np.sum(gains**2 * measurement.noise_psd[own], axis=1)
        for part, gain in enumerate(gains):
            phase[part, row] = bands.scale(gain, measurement.pm[own]).sum(axis=0)
            amplitude[part, row] = bands.scale(gain, measurement.am[own]).sum(axis=0)
        # Further out, the pilots read each other's sidebands, and all alike.
        spacing = np.diff(np.sort(pilots.alias[own]), append=pilots.alias[own].min() + 1).min()
        usable[:, row] = (measurement.usable[own].sum(axis=0) >= parts) & (
            bands.frequency < spacing / 2
        )
        usable[:, row, 0] = True
    rows, scale = parts * len(channels), np.tile(measurement.scale[first], (parts, 1))
    found = as_measurement(
        bands, phase.reshape(rows, -1), amplitude.reshape(rows, -1), scale, channels
    )
    # What cancels of those in the amplitude adds up in the phase.
    noise = np.maximum(found.noise_psd, 2 * expected.reshape(rows, -1) - found.noise_psd)
    return replace(found, noise_psd=noise, usable=found.usable & usable.reshape(rows, -1))


def disagree(measurement: Measurement, pilots: Pilots) -> bool:
    """Whether the pilots of each channel differ by more than a clock's jitter would make them."""
    counts = np.bincount(pilots.channel)
    if counts[counts > 0].min() < 2 or np.ptp(pilots.alias) < _LEAST_SPAN:
        return False
    time_and_phase = combined(measurement, pilots, pilots.sensitivities(2))
    return bool(stands_out(time_and_phase)[np.count_nonzero(counts) :].any())


def _kurtosis(spectrum: np.ndarray) -> np.ndarray:
    """Return the kurtosis of the rises near the pilot. Fast jitter itself makes only dips."""
    near = fourier.irfft(spectrum[:, : max(spectrum.shape[1] // 16, 32)]).astype(np.float64)
    power = np.maximum(near, 0) ** 2
    return np.mean(power**2, axis=1) / 2 / np.maximum(np.mean(power, axis=1) ** 2, 1e-300)
