"""The joint estimate across an array's channels. It minimises

    k · Σ X(f)ᴴ R(f)⁻¹ X(f)  +  ξᵀ P⁻¹ ξ

which is `joint` with the matrix R in the place of each channel's PSD, on the same Jacobian and the
same conjugate gradients. Jitter that all channels share moves no source out of the signal subspace,
so P is each channel's own. It is refitted after each step by MacKay's rule ("Bayesian
interpolation"): the estimate's power over the number of parameters that the data determine.

Some cells are held out. They decide when to stop, and how deep a null may be claimed.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ...dsp import fourier
from ...dsp.bands import Bands, bands_for
from ..observation import Observation
from .covariance import Alignment, Covariance, centring
from .derivative import Expansion
from .jacobian import Jacobian
from .joint import MOST_ABSORBED, MOST_STEPS, RESTORED
from .restart import Restart, expansion_of
from .state import Estimate, Split, split_up, variance
from .step import solve

_log = logging.getLogger(__name__)

_HELD_OUT = 16
"""One cell in so many stays out of all steps but the last."""
_WORTHWHILE_DB = 1.0
"""After a smaller gain, the one step that is still to come suffices."""
_ROUNDS = 4
_LEAST_PRIOR = 1e-4
"""Of the first measurement's noise. It keeps the prior invertible."""
_POOLED = 8.0
"""Parameters that count as having agreed with the prior, so that a few cannot move it far."""
_LARGEST_OFFSET = 3.0
"""Times the RMS jitter within a block. A larger mean is taken for a source that has moved."""


@dataclass(frozen=True, eq=False)
class Coupling:
    """How the channels of a block are weighed together."""

    alignment: Alignment
    window: np.ndarray
    reference: Covariance | None
    """Of one block of the record, to whose delays between the channels all the others keep."""
    uncorrected: Covariance | None = None
    """Of the samples as the earlier evidence left them."""
    least_db: float = 0.0
    """The least gain in null depth for which a correction is kept."""
    restart: Restart | None = None


def _exact(seen: Observation, split: Split, window: np.ndarray) -> tuple[Split, Expansion]:
    """The pilots' phases are fitted as in a first split: the sources set each channel's rate."""
    expansion = expansion_of(seen, split)
    distortion = expansion.change(split.state)
    corrected = replace(seen, samples=seen.samples - distortion)
    exact = replace(split_up(corrected, split.pilots, None, split.state), distortion=distortion)
    return exact.through(window, seen), expansion


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2).T


def _refitted(
    prior: np.ndarray, power: np.ndarray, error: np.ndarray, bands: Bands, parts: int
) -> np.ndarray:
    """Scale each part's prior by one factor for each band, and one for each channel."""
    found, determined = (
        (2 * bands.counts * each / prior).reshape(parts, -1, len(bands))
        for each in (power, np.maximum(prior - error, 0))
    )

    def ratio(axis: int) -> np.ndarray:
        above, below = (
            each.sum(axis=axis, keepdims=True) + _POOLED for each in (found, determined)
        )
        return above / below

    by_band = ratio(1)
    found /= by_band
    return prior * (by_band * ratio(2)).reshape(prior.shape)


