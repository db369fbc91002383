"""How jitter spreads a signal over frequency, worked out on the grid's cells."""

import numpy as np
import scipy.fft

from ...dsp.bands import Bands
from ...dsp.grid import Grid
from ...dsp.spectrum import signal_gain
from ..evidence.pilot import Pilot


def payload_slope_density(grid: Grid, density: np.ndarray) -> np.ndarray:
    """Return the density of the payload's derivative, given that of payload and noise."""
    return grid.cell_omega**2 * signal_gain(density) * density


def pilot_slope_density(pilot: Pilot) -> np.ndarray:
    grid = pilot.grid
    density = np.zeros((len(pilot.alias), grid.cells))
    cell = np.floor(pilot.alias * grid.cells).astype(int)
    density[np.arange(len(cell)), cell] = pilot.power * pilot.omega**2 * grid.cells
    return density if grid.sampling.is_complex else (density + density[:, ::-1]) / 2


def sidebands(slope_density: np.ndarray, bands: Bands, jitter_density: np.ndarray) -> np.ndarray:
    """Return the density of slope times jitter: the convolution of the two densities."""
    cells = slope_density.shape[1]
    # The jitter's power in each whole-cell offset, from its running total over the bands.
    limits = np.append(0, np.minimum(np.arange(cells // 2 + 1) + 0.5, cells / 2)) * 2 / cells
    totals = np.pad(np.cumsum(jitter_density * bands.share, axis=1), ((0, 0), (1, 0)))
    power = np.diff([np.interp(limits, bands.edges / bands.edges[-1], row) for row in totals])
    power[:, 1:-1] /= 2
    spread = scipy.fft.dct(power, type=1)  # The FFT of the even sequence.
    return np.maximum(scipy.fft.irfft(scipy.fft.rfft(slope_density) * spread), 0)


def payload_information(
    grid: Grid, slope_density: np.ndarray, weight: np.ndarray, bands: Bands
) -> np.ndarray:
    """Return the Fisher information on the jitter in each band, given weights per cell."""
    overlap = scipy.fft.irfft((scipy.fft.rfft(slope_density).conj() * scipy.fft.rfft(weight)).real)
    overlap = np.maximum(overlap, 1e-13 * overlap.max(axis=1, keepdims=True))
    offsets = np.arange(grid.cells) / grid.cells
    banded = np.array([np.interp(bands.frequency, offsets, row) for row in overlap])
    return banded * grid.parts / grid.cells


def pilot_information(pilot: Pilot, weight: np.ndarray, bands: Bands) -> np.ndarray:
    """The same for the pilot, whose sidebands each fall in one known cell."""
    grid = pilot.grid
    # Four offsets across each band, on either side of the pilot.
    offsets = (bands.edges[:-1] + bands.counts * np.arange(0.125, 1, 0.25)[:, None]) / grid.size
    at = pilot.alias[:, None, None] + np.vstack([offsets, -offsets])
    cells = np.floor(at * grid.cells).astype(int) % grid.cells
    seen = weight[np.arange(len(weight))[:, None, None], cells].mean(axis=1)
    return seen * (grid.parts * pilot.power * pilot.omega**2)[:, None]
