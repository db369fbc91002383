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
_SAMPLINGS = ((1024, 16), (256, 1024))
"""The length and number of the segments that the model is learnt from. A few long ones can miss the
frequency that a sweep has at a gap. The filling then runs wild, and is done again."""
_COVERING = 96
"""So many of the long segments cover a block."""
_OUTGROWN = 20.0
"""A peak's power over the mean that noise all but never reaches."""


def sum_within(values: np.ndarray, reach: int) -> np.ndarray:
    """Return at every index the sum of the values within ``reach`` of it."""
    padded = np.pad(values, ((0, 0), (reach + 1, reach)))
    totals: np.ndarray = np.cumsum(padded, axis=1, dtype=float)
    return totals[:, 2 * reach + 1 :] - totals[:, : -2 * reach - 1]


def within(flags: np.ndarray, reach: int) -> np.ndarray:
    """Mark every index that has a flag within ``reach`` of it."""
    marked, done = flags.astype(bool), 0
    while done < reach:
        step, before = min(done + 1, reach - done), marked.copy()
        marked[:, step:] |= before[:, :-step]
        marked[:, :-step] |= before[:, step:]
        done += step
    return marked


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
        rows = np.arange(len(array))
        # A gap may meet any of a signal's states, such as any frequency of a sweep.
        has_gaps = any(np.sum(np.diff(each) > 1) > 1 for each in self._unknown)
        for longest, least in _SAMPLINGS:
            most = max(least, _COVERING * has_gaps)
            segment = min(longest, 2 ** (self.grid.length // 2).bit_length() // 2)
            starts = LEAD + segment_starts(self.grid.length, segment, most)
            if not len(rows := self._fill_rows(array, rows, starts, segment)):
                break

    def _fill_rows(
        self, array: np.ndarray, rows: np.ndarray, starts: np.ndarray, segment: int
    ) -> np.ndarray:
        """Learn from these segments. Return the rows whose filling far outgrows them."""
        from .filling_kernels import fill_row

        def segments_of(values: np.ndarray) -> np.ndarray:
            return sliding_window_view(values, segment, axis=1)[rows[:, None], starts]

        unknown = [self._unknown[row % len(self._unknown)] for row in rows]
        for row, at in zip(rows, unknown, strict=True):
            array[row, at] = 0
        segments, weights, rounds = segments_of(array), None, 1
        power = np.vecdot(segments, segments).real
        if self.mask is not None:
            damaged = segments_of(np.broadcast_to(self.mask, array.shape)).any(axis=2)
            # The clean stretches may be few, or the pauses between bursts.
            is_lacking = np.sum(power * ~damaged, axis=1) <= 0.25 * power.sum(axis=1)
            weights = (~damaged | is_lacking[:, None]).astype(float)
            # With none to learn from, the model and the filling improve in turn.
            rounds = 5 if is_lacking.any() else 1
        for number in range(rounds):
            density = mean_density(segments_of(array) if number else segments, weights)
            lags = scipy.fft.ifft(density)[:, : min(_ORDER, segment // 4) + 1]
            lags = np.array(lags if np.iscomplexobj(array) else lags.real, order="C")
            for row, at, own in zip(rows, unknown, lags, strict=True):
                array[row, at] = 0
                if own[0].real > 0:
                    fill_row(array[row], at, own)
        peaks = [
            np.abs(array[row, at]).max(initial=0) for row, at in zip(rows, unknown, strict=True)
        ]
        return rows[np.square(peaks) > _OUTGROWN * power.max(axis=1) / segment]
