"""The reference phase against which a pilot's phase counts as jitter.

A constant delay and a rate offset cannot be told from the pilot's own phase and frequency, so the
reference is at least a straight line. It bends to follow slow wander that is not the clock's. What
the reference follows stays in the payload, like the delay.

Phases are relative to the pilot's nominal alias, and times are sample numbers in the record. Arrays
have a row per pilot.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

_KNOTS = 2048
_DRIFT_GROUPS = 64
_SLOW_TERMS, _TERMS_PER_SPAN = 7, 12
_UNUSUAL, _EXTREME = 30.0, 350.0
"""A polynomial term's energy over that of the next ones. About one record in a hundred of a random
walk passes the first, for which that ratio is scaled, and one in some thousands the second."""


@dataclass(frozen=True, eq=False)
class PhaseTrace:
    """The pilot's continuous phase in one stretch, known up to 2π."""

    times: np.ndarray
    phase: np.ndarray
    known: np.ndarray


def _interpolate(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate in straight lines, and continue the first and the last."""
    index = np.clip(np.searchsorted(knots, times) - 1, 0, len(knots) - 2)
    fraction = (times - knots[index]) / (knots[index + 1] - knots[index])
    return values[..., index] * (1 - fraction) + values[..., index + 1] * fraction


@dataclass(frozen=True, eq=False)
class Timebase:
    """A reference for a whole record."""

    knots: np.ndarray
    phase: np.ndarray

    def reference(self, trace: PhaseTrace, channels: np.ndarray, settled: int) -> np.ndarray:
        return _interpolate(trace.times, self.knots, self.phase[channels])

    @property
    def frequency(self) -> np.ndarray:
        """The mean offset from the nominal alias, in cycles per sample."""
        return (self.phase[:, -1] - self.phase[:, 0]) / (2 * np.pi * np.ptp(self.knots))


@dataclass(frozen=True, eq=False)
class Wander:
    """The pilots' phase over a whole record, at ``knots``."""

    knots: np.ndarray
    line: np.ndarray
    rest: np.ndarray
    """All that is not the line."""
    slow: np.ndarray
    """The part of ``rest`` that a low polynomial holds."""
    drift: np.ndarray
    """The part of ``rest`` that is far smoother than a random walk; zero if none is."""
    is_extreme: bool
    """Whether it is so by far more than chance."""

    def excess(self, taken: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Return the slowest part that must go too, for each pilot to stay within its limit."""
        narrowest = 1 + int(1024 / (self.knots[1] - self.knots[0]))
        rows = zip(self.rest - taken, limit, strict=True)
        return np.array([excess_wander(row, most, narrowest) for row, most in rows])

    def timebase(self, bend: np.ndarray | float = 0.0) -> Timebase:
        return Timebase(self.knots, self.line + bend)


class PhaseSurvey:
    """Joins the traces of consecutive blocks, in memory that does not grow with the capture."""

    def __init__(self, channels: int, length: int, hop: int) -> None:
        self._length = length
        self._span = max(hop, -(-length // _KNOTS))
        self._sums = np.zeros((channels, 3, length // self._span + 1))  # count, time, phase
        self._first = np.full((channels, 2), np.nan)  # time and phase
        self._last = self._first.copy()

    def add(self, trace: PhaseTrace, channels: np.ndarray) -> None:
        for channel, phase, known in zip(channels, trace.phase, trace.known, strict=True):
            last_time, last_phase = self._last[channel]
            fresh = known & ~(trace.times <= last_time)
            if not fresh.any():
                continue
            times, phase = trace.times[fresh], phase[fresh]
            if np.isnan(last_time):
                self._first[channel] = times[0], phase[0]
            else:
                first_time, first_phase = self._first[channel]
                rate = (last_phase - first_phase) / max(last_time - first_time, 1)
                expected = last_phase + rate * (times[0] - last_time)
                phase = phase + 2 * np.pi * np.rint((expected - phase[0]) / (2 * np.pi))
            self._last[channel] = times[-1], phase[-1]
            for row, values in zip(self._sums[channel], (None, times, phase), strict=True):
                row += np.bincount(times // self._span, values, len(row))

    def wander(self) -> Wander:
        knots = np.linspace(0, self._length, self._sums.shape[2] + 1)
        position = 2 * knots / self._length - 1
        count, time, phase = self._sums.transpose(1, 0, 2)
        alike: dict[bytes, list[int]] = {}  # Pilots that were seen at the same times.
        for row in np.flatnonzero(np.count_nonzero(count, axis=1) > 1):
            alike.setdefault(self._sums[row, :2].tobytes(), []).append(int(row))
        series = []
        for rows in alike.values():
            seen = count[rows[0]] > 0
            weight = count[rows[0], seen]
            at = 2 * time[rows[0], seen] / weight / self._length - 1
            series.append((at, (phase[rows][:, seen] / weight).T, weight))
        terms, is_extreme = _drift_terms(series)
        line, slow, drift, whole = np.zeros((4, len(self._sums), len(knots)))
        for rows, (at, phases, weight) in zip(alike.values(), series, strict=True):
            for curve, order in ((line, 1), (slow, _SLOW_TERMS - 1), (drift, terms - 1)):
                order = min(order, len(at) // 4 + 1, int(_TERMS_PER_SPAN * np.ptp(at)) + 1)
                fitted = legendre.legfit(at, phases, order, w=np.sqrt(weight), full=True)[0]
                curve[rows] = legendre.legval(position, fitted)
            rest = phases.T - legendre.legval(at, fitted)
            whole[rows] = drift[rows] + [np.interp(position, at, each) for each in rest]
        return Wander(knots, line, whole - line, slow - line, drift - line, is_extreme)


def _drift_terms(series: list[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> tuple[int, bool]:
    """Return how many polynomial terms stand out from a random walk, and if any does by far.

    A line has 2 terms. The test is the same at any length, since it compares a record with itself.
    """
    most = _DRIFT_GROUPS // 3
    left = np.zeros(most)
    for at, phases, _ in series:
        size = len(at) // _DRIFT_GROUPS
        if size == 0 or np.diff(at).max() > 0.1:
            return 2, False
        basis = legendre.legvander(at, most - 1)
        grouped = np.column_stack([basis, phases])[: size * (len(at) // size)]
        means = grouped.reshape(-1, size, grouped.shape[1]).mean(axis=1)
        squares = np.asarray(np.linalg.qr(means, mode="r"))[:, most:] ** 2
        left += np.cumsum(squares.sum(axis=1)[::-1])[::-1][1 : most + 1]
    terms, highest, energy = 2, 0.0, -np.diff(left, prepend=left[0], append=0)
    for order in range(2, _SLOW_TERMS):
        # The next terms predict this one; in a random walk it is up to seven times their mean.
        near, far = energy[order + 1 : order + 7].mean(), energy[order + 7 : most].mean()
        ratio = energy[order] / max(near, 1e-300)
        if ratio > _UNUSUAL * np.clip(near / max(far, 1e-300), 1, 7):
            terms, highest = order + 1, max(highest, ratio)
    score = left[1:] * np.arange(1, most)  # What k terms leave of a random walk falls as 1/k.
    if score.min() < 0.1 * score[0]:
        terms = max(terms, 2 + int(score.argmin()))
    return terms, bool(highest > _EXTREME)


def excess_wander(phase: np.ndarray, limit: float, narrowest: int) -> np.ndarray:
    """Return the slowest part of ``phase`` that must go for the rest to stay within ``limit``."""
    slow, half = np.zeros(len(phase)), len(phase) // 2
    while np.std(phase - slow) > limit and half >= narrowest:
        window = np.hanning(2 * half + 1)
        extended = np.pad(phase, half, mode="reflect", reflect_type="odd")
        slow = np.convolve(extended, window / window.sum(), "valid")
        half //= 2
    return slow


class RunningTimebase:
    """A reference for a stream of unknown length, steered block by block without a jump."""

    def __init__(self, wander_limit: np.ndarray) -> None:
        channels = len(wander_limit)
        self._limit = np.minimum(wander_limit, 1.0)
        self._normal = np.zeros((channels, 2, 3))  # Of the line through all phases so far.
        self._origin = np.zeros(channels)
        self._anchor = np.full((channels, 2), np.nan)  # Time and phase up to which it is fixed.
        self.frequency = np.zeros(channels)
        self.is_bent = False

    def reference(self, trace: PhaseTrace, channels: np.ndarray, settled: int) -> np.ndarray:
        """Return the reference at the trace's times, and fix it up to sample ``settled``."""
        rows = zip(channels, trace.phase, trace.known, strict=True)
        return np.array([self._steer(trace.times, *row, settled) for row in rows])

    def _steer(
        self, times: np.ndarray, channel: int, phase: np.ndarray, known: np.ndarray, settled: int
    ) -> np.ndarray:
        start, start_phase = self._anchor[channel]
        if not np.isnan(start):
            expected = start_phase + 2 * np.pi * self.frequency[channel] * (times[known][0] - start)
            phase = phase + 2 * np.pi * np.rint((expected - phase[known][0]) / (2 * np.pi))
        line = self._extend_line(channel, times[known], phase[known])
        if abs(np.mean(phase[known] - line(times[known]))) > self._limit[channel] / 4:
            self._normal[channel], self._origin[channel], self.is_bent = 0, times[0], True
            line = self._extend_line(channel, times[known], phase[known])
        if np.isnan(start) or start < times[0]:
            start, start_phase = times[0], line(times[0])
        self._anchor[channel] = settled, line(settled)
        self.frequency[channel] = (line(settled) - start_phase) / (2 * np.pi * (settled - start))
        return start_phase + 2 * np.pi * self.frequency[channel] * (times - start)

    def _extend_line(
        self, channel: int, times: np.ndarray, phase: np.ndarray
    ) -> np.polynomial.Polynomial:
        origin = self._origin[channel]
        columns = np.stack([np.ones(len(times)), times - origin, phase])
        self._normal[channel] += columns[:2] @ columns.T
        level, slope = np.linalg.solve(self._normal[channel, :, :2], self._normal[channel, :, 2])
        return np.polynomial.Polynomial([level - slope * origin, slope])
