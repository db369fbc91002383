"""The joint estimate: every quiet frequency observes the jitter, through pilot and payload alike.

With x(ξ) the capture less the jittered pilot, moved back to the ideal instants, it minimises

    k · Σ |FFT(x(ξ))|² / S  +  ξᵀ P⁻¹ ξ          (k = 2 for complex samples, 1 for real ones)

S is the measured density of x itself, so occupied bands, skirts and spurs weigh next to nothing. P
is the jitter's density: the VAR(1) model's at first, then the one that the data show. Each
Gauss-Newton step is solved by conjugate gradients, preconditioned by the smoother that would be
exact if the signal's slope were stationary.
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from ..dsp.filling import Gaps
from ..dsp.resample import derivatives, displacement, needed_order
from ..dsp.spectrum import noise_floor, signal_gain
from .bands import Bands, bands_for
from .estimate import Estimate, remove_pilot, variance
from .sidebands import information, payload_slope_density, pilot_slope_density, sidebands
from .track import Track

_MOST_STEPS = 10
_MOST_ITERATIONS = 12
_WORTHWHILE_DB = 0.3
_LEAST_PRIOR = 0.01
"""The prior's floor, relative to the noise of a reading. It keeps P invertible."""
DEBUG = False


def is_worth_refining(estimate: Estimate) -> np.ndarray:
    """Whether the jitter that is left costs each channel a noticeable part of a decibel."""
    return estimate.leftover_power > 0.05 * estimate.noise_power


def _rebanded(matrices: np.ndarray, old: Bands, new: Bands) -> np.ndarray:
    """Average ``(bands, ...)`` densities over other bands."""
    overlap = np.minimum.outer(new.edges[1:], old.edges[1:])
    overlap = np.maximum(overlap - np.maximum.outer(new.edges[:-1], old.edges[:-1]), 0)
    return np.tensordot(overlap / new.counts[:, None], matrices, 1)


def _despiked(values: np.ndarray, bands: Bands) -> np.ndarray:
    """Return the signal's share of sample eigenvalues, for noise of variance 1 in each band."""
    aspect = values.shape[1] / (2 * bands.counts[:, None])
    excess = values - 1 - aspect
    return np.where(excess > 0, np.sqrt(np.maximum(excess**2 - 4 * aspect, 0)), 0)


class _Step:
    """The problem linearised at one estimate. Vectors are real FFTs of a jitter sequence."""

    def __init__(
        self, gaps: Gaps, bands: Bands, estimate: Estimate, spectrum: np.ndarray, slope: np.ndarray
    ) -> None:
        grid, pilot = gaps.grid, estimate.pilot
        self.grid, self.bands = grid, bands
        self.weight = 1 / np.maximum(estimate.density, estimate.noise_power[:, None])
        turn = (1j * pilot.omega[:, None]).astype(grid.complex_type)
        self.slope = slope + grid.observed(estimate.waveform * turn)
        gaps.clear(self.slope)
        self.slope_density = payload_slope_density(grid, estimate.density)
        self.slope_density += pilot_slope_density(pilot)
        self.information = information(grid, self.slope_density, self.weight, bands)
        self.jitter = scipy.fft.rfft(estimate.jitter)
        self.score = self._gather(spectrum.copy())
        self._root = np.sqrt(self.information.T[:, :, None] * self.information.T[:, None, :])

    def _gather(self, spectrum: np.ndarray) -> np.ndarray:
        """Return what a residual with this spectrum, which is used up, says about the jitter."""
        from .kernels import project

        grid = self.grid
        whitened = grid.inverse(grid.weighted(spectrum, grid.parts * self.weight, overwrite=True))
        score = np.empty(whitened.shape, grid.real_type)
        project(self.slope, whitened, score)
        return scipy.fft.rfft(score)

    def set_prior(self, prior: np.ndarray | None) -> None:
        """Use these density matrices, or with ``None`` those that the data show."""
        if prior is None:
            reading = self.jitter + self.bands.scale(1 / self.information, self.score)
            measured = self.bands.covariance(reading) / self.grid.length
            values, vectors = np.linalg.eigh(measured * self._root)
            values = _despiked(values, self.bands)
        else:
            values, vectors = np.linalg.eigh(prior * self._root)
        values = np.maximum(values, _LEAST_PRIOR)[:, None, :]
        self._precision = ((vectors / values) @ vectors.mT * self._root).astype(self.grid.real_type)
        posterior = (vectors * (values / (1 + values))) @ vectors.mT / self._root
        self.error_density = np.diagonal(posterior, axis1=1, axis2=2).T
        self._posterior = posterior.astype(self.grid.real_type)

    def solve(self, tolerance: float) -> np.ndarray:
        """Return the change of the jitter, to ``tolerance`` of the gain that it first promises."""
        grid, apply = self.grid, self.bands.apply
        residual = self.score - apply(self._precision, self.jitter)
        direction = apply(self._posterior, residual)
        change = np.zeros_like(direction)
        promise = _dot(residual, direction)
        enough = max(tolerance * promise, 0.002 * direction.size * grid.length)
        for iteration in range(_MOST_ITERATIONS):
            moved = grid.forward(self.slope * scipy.fft.irfft(direction), overwrite=True)
            curvature = self._gather(moved)
            curvature += apply(self._precision, direction)
            size = promise / max(_dot(direction, curvature), 1e-300)
            change += size * direction
            curvature *= size
            residual -= curvature
            descent = apply(self._posterior, residual)
            promise, before = _dot(residual, descent), promise
            if promise <= enough:
                break
            direction *= promise / before
            direction += descent
        if DEBUG:
            print("   its", iteration + 1, promise / (direction.size * grid.length))
        return scipy.fft.irfft(change)


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vecdot(first, second).real.sum(dtype=np.float64))


