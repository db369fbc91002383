"""One block's decided OFDM symbols, and the waveform that they are modulated into again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from ....dsp.filling import within
from ....dsp.grid import LEAD, Grid
from ....dsp.resample import interpolate, phasor
from ....dsp.spectrum import median
from ...decisions import LEVEL
from ...estimate.known import Symbols
from ..payload.reference import Placement
from ..payload.response import received
from .cells import EMPTY, Cells, squared
from .edges import Edges
from .evm import measure_evm
from .lock import Line, Lock
from .phases import wrapped
from .symbols import Stretch
from .synchroniser import OfdmSynchroniser

_LOST = 0.03
_EDGE = 8.0
"""Where the rest is this far above its usual power in every symbol, the sender shaped the edge."""
_STRAY = 20.0
"""An error's power over its symbol's mean that noise all but never reaches."""
_FEWEST_POINTS = 4
_RINGING = 64
"""The most samples into which an unknown symbol reaches, through the channel's filters."""


def _differs(factor: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Mark the factors that are not 1, given their complex variance."""
    return np.abs(factor - 1) > LEVEL.threshold * np.sqrt(variance / 2)


@dataclass(frozen=True, eq=False)
class Frame:
    """One channel's symbols: all that reach into a block, of which the whole ones have cells."""

    grid: Grid
    placement: Placement
    step: float
    lock: Lock
    """Its times count from the block's first sample."""
    bodies: np.ndarray
    prefixes: np.ndarray
    is_whole: np.ndarray
    is_silent: np.ndarray
    own: np.ndarray
    """The sender's factor on each whole symbol, which the cells and the values are without."""
    cells: Cells
    values: np.ndarray
    """The decisions where they are trusted, and otherwise what was received."""
    taper: np.ndarray | None = None

    @classmethod
    def of(cls, grid: Grid, row: np.ndarray, placement: Placement) -> "Frame | None":
        synchroniser, times, phase = placement.synchroniser, placement.times, placement.phase
        assert isinstance(synchroniser, OfdmSynchroniser)
        assert synchroniser.lock is not None
        step, layout, span = synchroniser.step, synchroniser.numerology, len(times) - 1
        rate, cfo = (times[-1] - times[0]) / span - 1, (phase[-1] - phase[0]) / span / step
        line = Line(0.0, step * times[LEAD], phase[LEAD], rate, cfo)
        lock, stretch = replace(synchroniser.lock, line=line), synchroniser.stretch(grid, row, 0)
        if (reading := synchroniser.reading(lock, stretch)) is None:
            return None
        # The phase is read up to the decisions' ambiguity, and the track says which is meant.
        at = LEAD + (reading.centres / step).astype(int)
        beyond = reading.phase - line.phase_at(reading.centres) - placement.phase_error[at]
        offset = np.median(beyond, keepdims=True)
        own = reading.own * np.exp(1j * (offset - wrapped(offset)))
        found, usual = reading.equalised, np.median(np.abs(own[reading.is_decided]))
        variance = found.cells.noise / (np.count_nonzero(found.cells.sides, axis=1) + 1e-9)
        is_usual = reading.is_decided & ~_differs(np.abs(own) / usual, variance)
        own[is_usual] *= usual / np.abs(own[is_usual])
        bodies, prefixes = layout.bodies(
            *(step * times[[0, -1]] + layout.symbol * np.array([-3, 3]))
        )
        ends = (line.starts(bodies, layout.size) + layout.size).astype(int).clip(0, len(stretch))
        energy = np.r_[0, np.cumsum(squared(stretch.samples), dtype=float)][ends]
        level = squared(lock.gain).sum() / layout.size
        is_silent = np.diff(energy, prepend=0) < EMPTY * level * np.diff(ends, prepend=0)
        is_whole = np.isin(bodies, reading.bodies)
        values = found.values + found.cells.trust * (found.cells.points - found.values)
        if len(failed := np.flatnonzero(~found.cells.is_known)) and not lock.rotation.is_free:
            # They take a neighbour's factor, by which they may be decided once they are corrected.
            good = np.flatnonzero(reading.is_decided)
            near = good[np.searchsorted(good, failed).clip(max=len(good) - 1)]
            turn = np.exp(1j * lock.rotation.step * (reading.bodies[failed] - reading.bodies[near]))
            ratio = found.factor[failed] / (found.factor[near] * turn)
            values[failed] *= ratio[:, None] * lock.carriers.turn(
                found.late[failed] - found.late[near]
            )
            own[failed] = own[near] * turn
        return cls(
            grid,
            placement,
            step,
            lock,
            bodies,
            prefixes,
            is_whole,
            is_silent,
            own,
            found.cells,
            values,
        )

    @cached_property
    def frequencies(self) -> np.ndarray:
        """The occupied carriers' aliases."""
        carriers = self.lock.carriers
        return (carriers.omega + carriers.centre + self.lock.line.cfo) * self.step / (2 * np.pi)

    def error(self, rest: Stretch, response: np.ndarray) -> np.ndarray:
        """Return what ``rest`` adds to each value."""
        layout, line, size = self.lock.numerology, self.lock.line, self.grid.size
        bins = np.rint(self.frequencies * size).astype(int) % size
        gain = response[np.minimum(bins, len(response) - 1)]
        # In a carrier that is all but lost, leakage must not be amplified.
        inverse = gain.conj() / np.maximum(squared(gain), _LOST * np.median(squared(gain)) + 1e-30)
        starts = line.starts(self.bodies[self.is_whole], layout.size)
        values = layout.demodulate(line.steadied(rest), starts)[:, self.lock.carriers.numbers]
        return (
            values
            * (inverse / self.lock.ramp).astype(np.complex64)
            * (1 / self.own[:, None]).astype(np.complex64)
        )

    def deciding(self, error: np.ndarray) -> "Frame":
        """Decide the values with this error again, less each symbol's level, phase and delay.

        Nothing changes unless it can be told more surely than before.
        """
        values, cells, carriers = self.values + error, self.cells, self.lock.carriers
        weight = cells.trust * cells.points.conj()
        mean, late = carriers.common_error(values - cells.points, cells.points, weight)
        values *= carriers.turn(-late) * (1 / (1 + mean[:, None]))
        counted = cells.trust * (cells.sides > 0)
        counts = counted.sum(axis=1) + 1e-9
        errors = squared(values - cells.points)
        noise = np.vecdot(errors, counted) / counts
        factor = 1 + mean if self.lock.rotation.is_free else np.abs(1 + mean)
        factor /= median(np.abs(factor[cells.is_decided]))  # That is the response's.
        factor = np.where(_differs(factor, noise / counts), factor, 1)
        frame = self if np.all(factor == 1) else replace(self, own=self.own * factor)
        is_clearer = (noise < 0.5 * cells.noise)[cells.is_decided]
        if is_clearer.sum() <= len(is_clearer) / 2 * cells.is_exact:
            return frame
        # A right decision's error falls with the jitter, and a wrong one's stays.
        stray = np.maximum(_STRAY * noise, cells.noise)[:, None]
        is_confirmed = (errors < stray) | cells.is_empty[:, None]
        if cells.is_exact and is_confirmed.all():
            sure = replace(cells, trust=np.ones_like(cells.trust))
            return (
                frame if cells.trust.min() == 1 else replace(frame, cells=sure, values=cells.points)
            )
        # A carrier that was copied has kept the error of its first gain, and shows that now.
        weight = (cells.points * cells.is_decided[:, None]).conj()
        pull, power = (
            np.sum(each * weight, axis=0) for each in (values - cells.points, cells.points)
        )
        is_copied = (cells.trust[cells.is_decided].mean(axis=0) < 0.9) & (
            power.real > _FEWEST_POINTS
        )
        values[:, is_copied] /= 1 + pull[is_copied] / power[is_copied]
        values, cells = carriers.decide(values, cells)
        return replace(frame, cells=cells, values=values + cells.trust * (cells.points - values))

    @property
    def sent(self) -> np.ndarray:
        """The values with the sender's factors."""
        return (
            self.values
            * self.own[:, None].astype(np.complex64)
            * self.lock.ramp.astype(np.complex64)
        )

    @property
    def _times(self) -> np.ndarray:
        """The index into `_hard_edged` at each index of the grid."""
        return self.step * self.placement.times - (self.bodies[0] - self.prefixes[0])

    @property
    def _hard_edged(self) -> tuple[np.ndarray, Edges]:
        layout = self.lock.numerology
        values = np.zeros((len(self.bodies), layout.size), self.grid.complex_type)
        values[np.ix_(self.is_whole, self.lock.carriers.numbers)] = self.sent
        wave = layout.modulate(values, self.prefixes)
        bodies = (self.bodies - self.bodies[0] + self.prefixes[0])[self.is_whole].astype(int)
        reach = min(*layout.prefixes, layout.size // 3)
        return wave, Edges.of(wave, bodies, self.cells.is_known, layout.size, reach)

    def tapered(self, rest: np.ndarray, response: np.ndarray) -> "Frame":
        """Fit the taper to ``rest``, a spectrum, after taking that back to the sender."""
        grid, edges, power = self.grid, self._hard_edged[1], squared(response)
        at = np.interp(edges.index.ravel(), self._times, np.arange(grid.size))
        usual = np.average(power, weights=power + 1e-30)
        sent = interpolate(grid, (rest * response.conj() / (power + _LOST * usual))[None], at[None])
        sent = sent[0] * phasor(-np.interp(at, np.arange(grid.size), self.placement.phase))
        taper = edges.fitted(sent.reshape(edges.index.shape), self.taper)
        return self if taper is self.taper else replace(self, taper=taper)

    @property
    def waveform(self) -> np.ndarray:
        wave, edges = self._hard_edged
        if self.taper is not None:
            wave[edges.index] = edges.shaped(self.taper)
        is_complex = self.grid.sampling.is_complex
        if self.step > 1 or not is_complex:  # A filter ahead of the converter left no aliases.
            spectrum = scipy.fft.fft(wave, scipy.fft.next_fast_len(len(wave)))
            alias = np.fft.fftfreq(len(spectrum)) * self.step
            spectrum[(alias < -0.5 * is_complex) | (alias > 0.5)] = 0
            wave = scipy.fft.ifft(spectrum, overwrite_x=True)
        return received(self.grid, wave, self._times, self.placement.phase)

    @cached_property
    def place(self) -> np.ndarray:
        """How far each sample lies before its symbol's end."""
        size, index = self.lock.numerology.size, np.arange(self.grid.length)
        ends = (self.lock.line.starts(self.bodies, size) + size) / self.step
        counts = np.diff(np.ceil(ends).clip(0, len(index)).astype(int), prepend=0)
        return (ends.repeat(counts) - index).astype(int)

    @cached_property
    def unknown(self) -> np.ndarray:
        """Marks the samples of the symbols that are neither decided nor empty."""
        is_known, prefix = self.is_silent.copy(), round(min(self.prefixes) / self.step)
        is_known[self.is_whole] = self.cells.is_known
        reach, size = prefix // 2 + min(_RINGING, prefix), self.lock.numerology.size
        starts = self.lock.line.starts(self.bodies, size)[~is_known]
        spans = np.stack([starts - self.prefixes[~is_known], starts + size], axis=1) / self.step
        unknown = np.zeros(self.grid.length, bool)
        for low, high in np.ceil(spans + np.array([-reach, reach])).clip(0).astype(int):
            unknown[low:high] = True
        return unknown

    @cached_property
    def share(self) -> np.ndarray:
        """Per cell of the grid, the share of the payload that is decided and not copied."""
        layout, numbers, cells = self.lock.numerology, self.lock.carriers.numbers, self.cells
        copied = np.zeros(layout.size)
        copied[numbers] = (
            1 - cells.trust[cells.is_decided].mean(axis=0) if cells.is_decided.any() else 0
        )
        width = max(round(layout.size / self.step) // self.grid.cells, 1)
        copied = np.convolve(copied, np.ones(width) / width, "same")
        aliases = (layout.omega + self.lock.line.cfo) * self.step / (2 * np.pi)
        return 1 - np.interp(self.grid.cell_folded, aliases, copied) * layout.size / layout.symbol


@dataclass(frozen=True, eq=False)
class OfdmDecisions:
    grid: Grid
    frames: list[Frame]
    base: np.ndarray
    is_first: bool = True

    @classmethod
    def of(cls, grid: Grid, frames: list[Frame]) -> "OfdmDecisions":
        waves = np.array([each.waveform for each in frames])
        return cls(grid, frames, grid.forward(waves, overwrite=True))

    def again(self, rest: np.ndarray, response: np.ndarray) -> "OfdmDecisions":
        grid, frames = self.grid, []
        for each, row, gain in zip(self.frames, rest, response, strict=True):
            stretch, new = Stretch.of(grid, row, 0, each.step), each
            error = each.error(stretch if each.cells.is_exact else stretch.without_lines(), gain)
            if each.taper is not None or self.is_first:
                new = each.tapered(grid.forward(row[None])[0], gain)
            frames.append(new.deciding(error))
        base, changed = self.base, [n for n, e in enumerate(frames) if e is not self.frames[n]]
        if changed:
            base = base.copy()
            base[changed] = self.of(grid, [frames[n] for n in changed]).base
        return OfdmDecisions(grid, frames, base, is_first=False)

    @cached_property
    def share(self) -> np.ndarray:
        return np.maximum([each.share for each in self.frames], 0.05)

    def unlike(self, rest: np.ndarray | None) -> np.ndarray:
        """Mark the symbols that were not decided, and the edges that the sender has shaped."""
        if rest is None:
            return np.array([each.unknown for each in self.frames])
        rows = []
        for each, power in zip(self.frames, squared(rest[:, self.grid.inside]), strict=True):
            known, place = ~each.unknown, each.place
            if not known.any():
                rows.append(each.unknown)
                continue
            counts = np.bincount(place, known)
            # Capped, so that no one sample decides.
            power = np.minimum(power, 4 * _EDGE * np.median(power[known][::16]))
            folded = np.bincount(place, power * known) / np.maximum(counts, 1)
            edge = (folded > _EDGE * np.median(folded[counts > 0]))[place]
            reach = int(edge.mean() * len(counts)) // 4 + 2
            rows.append(each.unknown | within(edge[None], reach)[0])
        return np.array(rows)

    def symbols(
        self, before: np.ndarray, after: np.ndarray, response: np.ndarray
    ) -> list[Symbols | None]:
        found = []
        for each, gain, *rows in zip(self.frames, response, before, after, strict=True):
            rests = (Stretch.of(self.grid, row, 0, each.step) for row in rows)
            values = np.array([each.values + each.error(rest, gain) for rest in rests])
            found.append(measure_evm(values, each.cells, np.abs(each.own), each.lock.carriers))
        return found
