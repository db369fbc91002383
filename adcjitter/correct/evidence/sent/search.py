"""Find where a block lies in the looped waveform that was sent, and at what CFO.

Both are whitened first, as in the smoothed coherence transform (Carter, Nuttall and Cable, 1973).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ....dsp.grid import Grid, Sampling
from ....dsp.resample import phasor
from ....dsp.spectrum import peak_offset
from ...decisions import WAVEFORM
from .waveform import PART, Waveform

LARGEST_RATE = 1e-3
REACH = 64
"""Samples by which the delay may differ from a match's, beyond what a rate offset explains."""
PREFERENCE = 0.2
"""Tones and chirps match in many places. The expected one is favoured by this share."""
QUIET = 0.02
"""Of the mean power. A waveform that is weaker pauses."""
_WHITENED = 1e-3
"""Spectra are levelled down to this share of their peak."""
_EXCERPT = 8192
_CERTAIN = 0.6
"""An excerpt of which this share matches needs no second opinion."""
_LEAST_CYCLES = 3
"""In real baseband samples, a smaller frequency offset over the excerpt is a rate offset."""


@dataclass(frozen=True)
class Match:
    """The delay and the phase at one time, and how each changes per sample."""

    time: float
    delay: float
    phase: float
    rate: float
    cfo: float


def whitened(samples: np.ndarray, is_complex: bool) -> np.ndarray:
    """Return the analytic signal, with the peaks and valleys of its spectrum levelled."""
    grid = Grid(len(samples), Sampling(is_complex or np.iscomplexobj(samples)), single=True)
    samples = samples - samples.mean()
    spectrum = grid.forward(grid.padded((samples + 0j if is_complex else samples)[None]))
    psd = grid.psd(spectrum)
    gain = (np.maximum(psd, _WHITENED * psd.max()) + 1e-30) ** -0.5
    return grid.analytic(grid.weighted(spectrum, gain))[0, grid.inside]


def energies(samples: np.ndarray, count: int) -> np.ndarray:
    """Return the energy of each run of ``count`` samples. That of a pause is raised."""
    totals = np.zeros(len(samples) + 1)
    np.cumsum(np.abs(samples).astype(float) ** 2, out=totals[1:])
    least = QUIET * totals[-1] * count / len(samples) + 1e-15
    return np.maximum(totals[count:] - totals[:-count], least).astype(np.float32)


def _products(samples: np.ndarray) -> np.ndarray:
    """Return each sample times the conjugate of the last, which no frequency offset blurs."""
    products = samples[1:] * samples[:-1].conj()
    return products - products.mean()


class _Correlator:
    """Places excerpts of ``size`` samples in the part of a waveform that begins at ``first``."""

    def __init__(self, sent: np.ndarray, first: int, size: int, period: float) -> None:
        self._sent, self._first, self._period = sent, first, period
        self._energy, length = energies(sent, size), scipy.fft.next_fast_len(len(sent))
        self._plain, self._products = (scipy.fft.fft(e, length) for e in (sent, _products(sent)))

    def _best_lag(self, excerpt: np.ndarray, sent: np.ndarray, prior: np.ndarray) -> tuple:
        """Return where the excerpt fits best, and the share of its power that matches there."""
        values = scipy.fft.ifft(sent * scipy.fft.fft(excerpt, len(sent)).conj(), overwrite_x=True)
        share = np.abs(values[: len(prior)]) ** 2 / self._energy
        lag = int((share * prior).argmax())
        return lag, float(share[lag] / (np.vdot(excerpt, excerpt).real + 1e-30))

    def _cfo(self, excerpt: np.ndarray, lag: int) -> float:
        """Return the frequency offset, in radians per sample, near this lag."""
        size, lags = 2 * len(excerpt), lag + np.arange(-2, 3)[:, None] + np.arange(len(excerpt))
        height = np.abs(scipy.fft.fft(excerpt * self._sent.take(lags, mode="clip").conj(), size))
        prior = 1 + PREFERENCE / (1 + np.abs(np.fft.fftfreq(size) * len(excerpt)))
        row, peak = np.unravel_index((height * prior).argmax(), height.shape)
        cycles = (peak + peak_offset(*height[row].take(peak + np.r_[-1:2], mode="wrap"))) / size
        return float(2 * np.pi * (cycles - np.rint(cycles)))

    def place(self, excerpt: np.ndarray, start: int, has_mixer: bool) -> tuple[float, Match]:
        delays = self._first - start + np.arange(len(self._energy), dtype=float)
        delays -= self._period * np.rint(delays / self._period)  # Of a loop's, the least.
        prior, cfo = 1 + PREFERENCE / (1 + np.abs(delays) / len(excerpt)), 0.0
        lag, share = self._best_lag(excerpt, self._plain, prior)
        if share < _CERTAIN:
            other = self._cfo(excerpt, self._best_lag(_products(excerpt), self._products, prior)[0])
            steady = excerpt * phasor(-other * np.arange(len(excerpt)))
            other_lag, other_share = self._best_lag(steady, self._plain, prior)
            is_offset = has_mixer or abs(other) * len(excerpt) > 2 * np.pi * _LEAST_CYCLES
            if is_offset and other_share > 2 * share:
                lag, share, cfo = other_lag, other_share, other
        cfo = self._cfo(excerpt, lag) if has_mixer and not cfo else cfo
        return share, Match(start + len(excerpt) / 2, float(delays[lag]), 0.0, 0.0, cfo)


def _elected(found: list[tuple[float, Match]]) -> Match:
    """Music and other waveforms that repeat themselves match in many places, so excerpts vote."""
    share, time, delay = np.array([(s, each.time, each.delay) for s, each in found]).T
    agree = np.abs(delay - delay[:, None]) < REACH + LARGEST_RATE * np.abs(time - time[:, None])
    return found[np.lexsort([share, agree @ share])[-1]][1]


@dataclass(eq=False)
class Search:
    waveform: Waveform
    shared: tuple[int, Match] | None = None
    """The latest block in which a channel has found the waveform, and how."""

    def matches(
        self, signal: np.ndarray, start: int, tries: int, *, is_complex: bool, has_mixer: bool
    ) -> Iterator[Match]:
        """Yield where a `whitened` block may lie: the best match in each part of the waveform."""
        size, period = min(_EXCERPT, len(signal)), self.waveform.period
        firsts = np.unique(np.linspace(0, len(signal) - size, min(tries, 2 * len(signal) // size)))
        count = min(PART, int(period) + 1)
        for first in range(start - count // 4, start - count // 4 + int(period), count):
            sent = whitened(self.waveform.part(first, count + size), is_complex)
            correlator, found = _Correlator(sent, first, size, period), []
            for at in firsts.astype(int).tolist():
                share, match = correlator.place(signal[at : at + size], start + at, has_mixer)
                if share > _CERTAIN:
                    found = [(share, match)]
                    break
                found += [(share, match)] * (2 * share * size > WAVEFORM.threshold)
            if found:
                yield _elected(found)
