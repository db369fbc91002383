"""Where a single carrier is on the air, by its power alone."""

import numpy as np

from .alphabets import local_mean

_FRAME = 16
"""Symbols. Power is averaged over five frames, so a shorter silence may go unnoticed."""
_SILENT = 0.01, 0.25
"""Of the loudest power: the lowest and the highest that the threshold of silence may be."""


def frame_samples(rate: float) -> int:
    return max(round(_FRAME / rate), 1)


def bursts_in(samples: np.ndarray, rate: float, missing: np.ndarray | None = None) -> np.ndarray:
    """Return a row of start and stop for each burst. What is marked ``missing`` is no silence."""
    step = frame_samples(rate)
    starts = np.arange(0, len(samples), step)
    power = np.add.reduceat(samples.real**2 + samples.imag**2, starts)
    power = local_mean(power / np.diff(starts, append=len(samples)), 2)
    loud = np.quantile(power, 0.98)
    is_loud = power > np.clip(np.sqrt(loud * max(power.min(), 0)), *np.multiply(loud, _SILENT))
    if missing is not None:
        is_loud |= local_mean(np.add.reduceat(missing, starts, dtype=float), 2) > 0.2 * step
    return step * np.flatnonzero(np.diff(is_loud, prepend=False, append=False)).reshape(-1, 2)
