"""The straight line of a `TimingTrack` for a live stream, which has no first pass to fit it in."""

import numpy as np
from numpy.polynomial import Polynomial

from .track import Trace


class LiveTrack:
    """Refits each phase's line after every block, and steers towards it without a jump.

    A phase that strays from its line by a quarter of its ``limit`` starts a new one.
    """

    def __init__(self, limit: np.ndarray) -> None:
        self._limit = np.minimum(limit, 1.0)
        self._normal = np.zeros((len(limit), 2, 3))  # Of the line through all phases so far.
        self._origin = np.zeros(len(limit))
        self._anchor = np.full((len(limit), 2), np.nan)  # Time and phase up to which it is fixed.
        self.frequency = np.zeros(len(limit))
        self.is_bent = False

    def reference(self, trace: Trace, stop: int) -> np.ndarray:
        """Return the reference at the trace's times, and fix it up to sample ``stop``."""
        rows = zip(trace.rows, trace.values, trace.known, strict=True)
        return np.array([self._steer(trace.times, *row, stop) for row in rows])

    def _steer(
        self, times: np.ndarray, row: int, phase: np.ndarray, known: np.ndarray, stop: int
    ) -> np.ndarray:
        (start, start_phase), at, phase = self._anchor[row], times[known], phase[known]
        if not np.isnan(start):
            expected = start_phase + 2 * np.pi * self.frequency[row] * (at[0] - start)
            phase = phase + 2 * np.pi * np.rint((expected - phase[0]) / (2 * np.pi))
        line = self._extend_line(row, at, phase)
        if abs(np.mean(phase - line(at))) > self._limit[row] / 4:
            self._normal[row], self._origin[row], self.is_bent = 0, times[0], True
            line = self._extend_line(row, at, phase)
        if np.isnan(start) or start < times[0]:
            start, start_phase = times[0], line(times[0])
        self._anchor[row] = stop, line(stop)
        self.frequency[row] = (line(stop) - start_phase) / (2 * np.pi * (stop - start))
        return start_phase + 2 * np.pi * self.frequency[row] * (times - start)

    def _extend_line(self, row: int, times: np.ndarray, phase: np.ndarray) -> Polynomial:
        columns = np.stack([np.ones(len(times)), times - self._origin[row], phase])
        self._normal[row] += columns[:2] @ columns.T
        level, slope = np.linalg.solve(self._normal[row, :, :2], self._normal[row, :, 2])
        return Polynomial([level - slope * self._origin[row], slope])
