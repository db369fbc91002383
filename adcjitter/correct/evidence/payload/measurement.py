"""Read the jitter off a known payload, as it is read off a pilot."""

from collections.abc import Sequence

import numpy as np

from ....dsp import fourier
from ....dsp.bands import bands_for
from ...estimate.measurement import Measurement, as_measurement
from ...estimate.sidebands import information_in
from ...estimate.state import Split, envelope, noise_inflation, variance
from ...observation import Observation
from .template import Template

_STEP, _FRAME = 32, 128
_WEAKEST = 0.5


def _weight(seen: Observation, split: Split) -> np.ndarray:
    assert isinstance(split.known, Template)
    psd = split.psd / split.known.share
    level = np.median(psd, axis=1)
    # The sidebands of lines are lines, and must not shut themselves out as another signal's.
    return seen.floor.weight(np.where(split.known.is_lines[:, None], level[:, None], psd), level)


def _local_strength(seen: Observation, slope: np.ndarray) -> np.ndarray:
    """Return the slope's power over its mean. In a burst, jitter shows that much more strongly."""
    power, share = slope.real**2 + slope.imag**2, np.reshape(seen.gaps.share, (-1, 1))
    seen.gaps.clear(power)
    power /= power.sum(axis=1, keepdims=True) / (seen.gaps.grid.length * share) + 1e-30
    steps = np.arange(0, power.shape[1], _STEP)
    frames = np.pad(np.add.reduceat(power, steps, axis=1) / _STEP, ((0, 0), (2, 2)), "edge")
    local = np.lib.stride_tricks.sliding_window_view(frames, 5, axis=1).mean(axis=2)
    return np.maximum(local, _WEAKEST).repeat(_STEP, axis=1)[:, : power.shape[1]]


def _fluctuation(seen: Observation, power: np.ndarray) -> np.ndarray:
    """Return a power's variance about its local mean: 0 for a tone, and 1 for Gaussian noise."""
    inside = power[:, seen.gaps.grid.inside]
    frames = inside[:, : inside.shape[1] // _FRAME * _FRAME].reshape(len(power), -1, _FRAME)
    steady = np.sum(frames.sum(axis=2, dtype=float) ** 2, axis=1) / _FRAME + 1e-300
    return np.clip(np.vecdot(frames, frames).sum(axis=1, dtype=float) / steady - 1, 0, 1)


def _read(
    seen: Observation,
    split: Split,
    sensitivities: Sequence[tuple[np.ndarray | float, float]],
    state: np.ndarray | None,
) -> Measurement:
    """Measure along the slopes ``j (a ω + b)`` of the known payload, for each (a, b) given."""
    assert split.known is not None
    grid, bands, known, weight = (
        split.grid,
        bands_for(split.grid.size, rows=len(sensitivities) * len(split.spectrum)),
        split.known,
        _weight(seen, split),
    )
    whitened = grid.inverse(grid.weighted(split.spectrum, grid.parts * weight))
    seen.gaps.clear(whitened)
    noise = envelope(grid, whitened)
    cell_omega = grid.cell_omega * grid.cell_side
    products, informations, swells, fluctuations = [], [], [], []
    for a, b in sensitivities:
        sensitivity = np.asarray(a, grid.real_type) * grid.omega + b
        spectrum = known.spectrum * (1j * sensitivity)
        strength = _local_strength(seen, grid.analytic(grid.weighted(spectrum, np.sqrt(weight))))
        along = grid.analytic(spectrum)
        whole = variance(grid, along) + 1e-300
        along /= strength
        products.append(along.conj() * whitened)
        swell = noise_inflation(envelope(grid, np.ascontiguousarray(grid.observed(along))), noise)
        swells.append(swell * variance(grid, along) / whole)
        fluctuations.append(_fluctuation(seen, along.real**2 + along.imag**2))
        slope = known.psd * (a * cell_omega + b) ** 2
        informations.append(information_in(grid, slope, weight * known.share, bands))
    product, information = np.vstack(products), np.vstack(informations)
    information = np.maximum(information, 1e-6 * information.max(axis=1, keepdims=True) + 1e-30)
    scale = np.sqrt(grid.length * np.resize(seen.gaps.share, len(product)))[:, None]
    along, across = (
        bands.scale(1 / (information * scale), fourier.rfft(each))
        for each in (product.real, product.imag)
    )
    if state is not None:
        along += fourier.rfft(state) / scale.astype(grid.real_type)
    measurement = as_measurement(bands, along, across, scale, np.arange(len(whitened)))
    # As far as the slope's power fluctuates, jitter that is still uncorrected is noise to the rest
    # of it. That lies along the slope alone, so its size is what the reading across it lacks.
    lacking = np.maximum(np.concatenate(swells)[:, None] / information - measurement.noise_psd, 0)
    measurement.noise_psd[:] += 2 * np.concatenate(fluctuations)[:, None] * lacking
    return measurement


def measure_known(seen: Observation, split: Split) -> Measurement:
    """Return the state of ``split``, plus what its rest shows along the known payload's slopes."""
    return _read(seen, split, [(1.0, 0.0), (0.0, 1.0)][: split.parts], split.state)


def measure_phase(seen: Observation, split: Split) -> Measurement:
    """Return what the rest shows of a phase that no timing error explains."""
    assert split.known is not None
    grid, power = split.grid, split.known.psd * _weight(seen, split)
    omega = grid.cell_omega * grid.cell_side
    return _read(
        seen, split, [(-(power @ omega / (power @ omega**2 + 1e-300))[:, None], 1.0)], None
    )