def _level_db(density: np.ndarray) -> np.ndarray:
    """The mean log density, whose fall is the gain in likelihood."""
    return 10 * np.log10(np.maximum(density, 1e-300)).mean(axis=1)


def refine(
    samples: np.ndarray, gaps: Gaps, start: Estimate, track: Track, *, keep_prior: bool
) -> Estimate:
    """Improve on ``start`` while that helps. Returns ``start`` itself if nothing does."""
    grid = gaps.grid
    bands = bands_for(grid.size, max(8, 2 * len(samples)))
    prior = _rebanded(track.prior, track.bands, bands)
    spectrum = grid.forward(start.payload)
    measured = grid.density(spectrum) / gaps.share[:, None]
    best, estimate = start, replace(start, density=measured, noise_power=noise_floor(measured))

    for number in range(_MOST_STEPS):
        gain = signal_gain(estimate.density / 2 + estimate.noise_power[:, None] / 2)
        jitter_var = variance(gaps, estimate.jitter)
        order = needed_order(grid, gain * estimate.density, jitter_var, 0.003 * estimate.noise_power)
        slopes = derivatives(grid, grid.weighted(spectrum, gain), order)
        step = _Step(gaps, bands, estimate, spectrum, slopes[0])
        step.set_prior(prior if keep_prior or number == 0 else None)
        jitter = estimate.jitter + step.solve(0.003)

        distortion = displacement(slopes, jitter)
        pilot, waveform, payload = remove_pilot(
            samples - distortion, gaps, estimate.pilot, jitter, refit_phase=False
        )
        spectrum = grid.forward(payload)
        measured, before = grid.density(spectrum) / gaps.share[:, None], measured
        # The fit has taken up a share of the noise. Put it back, or the next step trusts too much.
        absorbed = step.weight * sidebands(step.slope_density, bands, step.error_density)
        density = measured / (1 - np.minimum(absorbed, 0.85))
        progress = _level_db(estimate.density) - _level_db(density)
        if DEBUG:
            print(number, order, progress.round(2), (10 * np.log10(noise_floor(density))).round(1), np.median(absorbed).round(2))
        if (_level_db(measured) - _level_db(before)).mean() > 0.5:
            break
        best = estimate = Estimate(
            pilot, jitter, waveform, distortion, payload, density,
            noise_floor(density), bands, step.error_density,
        )
        if number > 0 and progress.max() < _WORTHWHILE_DB:
            break
    return best
