"""A record laid out for FFTs: padded at both ends, with its spectrum grouped into cells.

Frequencies are in cycles per sample. A *density* is scaled so that white noise of variance σ² has
the density σ², for real and complex samples alike, and its mean over frequency is the power.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from . import fourier

LEAD = 128
"""Samples of padding before the record. At least as many follow it, then a stretch of zeros."""
_LEAST_ZEROS = 128
_FADE = np.cumsum(np.kaiser(LEAD // 2, 12))


def close_loop(array: np.ndarray, start: int) -> None:
    """From index ``start`` on, lead each row in a line back to its first value."""
    ramp = np.linspace(0, 1, array.shape[1] - start + 1)[1:]
    array[:, start:] = array[:, start - 1, None] * (1 - ramp) + array[:, :1] * ramp


@dataclass(frozen=True)
class Sampling:
    """How the frequencies in the samples map to analog ones."""

    is_complex: bool
    shift: float = 0
    """Signed analog frequency minus alias. For real samples this holds for the positive aliases."""

    @classmethod
    def in_zone(cls, is_complex: bool, zone: int) -> "Sampling":
        """Real zones are half a rate wide, and even ones mirrored; complex zones a whole rate."""
        if is_complex:
            return cls(True, zone - 1)
        return cls(False, (zone - 1) // 2 if zone % 2 else -zone // 2)

    def analog(self, alias: np.ndarray) -> np.ndarray:
        """Return the signed analog frequency behind each alias in [−0.5, 0.5]."""
        if self.is_complex:
            return alias + self.shift
        return alias + np.where(alias < 0, -self.shift, self.shift)

    def shown(self, analog: np.ndarray) -> np.ndarray:
        """Return signed analog frequencies as users name them: positive, but for I and Q at 0."""
        return analog if self.is_complex and self.shift > -0.5 else np.abs(analog)


@dataclass(frozen=True)
class Grid:
    """Arrays on this grid are ``(channels, size)``, with the record at `inside`."""

    length: int
    sampling: Sampling
    single: bool = False
    """Whether arrays are in single precision."""
    is_fine: bool = False
    """Whether cells are narrower, which finds a payload's edge better and its level worse."""

    @cached_property
    def cells(self) -> int:
        fewest_bins, most = (32, 2048) if self.is_fine else (64, 512)
        return int(np.clip(2 ** (self.length // fewest_bins).bit_length() // 2, 16, most))

    @cached_property
    def width(self) -> int:
        """FFT bins in a cell."""
        step = max(self.cells, fourier.GRAIN)
        needed = -(-(self.length + 2 * LEAD + _LEAST_ZEROS) // step)
        return int(scipy.fft.next_fast_len(needed, real=True)) * step // self.cells

    @property
    def size(self) -> int:
        return self.cells * self.width

    @property
    def inside(self) -> slice:
        return slice(LEAD, LEAD + self.length)

    @property
    def real_type(self) -> type[np.floating]:
        return np.float32 if self.single else np.float64

    @property
    def complex_type(self) -> type[np.complexfloating]:
        return np.complex64 if self.single else np.complex128

    @property
    def parts(self) -> int:
        """Real numbers in one sample."""
        return 2 if self.sampling.is_complex else 1

    @cached_property
    def omega(self) -> np.ndarray:
        """The analog angular frequency of each FFT bin."""
        alias = (np.fft.fftfreq if self.sampling.is_complex else np.fft.rfftfreq)(self.size)
        return (2 * np.pi * self.sampling.analog(alias)).astype(self.real_type)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """Where the cells begin and end, among the real and imaginary parts of a spectrum."""
        parts = 2 * len(self.omega)
        return np.append(np.arange(0, parts, 2 * self.width), parts)

    @cached_property
    def cell_alias(self) -> np.ndarray:
        """The centre of each cell, in FFT order over the whole circle."""
        return np.fft.fftfreq(self.cells) + 0.5 / self.cells

    @cached_property
    def cell_folded(self) -> np.ndarray:
        """`cell_alias`, but positive for real samples, whose two sides are one."""
        return self.cell_alias if self.sampling.is_complex else np.abs(self.cell_alias)

    @cached_property
    def cell_side(self) -> np.ndarray | int:
        """−1 on the mirrored side of real samples, and otherwise 1."""
        return 1 if self.sampling.is_complex else np.sign(self.cell_alias)

    @cached_property
    def cell_omega(self) -> np.ndarray:
        return 2 * np.pi * self.sampling.analog(self.cell_alias)

    @cached_property
    def top_omega(self) -> float:
        return float(np.abs(self.cell_omega).max())

    def padded(self, record: np.ndarray) -> np.ndarray:
        """Return ``record`` on this grid and in its precision, with zeros around it."""
        dtype = self.complex_type if np.iscomplexobj(record) else self.real_type
        array = np.zeros((len(record), self.size), dtype)
        array[:, self.inside] = record
        return array

    def observed(self, analytic: np.ndarray) -> np.ndarray:
        """Return what the converter sees of an analytic signal."""
        return analytic if self.sampling.is_complex else analytic.real

    def forward(self, array: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
        if self.sampling.is_complex:
            return fourier.fft(array, overwrite=overwrite)
        return fourier.rfft(array)

    def inverse(self, spectrum: np.ndarray, *, overwrite: bool = True) -> np.ndarray:
        """Return the samples of ``spectrum``. Unlike `forward`, this overwrites by default."""
        if self.sampling.is_complex:
            return fourier.ifft(spectrum, overwrite=overwrite)
        return fourier.irfft(spectrum)

    def analytic(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the analytic signal of ``spectrum``, which may be overwritten."""
        if not self.sampling.is_complex:
            spectrum[:, 1:-1] *= 2
            spectrum = np.pad(spectrum, ((0, 0), (0, self.size - spectrum.shape[1])))
        return fourier.ifft(spectrum, overwrite=True)

    def fade(self, array: np.ndarray) -> None:
        """Fade what goes on beyond the record, so that the FFT sees no step where it wraps."""
        ramp = (_FADE / _FADE[-1]).astype(self.real_type)
        array[:, : len(ramp)] *= ramp
        array[:, -len(ramp) :] *= ramp[::-1]

    def psd(self, spectrum: np.ndarray, other: np.ndarray | None = None) -> np.ndarray:
        """Return the mean density in each cell, or the real cross-density with ``other``."""
        cells = self.cells * self.parts // 2
        first, second = (
            each[:, : cells * self.width].view(self.real_type).reshape(len(each), cells, -1)
            for each in (spectrum, spectrum if other is None else other)
        )
        psd = np.vecdot(first, second).astype(np.float64) / (self.width * self.length)
        return psd if self.sampling.is_complex else np.hstack([psd, psd[:, ::-1]])

    def per_cell(self, gain: np.ndarray | float, rows: np.ndarray) -> np.ndarray:
        """Return ``gain`` for each cell of these ``rows``, in their precision."""
        return np.full((len(rows), self.cells), gain, rows.real.dtype)

    def weighted(
        self, spectrum: np.ndarray, gain: np.ndarray, *, overwrite: bool = False
    ) -> np.ndarray:
        """Return ``spectrum`` times a real gain per cell."""
        from .kernels import scale_runs

        result = spectrum if overwrite else np.empty_like(spectrum)
        values, out = spectrum.view(spectrum.real.dtype), result.view(spectrum.real.dtype)
        scale_runs(values, self.per_cell(gain, values), self.cell_edges, out)
        return result
