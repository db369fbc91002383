"""The waveform that was sent, as evidence. It may be looped, or cover only part of the capture."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...dsp.filling import within
from ...dsp.grid import LEAD, Grid, Sampling
from ...dsp.resample import interpolate
from ...dsp.spectrum import peak_offset
from ..stretch import Observation
from .guide import SPACING, Follower, Path, Trace
from .response import fit_taps, response_of
from .search import Match, Search
from .slow import narrowband
from .template import Template

_MARGIN = 512
_WINDOW, _REACH = 1024, 128
"""The windows in which the delay is first found, and how far from the expected one."""
_WINDOWS_AT_ONCE = 32
_COHERENT = 0.15
"""Of a window's whitened power, the share that the waveform has to explain."""
_MOST_STEPS = 12
_SETTLED = 0.04
"""RMS radians by which a step still moves the payload."""
_EAGER_TRIES = 16


def received(grid: Grid, waveform: np.ndarray, times: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Return the looped ``waveform`` at these rising times and turned so, as samples on the grid."""
    first = int(times[0]) - _MARGIN
    own = Grid(
        int(times[-1]) - first + _MARGIN - 2 * LEAD,
        Sampling(np.iscomplexobj(waveform)),
        grid.single,
    )
    part = waveform.take(first + np.arange(own.size), mode="wrap")[None]
    part = part.astype(own.complex_type if own.sampling.is_complex else own.real_type)
    own.fade(part)
    values = interpolate(own, own.forward(part, overwrite=True), (times - first)[None])
    if grid.sampling.is_complex and not own.sampling.is_complex:
        values = values.real.astype(values.dtype)
    turns = phase / (2 * np.pi)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(grid.real_type)
    values = np.ascontiguousarray(grid.observed(values * (np.cos(angle) + 1j * np.sin(angle))))
    grid.fade(values)
    return values[0]


def _spline(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate in straight lines, and carry on at the mean rate past the ends."""
    rate = (values[-1] - values[0]) / max(knots[-1] - knots[0], 1)
    return np.interp(times, knots, values - rate * knots) + rate * times


class SentFollower:
    def __init__(self, waveform: np.ndarray, search: Search, grid: Grid) -> None:
        self.waveform, self._search = waveform, search
        self.taps, self.omega = np.zeros(0), 0.0
        self.is_turned = grid.sampling.is_complex or bool(grid.sampling.shift)
        """Whether the phase is free. In real baseband samples it goes with the delay."""
        self._last: Match | None = None
        self._tries = 0

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Trace | None:
        grid = seen.gaps.grid
        spectrum = grid.forward(seen.filled())
        white = 1 / np.maximum(
            density := seen.density(grid, spectrum), 1e-4 * np.quantile(density, 0.9) + 1e-30
        )
        signal = grid.analytic(grid.weighted(spectrum, np.sqrt(white)))[0, grid.inside]
        match = self._last or self._acquire(signal, start)
        if match is None or (coarse := self._correlate(signal, start, match)) is None:
            return None
        centres, found = coarse
        delay, phase = (_spline(knots, centres, each) for each in (found.delay, found.phase))
        known = np.abs(knots[:, None] - centres).min(axis=1) <= _WINDOW
        trace = self._refine(seen, start, knots, Trace(delay, phase * self.is_turned, known))
        if trace.known.sum() < min(3, len(knots) - 1):
            self.taps = self.taps if self._last else np.zeros(0)
            return None
        at = knots[trace.known]
        rates = [
            (each[trace.known][-1] - each[trace.known][0]) / max(at[-1] - at[0], 1)
            for each in (trace.delay, trace.phase)
        ]
        self._last = Match(
            at[-1], trace.delay[trace.known][-1], trace.phase[trace.known][-1], *rates
        )
        return trace

    def _acquire(self, signal: np.ndarray, start: int) -> Match | None:
        size = self._search.size
        for first in range(0, max(len(signal) - size // 2, 1), size):
            if first and self._tries > _EAGER_TRIES:
                break
            self._tries += 1
            if match := self._search.find(
                signal[first : first + size], start + first, is_turned=self.is_turned
            ):
                self.is_turned |= match.turn != 0
                return match
        return None

    def _correlate(
        self, signal: np.ndarray, start: int, match: Match
    ) -> tuple[np.ndarray, Trace] | None:
        """Find the delay in each window, outwards from the match. Return the windows' centres too."""
        window = min(_WINDOW, len(signal) // 4)
        firsts = np.arange(0, len(signal) - window + 1, window)
        groups = np.array_split(firsts, -(-len(firsts) // _WINDOWS_AT_ONCE))
        nearest = int(np.argmin([abs(start + each.mean() - match.time) for each in groups]))
        rows = []
        for order in (groups[nearest:], groups[:nearest][::-1]):
            expected = match
            for group in order:
                rows.append(row := self._windows(signal, start, group, window, expected))
                if row.shape[1] > 3:
                    rate, level = np.polyfit(row[0] - row[0].mean(), row[1], 1)
                    expected = Match(
                        row[0].mean(), level, 0.0, float(np.clip(rate, -1e-3, 1e-3)), match.turn
                    )
        centres, delay, phase = np.hstack(rows)
        if len(centres) < 2:
            return None
        order = np.argsort(centres)
        centres, delay = centres[order], delay[order]
        rest = np.unwrap(phase[order] - match.turn * (centres - match.time) - match.phase)
        phase = rest + match.turn * (centres - match.time) + match.phase
        line = np.polyval(np.polyfit(centres - start, delay, 1), centres - start)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(delay - line, 2, "edge"), 5)
        off = np.median(around, axis=1)
        # A peak between two samples is placed only roughly, so a small scatter is no jitter.
        off = off if np.std(off) > 0.15 else np.full(len(off), np.median(off))
        phase += self._search.centre * (delay - line - off)
        return centres, Trace(line + off, phase, np.ones(len(centres), bool))

    def _windows(
        self, signal: np.ndarray, start: int, firsts: np.ndarray, window: int, expected: Match
    ) -> np.ndarray:
        """Return time, delay and phase of the windows that match."""
        centres, index = start + firsts + window / 2, np.arange(window)
        lag = np.rint(expected.delay + expected.rate * (centres - expected.time)).astype(int)
        own = signal[firsts[:, None] + index] * np.exp(
            -1j * expected.turn * (index - window / 2)
        ).astype(signal.dtype)
        where = (start + firsts + lag - _REACH)[:, None] + np.arange(window + 2 * _REACH)
        sent = self._search.whitened.take(where, mode="wrap")
        size = scipy.fft.next_fast_len(sent.shape[1])
        values = scipy.fft.ifft(scipy.fft.fft(sent, size) * scipy.fft.fft(own, size).conj())[
            :, : 2 * _REACH + 1
        ]
        height, rows = np.abs(values), np.arange(len(firsts))
        peak = height[:, 1:-1].argmax(axis=1) + 1
        fraction = peak_offset(*(height[rows, peak + side] for side in (-1, 0, 1)))
        energy = np.vecdot(own, own).real * np.vecdot(sent, sent).real * window / sent.shape[1]
        matches = height[rows, peak] ** 2 > max(0.05, 25 / window) * energy + 1e-30
        phase = -np.angle(values[rows, peak]) - self._search.centre * fraction
        return np.stack([centres, lag + peak - _REACH + fraction, phase])[:, matches]

    def _refine(self, seen: Observation, start: int, knots: np.ndarray, trace: Trace) -> Trace:
        """Take Gauss-Newton steps at the knots. Frequencies that still fit badly weigh little."""
        grid, is_first = seen.gaps.grid, not len(self.taps)
        times = start - LEAD + np.arange(grid.size, dtype=float)
        delay, phase, known = trace.delay, trace.phase, trace.known
        shift = int(knots[0] - times[0])

        def at_knots(values: np.ndarray) -> np.ndarray:
            padded = np.pad(values, ((0, 0), (-shift % SPACING, SPACING)))
            return narrowband(padded, SPACING)[0, -(-shift // SPACING) :][: len(knots)]

        def left_by(spectrum: np.ndarray) -> np.ndarray:
            rest = seen.samples - grid.inverse(spectrum.copy())
            heard.fill(rest)
            return grid.forward(rest, overwrite=True)

        def weights(spectrum: np.ndarray) -> np.ndarray:
            density = grid.density(spectrum)
            return 1 / np.maximum(density, np.quantile(density, 0.5) + 1e-30)

        for _ in range(_MOST_STEPS):
            heard = seen.gaps.including((np.interp(times, knots, known) < 0.5)[None, grid.inside])
            along = (_spline(times, knots, each) for each in (delay, phase))
            base = grid.forward(
                received(grid, self.waveform, times + next(along), next(along))[None]
            )
            expected = base * response_of(grid, self.taps[None]) if len(self.taps) else 0 * base
            rest = left_by(expected)
            if is_first:
                weight = weights(rest)
                taps = fit_taps(grid, base, rest, weight)[0] / heard.share[0]
                size = max(len(taps), len(self.taps))
                self.taps = sum(
                    np.pad(each, (size - len(each)) // 2) for each in (taps, self.taps) if len(each)
                )
                expected = base * response_of(grid, self.taps[None])
                rest = left_by(expected)
            weight = weights(rest)
            weighted = grid.weighted(expected, np.sqrt(weight))
            omega = grid.omega - grid.real_type(2 * np.pi * grid.sampling.shift)
            power = np.abs(weighted[0]) ** 2 + 1e-30
            centre = np.average(omega, weights=power) if self.is_turned else 0.0
            white = grid.inverse(grid.weighted(rest, np.sqrt(weight)))
            slopes = [
                grid.inverse(weighted * (1j * each)) for each in (omega - grid.real_type(centre), 1)
            ]
            for each in (white, *slopes):
                heard.clear(each)
            scores = [at_knots((each.conj() * white).real) for each in slopes]
            strength = [at_knots(np.abs(each) ** 2) for each in slopes]
            late, turn = (
                a / (b + 0.02 * b.mean() + 1e-30) for a, b in zip(scores, strength, strict=True)
            )
            turn = turn * self.is_turned
            delay, phase = delay + late, phase + turn - centre * late
            self.omega = float(
                np.sqrt(np.average(grid.omega**2, weights=np.abs(expected[0]) ** 2 + 1e-30))
            )
            moved = (late**2 @ strength[0] + turn**2 @ strength[1]) / (strength[1].sum() + 1e-30)
            if moved < _SETTLED**2:
                break
        fits = strength[1] > _COHERENT * (strength[1] + at_knots(np.abs(white) ** 2))
        # A pause in the waveform is no mismatch, if the capture is as quiet there.
        quiet = (
            at_knots(np.abs(white) ** 2) < 2 * np.median(at_knots(np.abs(white) ** 2)[fits])
            if fits.any()
            else fits
        )
        return Trace(delay, phase, known & (fits | quiet & within(fits[None], 8)[0]))


@dataclass(frozen=True, eq=False)
class SentGuide:
    waveforms: np.ndarray
    """One row, or one per channel."""
    name: str = "sent waveform"

    def __post_init__(self) -> None:
        object.__setattr__(self, "_searches", {})

    def follower(self, channel: int, grid: Grid) -> Follower:
        row, searches = channel % len(self.waveforms), vars(self)["_searches"]
        if row not in searches:
            searches[row] = Search(self.waveforms[row], grid)
        return SentFollower(self.waveforms[row], searches[row], grid)

    def template(self, seen: Observation, paths: list[Path]) -> Template:
        grid = seen.gaps.grid
        base = np.array([received(grid, p.follower.waveform, p.times, p.phase) for p in paths])  # type: ignore[attr-defined]
        unknown = ~np.array([path.known[grid.inside] for path in paths])
        return Template.of(seen.gaps, grid.forward(base), [p.follower.taps for p in paths], unknown)

    def failure(self, followers: list[Follower]) -> tuple[str, bool]:
        return (
            "the sent waveform does not match the capture at any delay or frequency; check that "
            "--sent is the right file, at the capture's rate, with I and Q in the same order"
        ), True
