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

from ...dsp.bands import Bands, bands_for
from ...dsp.filling import Gaps
from ...dsp.resample import derivatives, displacement, needed_order
from ...dsp.spectrum import noise_floor, signal_gain
from ..apply.derivative import Estimate, remove_pilot, variance
from .posterior import Posterior, solve_posterior
from .sidebands import (
    payload_information,
    payload_slope_density,
    pilot_information,
    pilot_slope_density,
    sidebands,
)
from .smoother import Smoothed

_MOST_STEPS = 14
_MOST_ITERATIONS = 7
_WORTHWHILE_DB = 0.3
_LEAST_PRIOR = 0.01
"""The prior's floor, relative to the noise of a reading. It keeps P invertible."""
_MOST_ABSORBED = 0.95
_RESTORED = 0.8
"""The exponent with which the weights undo the absorbed noise. Below 0.6 the fit runs away."""


def is_worth_refining(estimate: Estimate) -> np.ndarray:
    """Whether the jitter that is left costs each channel a noticeable part of a decibel."""
    return estimate.leftover_power > 0.05 * estimate.noise_power


def _rebanded(matrices: np.ndarray, old: Bands, new: Bands) -> np.ndarray:
    """Average ``(bands, ...)`` densities over other bands."""
    overlap = np.minimum.outer(new.edges[1:], old.edges[1:])
    overlap = np.maximum(overlap - np.maximum.outer(new.edges[:-1], old.edges[:-1]), 0)
    return np.tensordot(overlap / new.counts[:, None], matrices, 1)


