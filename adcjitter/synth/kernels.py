"""The simulator's inner loop."""

import math

import numpy as np

from ..jit.compiled import kernel

TAPS = 16
TERMS = 15


@kernel
def add_symbol(
    real: np.ndarray,
    imag: np.ndarray,
    polynomials: np.ndarray,
    period: int,
    centre: int,
    prefix: int,
    taper: int,
    first: int,
    delay: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add a periodic grid at ``first + n + delay[n]``, mixed up to carrier ``centre``, to ``out``.

    The grid spans ``period`` samples, and ``TAPS`` more points repeat its start. It has full
    amplitude from ``-prefix`` to ``period``, and fades over ``taper`` samples on either side.
    Whole and fractional positions are kept apart so that no precision is lost late in the period.
    """
    size = len(real) - TAPS
    weights = np.empty(TAPS)
    whole, rest = divmod(first % period * size, period)
    whole_step, rest_step = divmod(size, period)
    turn, turn_step = first % period * (centre % period) % period, centre % period
    for n in range(len(delay)):
        position = (rest + delay[n] * size) / period
        below = math.floor(position)
        u = 2 * (position - below) - 1
        for tap in range(TAPS):
            weight = polynomials[tap]
            for term in range(1, TERMS):
                weight = weight * u + polynomials[term * TAPS + tap]
            weights[tap] = weight
        left = whole + below - (TAPS // 2 - 1)
        if not 0 <= left < size:
            left %= size
        base = np.uint64(left)
        x = y = 0.0
        for tap in range(TAPS):
            x += weights[tap] * real[base + np.uint64(tap)]
            y += weights[tap] * imag[base + np.uint64(tap)]
        value = complex(x, y)
        if centre:
            angle = 2 * math.pi * (turn + centre * delay[n]) / period
            value *= complex(math.cos(angle), math.sin(angle))
        since = (first + n + prefix + taper) + delay[n]
        until = (period + taper - first - n) - delay[n]
        if since >= 0 and until > 0:
            if min(since, until) < taper:
                # The powers of a rising and a falling symbol add up to 1.
                rise = min(since, until) / taper
                value *= math.sin(math.pi / 2 * rise - math.sin(2 * math.pi * rise) / 4)
            out[n] += value
        whole, rest, turn = whole + whole_step, rest + rest_step, turn + turn_step
        if rest >= period:
            whole, rest = whole + 1, rest - period
        if whole >= size:
            whole -= size
        if turn >= period:
            turn -= period
