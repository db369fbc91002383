"""Between a block's spectrum and its symbols: the receive filter, the sampler and the modulator.

Instants are indices of the block's grid, and frequencies are aliases in cycles per sample. Filters
act at the carrier, so a symbol's value includes the carrier's phase at its instant.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....dsp import fourier
from ....dsp.grid import Grid, Sampling
from ....dsp.resample import interpolate, phasor
from ....dsp.spectrum import around

_NULL = 0.003
"""Of the mean power: a null of the channel is equalised no deeper, or noise would fill it."""
_TONE = 8.0
"""A tone's bin over the highest bin of a usual cell, in power."""
_CELLS, _MOST_TONES = 64, 6


def _complex_grid(size: float) -> Grid:
    return Grid(int(size), Sampling(True), single=True)


@dataclass(frozen=True, eq=False)
class Band:
    """The bins within one symbol rate of the centre, which hold any roll-off up to 1.

    Its spectra are in FFT order about the centre.
    """

    grid: Grid
    centre: float
    rate: float
    """Symbols per sample."""

    @property
    def is_baseband(self) -> bool:
        """Whether the pulses themselves are the real signal, as on a wire."""
        return self.centre == 0 and not self.grid.sampling.is_complex

    @cached_property
    def _own(self) -> Grid:
        return _complex_grid(2 * self.rate * self.grid.size)

    @cached_property
    def _middle(self) -> int:
        return round(self.centre * self.grid.size)

    @cached_property
    def _offsets(self) -> np.ndarray:
        size = self._own.size
        return np.fft.ifftshift(np.arange(size) - size // 2)

    @property
    def step(self) -> float:
        """The grid's samples in one sample of a spectrum's inverse FFT."""
        return self.grid.size / self._own.size

    @cached_property
    def frequency(self) -> np.ndarray:
        """Of each bin, from the centre."""
        return ((self._offsets + self._middle) / self.grid.size - self.centre).astype(np.float32)

    @cached_property
    def _bins(self) -> tuple[np.ndarray, np.ndarray]:
        bins, is_complex = self._offsets + self._middle, self.grid.sampling.is_complex
        is_there = (2 * np.abs(bins) < self.grid.size) & (np.abs(self.frequency) < self.rate)
        is_there &= (bins > 0) | (is_complex or self.is_baseband)
        return (bins if is_complex else np.abs(bins)) * is_there, is_there

    def take(self, spectrum: np.ndarray) -> np.ndarray:
        """Return this band of one of the grid's spectra."""
        bins, is_there = self._bins
        part = spectrum[bins].astype(np.complex64, copy=False) * is_there
        return np.where(self._offsets < 0, part.conj(), part) if self.is_baseband else part

    def without_tones(self, part: np.ndarray) -> np.ndarray:
        """Return a spectrum less its steady tones, which would close the eye."""
        size = len(part)
        first, stop = (round(each / self.step) for each in self.span)
        for _ in range(_MOST_TONES):
            power = part.real**2 + part.imag**2
            peaks = power.reshape(_CELLS, -1).max(axis=1)
            peaks *= (peaks > _TONE * around(peaks[None])[0]) & (peaks > 1e-4 * power.sum())
            if not peaks.any():
                break
            wave, index = fourier.ifft(part[None])[0], np.arange(first, stop)
            cell, half = int(peaks.argmax()), len(index) // 2
            peak = cell * (size // _CELLS) + power.reshape(_CELLS, -1)[cell].argmax()
            steady = wave[index] * phasor(-2 * np.pi * peak / size * index)
            missed = np.angle(steady[-half:].sum() * steady[:half].sum().conj()) / half
            tone = phasor((2 * np.pi * peak / size + missed) * index)
            wave[index] -= tone * (np.vdot(tone, wave[index]) / len(index))
            part = fourier.fft(wave[None])[0]
        return part

    @property
    def span(self) -> tuple[int, int]:
        """The instants of the record's first sample, and of the one after its last."""
        return self.grid.inside.start, self.grid.inside.stop

    def equaliser(self, response: np.ndarray) -> np.ndarray:
        """Return the matched filter and zero-forcing equaliser of a pulse with this spectrum.

        Proakis and Salehi, Digital Communications.
        """
        power, shift = response.real**2 + response.imag**2, round(self.rate * self.grid.size)
        rising = np.fft.fftshift(power)
        folded = rising.copy()
        folded[shift:] += rising[:-shift]
        folded[:-shift] += rising[shift:]
        least = _NULL * power.sum() / shift + 1e-30
        return response.conj() / (np.maximum(np.fft.ifftshift(folded), least) * self.rate)

    def sample(self, parts: np.ndarray, instants: np.ndarray) -> np.ndarray:
        """Return each row's signal at these instants, less the phase ``2π centre · instant``."""
        positions = np.tile(instants / self.step, (len(parts), 1))
        values = interpolate(self._own, parts, positions)
        if self.is_baseband:
            return (values.real / self.step).astype(np.complex64)
        missed = self._middle / self.grid.size - self.centre
        return values * (phasor(2 * np.pi * missed * instants) / self.step)

    def with_slope(self, part: np.ndarray, instants: np.ndarray) -> np.ndarray:
        """Return `sample` of one spectrum, and of its envelope's derivative."""
        return self.sample(np.stack([part, part * (2j * np.pi * self.frequency)]), instants)


def modulate(grid: Grid, values: np.ndarray, first: float, period: float) -> np.ndarray:
    """Return the spectrum of impulses of these values, at the instants ``first + k · period``.

    That is the values' Fourier transform between its bins, which `interpolate` gives when time and
    frequency change places.
    """
    own, middle = _complex_grid(len(values)), len(values) // 2
    reversed_ = np.zeros((1, own.size), np.complex64)
    reversed_[0, middle - np.arange(len(values))] = values
    frequency = (np.fft.fftfreq if grid.sampling.is_complex else np.fft.rfftfreq)(grid.size)
    cycles = frequency * period
    spectrum = interpolate(own, reversed_, ((cycles - np.floor(cycles)) * own.size)[None])[0]
    spectrum *= phasor(-2 * np.pi * (first + middle * period) * frequency) * own.size
    return spectrum.astype(grid.complex_type, copy=False)
