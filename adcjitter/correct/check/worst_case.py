"""Bound the distortion that a payload may still carry, when the evidence came from beside it.

A pilot may show its generator's noise, or a mixer's, and the payload then carries other jitter
than was taken out. The bound is that all of the jitter which the payload does not confirm is such.
"""

from dataclasses import dataclass

import numpy as np

from ...dsp import fourier
from ..estimate.state import Estimate, variance
from ..evidence.contract import Share
from ..survey.sharpness import Sharpness

_CLOSE_IN, _CLOSE_IN_BINS = 3e-4, 8
"""Cycles per sample, and per block. Jitter below both has no sidebands past a payload's edge."""


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Per channel, the most distortion that may be left, for each of two causes."""

    by_generator: np.ndarray
    """The payload does not share that part of the pilot's jitter."""
    by_mixer: np.ndarray
    """That part acted at another frequency: as a mixer's phase, or in another Nyquist zone."""

    @property
    def power(self) -> np.ndarray:
        return np.maximum(self.by_generator, self.by_mixer)


def worst_case(estimate: Estimate, state: np.ndarray, share: Share, lines: Sharpness) -> WorstCase:
    """``state`` is all that the evidence shows, large errors included.

    The payload's sidebands confirm a ``share`` of it. Only its ``lines`` can confirm jitter that
    lies mostly close in.
    """
    slopes, grid, pilots = estimate.slopes, estimate.split.grid, estimate.slopes.pilots
    bins = fourier.rfft(state)[:, 1 : 1 + min(int(_CLOSE_IN * grid.size), _CLOSE_IN_BINS)]
    close_in = 2 * np.sum(np.abs(bins) ** 2, axis=1) / (grid.size * grid.length)
    applied = variance(grid, state - state[:, grid.inside].mean(axis=1, keepdims=True))
    close_in *= 2 * close_in > applied

    def most(slope_psd: np.ndarray, at_line: np.ndarray, jitter_var: np.ndarray) -> np.ndarray:
        slow = np.minimum(close_in, slopes.per_row(lines.line_var / (at_line**2 + 1e-300)))
        power = slopes.per_channel(slope_psd.mean(axis=1) * np.maximum(jitter_var, slow))
        return np.minimum(power, 2 * slopes.signal.mean(axis=1))

    at_line = 2 * np.pi * grid.sampling.analog(lines.line_alias)
    by_generator = most(slopes.payload, at_line, slopes.per_row(share.unconfirmed) * applied)
    if slopes.parts == 2:
        return WorstCase(by_generator, 0 * by_generator)
    doubted = np.maximum(share.unconfirmed, share.mixer) * (applied + estimate.error_var)
    if not grid.sampling.is_complex:  # The mirrored zone does more than a mixer would.
        doubted /= (1 - np.abs(pilots.alias).max()) ** 2
    by_mixer = most(slopes.signal * pilots.cell_offset**2, at_line - pilots.mean_omega, doubted)
    return WorstCase(by_generator, by_mixer)