@dataclass(frozen=True, eq=False)
class _Problem:
    """The weights and the prior of one step."""

    bands: Bands
    prior: np.ndarray
    covariance: Covariance
    sensitivities: np.ndarray
    kept: np.ndarray
    """Per cell, the share of the noise that the fit so far has left in the covariance."""
    is_used: np.ndarray

    @property
    def scale(self) -> np.ndarray:
        """Puts that noise back into the weights, or the next step would trust too much."""
        return self.kept**RESTORED * np.maximum(self.is_used, 1e-9)

    def _solved(self, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the information, the posterior covariance, and its part between the channels."""
        information = self.covariance.information(self.sensitivities, self.bands, scale)
        cov = np.linalg.inv(np.eye(len(self.prior)) / self.prior.T[:, None] + information)
        apart = centring(len(self.sensitivities), information)
        return information, cov, apart @ cov @ apart.mT

    def change(self, jacobian: Jacobian, split: Split) -> np.ndarray:
        """Solve the step. What all channels share is barely observed, and is not evened out."""
        grid, weight = split.grid, split.grid.parts * self.scale
        information, cov, between = self._solved(self.scale)
        score = fourier.rfft(
            jacobian.along(grid.inverse(self.covariance.whiten(split.fitted, weight)))
        )
        determined = np.einsum("bij,bji->ib", cov, information) @ self.bands.share
        matrices = np.eye(len(self.prior)) / self.prior.T[:, None], between, cov - between
        coupling = (
            self.covariance.inverse * weight[:, None, None],
            self.covariance.alignment.phasors,
        )
        state = fourier.rfft(split.state)
        return solve(jacobian, self.bands, score, state, matrices, determined, coupling)

    def posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the PSDs of the measurement's noise, of the error and of its part between the
        channels, and the share of the noise that the step leaves. See `posterior` for the method.
        """
        kept, count = self.kept, self.covariance.matrices.shape[1]
        for _ in range(_ROUNDS):
            information, cov, between = map(_diagonal, self._solved(self.scale * kept))
            added = self.covariance.sidebands(
                self.sensitivities, self.bands, between * count / (count - 1)
            )
            kept = np.maximum(
                1 / (1 + self.scale * self.covariance.weight_on(added)), 1 - MOST_ABSORBED
            )
        return 1 / information, cov, between, kept


def refine_across(seen: Observation, start: Estimate, coupling: Coupling) -> Estimate | None:
    """Improve on ``start`` while that helps. ``None`` if the held-out cells gain nothing."""
    if (restart := coupling.restart) is None:
        return _refine(seen, start, coupling)
    found = _refine(restart.seen, start, coupling)
    return found and restart.relative_to(seen, found)


def _refine(seen: Observation, start: Estimate, coupling: Coupling) -> Estimate | None:
    grid, count, window = start.split.grid, len(seen.samples), coupling.window
    bands = bands_for(grid.size, 8, len(start.split.state))
    prior, noise = (
        start.bands.regrouped(e.T, bands).T for e in (start.prior_psd, start.measurement_noise)
    )
    prior = prior * count / (count - 1) + _LEAST_PRIOR * noise.min(axis=1, keepdims=True)
    split, expansion = _exact(seen, start.split, window)
    covariance = coupling.alignment.focused(split.fitted)
    sensitivities, power = covariance.sensitivities(grid, split.parts), covariance.power
    held_out = np.argsort(-power)[min(1, len(power) - 1) :: _HELD_OUT]
    is_used = ~np.isin(range(len(power)), held_out) | (len(power) == 1)
    problem, gains = (
        _Problem(bands, prior, covariance, sensitivities, np.ones(len(power)), is_used),
        [],
    )
    while True:
        jacobian = Jacobian(seen, split, expansion)
        moved = jacobian.moved(replace(split, window=None), problem.change(jacobian, split))
        del jacobian
        split, expansion = _exact(seen, moved, window)
        covariance = coupling.alignment.focused(split.fitted)
        gains.append(float(covariance.gain_db(problem.covariance, held_out).mean()))
        (noise, error, between, kept), state = problem.posterior(), fourier.rfft(split.state)
        is_last = (
            problem.is_used.all() or gains[-1] < _WORTHWHILE_DB or len(gains) >= MOST_STEPS - 1
        )
        # Nulls matter where the sources are. Elsewhere an earlier fit may have absorbed the noise.
        deepened = covariance.gain_db(coupling.uncorrected or covariance, held_out)
        if is_last and np.average(deepened, weights=power[held_out] + 1e-300) < coupling.least_db:
            return None
        if problem.is_used.all():
            break
        prior = _refitted(prior, bands.cross(state, state) / grid.length, error, bands, split.parts)
        problem = _Problem(bands, prior, covariance, sensitivities, kept, is_used | is_last)
    _log.info(
        "joint estimate across channels: held-out cells gained %s dB", np.round(gains, 1).tolist()
    )
    # What the held-out cells gained by being fitted at last is not claimed.
    fitted = 10 ** (-max(gains[-1], 0) / 20)
    if coupling.reference is not None:
        offsets = covariance.offsets(coupling.reference, sensitivities)
        slope = start.slopes.payload.mean(axis=1)
        if slope @ offsets**2 < _LARGEST_OFFSET**2 * slope @ variance(grid, split.state):
            change = np.repeat(offsets[:, None], grid.size, axis=1).astype(grid.real_type)
            split = _exact(seen, Jacobian(seen, split, expansion).moved(split, change), window)[0]
    left = start.slopes.payload.mean(axis=1) * (between @ bands.share)
    return replace(
        start,
        split=split,
        noise_power=np.median(covariance.unexplained, axis=0) / fitted,
        kept=np.full((count, 1), fitted),
        bands=bands,
        prior_psd=prior,
        measurement_noise=noise,
        error_psd=between,
        unobserved_psd=0 * between,
        leftover_power=start.slopes.per_channel(left),
    )
