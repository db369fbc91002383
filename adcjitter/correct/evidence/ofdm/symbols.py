"""OFDM symbols: where they lie, their carriers' values, and the waveform of given values."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, gcd

import numpy as np
import scipy.fft

from ....dsp import fourier
from ....dsp.grid import LEAD, Grid
from ....dsp.resample import interpolate, phasor
from ....dsp.spectrum import hann, median

_CELL = 128
_MOST_LINES = 6
_OUTSTANDING = 60.0
_LINE_SHARE = 1e-4


def delays(late: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return what each of these delays, of a prefix at most, does to the carriers."""
    angle = np.outer(late.astype(np.float32), omega.astype(np.float32))
    turn = np.empty(angle.shape, np.complex64)
    turn.real, turn.imag = np.cos(angle), np.sin(angle)
    return turn


@dataclass(frozen=True)
class Numerology:
    """Symbol 0 has the first prefix, and its body begins at the sender's time 0."""

    size: int
    prefixes: tuple[int, ...]

    @property
    def period(self) -> int:
        return len(self.prefixes) * self.size + sum(self.prefixes)

    @property
    def symbol(self) -> float:
        """The mean length of a symbol with its prefix."""
        return self.period / len(self.prefixes)

    def at_least_as_fast(self, step: float) -> "tuple[Numerology, float]":
        """Return the same symbols at a rate that holds all of a capture's band, and its step.

        A step is the symbols' samples in one of the capture's.
        """
        unit = gcd(self.size, *self.prefixes)
        more = ceil(unit / step - 1e-9)
        size, *prefixes = (each // unit * more for each in (self.size, *self.prefixes))
        step *= more / unit
        return Numerology(size, tuple(prefixes)), 1.0 if abs(step - 1) < 1e-9 else step

    @cached_property
    def omega(self) -> np.ndarray:
        """Of each carrier, in rising order."""
        return 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(self.size))

    def bodies(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        """Return where each body begins that lies between these times, and its prefix."""
        within = np.cumsum([0, *(self.size + each for each in self.prefixes[1:])])
        periods = np.arange(start // self.period, stop // self.period + 1).astype(np.int64)
        bodies = (periods[:, None] * self.period + within).ravel()
        prefixes = np.tile(self.prefixes, len(periods))
        kept = (bodies >= start) & (bodies + self.size <= stop)
        return bodies[kept], prefixes[kept]

    def demodulate(self, signal: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """Return ``(symbols, carriers)`` of the bodies that begin at these fractional indices.

        The window opens in the middle of the prefix, clear of both neighbours.
        """
        first = np.rint(starts).astype(np.int64) - min(self.prefixes) // 2
        frames = signal.take(first[:, None] + np.arange(self.size), mode="clip")
        values = scipy.fft.fftshift(fourier.fft(frames, overwrite=True), axes=1)
        return values * delays(starts - first, self.omega) * self.size**-0.5

    def modulate(self, values: np.ndarray, prefixes: np.ndarray) -> np.ndarray:
        """Return consecutive symbols with hard edges, from the start of the first prefix."""
        bodies = scipy.fft.ifft(scipy.fft.ifftshift(values, axes=1), norm="ortho", overwrite_x=True)
        index = np.arange(-max(self.prefixes), self.size)
        return bodies[:, index][index >= -prefixes[:, None]]


@dataclass(frozen=True, eq=False)
class Stretch:
    """Analytic samples at the sender's nominal rate, of which the first has this time."""

    samples: np.ndarray
    first: float

    @classmethod
    def of(cls, grid: Grid, row: np.ndarray, start: int, step: float) -> "Stretch":
        """``row`` lies on the grid of a block that begins at sample ``start``."""
        if step != 1:
            at = LEAD + np.arange(int((grid.length - 1) * step) + 1) / step
            row = interpolate(grid, grid.forward(row[None]), at[None])[0]
        elif grid.sampling.is_complex:
            row = row[grid.inside]
        else:
            row = grid.analytic(grid.forward(row[None]))[0, grid.inside]
        return cls(row.astype(np.complex64), start * step)

    def __len__(self) -> int:
        return len(self.samples)

    def part(self, start: float, stop: float) -> "Stretch":
        """Return what it holds between these times."""
        low, high = (max(round(each - self.first), 0) for each in (start, stop))
        return Stretch(self.samples[low:high], self.first + low)

    def without_lines(self) -> "Stretch":
        """Return it less its steady tones, which would leak into every carrier."""
        samples = _without_lines(self.samples) if len(self) >= _CELL else self.samples
        return self if samples is self.samples else Stretch(samples, self.first)


def _without_lines(signal: np.ndarray) -> np.ndarray:
    length = scipy.fft.prev_fast_len(len(signal) // _CELL, real=True) * _CELL
    index, window = np.arange(len(signal)), hann(length)
    for _ in range(_MOST_LINES):
        part = signal[:length] * window
        power = np.abs(fourier.fft(part[None])[0]) ** 2
        cells = power.reshape(-1, _CELL)
        strong = np.flatnonzero(cells.max(axis=1) > max(_LINE_SHARE * power.sum(), 1e-300))
        beside = strong[:, None] + np.arange(-1, 2)
        ratio = cells[strong].max(axis=1) / (
            median(cells, 1).take(beside, mode="wrap").max(axis=1) + 1e-300
        )
        if not np.any(ratio > _OUTSTANDING):
            break
        cell = strong[np.argmax(cells[strong].max(axis=1) * (ratio > _OUTSTANDING))]
        peak = cell * _CELL + cells[cell].argmax()
        left, top, right = np.sqrt(power.take(peak + np.arange(-1, 2), mode="wrap"))
        cycles = (
            peak + 2 * (right - left) / (left + 2 * top + right)
        ) / length  # Exact under Hann.
        line = phasor(2 * np.pi * cycles * index)
        signal = signal - line * (np.vdot(line[:length], part) / window.sum())
    return signal
