"""Continue a signal into its gaps and beyond its ends, keeping its spectrum.

A gap or a cut end would leak across the whole band, far above the noise floor. The missing values
are therefore set to those that an autoregressive model of the signal finds most likely.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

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
        from .filling_kernels import fill_row

        self.clear(array)
        segment = min(1024, 2 ** (self.grid.length // 2).bit_length() // 2)
        starts = LEAD + segment_starts(self.grid.length, segment, 16)
        weights, rounds = None, 1
        if self.mask is not None:
            damaged = sliding_window_view(self.mask, segment, axis=1)[:, starts].any(axis=2)
            segments = sliding_window_view(array, segment, axis=1)[:, starts]
            power = np.vecdot(segments, segments).real
            # The clean stretches may be few, or the pauses between bursts.
            is_lacking = np.sum(power * ~damaged, axis=1) < 0.25 * power.sum(axis=1)
            weights = (~damaged | (is_lacking | damaged.all(axis=1))[:, None]).astype(float)
            # With none to learn from, the model and the filling improve in turn.
            rounds = 5 if (damaged * weights).any() else 1
        for _ in range(rounds):
            density = mean_density(sliding_window_view(array, segment, axis=1)[:, starts], weights)
            lags = scipy.fft.ifft(density)[:, : min(_ORDER, segment // 4) + 1]
            lags = np.array(lags if np.iscomplexobj(array) else lags.real, order="C")
            self.clear(array)
            for channel, row in enumerate(array):
                unknown = self._unknown[channel % len(self._unknown)]
                if lags[channel, 0].real > 0:
                    fill_row(row, unknown, lags[channel])
