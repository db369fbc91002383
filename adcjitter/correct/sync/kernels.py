"""Single-pass loops of the pilot's synthesis and demodulation.

A *slow* array holds one value every ``hop`` samples and is a straight line in between.
"""

from math import factorial
from typing import Any

import numpy as np

from ...jit.compiled import in_place, inlined


def series(real: type[np.floating]) -> tuple:
    """Return pairs of the cosine's and the sine's terms, for a quarter of an angle in turns."""
    terms = [(-1) ** (n // 2) * (np.pi / 2) ** n / factorial(n) for n in range(16)]
    count = 5 if real is np.float32 else 8
    return tuple((real(terms[2 * n]), real(terms[2 * n + 1])) for n in reversed(range(count)))


@inlined
def _cos_sin(turns: float, terms: Any) -> tuple[float, float]:
    """The cosine and sine of up to half a turn, in a form that vectorises."""
    cos, sin = terms[0]
    for n in range(1, len(terms)):
        cos, sin = cos * (turns * turns) + terms[n][0], sin * (turns * turns) + terms[n][1]
    sin, one = sin * turns, terms[-1][0]
    cos, sin = one - sin * (sin + sin), cos * (sin + sin)
    return one - sin * (sin + sin), cos * (sin + sin)


@in_place
def synthesise(
    alias: np.ndarray,
    phase: np.ndarray,
    amplitude: np.ndarray,
    hop: int,
    omega: np.ndarray,
    jitter: np.ndarray,
    row: np.ndarray,
    terms: Any,
    out: np.ndarray,
) -> None:
    """Write ``amplitude · exp(j (2π alias n + phase + omega jitter))`` as (real, imag) pairs.

    ``phase`` and ``amplitude`` are slow arrays, ``row`` picks each tone's row of ``jitter``, and
    ``terms`` are a `series`.
    """
    real = out.dtype.type
    for channel in range(len(out)):
        swing, late, pairs = omega[channel] / (2 * np.pi), jitter[row[channel]], out[channel]
        for point in range((len(late) + hop - 1) // hop):
            start = point * hop
            first = alias[channel] * start + phase[channel, point] / (2 * np.pi)
            first -= np.rint(first)
            rise = (phase[channel, point + 1] - phase[channel, point]) / (2 * np.pi * hop)
            rate = alias[channel] + rise
            level = real(amplitude[channel, point])
            growth = real((amplitude[channel, point + 1] - amplitude[channel, point]) / hop)
            for n in range(min(hop, len(late) - start)):
                time, at = np.int32(n), np.uint64(start + n)
                turns = first + rate * time + swing * late[at]
                cos, sin = _cos_sin(real(turns - np.rint(turns)), terms)
                pairs[at + at] = (level + growth * real(time)) * cos
                pairs[at + at + np.uint64(1)] = (level + growth * real(time)) * sin


@in_place
def demodulate(
    residual: np.ndarray,
    row: np.ndarray,
    pilot: np.ndarray,
    scale: np.ndarray,
    phase: np.ndarray,
    hop: int,
    out: np.ndarray,
) -> None:
    """Write the real and the imaginary part of ``scale · residual[row] · conj(pilot) + j phase``.

    ``scale`` and ``phase`` are slow arrays.
    """
    real = out.dtype.type
    for channel in range(len(pilot)):
        source, wave = residual[row[channel]], pilot[channel]
        for point in range((len(wave) + hop - 1) // hop):
            start, level, first = point * hop, scale[channel, point], phase[channel, point]
            growth = real((scale[channel, point + 1] - level) / hop)
            rise = real((phase[channel, point + 1] - first) / hop)
            for n in range(min(hop, len(wave) - start)):
                time, at = real(np.int32(n)), np.uint64(start + n)
                mixed, gain = source[at] * wave[at].conjugate(), real(level) + growth * time
                out[0, channel, at] = gain * mixed.real
                out[1, channel, at] = gain * mixed.imag + (real(first) + rise * time)


@in_place
def mix_down(samples: np.ndarray, weights: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    """Add to ``out`` the sums of each hop under two complex windows, at its start and at its end.

    ``weights`` is ``(channels, 4, floats of a hop)``, with each window's real and imaginary part.
    The phase turns by ``steps`` from one hop to the next.
    """
    floats = weights.shape[2]
    for channel in range(len(out)):
        row, own, turn = samples[channel], weights[channel], 1 + 0j
        for point in range(len(row) // floats):
            a = b = c = d = weights.dtype.type(0)
            for n in range(floats):
                value = row[np.uint64(point * floats + n)]
                a, b = a + value * own[0, n], b + value * own[1, n]
                c, d = c + value * own[2, n], d + value * own[3, n]
            out[channel, point] += complex(a, b) * turn
            out[channel, point + 1] += complex(c, d) * turn
            turn *= steps[channel]
