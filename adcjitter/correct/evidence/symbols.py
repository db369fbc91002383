"""OFDM symbols: where they lie, their carriers' values, and the waveform of given values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft


@dataclass(frozen=True)
class Numerology:
    """Symbol 0 has the first prefix, and its body begins at the sender's time 0."""

    size: int
    prefixes: tuple[int, ...]

    @property
    def period(self) -> int:
        return len(self.prefixes) * self.size + sum(self.prefixes)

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
        values = scipy.fft.fftshift(scipy.fft.fft(frames, norm="ortho", overwrite_x=True), axes=1)
        return values * turned(np.outer(starts - first, self.omega))

    def modulate(self, values: np.ndarray, prefixes: np.ndarray) -> np.ndarray:
        """Return consecutive symbols with hard edges, from the start of the first prefix."""
        bodies = scipy.fft.ifft(scipy.fft.ifftshift(values, axes=1), norm="ortho", overwrite_x=True)
        index = np.arange(-max(self.prefixes), self.size)
        return bodies[:, index][index >= -prefixes[:, None]]


def turned(angle: np.ndarray) -> np.ndarray:
    """Return ``exp(j angle)`` in single precision, however large the angle."""
    turns = angle / (2 * np.pi)
    reduced = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(reduced.shape, np.complex64)
    result.real, result.imag = np.cos(reduced), np.sin(reduced)
    return result
