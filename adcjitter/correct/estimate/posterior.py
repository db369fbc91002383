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


@dataclass(frozen=True, eq=False)
class Posterior:
    error_density: np.ndarray
    """``(rows, bands)``."""
    information: np.ndarray
    """``(rows, bands)``: what the samples say about the jitter."""
    absorbed: np.ndarray
    """``(channels, cells)``: the share of the noise that the fit takes for jitter."""


def solve_posterior(
    slopes: Slopes,
    bands: Bands,
    precision: np.ndarray,
    noise: np.ndarray,
    error_density: np.ndarray,
    rounds: int,
) -> Posterior:
    """Iterate from the guess ``error_density`` until it settles, at most ``rounds`` times.

    ``precision`` is the inverse of the prior, and ``noise`` the density of all that is not jitter.
    """
    identity = np.eye(len(error_density))
    for _ in range(rounds):
        for_pilot = 1 / (noise + slopes.spread(slopes.payload, bands, error_density))
        taken = np.minimum(for_pilot * slopes.spread(slopes.tones, bands, error_density), 0.9)
        for_payload = for_pilot * (1 - taken)
        known = slopes.pilot_information(for_pilot, bands)
        known += slopes.payload_information(for_payload, bands)
        cov = np.linalg.inv(precision + identity * known.T[:, None])
        before, error_density = error_density, np.diagonal(cov, axis1=1, axis2=2).T
        if np.abs((error_density @ bands.share) / (before @ bands.share) - 1).max() < 0.01:
            break
    return Posterior(error_density, known, 1 - noise * for_payload)
