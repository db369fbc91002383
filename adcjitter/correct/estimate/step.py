"""One Gauss-Newton step of the joint estimate, solved by conjugate gradients.

The preconditioner is the smoother that would be exact if the signal's slope were steady, between
two factors in time that make it nearly so.
"""

import numpy as np
import scipy.fft

from ...dsp.bands import Bands
from ...dsp.filling import Gaps
from .posterior import Posterior, solve_posterior
from .sidebands import Slopes
from .state import Split, swelling

_MOST_ITERATIONS = 10
_EVENED = 0.8
_WEAK = 0.2
"""Of the best band's information. Evening would mix weaker bands with the others."""
_POOR = 0.003
_LEAST_PRIOR = 0.01
"""The prior's floor, relative to the noise of the best reading. It keeps the prior invertible."""


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vecdot(first, second).sum(dtype=np.float64))


class Step:
    """The problem linearised at one split, whose payload has the derivative ``slope``."""

    def __init__(
        self,
        gaps: Gaps,
        bands: Bands,
        split: Split,
        slopes: Slopes,
        slope: np.ndarray,
        weight: np.ndarray,
    ) -> None:
        grid, pilots = split.grid, split.pilots
        self.grid, self.bands, self.slopes = grid, bands, slopes
        turns = (1j * pilots.levers(split.parts)[:, :, None]).astype(grid.complex_type)
        self.slope = slope.copy()
        for rows, turn in zip(np.split(self.slope, split.parts), turns, strict=True):
            rows += pilots.observed(split.waveform * turn)
            gaps.clear(rows)
            if split.window is not None:
                rows *= split.window
        # Where the known part copies the samples, they say nothing, and the rest is zero.
        self.weight = weight if split.known is None else weight * split.known.share
        information = slopes.payload_information(self.weight, bands)
        information += slopes.pilot_information(self.weight, bands)
        self.information = np.maximum(information, 1e-12 * information.max() + 1e-30)
        self._density = split.density
        self.state = scipy.fft.rfft(split.state)
        whitened = grid.inverse(grid.weighted(split.heard, grid.parts * weight))
        self.score = self._project(whitened)
        self.burstiness = swelling(grid, self.slope, whitened)
        """How much noisier each reading is because signal and noise swell together."""

    @property
    def is_poor(self) -> np.ndarray:
        """Marks the bands of each row that read the jitter far worse than its best."""
        return self.information < _POOR * self.information.max(axis=1, keepdims=True)

    def _project(self, whitened: np.ndarray) -> np.ndarray:
        from .kernels import project

        score = np.empty(self.slope.shape, self.grid.real_type)
        project(self.slope, whitened, score)
        return scipy.fft.rfft(score)

    def readings(self, *, total: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariance of what the samples say, and the noise in it, band by band.

        With ``total`` that is of the whole jitter, and otherwise of what the state still misses.
        """
        reading = self.bands.scale(1 / self.information, self.score)
        noise = self.burstiness[:, None] / self.information
        # A poor reading comes from under the payload, and swells with that.
        noise *= np.where(self.is_poor, swelling(self.grid, self.slope, self.slope)[:, None], 1)
        if total:
            reading += self.state
        else:  # The weights are floored, so the noise is a little less than they say.
            actual = self.slopes.payload_information(self.weight**2 * self._density, self.bands)
            noise *= np.clip(actual / self.information, 0.5, 1)
        return self.bands.covariance(reading) / self.grid.length, noise

    def set_prior(self, prior: np.ndarray) -> None:
        """Use these density matrices."""
        self.prior = prior
        best = self.information.max(axis=1).reshape(self.slopes.parts, -1).max(axis=1)
        root = np.sqrt(np.repeat(best, len(self.weight)))
        unit = np.outer(root, root)
        values, vectors = np.linalg.eigh(prior * unit)
        precision = (vectors / np.maximum(values, _LEAST_PRIOR)[:, None, :]) @ vectors.mT
        information, identity = self.information.T / root**2, np.eye(len(root))
        raised = np.maximum(information, _WEAK * information.max(axis=0))
        posterior = np.linalg.inv(precision + identity * information[:, None])
        broad, weak = posterior.copy(), np.any(raised > information, axis=1)
        broad[weak] = np.linalg.inv(precision[weak] + identity * raised[weak, None])
        self._broad = (broad / unit).astype(self.grid.real_type)
        self._precision = precision * unit
        self._posterior = (posterior / unit).astype(self.grid.real_type)

    def posterior(self, noise: np.ndarray, rounds: int = 5) -> Posterior:
        guess = np.diagonal(self._posterior, axis1=1, axis2=2).T
        return solve_posterior(self.slopes, self.bands, self._precision, noise, guess, rounds)

    def fading_density(self, known: np.ndarray) -> np.ndarray:
        """Return the white error that comes of knowing less wherever the slope passes through zero.

        ``known`` is the information per band. Only what it holds at every frequency fades.
        """
        squares = np.abs(self.slope[:, self.grid.inside][:, :: 1 + self.grid.length // 4096]) ** 2
        seen = np.median(known, axis=1, keepdims=True) * squares
        seen /= np.maximum(squares.mean(axis=1, keepdims=True), 1e-30)
        prior = (np.diagonal(self._precision, axis1=1, axis2=2).T @ self.bands.share)[:, None]
        steady = 1 / (prior + seen.mean(axis=1, keepdims=True))
        return np.mean(1 / (prior + seen), axis=1, keepdims=True) - steady

    def _evening(self) -> np.ndarray:
        """Return the factor at each sample that evens out how strongly the slope shows jitter."""
        from .kernels import project

        power = np.empty(self.slope.shape, self.grid.real_type)
        project(self.slope, self.slope, power)
        # Only the part of the precision that comes from the samples rises and falls with the slope.
        variance = np.diagonal(self._posterior, axis1=1, axis2=2).T
        share = _EVENED * (self.information * variance @ self.bands.share)[:, None]
        mean = power.sum(axis=1, keepdims=True) / self.grid.length + 1e-30
        power *= (share / mean).astype(power.dtype)
        power += (1 - share).astype(power.dtype)
        power[:, : self.grid.inside.start] = power[:, self.grid.inside.stop :] = 1
        return np.reciprocal(np.sqrt(power, out=power), out=power)

    def solve(self, tolerance: float) -> np.ndarray:
        """Return the change of the state, to ``tolerance`` of the gain that it first promises."""
        from .kernels import descend, modulate, project

        grid, real, evening = self.grid, self.grid.real_type, self._evening()
        precision, narrow = self._precision.astype(real), self._posterior - self._broad

        def filtered(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return scipy.fft.irfft(self.bands.apply(matrices, scipy.fft.rfft(rows)))

        def preconditioned(rows: np.ndarray) -> np.ndarray:
            result = filtered(self._broad, evening * rows)
            result *= evening
            if narrow.any():
                result += filtered(narrow, rows)
            return result

        left = scipy.fft.irfft(self.score - self.bands.apply(precision, self.state))
        change, curvature = np.zeros((2, *left.shape), real)
        moved = np.empty((len(self.weight), grid.size), self.slope.dtype)
        direction = preconditioned(left)
        promise = _dot(left, direction)
        enough = max(tolerance * promise, 0.002 * left.size)
        for remaining in reversed(range(_MOST_ITERATIONS)):
            modulate(self.slope, direction, moved)
            spectrum = grid.forward(moved, overwrite=True)
            grid.weighted(spectrum, grid.parts * self.weight, overwrite=True)
            project(self.slope, grid.inverse(spectrum), curvature)
            curvature += filtered(precision, direction)
            size = promise / max(_dot(direction, curvature), 1e-300)
            descend(real(size), direction, curvature, change, left)
            if not remaining:
                break
            descent = preconditioned(left)
            promise, before = _dot(left, descent), promise
            if promise <= enough:
                break
            direction *= real(promise / before)
            direction += descent
        return change
