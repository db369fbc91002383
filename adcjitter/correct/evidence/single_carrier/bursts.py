"""Where a single carrier is on the air, and where its timing starts anew."""

import numpy as np

from ....dsp.filling import within
from ...decisions import JOIN
from .alphabets import local_mean

_FRAME = 16
"""Symbols. Power is averaged over five frames, so a shorter silence may go unnoticed."""
_SILENT = 0.01, 0.25
"""Of the loudest power: the lowest and the highest that the threshold of silence may be."""
STEP_SYMBOLS = 96
"""A step is measured over this many."""
_LEAST_STEP = 0.2
"""Radians. A smaller step is taken for jitter."""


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


def steps_in(angles: np.ndarray, is_locked: np.ndarray) -> list[int]:
    """Return the symbols at which a row of radians steps, as it does where the sender starts anew.

    A step stands out from the row's usual change over as many symbols.
    """
    index = np.flatnonzero(is_locked)
    if len(index) < 4 * STEP_SYMBOLS:
        return []
    early, late = index[:-STEP_SYMBOLS], index[STEP_SYMBOLS:]
    slope = (angles[:, late] - angles[:, early]) / (late - early)
    slope = np.abs(slope - np.median(slope[:, ::_FRAME], axis=1, keepdims=True))
    scatter = 1.4826 * np.median(slope[:, ::_FRAME], axis=1, keepdims=True)
    # Across a lapse of the lock, wander grows as a random walk does.
    least = JOIN.threshold * scatter * np.sqrt(STEP_SYMBOLS * (late - early))
    is_step = np.any(slope * (late - early) > np.maximum(least, _LEAST_STEP), axis=0)
    runs = np.diff(within(is_step[None], STEP_SYMBOLS // 2)[0], prepend=False, append=False)
    middles = np.flatnonzero(runs).reshape(-1, 2).sum(axis=1) // 2
    found = (early[middles] + late[middles]) // 2
    return found[(found > STEP_SYMBOLS) & (found < len(is_locked) - STEP_SYMBOLS)].tolist()
