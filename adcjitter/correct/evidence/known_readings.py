"""Read the jitter off a known payload, as it is read off a pilot."""

from collections.abc import Sequence

import numpy as np

from ...dsp import fourier
from ...dsp.bands import bands_for
from ..estimate.sidebands import information_in
from ..estimate.state import Split, envelope, swelling
from ..stretch import Observation
from .readings import Readings, as_readings

_STEP = 32
_WEAKEST = 0.5


def _weight(seen: Observation, split: Split) -> np.ndarray:
    assert split.known is not None
    density = split.density / split.known.share
    return seen.floor.weight(density, np.median(density, axis=1))


def _local_strength(seen: Observation, slope: np.ndarray) -> np.ndarray:
    """Return the slope's power over its mean. In a burst, jitter shows that much more strongly."""
    power, share = slope.real**2 + slope.imag**2, np.reshape(seen.gaps.share, (-1, 1))
    seen.gaps.clear(power)
    power /= power.sum(axis=1, keepdims=True) / (seen.gaps.grid.length * share) + 1e-30
    steps = np.arange(0, power.shape[1], _STEP)
    frames = np.pad(np.add.reduceat(power, steps, axis=1) / _STEP, ((0, 0), (2, 2)), "edge")
    local = np.lib.stride_tricks.sliding_window_view(frames, 5, axis=1).mean(axis=2)
    return np.maximum(local, _WEAKEST).repeat(_STEP, axis=1)[:, : power.shape[1]]


def _read(
    seen: Observation,
    split: Split,
    levers: Sequence[tuple[np.ndarray | float, float]],
    state: np.ndarray | None,
) -> Readings:
    """Read along the slopes ``j (a ω + b)`` of the known payload, for each (a, b) in ``levers``."""
    assert split.known is not None
    grid, bands, known, weight = (
        split.grid,
        bands_for(split.grid.size, rows=len(levers) * len(split.spectrum)),
        split.known,
        _weight(seen, split),
    )
    whitened = grid.inverse(grid.weighted(split.spectrum, grid.parts * weight))
    seen.gaps.clear(whitened)
    noise = envelope(grid, whitened)
    cell_omega = grid.cell_omega * grid.cell_side
    products, informations, swells = [], [], []
    for a, b in levers:
        lever = np.asarray(a, grid.real_type) * grid.omega + b
        spectrum = known.spectrum * (1j * lever)
        strength = _local_strength(seen, grid.analytic(grid.weighted(spectrum, np.sqrt(weight))))
        along = grid.analytic(spectrum)
        along /= strength
        products.append(along.conj() * whitened)
        swells.append(swelling(envelope(grid, np.ascontiguousarray(grid.observed(along))), noise))
        slope = known.density * (a * cell_omega + b) ** 2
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
    readings = as_readings(bands, along, across, scale)
    # Jitter that is still uncorrected is noise to the rest of it. It lies along the slope alone, so
    # the reading along the slope has too much by what the one across it lacks.
    expected = np.concatenate(swells)[:, None] / information
    readings.noise_density[:] = expected + np.abs(expected - readings.noise_density)
    return readings


def read_known(seen: Observation, split: Split) -> Readings:
    """Return the state of ``split``, plus what its rest shows along the known payload's slopes."""
    return _read(seen, split, [(1.0, 0.0), (0.0, 1.0)][: split.parts], split.state)


def read_turning(seen: Observation, split: Split) -> Readings:
    """Return what the rest shows of a phase that no timing error explains."""
    assert split.known is not None
    grid, power = split.grid, split.known.density * _weight(seen, split)
    omega = grid.cell_omega * grid.cell_side
    return _read(
        seen, split, [(-(power @ omega / (power @ omega**2 + 1e-300))[:, None], 1.0)], None
    )
