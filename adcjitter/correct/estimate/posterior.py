"""How well the joint estimate can know the jitter, from spectra alone.

The payload's slope is random, so each frequency sees a mixture of many jitter components, and what
is unknown of the others acts as noise on each. That makes the posterior the fixed point of the
equations below, which are those for a large random matrix with a profile of variances. Leaving that
term out would promise an error of zero where there are fewer quiet bins than unknowns.
"""

from dataclasses import dataclass

import numpy as np

from ...dsp.bands import Bands
from ..evidence.pilot import Pilot
from .sidebands import payload_information, pilot_information, sidebands


@dataclass(frozen=True, eq=False)
class Posterior:
    cov: np.ndarray
    """The error's density matrices, ``(bands, channels, channels)``."""
    information: np.ndarray
    """``(channels, bands)``: what the samples say about the jitter."""
    absorbed: np.ndarray
    """``(channels, cells)``: the share of the noise that the fit takes for jitter."""

    @property
    def error_density(self) -> np.ndarray:
        return np.diagonal(self.cov, axis1=1, axis2=2).T


def solve_posterior(
    pilot: Pilot,
    bands: Bands,
    precision: np.ndarray,
    slopes: tuple[np.ndarray, np.ndarray],
    noise: np.ndarray,
    error_density: np.ndarray,
    rounds: int,
) -> Posterior:
    """Iterate from the guess ``error_density`` until it settles, at most ``rounds`` times.

    ``precision`` is the inverse of the prior, ``slopes`` holds the densities of the payload's and
    the pilot's derivative, and ``noise`` the density of all that is not jitter.
    """
    payload, tone = slopes
    identity = np.eye(len(noise))
    for _ in range(rounds):
        for_pilot = 1 / (noise + sidebands(payload, bands, error_density))
        taken = np.minimum(for_pilot * sidebands(tone, bands, error_density), 0.9)
        for_payload = for_pilot * (1 - taken)
        known = pilot_information(pilot, for_pilot, bands)
        known += payload_information(pilot.grid, payload, for_payload, bands)
        cov = np.linalg.inv(precision + identity * known.T[:, None])
        posterior = Posterior(cov, known, 1 - noise * for_payload)
        change = (posterior.error_density @ bands.share) / (error_density @ bands.share)
        error_density = posterior.error_density
        if np.abs(change - 1).max() < 0.01:
            break
    return posterior
