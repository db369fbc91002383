"""All that a receiver holds of one sender: its timing, its frequency offset and its channel.

Times count the sender's samples at their nominal rate. A `Stretch` holds those, and its time u is
the sender's ``u + delay(u)``.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ....dsp.filling import within
from ....dsp.resample import phasor
from ....dsp.spectrum import median
from ...decisions import JOIN
from .equaliser import Carriers, Equalised, equalise
from .moments import occupied_carriers
from .phases import AMBIGUITY, Ends, Rotation, steadiest
from .symbols import Numerology, Stretch

_FEWEST_CARRIERS = 8
_FEWEST_CELLS = 96
"""Fewer can be made to fit some constellation by the choice of the channel."""
_LEAST_SLIP, _LONGEST_PATTERN = 0.75, 32
"""In samples, and in prefixes."""


@dataclass(frozen=True)
class Line:
    """The delay and the phase at a ``time``, and their change per sample."""

    time: float
    delay: float
    phase: float
    rate: float
    cfo: float

    def delay_at(self, times: np.ndarray) -> np.ndarray:
        return self.delay + self.rate * (times - self.time)

    def phase_at(self, times: np.ndarray) -> np.ndarray:
        return self.phase + self.cfo * (times - self.time)

    def starts(self, bodies: np.ndarray, size: int) -> np.ndarray:
        """Return when these bodies begin, as seen from their middles."""
        return (bodies + size / 2 - self.delay + self.rate * self.time) / (1 + self.rate) - size / 2

    def steadied(self, stretch: Stretch) -> np.ndarray:
        return stretch.samples * phasor(-self.phase_at(stretch.first + np.arange(len(stretch))))


@dataclass(frozen=True, eq=False)
class Reading:
    """The whole symbols of a stretch. The delay and the phase are of those that were decided."""

    bodies: np.ndarray
    equalised: Equalised
    centres: np.ndarray
    delay: np.ndarray
    phase: np.ndarray
    own: np.ndarray
    """The sender's factor on each symbol."""
    rotation: Rotation
    edge: float | None
    """How much later than their delay says the symbols' edges lie."""

    @property
    def slips(self) -> np.ndarray:
        """The samples that are missing between each two decided symbols that lie close together.

        Those make a step that stands out from the others. Or they make every step, since no clock
        could move by about a sample within each symbol and leave it readable.
        """
        steps, apart = np.diff(self.delay), np.diff(np.flatnonzero(self.is_decided))
        if len(steps) < 3:
            return 0 * steps
        run = np.ones(min(len(steps) // 4 + 1, 8))
        sums, counts = (np.convolve(each, run, "valid") for each in (steps, apart))
        if abs(usual := median(sums / counts)) > _LEAST_SLIP:
            return usual * apart
        strays = steps - apart * median_filter(steps / apart, 5, mode="mirror")
        least = max(JOIN.threshold * median(np.abs(np.diff(steps / apart))), _LEAST_SLIP)
        return strays * ((np.abs(strays) > least) & (apart < 4))

    @property
    def usual_slip(self) -> float:
        """That of symbols which slip so often that the prefixes must be wrong, or 0."""
        slips = self.slips[self.slips != 0]
        return float(np.median(slips)) if len(slips) > 1 + len(self.slips) / _LONGEST_PATTERN else 0

    @property
    def is_decided(self) -> np.ndarray:
        return self.equalised.cells.is_decided

    @property
    def noise(self) -> float:
        return float(np.median(self.equalised.cells.noise[self.is_decided]))

    @property
    def trusted(self) -> float:
        """How many cells are expected to be right, the empty ones aside."""
        cells = self.equalised.cells
        return float(np.sum(cells.trust * (cells.sides > 0)))

    def line(self, before: Line) -> Line:
        """Return the least-squares lines, with the slopes of ``before`` if it has one symbol."""
        time = self.centres.mean()
        since, rows = self.centres - time, (self.delay, self.phase)
        rate, cfo = (
            (since @ (row - row.mean()) + slope) / (since @ since + 1)
            for row, slope in zip(rows, (before.rate, before.cfo), strict=True)
        )
        return Line(time, self.delay.mean(), self.phase.mean(), rate, cfo)


@dataclass(frozen=True, eq=False)
class Lock:
    numerology: Numerology
    line: Line
    carriers: Carriers
    gain: np.ndarray
    rotation: Rotation
    shift: int = 0
    """Samples by which the sender has rotated each body, as for cyclic delay diversity."""

    @property
    def ramp(self) -> np.ndarray:
        """The part of the gain that is that shift, and so no filter."""
        return np.exp(1j * self.shift * (self.carriers.omega + self.carriers.centre))

    def read(
        self, stretch: Stretch, *, adapts: bool = False, carrier: float | None = None
    ) -> Reading | None:
        """Decide the symbols, if any can be.

        Given the analog ``carrier``, in radians per sample, the rotation is found anew.
        """
        layout, line, carriers = self.numerology, self.line, self.carriers
        bodies, prefixes, starts = _whole_symbols(stretch, layout, line)
        if not len(bodies):
            return None
        steady = line.steadied(stretch)
        values = layout.demodulate(steady, starts)[:, carriers.numbers]
        found = equalise(values, carriers, self.gain, adapts=adapts)
        if not len(good := np.flatnonzero(found.cells.is_decided)):
            return None
        late, factor, cells = found.late[good], found.factor[good], found.cells
        decided = (found.values + cells.trust * (cells.points - found.values))[good]
        model = np.zeros((len(good), layout.size), np.complex64)
        model[:, carriers.numbers] = (
            decided * carriers.turn(late) * (factor[:, None] * found.gain).astype(np.complex64)
        )
        ends = Ends.of(
            steady, layout, starts[good], prefixes[good], model, line.rate * carriers.centre
        )
        angle, gaps, are_next = np.angle(factor), np.diff(bodies[good]), np.diff(good) == 1
        jumps, edge = np.full(len(gaps), np.nan), None
        if are_next.any():
            (head, tail), edge = ends.phases(layout.symbol), ends.edge(are_next, late)
            each = (np.diff(angle) + head[:, 1:] - tail[:, :-1])[:, are_next]
            jumps[are_next] = steadiest(each, gaps[are_next])
        rotation = self.rotation
        if carrier is not None:
            rotation = Rotation.of(
                angle, bodies[good], jumps, layout.size, carriers.centre, carrier
            )
        clock = rotation.clock_phase(angle, bodies[good], jumps)
        if rotation.is_free:
            clock = carriers.centre * late
        own = found.factor.copy()
        own[good] *= np.exp(-1j * clock)
        centres = stretch.first + starts[good] + layout.size / 2
        delay, phase = line.delay_at(centres) + late, line.phase_at(centres) + clock
        return Reading(
            bodies, found, centres, delay, phase - carriers.centre * late, own, rotation, edge
        )

    @classmethod
    def acquire(
        cls, stretch: Stretch, numerology: Numerology, line: Line, carrier: float
    ) -> "tuple[Lock, Reading] | None":
        """Find the channel along a rough ``line``, and sharpen that unless the symbols slip."""
        starts = _whole_symbols(stretch, numerology, line)[2]
        if len(starts) < 2:
            return None
        values = numerology.demodulate(line.steadied(stretch), starts)
        if len(numbers := occupied_carriers(values)) < _FEWEST_CARRIERS:
            return None
        carriers = Carriers(numbers, numerology.size, min(numerology.prefixes) / 2 + 1)
        lock = cls(numerology, line, carriers, carriers.blind_gain(values[:, numbers]), Rotation())
        for number in range(2):
            if (read := lock.read(stretch, adapts=True, carrier=carrier)) is None:
                return None
            if read.usual_slip:
                return lock, read
            before, (lock, reading) = lock.line, lock._after(read)
            if not number and (narrowed := lock._without_strangers(reading)) is not lock:
                lock = narrowed
                continue
            # Read again if the window or the carriers were off by enough to leak.
            shift = abs(lock.line.delay - before.delay_at(np.array(lock.line.time)))
            leak = ((lock.line.cfo - before.cfo) * numerology.size) ** 2 / 12
            is_all = reading.equalised.cells.is_known.all()
            if is_all and shift < carriers.reach / 4 and leak < 0.1 * reading.noise:
                break
        if reading.trusted < _FEWEST_CELLS or reading.is_decided.sum() < 2:
            return None
        return lock, reading

    def _without_strangers(self, reading: Reading) -> "Lock":
        """Drop the carriers that lie far from any that was decided, and so hold another signal."""
        cells, numbers = reading.equalised.cells, self.carriers.numbers
        is_read = np.zeros((1, self.carriers.size), bool)
        is_read[0, numbers] = cells.trust[cells.is_decided].mean(axis=0) > 0.5
        kept = within(is_read, _FEWEST_CARRIERS)[0, numbers]
        if kept.all() or kept.sum() < _FEWEST_CARRIERS:
            return self
        return replace(
            self, carriers=replace(self.carriers, numbers=numbers[kept]), gain=self.gain[kept]
        )

    def _after(self, reading: Reading) -> "tuple[Lock, Reading]":
        """Take over what was fitted, with the strongest path's edges at a delay of 0."""
        gain, carriers = reading.equalised.gain, self.carriers
        spread = np.zeros(16 * carriers.size, np.complex64)
        spread[carriers.numbers] = gain
        late = np.fft.fftfreq(len(spread))[np.abs(np.fft.fft(spread)).argmax()] * carriers.size
        shift = 0 if reading.edge is None else round(reading.edge + late)
        late, level = late - shift, np.median(np.abs(reading.own[reading.is_decided]))
        gain = level * gain * np.exp(-1j * late * (carriers.omega + carriers.centre))
        equalised, own = replace(reading.equalised, gain=gain), reading.own / level
        reading = replace(reading, equalised=equalised, delay=reading.delay + late, own=own)
        line = reading.line(self.line)
        return Lock(self.numerology, line, carriers, gain, reading.rotation, shift), reading

    def widened(self, stretch: Stretch, carrier: float) -> "Lock":
        """Return the lock with the carriers that only this stretch occupies, on the same origin."""
        starts = _whole_symbols(stretch, self.numerology, self.line)[2]
        if len(starts) < 2:
            return self
        values = self.numerology.demodulate(self.line.steadied(stretch), starts)
        new = np.setdiff1d(occupied_carriers(values), self.carriers.numbers)
        peaks = np.abs(values[:, new]).max(axis=0)
        if np.sum(peaks > 0.3 * np.median(np.abs(self.gain))) < _FEWEST_CARRIERS:
            return self
        if (found := Lock.acquire(stretch, self.numerology, self.line, carrier)) is None:
            return self
        other, numbers = found[0], np.union1d(found[0].carriers.numbers, self.carriers.numbers)
        shared, theirs, ours = np.intersect1d(
            other.carriers.numbers, self.carriers.numbers, return_indices=True
        )
        if len(shared) < _FEWEST_CARRIERS:
            return self
        ratio = self.gain[ours] / other.gain[theirs]
        slope, angle = np.polyfit(shared, np.unwrap(np.angle(ratio), period=2 * AMBIGUITY), 1)
        gain = np.zeros(self.carriers.size, complex)
        turn = np.exp(1j * (angle + slope * other.carriers.numbers))
        gain[self.carriers.numbers] = self.gain
        gain[other.carriers.numbers] = other.gain * np.median(np.abs(ratio)) * turn
        return replace(self, carriers=replace(self.carriers, numbers=numbers), gain=gain[numbers])


def _whole_symbols(stretch: Stretch, layout: Numerology, line: Line) -> tuple[np.ndarray, ...]:
    """Return the bodies whose FFT window lies inside, their prefixes, and their indices."""
    ends = stretch.first + min(layout.prefixes) // 2 + np.array([0.5, len(stretch) - 0.5])
    bodies, prefixes = layout.bodies(*(ends + line.delay_at(ends)))
    return bodies, prefixes, line.starts(bodies, layout.size) - stretch.first
