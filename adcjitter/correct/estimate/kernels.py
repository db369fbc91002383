"""Inner loops of the estimate.

A state has a row per channel, or two: the rows for time, then those for phase.
"""

import numpy as np

from ...compiled import kernel


@kernel
def project(slope: np.ndarray, signal: np.ndarray, out: np.ndarray) -> None:
    """Write ``Re(conj(slope) · signal)``."""
    for channel in range(len(out)):
        for n in range(out.shape[1]):
            a, b = slope[channel, n], signal[channel % len(signal), n]
            out[channel, n] = a.real * b.real + a.imag * b.imag


@kernel
def modulate(slope: np.ndarray, jitter: np.ndarray, out: np.ndarray) -> None:
    """Write ``slope · jitter``, without the complex copy of ``jitter`` that NumPy would make."""
    for channel in range(len(out)):
        for n in range(out.shape[1]):
            out[channel, n] = slope[channel, n] * jitter[channel, n]
    for row in range(len(out), len(slope)):
        for n in range(out.shape[1]):
            out[row - len(out), n] += slope[row, n] * jitter[row, n]


@kernel
def descend(
    size: float, direction: np.ndarray, curvature: np.ndarray, change: np.ndarray, left: np.ndarray
) -> None:
    """Take one step of conjugate gradients: add to ``change`` and subtract from ``left``."""
    for channel in range(len(change)):
        for n in range(change.shape[1]):
            change[channel, n] += size * direction[channel, n]
            left[channel, n] -= size * curvature[channel, n]


@kernel
def score_levels(shape: np.ndarray, ratio: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the levels at which ``1 + level · shape`` is likeliest to have given ``ratio``.

    ``shape`` is ``(modes, candidates, bands)``, and the other two ``(modes, bands)``.
    """
    levels = np.empty(shape.shape[:2])
    for mode in range(len(shape)):
        for candidate in range(shape.shape[1]):
            own, above, below = shape[mode, candidate], 0.0, 0.0
            for band in range(len(own)):
                above += counts[mode, band] * ratio[mode, band]
                below += counts[mode, band] * own[band]
            # Fisher scoring, from above: it starts with every band weighing as if it held no noise.
            level = above / below
            for _ in range(8):
                above = below = 0.0
                for band in range(len(own)):
                    weight = counts[mode, band] * own[band] / (1 + level * own[band]) ** 2
                    above += weight * (ratio[mode, band] - 1)
                    below += weight * own[band]
                level = max(above / below, level / 10)
            levels[mode, candidate] = level
    return levels
