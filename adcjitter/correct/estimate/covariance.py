"""The matrix R(f) between an array's channels, which takes the place of each channel's own PSD.

Channels that share a few strong sources leave a noise subspace, in which jitter that differs
between them stands out as it does in a quiet band. Weighing with R⁻¹ finds that subspace with no
geometry and no calibration (Capon, "High-resolution frequency-wavenumber spectrum analysis").
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...dsp.bands import Bands
from ...dsp.filling import Gaps, sum_within, within
from ...dsp.grid import Grid
from ...dsp.resample import phasor
from .sidebands import sidebands

BINS_PER_CHANNEL = 32
"""In a cell. The inverse of a sample matrix then costs 0.15 dB (Reed, Mallett and Brennan)."""
_END_RAMP, _GAP_RAMP = 256, 32
_LOADING = 1e-13
_STRONG = 300.0
"""Times the noise. A weaker source's change across a cell is lost in it, and is not fitted."""


def cells_for(grid: Grid, channels: int, bins_per_channel: int = BINS_PER_CHANNEL) -> int:
    """Return how many cells over the whole circle leave each enough bins."""
    most = max(grid.length // (bins_per_channel * channels), 2)
    return min(2 ** most.bit_length() // 2, grid.cells)


def common_window(gaps: Gaps) -> np.ndarray:
    """Return one window for all channels, of mean square 1, that fades out at the ends and gaps.

    What is filled in there differs from channel to channel, and would fill the noise subspace.
    """
    grid, index = gaps.grid, np.arange(gaps.grid.length) + 0.5
    level: np.ndarray = np.minimum(
        np.minimum(index, index[::-1]) / min(_END_RAMP, grid.length / 8), 1
    )
    if gaps.mask is not None:
        near = within(np.atleast_2d(gaps.mask[:, grid.inside].any(axis=0)), _GAP_RAMP // 2)
        level *= 1 - sum_within(near, _GAP_RAMP // 2)[0] / (_GAP_RAMP + 1)
    window = np.sin(np.pi / 2 * level) ** 2
    return grid.padded(window[None] / np.sqrt(np.mean(window**2) + 1e-30))


def centring(parts: int, information: np.ndarray) -> np.ndarray:
    """Return the matrices that take the mean over the channels out of each part of a state.

    Each channel counts by its information, so a weak or dead one spoils no other.
    """
    rows = information.shape[-1]
    weights = np.kron(np.eye(parts), np.ones((rows // parts,) * 2))
    weights = weights * (np.abs(np.einsum("...ii->...i", information)) + 1e-300)[..., None, :]
    return np.eye(rows) - weights / weights.sum(axis=-1, keepdims=True)


def _in_cells(grid: Grid, spectrum: np.ndarray, cells: int) -> np.ndarray:
    """Return a view of ``(cells, channels, bins)``; of real samples, the positive half."""
    used = spectrum[:, : grid.size * grid.parts // 2]
    return used.reshape(len(spectrum), -1, grid.size // cells).swapaxes(0, 1)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    loading = _LOADING * np.abs(matrices).max() + 1e-30
    return np.linalg.inv(matrices + loading * np.eye(matrices.shape[1]))


def relative_delays(grid: Grid, spectrum: np.ndarray) -> np.ndarray:
    """Return the strongest source's delay in each channel, from its cross-spectra's slopes."""
    rows = _in_cells(grid, spectrum, grid.cells)
    strongest = np.vecdot(spectrum, spectrum).real.argmax()
    cross = np.vecdot(rows[:, [strongest]], rows).astype(complex)
    return -np.angle(np.sum(cross[1:] * cross[:-1].conj(), axis=0)) * grid.cells / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class Alignment:
    """Takes each channel's delay out of its spectrum, so that R changes little across a cell."""

    grid: Grid
    delays: np.ndarray
    cells: int
    pilots: np.ndarray | float = 0.0
    """Their covariance. They are not in the spectra, but jitter moves them as it does a source."""

    @cached_property
    def phasors(self) -> np.ndarray:
        grid = self.grid
        frequency = (np.fft.fftfreq if grid.sampling.is_complex else np.fft.rfftfreq)(grid.size)
        return phasor(2 * np.pi * np.outer(self.delays, frequency), grid.complex_type)

    @property
    def ramp(self) -> np.ndarray:
        """Each bin's place in its cell, from −1 to 1."""
        return np.linspace(-1, 1, self.grid.size // self.cells, dtype=self.grid.real_type)

    def _moments(self, spectrum: np.ndarray, count: int) -> list[np.ndarray]:
        """Return each cell's covariance, weighted with the first powers of the `ramp`."""
        rows = _in_cells(self.grid, spectrum * self.phasors, self.cells).astype(complex, order="C")
        others, found = rows.conj().mT, []
        for power in range(count):
            if power:
                rows *= self.ramp
            found.append(rows @ others / (rows.shape[2] * self.grid.length))
        return found

    def covariance(self, spectrum: np.ndarray) -> "Covariance":
        (matrices,) = self._moments(spectrum, 1)
        return Covariance(self, matrices, _inverse(matrices))

    def focused(self, spectrum: np.ndarray) -> "Covariance":
        """Return the covariance with each strong source's change across a cell regressed out.

        One delay a channel aligns only one source. Each other would take a second dimension from
        the noise subspace. The regression serves as the focusing matrix of Wang and Kaveh
        ("Coherent signal-subspace processing", 1985), and needs no directions.
        """
        plain, first, second = self._moments(spectrum, 3)
        noise = Covariance(self, plain, _inverse(plain)).unexplained
        ridge = _STRONG * noise[:, None] * np.eye(len(spectrum))
        focusing = first @ _inverse(second + ridge)
        cross = focusing @ first
        left = plain - cross - cross.conj().mT + focusing @ second @ focusing.conj().mT
        return Covariance(self, plain, _inverse(left), focusing)


@dataclass(frozen=True, eq=False)
class Covariance:
    alignment: Alignment
    matrices: np.ndarray
    """``(cells, channels, channels)``, scaled as a PSD."""
    inverse: np.ndarray
    """Of the matrices, once they are focused."""
    focusing: np.ndarray | None = None
    """Per cell, the matrix that takes a bin to its change from the cell's middle to its edge."""

    @property
    def power(self) -> np.ndarray:
        return np.einsum("cii->c", self.matrices).real

    @cached_property
    def unexplained(self) -> np.ndarray:
        """``(cells, channels)``: the PSD of what the other channels do not predict of each."""
        return 1 / np.abs(np.einsum("cii->ci", self.inverse))

    def gain_db(self, earlier: "Covariance", cells: np.ndarray) -> np.ndarray:
        """Return the fall of what is `unexplained` in each of these cells."""
        return 10 * np.log10(earlier.unexplained[cells] / self.unexplained[cells]).mean(axis=1)

    def weight_on(self, added: np.ndarray) -> np.ndarray:
        """Return how far each channel's ``added`` PSD would raise the noise subspace, by cell."""
        root = np.sqrt(added)
        scaled = self.inverse * root[:, :, None] * root[:, None, :]
        return np.sum(np.abs(scaled) ** 2, axis=(1, 2)) / (
            np.einsum("cii->c", scaled).real + 1e-300
        )

    def whiten(self, spectrum: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Return the inverse, with a ``scale`` for each cell, times each bin of a spectrum."""
        grid, cells, phasors = self.alignment.grid, self.alignment.cells, self.alignment.phasors
        result, rows = np.zeros_like(spectrum), _in_cells(grid, spectrum * phasors, cells)
        if self.focusing is not None:
            rows -= self.focusing.astype(spectrum.dtype) @ rows * self.alignment.ramp
        _in_cells(grid, result, cells)[:] = (self.inverse * scale[:, None, None]).astype(
            spectrum.dtype
        ) @ rows
        return np.multiply(result, phasors.conj(), out=result)

    def _around_the_circle(self, matrices: np.ndarray) -> np.ndarray:
        is_complex = self.alignment.grid.sampling.is_complex
        return matrices if is_complex else np.concatenate([matrices, matrices[::-1].conj()])

    @property
    def _moved(self) -> np.ndarray:
        """The covariance of all that jitter moves, around the circle."""
        return self._around_the_circle(self.matrices + self.alignment.pilots)

    def sensitivities(self, grid: Grid, parts: int) -> np.ndarray:
        """Return how far each part of a state on ``grid`` turns each cell of the circle."""
        alias = np.fft.fftfreq(self.alignment.cells) + 0.5 / self.alignment.cells
        side = np.ones(len(alias)) if grid.sampling.is_complex else np.sign(alias)
        return np.array([2 * np.pi * grid.sampling.analog(alias), side][:parts])

    def information(self, sensitivities: np.ndarray, bands: Bands, scale: np.ndarray) -> np.ndarray:
        """Return the Fisher information between the rows of a state, in each band.

        Jitter at the offset ν moves the signal's slope from f to f + ν, where R⁻¹ weighs it.
        """
        alignment, cells = self.alignment, self.alignment.cells
        weight = np.fft.fft(self._around_the_circle(self.inverse * scale[:, None, None]), axis=0)
        signal, place = self._moved, bands.frequency * cells
        below, share = place.astype(int), (place % 1)[:, None, None]
        apart = np.subtract.outer(alignment.delays, alignment.delays)
        lag = np.cos(2 * np.pi * bands.frequency[:, None, None] * apart)

        def between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            slope = np.fft.fft(signal * (first * second)[:, None, None], axis=0)
            overlap = np.fft.ifft((weight * slope.conj()).real, axis=0).real
            return lag * (overlap[below] * (1 - share) + overlap[(below + 1) % cells] * share)

        blocks = [[between(first, second) for second in sensitivities] for first in sensitivities]
        return np.block(blocks) * (alignment.grid.parts / cells)

    def sidebands(self, sensitivities: np.ndarray, bands: Bands, error: np.ndarray) -> np.ndarray:
        """Return ``(cells, channels)``: the PSD that an error of the state, with this PSD, adds."""
        signal = np.einsum("cii->ic", self._moved).real
        spread = sidebands(np.vstack([signal * each**2 for each in sensitivities]), bands, error)
        total = spread.reshape(len(sensitivities), *signal.shape).sum(axis=0)
        return np.maximum(total, 0).T[: len(self.matrices)]

    def offsets(self, reference: "Covariance", sensitivities: np.ndarray) -> np.ndarray:
        """Return the constant state that brings this into the signal subspace of ``reference``.

        It is one Newton step on ``trace(reference⁻¹ · R)``, with no part common to all channels.
        """
        products = self._around_the_circle(self.matrices * reference.inverse.mT)
        gradient = (sensitivities @ products.sum(axis=2).imag).ravel()
        hessian = np.einsum("ac,bc,cij->aibj", sensitivities, sensitivities, products.real)
        hessian = hessian.reshape(len(gradient), -1)
        apart = centring(len(sensitivities), hessian)
        inverse = np.linalg.pinv(apart.T @ hessian @ apart, rcond=1e-6, hermitian=True)
        return -apart @ inverse @ apart.T @ gradient
