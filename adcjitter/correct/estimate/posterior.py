"""How well the joint estimate can know the jitter, from spectra alone.

The payload's slope is random, so each frequency sees a mixture of many jitter components, and what
is unknown of the others acts as noise on each. That makes the posterior the fixed point of the
equations below, which are those for a large random matrix with a profile of variances. Leaving that
term out would promise an error of zero where there are fewer quiet bins than unknowns.
"""

from dataclasses import dataclass

import numpy as np

from ...dsp.bands import Bands
from .sidebands import Slopes

_WEAK = 0.2
"""Of the best band's information. Evening out the slope would mix weaker bands with the others."""
_LEAST_PRIOR = 0.01
"""The prior's floor, relative to the noise of the best reading. It keeps the prior invertible."""


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=1, axis2=2).T


def _inverse(matrices: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """Return the inverse of each band's matrix, with ``diagonal``, ``(rows, bands)``, added."""
    from .kernels import invert

    result = matrices.copy()
    np.einsum("bii->ib", result)[:] += diagonal
    invert(result)
    return result


@dataclass(frozen=True, eq=False)
class Posterior:
    error_psd: np.ndarray
    """``(rows, bands)``."""
    information: np.ndarray
    """``(rows, bands)``: what the samples say about the jitter."""
    absorbed: np.ndarray
    """``(channels, cells)``: the share of the noise that the fit takes for jitter."""
    crowding: np.ndarray
    """``(rows, bands)``: the error over what it would be if the slope were steady."""


class Belief:
    """A prior on the jitter, and the ``information`` that samples under these weights add to it.

    ``slope_power`` holds some samples of each row's squared slope.
    """

    def __init__(
        self,
        slopes: Slopes,
        bands: Bands,
        weight: np.ndarray,
        information: np.ndarray,
        prior: np.ndarray,
        slope_power: np.ndarray,
    ) -> None:
        self.slopes, self.bands, self.weight, self.prior = slopes, bands, weight, prior
        self._information, self._slope_power = information, slope_power
        best = information.max(axis=1).reshape(slopes.parts, -1).max(axis=1)
        self.precision = _inverse(prior, _LEAST_PRIOR / np.repeat(best, len(weight))[:, None])
        self._cov = _inverse(self.precision, information)
        self.variance = _diagonal(self._cov)
        """The error's density if the slope were steady."""

    def broad_and_narrow(self) -> tuple[np.ndarray, np.ndarray]:
        """Split that error's covariance into a part in which no band is weak, and the rest."""
        information = self._information
        raised = np.maximum(information, _WEAK * information.max(axis=1, keepdims=True))
        broad, weak = self._cov.copy(), np.any(raised > information, axis=0)
        broad[weak] = _inverse(self.precision[weak], raised[:, weak])
        return broad, self._cov - broad

    def posterior(self, noise: np.ndarray, earlier: Posterior | None, rounds: int) -> Posterior:
        """Iterate from an ``earlier`` one. ``noise`` is the density of all that is not jitter."""
        slopes, bands = self.slopes, self.bands
        error = self.variance * (earlier.crowding if earlier else 1)
        for _ in range(rounds):
            spread = slopes.spread(bands, error)
            for_pilot = 1 / (noise + spread.payload)
            taken = np.minimum(for_pilot * spread.tones, 0.9)
            for_payload = for_pilot * (1 - taken)
            known = slopes.pilot_information(for_pilot, bands)
            known += slopes.payload_information(for_payload, bands)
            before, error = error, _diagonal(_inverse(self.precision, known))
            if np.abs((error @ bands.share) / (before @ bands.share) - 1).max() < 0.01:
                break
        return Posterior(error, known, 1 - noise * for_payload, error / self.variance)

    def fading_psd(self, known: np.ndarray) -> np.ndarray:
        """Return the white error that comes of knowing less wherever the slope passes through zero.

        ``known`` is the information per band. Only what it holds at every frequency fades.
        """
        seen = np.median(known, axis=1, keepdims=True) * self._slope_power
        seen /= np.maximum(self._slope_power.mean(axis=1, keepdims=True), 1e-30)
        prior = (_diagonal(self.precision) @ self.bands.share)[:, None]
        steady = 1 / (prior + seen.mean(axis=1, keepdims=True))
        return np.mean(1 / (prior + seen), axis=1, keepdims=True) - steady
