"""One Gauss-Newton step of the joint estimate, solved by conjugate gradients.

The preconditioner is the smoother that would be exact if the signal's slope were steady, between
two factors in time that make it nearly so.
"""

from functools import cached_property

import numpy as np

from ...dsp import fourier
from ...dsp.bands import Bands
from .posterior import Belief
from .sidebands import Slopes
from .state import Split, envelope, swelling
from .tangent import Tangent

_MOST_ITERATIONS = 10
_EVENED = 0.8
_POOR = 0.003


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vecdot(first, second).sum(dtype=np.float64))


class Step:
    """The problem linearised at one split, under these weights per cell."""

    def __init__(
        self, bands: Bands, split: Split, tangent: Tangent, slopes: Slopes, weight: np.ndarray
    ) -> None:
        grid = split.grid
        self.grid, self.bands, self.tangent, self.slopes = grid, bands, tangent, slopes
        # Where the known part copies the samples, they say nothing, and the rest is zero.
        self.weight = weight if split.known is None else weight * split.known.share
        information = slopes.payload_information(self.weight, bands)
        information += slopes.pilot_information(self.weight, bands)
        self.information = np.maximum(information, 1e-12 * information.max() + 1e-30)
        self._split = split
        whitened = grid.inverse(grid.weighted(split.heard, grid.parts * weight))
        self._score = fourier.rfft(tangent.along(whitened))
        self._burstiness = swelling(tangent.envelope, envelope(grid, whitened))

    @cached_property
    def _state(self) -> np.ndarray:
        return fourier.rfft(self._split.state)

    @property
    def is_poor(self) -> np.ndarray:
        """Marks the bands of each row that read the jitter far worse than its best."""
        return self.information < _POOR * self.information.max(axis=1, keepdims=True)

    def readings(self, *, total: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariance of what the samples say, and the noise in it, band by band.

        With ``total`` that is of the whole jitter, and otherwise of what the state still misses.
        """
        reading = self.bands.scale(1 / self.information, self._score)
        noise = self._burstiness[:, None] / self.information
        # A poor reading comes from under the payload, and swells with that.
        slope = self.tangent.envelope
        noise *= np.where(self.is_poor, swelling(slope, slope)[:, None], 1)
        if total:
            reading += self._state
        else:  # The weights are floored, so the noise is a little less than they say.
            actual = self.slopes.payload_information(
                self.weight**2 * self._split.density, self.bands
            )
            noise *= np.clip(actual / self.information, 0.5, 1)
        return self.bands.covariance(reading) / self.grid.length, noise

    def belief(self, prior: np.ndarray) -> Belief:
        """Return what is known of the jitter under these density matrices."""
        power = self.tangent.sampled_power
        return Belief(self.slopes, self.bands, self.weight, self.information, prior, power)

    def _evening(self, belief: Belief) -> np.ndarray:
        """Return the factor at each sample that evens out how strongly the slope shows jitter."""
        from .kernels import even_out

        grid, tangent = self.grid, self.tangent
        # Only the part of the precision that comes from the samples rises and falls with the slope.
        share = _EVENED * (self.information * belief.variance @ self.bands.share)
        terms = np.stack([1 - share, share / (tangent.mean_power + 1e-30)], axis=1)
        factor = np.empty(tangent.slope.shape, grid.real_type)
        even_out(tangent.slope, terms.astype(grid.real_type), factor)
        factor[:, : grid.inside.start] = factor[:, grid.inside.stop :] = 1
        return factor

    def solve(self, belief: Belief, tolerance: float) -> np.ndarray:
        """Return the change of the state, to ``tolerance`` of the gain that it first promises.

        It frees the arrays that `readings` needs, and can be called once.
        """
        from .kernels import combine, descend

        real, evening = self.grid.real_type, self._evening(belief)
        precision, broad, narrow = (
            each.astype(real) for each in (belief.precision, *belief.broad_and_narrow())
        )

        def filtered(matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return fourier.irfft(self.bands.apply(matrices, fourier.rfft(rows)))

        def preconditioned(rows: np.ndarray) -> np.ndarray:
            result = filtered(broad, evening * rows)
            result *= evening
            if narrow.any():
                result += filtered(narrow, rows)
            return result

        self._score -= self.bands.apply(precision, self._state)
        left = fourier.irfft(self._score)
        del self._score, self._state
        change, direction = np.zeros(left.shape, real), preconditioned(left)
        promise = before = _dot(left, direction)
        enough = max(tolerance * promise, 0.002 * left.size)
        for remaining in reversed(range(_MOST_ITERATIONS)):
            curvature = self.tangent.curvature(direction, self.weight)
            bend = combine(curvature, real(1), filtered(precision, direction), direction)
            size = promise / max(bend, 1e-300)
            descend(real(size), direction, curvature, change, left)
            del curvature
            if not remaining or promise**2 <= enough * before:  # The next would promise too little.
                break
            descent = preconditioned(left)
            promise, before = _dot(left, descent), promise
            if promise <= enough:
                break
            combine(direction, real(promise / before), descent, descent)
            del descent
        return change
