"""Follow a sent waveform roughly, by its correlation with a window of the block at each knot.

The delay is the path of most coherence through the windows, by the Viterbi algorithm (Forney,
1973). That needs no steady phase, and cannot jump to another peak of a tone or a chirp.
"""

from functools import cached_property

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ....dsp.resample import phasor
from ....dsp.spectrum import peak_offset
from ..payload.reference import SPACING, Timing
from ..payload.response import has_one_frequency
from .search import LARGEST_RATE, PREFERENCE, QUIET, REACH, Match, energies, whitened
from .waveform import Waveform

_STEPS = np.arange(-4, 5)
"""Samples by which the delay can move from one knot to the next."""
_STEP_COST = 0.02
"""The coherence that a step of one sample has to gain."""
_MATCHED = 0.05
"""The least coherence of a window that matches."""
_CLOSER = 32, 64, 128, 256
_LEAST_FREEDOM = 16
"""Independent complex values of the waveform from one knot to the next."""
_NARROW = 0.3
"""Of a band's centre frequency, the RMS width below which its carrier shows the delay best."""


def through(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate in straight lines, and carry on at the mean rate past the ends."""
    rate = (values[-1] - values[0]) / max(knots[-1] - knots[0], 1)
    return np.interp(times, knots, values - rate * knots) + rate * times


def _robust_line(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    half = max(len(times) // 2, 1)
    rate = np.median((values[half:] - values[:-half]) / (times[half:] - times[:-half]))
    return np.median(values - rate * times) + rate * times


def _analytic(samples: np.ndarray) -> np.ndarray:
    length = scipy.fft.next_fast_len(len(samples), real=True)
    return scipy.fft.ifft(scipy.fft.rfft(samples, length), length)[: len(samples)]


def _best_path(scores: np.ndarray) -> np.ndarray:
    """Return a column for each row, such that their scores less the steps' costs are highest."""
    totals = np.pad(scores, ((0, 0), (_STEPS[-1],) * 2), constant_values=-np.inf)
    before = sliding_window_view(totals, scores.shape[1], axis=1)
    costs = (_STEP_COST * _STEPS**2).astype(scores.dtype)[:, None]
    now = before[:, _STEPS[-1]]
    for row in range(1, len(scores)):
        totals[row, _STEPS[-1] : _STEPS[0]] += (before[row - 1] - costs).max(axis=0)
    path = [int(now[-1].argmax())]
    for options in before[-2::-1]:
        path.append(path[-1] + _STEPS[(options[:, path[-1]] - costs[:, 0]).argmax()])
    return np.array(path[::-1])


class Windows:
    """``signal`` is the `whitened` block, which begins at sample ``start``."""

    matched: np.ndarray
    _delay: np.ndarray

    def __init__(
        self,
        waveform: Waveform,
        signal: np.ndarray,
        start: int,
        knots: np.ndarray,
        match: Match,
        *,
        is_complex: bool,
    ) -> None:
        self._knots, self._match, spacing = knots, match, int(knots[1] - knots[0])
        expected = match.delay + match.rate * (knots - match.time)
        reach = REACH + round(LARGEST_RATE * np.abs(knots - match.time).max().clip(0, len(signal)))
        if spacing < SPACING:  # Longer windows narrow the search.
            sparse = np.arange(knots[0], knots[-1], SPACING)
            wide = Windows(waveform, signal, start, sparse, match, is_complex=is_complex)
            if wide.matched.sum() > 1:
                expected = np.interp(knots, sparse[wide.matched], wide._delay[wide.matched])
            reach = REACH // 4
        self._least = np.rint(expected).astype(int) - reach
        firsts = knots - spacing // 2 + self._least
        first, lags = firsts.min(), np.arange(2 * reach + 1)
        part = waveform.part(first, np.ptp(firsts) + spacing + 2 * reach)
        self._plain = part if np.iscomplexobj(part) else _analytic(part)
        sent, firsts = whitened(part, is_complex), firsts - first
        own = np.pad(signal, spacing)[knots[0] - start + spacing // 2 :][: len(knots) * spacing]
        own = own.reshape(-1, spacing) * phasor(-match.cfo * (np.arange(spacing) - spacing / 2))
        power = np.vecdot(own, own).real[:, None]
        power = np.maximum(power, QUIET * power.mean() + 1e-15)
        power = power * sliding_window_view(energies(sent, spacing), len(lags))[firsts]
        length = scipy.fft.next_fast_len(spacing + 2 * reach)
        self._cross = scipy.fft.fft(sliding_window_view(sent, spacing + 2 * reach)[firsts], length)
        self._cross *= scipy.fft.fft(own, length).conj()
        self._omega = 2 * np.pi * np.fft.fftfreq(length)
        coherence = np.abs(scipy.fft.ifft(self._cross)[:, : len(lags)]) ** 2 / power
        prior = 1 - PREFERENCE * np.abs(lags / reach - 1, dtype=np.float32) / 2
        path = 1 + _best_path((coherence * prior)[:, 1:-1])
        heights = np.take_along_axis(coherence, path[:, None] + np.r_[-1:2], axis=1).T
        self.coherence, self.matched = heights[1], heights[1] > _MATCHED
        self._delay = self._least + path + peak_offset(*np.sqrt(heights)).clip(-0.5, 0.5)

    @cached_property
    def is_sweep(self) -> bool:
        """Whether the waveform has one frequency from each knot to the next."""
        return bool(has_one_frequency(self._plain[None], SPACING // 2)[0])

    @cached_property
    def closest_spacing(self) -> int:
        """That of the closest knots between which the waveform cannot be bent to fit another."""
        for spacing in _CLOSER:
            frames = sliding_window_view(self._plain, spacing)[::spacing]
            power = np.abs(scipy.fft.fft(frames)).astype(float) ** 2
            if 2 * np.sum(power.sum(axis=1) ** 2) > _LEAST_FREEDOM * np.sum(power**2):
                return spacing
        return SPACING

    def timing(self, *, has_mixer: bool, is_straight: bool) -> Timing:
        """Return the delay and the phase, as they were found or as straight lines."""
        match, at, cross = self._match, self._knots[self.matched], self._cross[self.matched]
        shape = _robust_line if is_straight else lambda _, values: values
        delay = shape(at, self._delay[self.matched])
        turn = phasor(np.outer(delay - self._least[self.matched], self._omega))
        carried = match.phase + match.cfo * (at - match.time)
        values = np.einsum("kf,kf->k", cross, turn).conj() * phasor(-carried)
        # Its usual rate carries the phase across pauses.
        usual = np.median(np.angle(values[1:] * values[:-1].conj()) / np.diff(at)) * (at - at[0])
        values *= phasor(-usual)
        smooth = np.convolve(values, np.ones(3))[1:-1]  # One false peak must not cost a cycle.
        phase = shape(at, usual + np.unwrap(np.angle(smooth)) + np.angle(values * smooth.conj()))
        nearest = np.abs(at - match.time).argmin()
        if has_mixer:
            phase += carried - 2 * np.pi * np.rint(phase[nearest] / (2 * np.pi))
        else:
            power = np.abs(cross).sum(axis=0) ** 2
            centre = np.average(self._omega, weights=power)
            if np.average((self._omega / centre - 1) ** 2, weights=power) < _NARROW**2:
                cycles = (phase + centre * (delay - match.delay))[nearest] / (2 * np.pi)
                delay = delay + (phase - 2 * np.pi * np.rint(cycles)) / centre
            phase = 0 * phase
        delay, phase = (through(self._knots, at, each) for each in (delay, phase))
        return Timing(delay, phase, self.matched)
