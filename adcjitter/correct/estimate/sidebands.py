"""How jitter spreads a signal over frequency, worked out on the grid's cells."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...dsp.bands import Bands
from ...dsp.grid import Grid
from .pilots import Pilots


def sidebands(slope_psd: np.ndarray, bands: Bands, jitter_psd: np.ndarray) -> np.ndarray:
    """Return the density of slope times jitter: the convolution of the two densities."""
    lags = jitter_psd @ bands.lags(slope_psd.shape[1])
    return np.fft.irfft(np.fft.rfft(slope_psd) * lags)


def main_part(bands: Bands, jitter_psd: np.ndarray) -> np.ndarray:
    """Return the close-in hump, up to three times a Lorentzian of its power and width.

    That leaves out a white floor and far spurs, whose sidebands are the easiest to see and say
    nothing of the hump's.
    """
    floor = np.quantile(jitter_psd, 0.5, 1, method="inverted_cdf", weights=bands.share)
    hump = np.maximum(jitter_psd - floor[:, None], 0)
    running, edges = np.cumsum(hump * bands.share, axis=1), bands.edges / bands.edges[-1]
    corner = np.array([[np.interp(row[-1] / 2, np.r_[0, row], edges)] for row in running]) + 1e-12
    shares = np.diff(np.arctan(edges / corner)) / np.arctan(1 / corner)
    return np.minimum(hump, 3 * running[:, -1:] * shares / bands.share)


@lru_cache(maxsize=8)
def _sideband_cells(
    bands: Bands, cells: int, aliases: tuple[float, ...], channels: tuple[int, ...]
) -> np.ndarray:
    """Return the cells at four offsets across each band, on either side of each pilot."""
    bins = bands.edges[:-1] + bands.counts * np.arange(0.125, 1, 0.25)[:, None]
    offsets = bins / (2 * bands.edges[-1] - 2)
    at = np.reshape(aliases, (-1, 1)) + np.vstack([offsets, -offsets])[:, None]
    return np.floor(at * cells).astype(int) % cells + cells * np.array(channels, int)[:, None]


def information_in(
    grid: Grid, slope_psd: np.ndarray, weight: np.ndarray, bands: Bands
) -> np.ndarray:
    """Return the Fisher information on the jitter in each band, given weights per cell."""
    return _information(grid, np.fft.rfft(slope_psd), weight, bands)


def _information(
    grid: Grid, slope_lags: np.ndarray, weight: np.ndarray, bands: Bands
) -> np.ndarray:
    overlap = np.fft.irfft((slope_lags.conj() * np.fft.rfft(weight)).real)
    overlap = np.maximum(overlap, 1e-13 * overlap.max(axis=1, keepdims=True))
    place = bands.frequency * grid.cells
    below, share = place.astype(int), place % 1
    banded = overlap.take(below, 1) * (1 - share) + overlap.take(below + 1, 1) * share
    return banded * (grid.parts / grid.cells)


@dataclass(frozen=True, eq=False)
class Spread:
    """Densities of each channel's sidebands, under jitter whose density has the FFT ``lags``."""

    slopes: "Slopes"
    lags: np.ndarray

    def _of(self, slope_lags: np.ndarray) -> np.ndarray:
        return np.maximum(self.slopes.per_channel(np.fft.irfft(slope_lags * self.lags)), 0)

    @property
    def payload(self) -> np.ndarray:
        return self._of(self.slopes.payload_lags)

    @property
    def tones(self) -> np.ndarray:
        return self._of(self.slopes.tone_lags)

    @property
    def total(self) -> np.ndarray:
        return self._of(self.slopes.payload_lags + self.slopes.tone_lags)


@dataclass(frozen=True, eq=False)
class Slopes:
    """The densities of the signal's derivative by each row of a state."""

    pilots: Pilots
    parts: int
    signal: np.ndarray
    """The payload's own density, a row per channel."""

    @cached_property
    def payload(self) -> np.ndarray:
        by_time = self.pilots.grid.cell_omega**2 * self.signal
        return np.vstack([by_time, self.signal][: self.parts])

    @cached_property
    def _powers(self) -> np.ndarray:
        """Of each pilot's derivative, by each part of the state."""
        return self.pilots.power * self.pilots.sensitivities(self.parts) ** 2

    @cached_property
    def tones(self) -> np.ndarray:
        pilots, cells = self.pilots, self.pilots.grid.cells
        psd = np.zeros((self.parts * pilots.channels, cells))
        rows = pilots.channel + pilots.channels * np.arange(self.parts)[:, None]
        at = rows, np.floor(pilots.alias * cells).astype(int)
        np.add.at(psd, at, self._powers * cells)  # type: ignore[arg-type]
        return psd if pilots.grid.sampling.is_complex else (psd + psd[:, ::-1]) / 2

    @cached_property
    def payload_lags(self) -> np.ndarray:
        return np.fft.rfft(self.payload)

    @cached_property
    def tone_lags(self) -> np.ndarray:
        return np.fft.rfft(self.tones)

    def per_channel(self, rows: np.ndarray) -> np.ndarray:
        """Add up the rows of each channel."""
        return rows if self.parts == 1 else np.add(*np.split(rows, 2))

    def per_row(self, channels: np.ndarray) -> np.ndarray:
        return np.concatenate([channels] * self.parts)

    def spread(self, bands: Bands, jitter_psd: np.ndarray) -> Spread:
        return Spread(self, jitter_psd @ bands.lags(self.signal.shape[1]))

    def payload_information(self, weight: np.ndarray, bands: Bands) -> np.ndarray:
        """Return the Fisher information on each row in each band, given weights per cell."""
        return _information(self.pilots.grid, self.payload_lags, self.per_row(weight), bands)

    def pilot_information(self, weight: np.ndarray, bands: Bands) -> np.ndarray:
        """The same for the pilots, whose sidebands each fall in one known cell."""
        pilots, grid = self.pilots, self.pilots.grid
        cells = _sideband_cells(bands, grid.cells, tuple(pilots.alias), tuple(pilots.channel))
        seen = weight.take(cells).sum(axis=0) * (grid.parts / len(cells))
        return np.concatenate([pilots.total(seen * power[:, None]) for power in self._powers])
