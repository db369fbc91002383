"""Find where an excerpt of a capture lies in the looped waveform that was sent."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ....dsp.grid import Grid
from ....dsp.resample import phasor
from ....dsp.spectrum import peak_offset
from ...decisions import WAVEFORM

LEVELLED = 1e-3
"""Spectra are levelled down to this share of their peak."""
_EXCERPT = 8192
_CERTAIN = 0.6
"""An excerpt of which this share matches needs no second opinion."""
_STEADY = 0.2
LARGEST_RATE = 1e-3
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


def _products(samples: np.ndarray) -> np.ndarray:
    """Return each sample times the conjugate of the last, which no frequency offset blurs."""
    products = samples[1:] * samples[:-1].conj()
    return products - products.mean()


class Search:
    def __init__(self, waveform: np.ndarray, grid: Grid) -> None:
        self.size = min(_EXCERPT, grid.length)
        spectrum = scipy.fft.fft((waveform - waveform.mean()).astype(np.complex64))
        omega = 2 * np.pi * np.fft.fftfreq(len(spectrum))
        if not grid.sampling.is_complex and not np.iscomplexobj(waveform):
            spectrum[omega < 0] = 0
        edges = np.arange(0, len(spectrum), max(len(spectrum) // 256, 16))
        counts = np.diff(edges, append=len(spectrum))
        psd = np.add.reduceat(np.abs(spectrum) ** 2, edges) / counts
        spectrum /= np.sqrt(np.maximum(psd, LEVELLED * psd.max()) + 1e-30).repeat(counts)
        self.whitened = scipy.fft.ifft(spectrum)
        """The analytic waveform, with its peaks and valleys levelled."""
        self.centre = float(np.average(omega, weights=np.abs(spectrum) ** 2 + 1e-30))
        self.spread = float(
            np.sqrt(np.average((omega - self.centre) ** 2, weights=np.abs(spectrum) ** 2 + 1e-30))
        )
        self.power = float(np.mean(np.abs(self.whitened) ** 2))
        self._looped = self.whitened.take(np.arange(len(waveform) + self.size), mode="wrap")
        self._length = scipy.fft.next_fast_len(len(self._looped))

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return scipy.fft.fft(self._looped, self._length)

    @cached_property
    def _product_spectrum(self) -> np.ndarray:
        return scipy.fft.fft(_products(self._looped), self._length)

    def _best_lag(self, excerpt: np.ndarray, spectrum: np.ndarray) -> tuple[int, float]:
        """Return where the excerpt fits best, and the share of its power that matches there."""
        own = scipy.fft.fft(excerpt, self._length).conj()
        values = scipy.fft.ifft(spectrum * own, overwrite_x=True)[: len(self.whitened)]
        lag = int(np.abs(values).argmax())
        sent = self._looped[lag : lag + len(excerpt)]
        energy = np.vdot(excerpt, excerpt).real * np.vdot(sent, sent).real
        return lag, float(np.abs(values[lag]) ** 2 / (energy + 1e-30))

    def _cfo(self, excerpt: np.ndarray, lag: int) -> float:
        """Return the frequency offset, in radians per sample, near this lag."""
        lags = lag + np.arange(-2, 3)[:, None] + np.arange(len(excerpt))
        height = np.abs(
            scipy.fft.fft(excerpt * self.whitened.take(lags, mode="wrap").conj(), 2 * len(excerpt))
        )
        # A repeated chirp matches nearly as well at other offsets; the smallest is likeliest.
        cycles = np.abs(np.fft.fftfreq(height.shape[1]) * len(excerpt))
        row, peak = np.unravel_index((height * (1 + 0.2 / (1 + cycles))).argmax(), height.shape)
        cycles = (
            peak + peak_offset(*height[row].take(peak + np.arange(-1, 2), mode="wrap"))
        ) / height.shape[1]
        return float(2 * np.pi * (cycles - np.rint(cycles)))

    def _place(self, excerpt: np.ndarray, start: int, has_mixer: bool) -> tuple[float, Match]:
        excerpt, cfo = excerpt.astype(np.complex64), 0.0
        lag, share = self._best_lag(excerpt, self._spectrum)
        if share < _CERTAIN:
            other = self._cfo(
                excerpt, self._best_lag(_products(excerpt), self._product_spectrum)[0]
            )
            steady = excerpt * phasor(-other * np.arange(len(excerpt)))
            other_lag, other_share = self._best_lag(steady, self._spectrum)
            is_offset = has_mixer or abs(other) * len(excerpt) > 2 * np.pi * _LEAST_CYCLES
            if is_offset and other_share > 2 * share:
                lag, share, cfo = other_lag, other_share, other
        cfo = self._cfo(excerpt, lag) if has_mixer and not cfo else cfo
        period = len(self.whitened)  # Of a loop's delays, the smallest.
        delay = (lag - start + period // 2) % period - period // 2
        return share, Match(start + len(excerpt) / 2, delay, 0.0, 0.0, cfo)

    def _steady(self, signal: np.ndarray, start: int) -> tuple[float, Match]:
        """Place all of the signal at once, as one can where sender and receiver share a clock."""
        period = len(self.whitened)
        folded = np.pad(signal, (0, -len(signal) % period)).reshape(-1, period).sum(axis=0)
        values = scipy.fft.ifft(scipy.fft.fft(self.whitened) * scipy.fft.fft(folded).conj())
        lag = int(np.abs(values).argmax())
        energy = np.vdot(signal, signal).real * self.power * len(signal) + 1e-30
        delay = (lag - start + period // 2) % period - period // 2
        return np.abs(values[lag]) ** 2 / energy, Match(start + len(signal) / 2, delay, 0, 0, 0)

    def find(self, signal: np.ndarray, start: int, tries: int, *, has_mixer: bool) -> Match | None:
        """Place a signal that is whitened and analytic, and begins at sample ``start``.

        Music and other waveforms that repeat themselves match in many places, so excerpts vote.
        """
        share, match = self._steady(signal, start)
        if share > _STEADY:
            return match
        firsts = np.arange(0, max(len(signal) - self.size // 2, 1), self.size)
        found = []
        for first in firsts[np.unique(np.linspace(0, len(firsts) - 1, tries).astype(int))].tolist():
            share, match = self._place(signal[first : first + self.size], start + first, has_mixer)
            if share > _CERTAIN:
                return match
            found += [(share, match)] * (2 * share * self.size > WAVEFORM.threshold)

        def votes(one: Match) -> float:
            return sum(
                share
                for share, other in found
                if abs(other.delay - one.delay) < 32 + LARGEST_RATE * abs(other.time - one.time)
            )

        best = max(found, key=lambda each: (votes(each[1]), each[0]), default=None)
        return best and best[1]
