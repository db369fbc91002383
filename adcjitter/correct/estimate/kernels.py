"""Single-pass loops of the joint estimate.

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
