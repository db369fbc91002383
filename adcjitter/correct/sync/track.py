"""The one tracker of slow delay and phase, for every kind of evidence.

A synchroniser measures a `Trace` in each block. The `Tracker` joins the traces of a record into a
`TimingTrack`: a straight line, and the wander about it. The line is a constant delay and a rate
offset, or a phase and a CFO. No evidence tells those from the sender's own, so they stay in the
output, and all blocks measure jitter against them.

Times are sample numbers in the record, and knot k lies at ``k · spacing``.
"""

from dataclasses import dataclass

import numpy as np

from .warp import knot_spans, knot_store


@dataclass(frozen=True, eq=False)
class Trace:
    """Some ``rows`` of a track, as one block shows them. Arrays are ``(rows, times)``."""

    rows: np.ndarray
    times: np.ndarray
    values: np.ndarray
    known: np.ndarray


@dataclass(frozen=True, eq=False)
class TimingTrack:
    """Each row is a delay in sample intervals or a phase in radians."""

    spacing: int
    length: int
    line: np.ndarray
    """``(rows, 2)``: the value at sample 0 and its change per sample; zero if never measured."""
    wander: np.ndarray
    """At the knots, and interpolated where nothing was measured."""
    counts: np.ndarray
    """The measurements behind each knot."""

    @property
    def is_found(self) -> np.ndarray:
        return np.count_nonzero(self.counts, axis=1) > 1

    def line_at(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self.line[rows, :1] + self.line[rows, 1:] * times

    def between_knots(self, values: np.ndarray, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Interpolate `wander` or `counts` at these rising times."""
        first = max(int(times[0]) // self.spacing, 0)
        near = values[rows, first : int(times[-1]) // self.spacing + 2]
        knots = self.spacing * (first + np.arange(near.shape[1]))
        return np.array([np.interp(times, knots, row) for row in near])

    def reference(self, trace: Trace, stop: int) -> np.ndarray:
        """Return the phase against which a trace counts as jitter."""
        wander = self.between_knots(self.wander, trace.rows, trace.times)
        return self.line_at(trace.rows, trace.times) + wander

    @property
    def frequency(self) -> np.ndarray:
        """Each phase's mean slope, in cycles per sample."""
        rise = (self.wander[:, -1] - self.wander[:, 0]) / self.length
        return (self.line[:, 1] + rise) / (2 * np.pi)


class Tracker:
    """Joins the traces of consecutive blocks. With ``wraps``, they are phases known up to 2π."""

    def __init__(self, rows: int, length: int, spacing: int, *, wraps: bool) -> None:
        self._length, self._spacing, self._wraps = length, spacing, wraps
        self._counts, self._times, self._values = (
            knot_store(rows, length // spacing + 2) for _ in range(3)
        )
        self._first, self._last = np.full((2, rows, 2), np.nan)  # A time and a value.

    def add(self, trace: Trace, stop: int) -> None:
        """Take in what is new of a trace, up to sample ``stop``."""
        for row, values, known in zip(trace.rows, trace.values, trace.known, strict=True):
            last_time, last_value = self._last[row]
            fresh = known & ~(trace.times <= last_time) & (trace.times < stop)
            if not fresh.any():
                continue
            times, values = trace.times[fresh], values[fresh]
            if np.isnan(last_time):
                self._first[row] = times[0], values[0]
            elif self._wraps:
                elapsed, risen = self._last[row] - self._first[row]
                expected = last_value + risen / max(elapsed, 1) * (times[0] - last_time)
                values = values + 2 * np.pi * np.rint((expected - values[0]) / (2 * np.pi))
            self._last[row] = times[-1], values[-1]
            knots = np.rint(times / self._spacing).astype(int)
            for sums, each in ((self._counts, None), (self._times, times), (self._values, values)):
                sums[row, knots[0] : knots[-1] + 1] += np.bincount(knots - knots[0], each)

    def track(self) -> TimingTrack:
        """Finish the record. The tracker cannot be used afterwards."""
        rows = zip(self._counts, self._times, self._values, strict=True)
        line = np.array([self._take_out_line(*row) for row in rows]).reshape(-1, 2)
        return TimingTrack(self._spacing, self._length, line, self._values, self._counts)

    def _take_out_line(self, counts: np.ndarray, times: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Return the least-squares line, and leave the wander about it in ``sums``."""
        if np.count_nonzero(counts) < 2:
            sums[:] = 0
            return np.zeros(2)
        spans, middle, normal = knot_spans(len(counts)), self._length / 2, np.zeros((2, 3))

        def means(span: slice) -> tuple[np.ndarray, np.ndarray]:
            there = counts[span] > 0
            weight = counts[span][there]
            rows = [weight, times[span][there] - middle * weight, sums[span][there]]
            return np.stack(rows) / weight, weight

        for span in spans:
            columns, weight = means(span)
            normal += columns[:2] * weight @ columns.T
        level, rise = np.linalg.solve(normal[:, :2], normal[:, 2])
        for span in spans:
            _, at, values = means(span)[0]
            knots = self._spacing * np.arange(span.start, span.stop) - middle
            sums[span] = np.interp(knots, at, values - level - rise * at) if len(at) else 0
        return np.array([level - rise * middle, rise])