def _excess(measured: np.ndarray, expected: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return what the sample covariances of ``counts`` bins hold beyond chance and ``expected``."""
    root = np.linalg.cholesky(expected)
    whitener = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whitener @ measured @ whitener.mT)
    # Chance spreads sample eigenvalues (Marchenko and Pastur), and shifts those that stand out.
    aspect = (np.sqrt(values.shape[1]) + 1.5) ** 2 / (2 * counts[:, None])
    beyond = values - 1 - aspect
    spikes = np.where(beyond > 0, np.sqrt(np.maximum(beyond**2 - 4 * aspect, 0)), 0)
    modes = root @ vectors
    return modes * spikes[:, None] @ modes.mT


class _Step:
    """The problem linearised at one estimate. Vectors are real FFTs of a jitter sequence."""

    def __init__(
        self, gaps: Gaps, bands: Bands, estimate: Estimate, spectrum: np.ndarray, slope: np.ndarray
    ) -> None:
        grid, pilot = gaps.grid, estimate.pilot
        self.grid, self.bands, self.pilot = grid, bands, pilot
        self.weight = 1 / np.maximum(estimate.density, estimate.noise_power[:, None])
        turn = (1j * pilot.omega[:, None]).astype(grid.complex_type)
        self.slope = slope + grid.observed(estimate.waveform * turn)
        gaps.clear(self.slope)
        self.slopes = payload_slope_density(grid, estimate.density), pilot_slope_density(pilot)
        self.information = payload_information(grid, self.slopes[0], self.weight, bands)
        self.information += pilot_information(pilot, self.weight, bands)
        self.jitter = scipy.fft.rfft(estimate.jitter)
        self.score = self._gather(spectrum.copy())
        self._root = np.sqrt(self.information.T[:, :, None] * self.information.T[:, None, :])

    def _gather(self, spectrum: np.ndarray) -> np.ndarray:
        """Return what a residual with this spectrum, which is used up, says about the jitter."""
        from ..kernels import project

        grid = self.grid
        whitened = grid.inverse(grid.weighted(spectrum, grid.parts * self.weight, overwrite=True))
        score = np.empty(whitened.shape, grid.real_type)
        project(self.slope, whitened, score)
        return scipy.fft.rfft(score)

    def set_prior(self, prior: np.ndarray, *, extend: bool) -> None:
        """Use these density matrices; with ``extend``, plus any jitter that they leave out."""
        prior = prior * self._root
        if extend:
            reading = self.jitter + self.bands.scale(1 / self.information, self.score)
            measured = self.bands.covariance(reading) / self.grid.length * self._root
            prior += _excess(measured, prior + np.eye(len(reading)), self.bands.counts)
        values, vectors = np.linalg.eigh(prior)
        values = np.maximum(values, _LEAST_PRIOR)[:, None, :]
        self._precision = ((vectors / values) @ vectors.mT * self._root).astype(self.grid.real_type)
        posterior = (vectors * (values / (1 + values))) @ vectors.mT / self._root
        self._posterior = posterior.astype(self.grid.real_type)

    def posterior(self, noise: np.ndarray, rounds: int = 5) -> Posterior:
        guess = np.diagonal(self._posterior, axis1=1, axis2=2).T
        return solve_posterior(
            self.pilot, self.bands, self._precision, self.slopes, noise, guess, rounds
        )

    def fading_density(self, known: np.ndarray) -> np.ndarray:
        """Return the white error that comes of knowing less wherever the slope passes through zero.

        ``known`` is the information per band. Only what it holds at every frequency fades.
        """
        squares = np.abs(self.slope[:, self.grid.inside][:, :: 1 + self.grid.length // 4096]) ** 2
        seen = np.median(known, axis=1, keepdims=True) * squares
        seen /= np.maximum(squares.mean(axis=1, keepdims=True), 1e-300)
        prior = (np.diagonal(self._precision, axis1=1, axis2=2).T @ self.bands.share)[:, None]
        steady = 1 / (prior + seen.mean(axis=1, keepdims=True))
        return np.mean(1 / (prior + seen), axis=1, keepdims=True) - steady

    def solve(self, tolerance: float) -> np.ndarray:
        """Return the change of the jitter, to ``tolerance`` of the gain that it first promises."""
        from ..kernels import descend, modulate, redirect

        grid, real = self.grid, self.grid.real_type

        def preconditioned(pairs: np.ndarray) -> np.ndarray:
            return self.bands.apply(self._posterior, pairs)

        # Spectra as (real, imaginary) pairs.
        left = (self.score - self.bands.apply(self._precision, self.jitter)).view(real)
        information = np.repeat(self.information.astype(real), 2 * self.bands.counts, axis=1)
        change, direction, pull = np.zeros((3, *left.shape), real)
        moved = np.empty_like(self.slope)
        descent = preconditioned(left)
        promise, keep = _dot(left, descent), 0.0
        enough = max(tolerance * promise, 0.001 * left.size * grid.length)
        for remaining in reversed(range(_MOST_ITERATIONS)):
            redirect(real(keep), left, descent, information, direction, pull)
            modulate(self.slope, scipy.fft.irfft(direction.view(grid.complex_type)), moved)
            curvature = self._gather(grid.forward(moved, overwrite=True)).view(real)
            curvature += pull
            size = promise / max(_dot(direction, curvature), 1e-300)
            descend(real(size), direction, curvature, change, left)
            if remaining:
                descent = preconditioned(left)
                promise, before = _dot(left, descent), promise
                keep = promise / max(before, 1e-300)
            if promise <= enough:
                break
        return scipy.fft.irfft(change.view(grid.complex_type))


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vecdot(first, second).sum(dtype=np.float64))


def _level_db(density: np.ndarray) -> np.ndarray:
    """The mean log density, whose fall is the gain in likelihood."""
    return 10 * np.log10(np.maximum(density, 1e-300)).mean(axis=1)


def _has_settled(progress_db: list[float]) -> bool:
    """Whether the last step gained little, or the gains shrink so fast that the next one would."""
    if len(progress_db) < 2:  # The first step has only the model for a prior.
        return False
    before, last = progress_db[-2:]
    return last < _WORTHWHILE_DB or (len(progress_db) > 2 and last**2 < _WORTHWHILE_DB * before)


def refine(samples: np.ndarray, gaps: Gaps, start: Estimate, track: Smoothed) -> Estimate:
    """Improve on ``start`` while that helps. Returns ``start`` itself if nothing does."""
    grid = gaps.grid
    bands = bands_for(grid.size, max(8, 2 * len(samples)))
    prior = _rebanded(track.prior, track.bands, bands)
    spectrum = grid.forward(start.payload)
    measured = grid.density(spectrum) / gaps.share[:, None]
    estimate = replace(start, density=measured, noise_power=noise_floor(measured))
    progress: list[float] = []
    taken: tuple[_Step, np.ndarray] | None = None

    for number in range(_MOST_STEPS):
        gain = signal_gain(estimate.density / 2 + estimate.noise_power[:, None] / 2)
        allowed = 0.003 * estimate.noise_power
        order = needed_order(
            grid, gain * estimate.density, variance(gaps, estimate.jitter), allowed
        )
        slopes = derivatives(grid, grid.weighted(spectrum, gain), order)
        step = _Step(gaps, bands, estimate, spectrum, slopes[0])
        step.set_prior(prior, extend=number > 0)
        jitter = estimate.jitter + step.solve(0.003)

        distortion = displacement(slopes, jitter)
        pilot, waveform, payload = remove_pilot(
            samples - distortion, gaps, estimate.pilot, jitter, refit_phase=False
        )
        spectrum = grid.forward(payload)
        before, density = measured, grid.density(spectrum) / gaps.share[:, None]
        if (_level_db(density) - _level_db(before)).mean() > 0.5:
            break
        # The fit has taken up a share of the noise. Put it back, or the next step trusts too much.
        kept = 1 - np.minimum(step.posterior(1 / step.weight).absorbed, _MOST_ABSORBED)
        measured, density, taken = density, density / kept**_RESTORED, (step, kept)
        progress.append((_level_db(estimate.density) - _level_db(density)).max())
        estimate = replace(
            estimate,
            pilot=pilot,
            jitter=jitter,
            waveform=waveform,
            distortion=distortion,
            payload=payload,
            density=density,
            noise_power=noise_floor(density),
        )
        if _has_settled(progress):
            break
    return start if taken is None else _with_errors(estimate, measured, *taken)


def _with_errors(
    estimate: Estimate, measured: np.ndarray, step: _Step, kept: np.ndarray
) -> Estimate:
    """Work out what is left, with all the absorbed noise counted as noise."""
    density = measured / kept
    noise = noise_floor(density)
    posterior = step.posterior(np.maximum(density, noise[:, None]), rounds=100)
    error_density = posterior.error_density + step.fading_density(posterior.information)
    # Quiet cells show what is left in them. Under the payload it has to be predicted.
    hidden = noise[:, None] + sidebands(np.add(*step.slopes), step.bands, error_density)
    left = np.minimum(measured, hidden).mean(axis=1)
    return replace(
        estimate,
        density=density,
        noise_power=noise,
        error_var=error_density @ step.bands.share,
        leftover_power=np.maximum(left - noise, 0),
    )
