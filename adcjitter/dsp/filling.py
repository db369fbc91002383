"""Continue a signal into its gaps and beyond its ends, keeping its spectrum.

A gap or a cut end would leak across the whole band, far above the noise floor. The missing values
are therefore set to those that an autoregressive model of the signal finds most likely.
"""

import numpy as np
import scipy.fft
import scipy.linalg

from .grid import LEAD, Grid
from .spectrum import mean_density, segment_starts

_ORDER = 48


def within(flags: np.ndarray, reach: int) -> np.ndarray:
    """Mark every index that has a flag within ``reach`` of it."""
    counts = np.cumsum(np.pad(flags, ((0, 0), (reach + 1, reach))), axis=1, dtype=np.int32)
    return counts[:, 2 * reach + 1 :] > counts[:, : -2 * reach - 1]


class Gaps:
    """The samples of a record that are missing, and the padding around it."""

    def __init__(self, grid: Grid, missing: np.ndarray | None = None) -> None:
        self.grid = grid
        self.mask: np.ndarray | None = None
        """On the grid, padding included; ``None`` where only the padding is missing."""
        end = grid.inside.stop
        self._unknown = [np.r_[0:LEAD, end : end + LEAD]]
        self.share = np.ones(1)
        """Of each channel's samples, the share that is there."""
        if missing is not None and missing.any():
            self.mask = np.ones((len(missing), grid.size), bool)
            self.mask[:, grid.inside] = missing
            self._unknown = [np.flatnonzero(row) for row in self.mask & within(~self.mask, LEAD)]
            self.share = np.maximum(1 - missing.mean(axis=1), 1 / grid.length)

    def including(self, marks: np.ndarray) -> "Gaps":
        """Return these gaps and the samples of the record that are marked."""
        if self.mask is not None:
            marks = marks | self.mask[:, self.grid.inside]
        return Gaps(self.grid, marks)

    def long_runs(self, least: int = 17) -> np.ndarray | None:
        """Mark, in the record alone, the gaps of about ``least`` samples or more."""
        if self.mask is None:
            return None
        present = ~self.mask[:, self.grid.inside]
        return within(~within(present, least // 2), least // 2) & ~present

    def clear(self, array: np.ndarray) -> None:
        """Set the missing samples and the padding to zero."""
        array[:, :LEAD] = array[:, self.grid.inside.stop :] = 0
        if self.mask is not None:
            array[self.mask] = 0

    def fill(self, array: np.ndarray) -> None:
        """Overwrite the missing samples and the padding, up to `LEAD` samples from the data."""
        self.clear(array)
        segment = min(1024, 2 ** (self.grid.length // 2).bit_length() // 2)
        starts = LEAD + segment_starts(self.grid.length, segment, 16)
        index = starts[:, None] + np.arange(segment)
        weights, rounds = None, 1
        if self.mask is not None:
            damaged = self.mask[:, index].any(axis=2)
            weights = (~damaged | (damaged.mean(axis=1, keepdims=True) > 0.75)).astype(float)
            # With no clean stretch to learn from, the model and the filling improve in turn.
            rounds = 5 if (damaged * weights).any() else 1
        for _ in range(rounds):
            density = mean_density(array[:, index], weights)
            lags = scipy.fft.ifft(density)[:, : min(_ORDER, segment // 4) + 1]
            self.clear(array)
            for channel, row in enumerate(array):
                own = lags[channel] if np.iscomplexobj(row) else lags[channel].real
                _fill_row(row, self._unknown[channel % len(self._unknown)], own)


def _fill_row(row: np.ndarray, unknown: np.ndarray, lags: np.ndarray) -> None:
    """Choose the ``unknown`` samples of ``row``, now zero, to minimise its prediction error."""
    if not (lags[0].real > 0 and len(unknown)):
        return
    order = len(lags) - 1
    lags = lags / lags[0].real
    lags[0] += 1e-11  # Bounds the condition of both systems below.
    taps = np.append(1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:], check_finite=False))
    whitening = np.correlate(taps, taps, "full")
    offsets = np.arange(order + 1)
    partners = np.append(unknown, np.full(order, 2 * len(row)))
    distance = partners[offsets[:, None] + np.arange(len(unknown))] - unknown
    band = np.append(whitening[order:], 0)[np.minimum(distance, order + 1)]
    band[0] *= 1 + 1e-13
    known = row.take(unknown[:, None] - np.arange(-order, order + 1), mode="wrap")
    row[unknown] = -scipy.linalg.solveh_banded(
        band, known @ whitening, lower=True, check_finite=False
    )
