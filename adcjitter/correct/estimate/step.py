"""One Gauss-Newton step of the joint estimate, solved by conjugate gradients.

The preconditioner is the smoother that would be exact if the signal's slope were steady, between
two factors in time that make it nearly so.
"""

from functools import cached_property

import numpy as np

from ...dsp import fourier
from ...dsp.bands import Bands
from .jacobian import Jacobian
from .posterior import Belief
from .sidebands import Slopes
from .state import Split, envelope, noise_inflation

_EVENED = 0.8
_POOR = 0.003
_TOLERANCE = 0.003
"""Of the gain that a step first promises."""


class Step:
    """The problem linearised at one split, under these weights per cell."""

    def __init__(
        self, bands: Bands, split: Split, jacobian: Jacobian, slopes: Slopes, weight: np.ndarray
    ) -> None:
        grid = split.grid
        self.grid, self.bands, self.jacobian, self.slopes = grid, bands, jacobian, slopes
        # Where the known part copies the samples, they say nothing, and the rest is zero.
        self.weight = weight * split.share
        information = slopes.payload_information(self.weight, bands)
        information += slopes.pilot_information(self.weight, bands)
        self.information = np.maximum(information, 1e-12 * information.max() + 1e-30)
        self._split = split
        whitened = grid.inverse(grid.weighted(split.fitted, grid.parts * weight))
        self._score = fourier.rfft(jacobian.along(whitened))
        self._burstiness = noise_inflation(jacobian.envelope, envelope(grid, whitened))

    @cached_property
    def _state(self) -> np.ndarray:
        return fourier.rfft(self._split.state)

    @property
    def is_poor(self) -> np.ndarray:
        """Marks the bands of each row that read the jitter far worse than its best."""
        return self.information < _POOR * self.information.max(axis=1, keepdims=True)

    def measurement(self, *, total: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariance of what the samples say, and the noise in it, band by band.

        With ``total`` that is of the whole jitter, and otherwise of what the state still misses.
        """
        reading = self.bands.scale(1 / self.information, self._score)
        noise = self._burstiness[:, None] / self.information
        # A poor reading comes from under the payload, and swells with that.
        slope = self.jacobian.envelope
        noise *= np.where(self.is_poor, noise_inflation(slope, slope)[:, None], 1)
        if total:
            reading += self._state
        else:  # The weights are floored, so the noise is a little less than they say.
            actual = self.slopes.payload_information(self.weight**2 * self._split.psd, self.bands)
            noise *= np.clip(actual / self.information, 0.5, 1)
        return self.bands.covariance(reading) / self.grid.length, noise

    def belief(self, prior: np.ndarray) -> Belief:
        """Return what is known of the jitter under these density matrices."""
        power = self.jacobian.sampled_power
        return Belief(self.slopes, self.bands, self.weight, self.information, prior, power)

    def solve(self, belief: Belief) -> np.ndarray:
        """Return the change of the state. It frees what `measurement` needs, and works once."""
        determined = self.information * belief.variance @ self.bands.share
        matrices, weight = (
            (belief.precision, *belief.broad_and_narrow()),
            self.grid.parts * self.weight,
        )
        score, state = self._score, self._state
        del self._score, self._state
        return solve(self.jacobian, self.bands, score, state, matrices, determined, weight)


def _evening(jacobian: Jacobian, determined: np.ndarray) -> np.ndarray:
    """Return the factor at each sample that evens out how strongly the slope shows jitter."""
    from .kernels import even_out

    # Only the part of the precision that comes from the samples rises and falls with the slope.
    grid, share = jacobian.grid, _EVENED * determined
    terms = np.stack([1 - share, share / (jacobian.mean_power + 1e-30)], axis=1)
    factor = np.empty(jacobian.slope.shape, grid.real_type)
    even_out(jacobian.slope, terms.astype(grid.real_type), factor)
    factor[:, : grid.inside.start] = factor[:, grid.inside.stop :] = 1
    return factor


def solve(
    jacobian: Jacobian,
    bands: Bands,
    score: np.ndarray,
    state: np.ndarray,
    matrices: tuple[np.ndarray, ...],
    determined: np.ndarray,
    weight: np.ndarray | tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Return the change of a state, from its spectrum and that of the likelihood's gradient.

    ``matrices`` are the prior's precision and the two parts of the preconditioner, and
    ``determined`` is the share of each row that the samples settle. ``weight`` is per channel and
    cell; or it is a matrix per cell, with the phasors that align the channels first.
    """
    from .solver_kernels import conjugate_gradients

    grid, slope, real = jacobian.grid, jacobian.slope, jacobian.grid.real_type
    matrices, coupling = tuple(np.ascontiguousarray(each, real) for each in matrices), None
    score -= bands.apply(matrices[0], state)
    left, edges = fourier.irfft(score), grid.cell_edges
    if isinstance(weight, tuple):
        between, phasors = weight
        edges = np.arange(len(between) + 1) * (grid.size * grid.parts // len(between))
        coupling = (
            *(np.ascontiguousarray(each, real) for each in (between.real, between.imag)),
            phasors,
        )
        weight = np.empty((len(phasors), 0))
    samples = (
        slope,
        np.ascontiguousarray(weight, real),
        edges,
        fourier.plan_for(grid.size, slope.dtype),
    )
    rows = 2 * bands.edges, fourier.plan_for(grid.size, left.dtype)
    evening = _evening(jacobian, determined)
    return conjugate_gradients(samples, rows, matrices, evening, left, _TOLERANCE, coupling)
