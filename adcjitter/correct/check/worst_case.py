"""Bound the jitter that a payload may still carry, when the evidence came from beside it.

A pilot may show its generator's noise, or a mixer's, and the payload then carries other jitter
than was taken out. Most of any such error lies close in, where it hides under the payload. But its
flank puts sidebands beside the payload, so the output's spectrum limits its size.
"""

from dataclasses import dataclass

import numpy as np

from ...dsp import fourier
from ..estimate.sidebands import main_part, sidebands
from ..estimate.state import Estimate
from ..survey.sharpness import Sharpness

_CLOSE_IN, _CLOSE_IN_BINS = 3e-4, 8
"""Cycles per sample, and per block. Noise that lies mostly below both need have no flank."""


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Per channel, the most distortion that may be left, for each of two causes."""

    by_generator: np.ndarray
    """The payload does not share that part of the pilot's jitter."""
    by_mixer: np.ndarray
    """That part is a phase that turns all frequencies alike."""

    @property
    def power(self) -> np.ndarray:
        return np.maximum(self.by_generator, self.by_mixer)


def _bulk(estimate: Estimate, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the PSD of the main part of the jitter, and the variance of a close-in part."""
    grid, bands, spectrum = estimate.split.grid, estimate.bands, fourier.rfft(state)
    spectrum[:, 0] = 0
    psd = bands.cross(spectrum, spectrum) / grid.length
    count = min(int(_CLOSE_IN * grid.size), _CLOSE_IN_BINS)
    close_in = 2 * np.sum(np.abs(spectrum[:, : count + 1]) ** 2, axis=1) / (grid.size * grid.length)
    return main_part(bands, psd), np.where(2 * close_in > psd @ bands.share, close_in, 0)


def worst_case(
    estimate: Estimate,
    state: np.ndarray,
    psd: np.ndarray,
    expected: tuple[np.ndarray, np.ndarray],
    lines: Sharpness,
    is_confirmed: np.ndarray,
) -> WorstCase:
    """``state`` is all that the evidence shows, large errors included.

    The returned samples have this ``psd``, and the ``expected`` noise and error if the estimate
    is right. Where its main part ``is_confirmed``, only sidebands that are
    clearly there count against it.
    """
    slopes, bands, grid = estimate.slopes, estimate.bands, estimate.split.grid
    bulk, close_in = _bulk(estimate, state)
    pilot = float(np.average(slopes.pilots.omega, weights=slopes.pilots.power))
    noise, error = expected
    weight = (
        grid.length * grid.parts / (2 * grid.cells) / (np.maximum(psd, noise + error) + 1e-300) ** 2
    )

    def most(slope_psd: np.ndarray, at_line: np.ndarray) -> np.ndarray:
        # The joint estimate has taken up part of such sidebands, as it has of the noise.
        predicted = slopes.per_channel(sidebands(slope_psd, bands, bulk)) * estimate.kept
        information = np.sum(weight * predicted**2, axis=1) + 1e-300
        found, beyond = (
            np.sum(weight * predicted * (psd - each), axis=1) / information
            for each in (noise, noise + 2 * error)
        )
        share = np.minimum(np.maximum(found, 0) + 2 * information**-0.5, 1)
        # Far more than all of the jitter could cause is the payload's own skirt.
        is_there = (beyond > 3 * information**-0.5) & (beyond < 2)
        share *= is_there | ~(is_confirmed | (share < 0.5))
        slow = np.minimum(close_in, slopes.per_row(lines.line_var / (at_line**2 + 1e-300)))
        left = np.maximum(slopes.per_row(share) * (bulk @ bands.share), slow)
        power = slopes.per_channel(slope_psd.mean(axis=1) * left)
        return np.minimum(power, 2 * slopes.signal.mean(axis=1))

    at_line = 2 * np.pi * grid.sampling.analog(lines.line_alias)
    by_generator = most(slopes.payload, at_line)
    if slopes.parts == 2:
        return WorstCase(by_generator, 0 * by_generator)
    apart = grid.cell_omega - pilot * grid.cell_side
    return WorstCase(by_generator, most(slopes.signal * apart**2, at_line - pilot))
