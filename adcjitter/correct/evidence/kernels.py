"""Single-pass loops of the pilot's synthesis and demodulation.

A *slow* array holds one value every ``hop`` samples and is a straight line in between.
"""

import numpy as np

from ...compiled import kernel


@kernel
def _cos_sin(turns: float) -> tuple[float, float]:
    """The cosine and sine of an angle in turns, to 1e-14, in a form that vectorises."""
    x = (turns - np.rint(turns)) * (np.pi / 2)
    y = x * x
    sin = x * (1 + y * (-1 / 6 + y * (1 / 120 + y * (-1 / 5040 + y * (1 / 362880 + y * (
        -1 / 39916800 + y * (1 / 6227020800 - y / 1307674368000)))))))  # fmt: skip
    cos = 1 + y * (-1 / 2 + y * (1 / 24 + y * (-1 / 720 + y * (1 / 40320 + y * (
        -1 / 3628800 + y * (1 / 479001600 - y / 87178291200))))))  # fmt: skip
    cos, sin = 1 - 2 * sin * sin, 2 * sin * cos
    return 1 - 2 * sin * sin, 2 * sin * cos


@kernel
def synthesise(
    alias: np.ndarray,
    phase: np.ndarray,
    amplitude: np.ndarray,
    hop: int,
    omega: np.ndarray,
    jitter: np.ndarray,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write ``amplitude · exp(j (2π alias n + phase + omega jitter))`` as (real, imag) pairs.

    ``phase`` and ``amplitude`` are slow arrays, and ``row`` picks each tone's row of ``jitter``.
    """
    for channel in range(len(out)):
        swing = omega[channel] / (2 * np.pi)
        for point in range((jitter.shape[1] + hop - 1) // hop):
            start = point * hop
            late, pairs = jitter[row[channel], start : start + hop], out[channel, 2 * start :]
            first = alias[channel] * start + phase[channel, point] / (2 * np.pi)
            first -= np.rint(first)
            rise = (phase[channel, point + 1] - phase[channel, point]) / (2 * np.pi * hop)
            rate = alias[channel] + rise
            level = amplitude[channel, point]
            growth = (amplitude[channel, point + 1] - level) / hop
            for n in range(len(late)):
                time = np.float64(np.int32(n))
                cos, sin = _cos_sin(first + rate * time + swing * late[n])
                pairs[2 * n] = (level + growth * time) * cos
                pairs[2 * n + 1] = (level + growth * time) * sin


@kernel
def demodulate(
    residual: np.ndarray,
    row: np.ndarray,
    pilot: np.ndarray,
    scale: np.ndarray,
    phase: np.ndarray,
    hop: int,
) -> None:
    """Replace ``pilot`` by ``scale · residual[row] · conj(pilot) + j phase``; both are slow."""
    for channel in range(len(pilot)):
        for point in range((pilot.shape[1] + hop - 1) // hop):
            start = point * hop
            source, target = residual[row[channel], start : start + hop], pilot[channel, start:]
            level, first = scale[channel, point], phase[channel, point]
            growth = (scale[channel, point + 1] - level) / hop
            rise = (phase[channel, point + 1] - first) / hop
            for n in range(len(source)):
                time = np.float64(np.int32(n))
                mixed = source[n] * target[n].conjugate()
                gain = level + growth * time
                target[n] = complex(gain * mixed.real, gain * mixed.imag + first + rise * time)
