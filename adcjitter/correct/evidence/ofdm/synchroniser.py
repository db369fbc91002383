"""Follow OFDM symbols through a record, and find where a burst starts anew.

A run of signal is a new burst if it can be locked to by itself. But a frame, known by its pattern
of prefixes, may leave symbols empty: there the present lock is tried first.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

from ....dsp.grid import Grid
from ...decisions import BURST
from ...observation import Observation
from ..payload.reference import Timing
from .lock import Line, Lock, Reading
from .phases import wrapped
from .symbols import Numerology, Stretch
from .timing import active_runs, find_symbols, prefix_snr

_ACQUIRED = 128
"""Symbols from which a lock is sought at a time."""
_SHORTEST_RUN, _SHORTEST_UNDECIDED, _LONG_SILENCE, _MARGIN = 2.5, 8, 64, 2
"""In symbols. A long silence is a piece of its own, but for a margin beside each burst."""
_FIRST_TAPS = 100
_TRACE_SPACING = 64


class OfdmSynchroniser:
    def __init__(self, numerology: Numerology, step: float, grid: Grid) -> None:
        self.numerology, self.step, self._sampling = numerology, step, grid.sampling
        self.taps, self.omega, self.misfit = np.zeros(0), 0.0, 0.0
        self.lock: Lock | None = None
        self.keeps_lines = False
        """Whether the steady tones are the sender's own, as constant pilots are."""
        self.most_symbols, self.snr, self.slip = 0.0, 0.0, 0.0
        """What a failure rests on: the longest run, the prefixes' best SNR, and a usual slip."""
        self._carrier = 2 * np.pi * grid.sampling.shift / step
        self._was_foreign = False
        self._last: Reading | None = None
        self._kept: tuple[Reading, float] | None = None
        """The symbols of the last block that was followed, and its first time."""
        self._active_until = 0.0

    def stretch(self, grid: Grid, row: np.ndarray, start: int) -> Stretch:
        stretch = Stretch.of(grid, row, start, self.step)
        return stretch if self.keeps_lines else stretch.without_lines()

    def reading(self, lock: Lock, stretch: Stretch) -> Reading | None:
        """Read a block whose times count from its start. The last one is not decided twice."""
        assert self.lock is not None and self._kept is not None
        (kept, first), line = self._kept, self.lock.line
        if abs(first + line.delay_at(np.array(first)) - lock.line.delay) > self.numerology.symbol:
            return lock.read(stretch)
        return replace(kept, centres=kept.centres - first)

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Timing | None:
        grid, symbol = seen.gaps.grid, self.numerology.symbol
        whole = Stretch.of(grid, seen.filled()[0], start, self.step)
        stretch = whole if self.keeps_lines else whole.without_lines()
        end, had_lock, last = stretch.first + len(stretch), self.lock, self._last
        runs = [
            (stretch.first + low, stretch.first + high)
            for low, high in active_runs(stretch.samples, self.numerology.size)
        ]
        breaks = self._follow_runs(stretch, runs)
        if self.lock is None:
            return None
        if runs and end - runs[-1][1] > _LONG_SILENCE * symbol:
            breaks.append(runs[-1][1] + _MARGIN * symbol)
        reading, carrier = self._last, self._carrier if had_lock is None else None
        read = partial(self.lock.read, adapts=had_lock is None, carrier=carrier)
        if breaks:
            at = [round(each / self.step) for each in breaks]
            return Timing(0.0 * knots, 0.0 * knots, knots < 0, breaks=at)
        is_read = len(runs) == 1 and reading is not None and reading is not last
        if not (is_read and reading and len(reading.bodies) > np.ptp(runs) / symbol - 2):
            # Runs that are too short to stand alone count too.
            reading = read(stretch)
        if had_lock is None and stretch is not whole:
            other = read(whole)
            if other and (reading is None or other.trusted > reading.trusted):
                reading, self.keeps_lines = other, True
        if reading is None:
            return None
        if had_lock is None or had_lock.gain is not self.lock.gain:
            self.lock = replace(self.lock, gain=reading.equalised.gain, rotation=reading.rotation)
            self._describe(self.lock)
        self._take(reading)
        self._kept = reading, stretch.first
        return self._timing(reading, start + np.arange(0, grid.length, _TRACE_SPACING))

    def _take(self, reading: Reading) -> None:
        assert self.lock is not None
        self.lock, self._last = replace(self.lock, line=reading.line(self.lock.line)), reading

    def _follow_runs(self, stretch: Stretch, runs: list[tuple[float, float]]) -> list[float]:
        """Lock to each run in turn, and return the times at which a burst starts anew."""
        symbol, breaks, waiting = self.numerology.symbol, list[float](), runs[::-1]
        while waiting:
            low, high = waiting.pop()
            silence, is_old = low - self._active_until, high <= self._active_until
            self._active_until = max(self._active_until, high)
            self.most_symbols = max(self.most_symbols, (high - low) / symbol)
            if is_old or high - low < _SHORTEST_RUN * symbol:
                continue
            is_apart = silence > _SHORTEST_UNDECIDED * symbol
            if silence > 0 and self.lock and len(self.numerology.prefixes) == 1:
                # Only a frame's pattern shows one sender, so it is a piece of its own.
                breaks += [low - silence + _MARGIN * symbol] * is_apart
                breaks.append(low - min(silence / 2, _MARGIN * symbol))
                self._last = None
                continue
            run = stretch.part(low - symbol / 4, high + symbol / 4)
            if (reading := self._continued(run, is_unbroken=silence < 0)) is None:
                if (found := self._acquire(run)) is None:
                    if silence > 0 and high - low > _SHORTEST_UNDECIDED * symbol:
                        breaks += [low - min(silence / 2, _MARGIN * symbol)] * (
                            self._last is not None
                        )
                        self._last, self._was_foreign = None, True
                    continue
                lock, reading = found
                begin = reading.centres[0] - symbol / 2
                if begin - low > _SHORTEST_UNDECIDED * symbol and silence >= 0:
                    waiting += [(begin, high), (low, begin)]
                    self._active_until = low - silence
                    continue
                low = low if silence >= 0 else begin
                if is_apart and low > silence:
                    breaks.append(low - silence + _MARGIN * symbol)
                if self.lock is not None or self._was_foreign or is_apart:
                    breaks.append(low - np.clip(silence / 2, 0, _MARGIN * symbol))
                self.lock = lock
            elif len(reading.centres) < _SHORTEST_RUN:
                continue
            is_new = reading.centres[1:] > (
                self._last.centres[-1] + symbol / 2 if self._last else 0
            )
            breaks += (reading.centres[1:] - symbol / 2)[is_new & (reading.slips != 0)].tolist()
            self._take(reading)
            if high - (stop := reading.centres[-1] + symbol / 2) > _SHORTEST_UNDECIDED * symbol:
                waiting.append((stop, high))
                self._active_until = stop
        return breaks

    def _continued(self, run: Stretch, *, is_unbroken: bool) -> Reading | None:
        """Read a run by the present lock, if its delay and phase go on as they would have."""
        lock, last, prefixes = self.lock, self._last, self.numerology.prefixes
        if lock is None or last is None:
            return None
        if not is_unbroken and (found := find_symbols(run.samples, self.numerology)):
            # The prefixes are the cheaper test. They do not tell the place in a pattern.
            at = np.array(run.first + found[0])
            at += lock.line.delay_at(at)
            bodies = self.numerology.bodies(
                at - self.numerology.symbol, at + 2 * self.numerology.symbol
            )[0]
            if np.abs(bodies - at).min() > max(prefixes) - min(prefixes) / 2:
                return None
        lock = lock.widened(run, self._carrier)
        if (new := lock.read(run)) is None:
            return None
        if not is_unbroken and not _goes_on(lock.line, last, new):
            return None
        self.lock = lock
        return new

    def _acquire(self, run: Stretch) -> tuple[Lock, Reading] | None:
        layout = self.numerology
        size = max(_ACQUIRED * layout.symbol, 3 * layout.period)
        for first in run.first + np.arange(0, max(len(run) - size / 2, 1), size):
            part = run.part(first, first + 1.5 * size)
            if timing := find_symbols(part.samples, layout):
                self.snr = max(self.snr, prefix_snr(part.samples, layout, *timing))
            elif (timing := find_symbols(part.samples, layout, may_guess=True)) is None:
                continue
            line = Line(part.first, -part.first - timing[0], 0.0, 0.0, timing[1])
            if found := Lock.acquire(part, layout, line, self._carrier):
                lock, reading = found
                if reading.usual_slip:
                    self.slip = reading.usual_slip
                    continue
                again = reading if len(part) == len(run) else lock.read(run)
                return lock, again or reading
        return None

    def _describe(self, lock: Lock) -> None:
        """Give the gain as taps at the capture's rate."""
        seen = (lock.carriers.omega + lock.carriers.centre + lock.line.cfo) * self.step
        omega = 2 * np.pi * np.fft.fftfreq(size := 2 * self.numerology.size)
        gain = lock.gain / lock.ramp
        if self._sampling.is_complex:
            response = np.interp(omega, seen, gain, period=2 * np.pi)
        else:
            response = np.interp(np.abs(omega), seen, gain)
            response = np.where(omega < 0, response.conj(), response)
        half = min(_FIRST_TAPS, size // 4)
        self.taps = scipy.fft.ifft(response)[np.arange(-half, half + 1)]
        self.omega = float(np.sqrt(np.average(seen**2, weights=np.abs(lock.gain) ** 2)))

    def _timing(self, reading: Reading, times: np.ndarray) -> Timing:
        assert self.lock is not None
        line, centres, at = self.lock.line, reading.centres, times * self.step
        delay, phase = (
            np.interp(at, centres, row - along(centres)) + along(at)
            for row, along in ((reading.delay, line.delay_at), (reading.phase, line.phase_at))
        )
        reach = _MARGIN * self.numerology.symbol + _TRACE_SPACING
        nearest = centres[np.searchsorted(centres, at - reach).clip(max=len(centres) - 1)]
        return Timing(delay / self.step, phase, np.abs(nearest - at) <= reach, times)


def _goes_on(line: Line, last: Reading, new: Reading) -> bool:
    """Whether a run strays from the line no further than the runs' own wander lets it."""
    if new.noise > 10 * last.noise or new.is_decided.sum() < 0.5 * np.sum(
        ~new.equalised.cells.is_empty
    ):
        return False
    if len(new.centres) < _SHORTEST_RUN:  # Too few to show their own wander.
        return True
    leverage = 1 + (new.centres[-1] - line.time) / (np.ptp(last.centres) + 1)
    wander = np.zeros(2)
    for each in (last, new):
        own = each.line(line)
        rows = each.delay - own.delay_at(each.centres), each.phase - own.phase_at(each.centres)
        wander = np.maximum(wander, np.std(rows, axis=1))
    late, turned = new.delay - line.delay_at(new.centres), new.phase - line.phase_at(new.centres)
    strays = np.sqrt(np.mean(np.square([late, turned - turned[0] + wrapped(turned[0])]), axis=1))
    return bool(np.all(strays <= BURST.threshold * wander * leverage))
