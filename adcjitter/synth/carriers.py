"""A sum of equally spaced carriers at arbitrary instants, to rounding error.

This is a non-uniform FFT: the amplitudes are divided by the spectrum of a Kaiser-Bessel kernel,
transformed to a grid with twofold oversampling, and interpolated with that kernel.
"""

from functools import cache, lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import chebyshev, polynomial

# The widest shape whose spectrum has died out where the first image begins, at 3/4 of the grid.
_SHAPE_PER_TAP = 0.745 * np.pi


@cache
def _polynomials() -> np.ndarray:
    """Return each tap's weight as a polynomial in the position, highest power first."""
    from .kernels import TAPS, TERMS

    nodes = chebyshev.chebpts1(4 * TERMS)
    distance = (nodes[:, None] + 1) / 2 + (TAPS // 2 - 1) - np.arange(TAPS)
    weights = np.i0(_SHAPE_PER_TAP * np.sqrt(TAPS**2 - 4 * distance**2))
    return polynomial.polyfit(nodes, weights, TERMS - 1)[::-1].ravel()


@lru_cache(maxsize=4)
def _compensation(count: int, size: int) -> np.ndarray:
    from .kernels import TAPS

    frequency = (np.arange(count) - count // 2) / size
    root = TAPS * np.sqrt(_SHAPE_PER_TAP**2 - (np.pi * frequency) ** 2)
    return root / (TAPS * np.sinh(root))


class Symbol:
    """``Σ_k amplitudes[channel, k] · exp(2πi (lowest + k) t / period)``, t in samples.

    It lasts from ``-prefix`` to ``period``, and fades over ``taper`` samples on either side.
    """

    def __init__(
        self, amplitudes: np.ndarray, lowest: int, period: int, prefix: int, taper: int
    ) -> None:
        from .kernels import TAPS

        channels, count = amplitudes.shape
        size = scipy.fft.next_fast_len(max(2 * count, TAPS))
        below, factor = count // 2, _compensation(count, size)
        spectrum = np.zeros((channels, size), dtype=complex)
        np.multiply(amplitudes[:, below:], factor[below:], out=spectrum[:, : count - below])
        np.multiply(amplitudes[:, :below], factor[:below], out=spectrum[:, size - below :])
        grid = scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)
        self._rails = np.empty((2, channels, size + TAPS))
        self._rails[0, :, :size], self._rails[1, :, :size] = grid.real, grid.imag
        self._rails[..., size:] = self._rails[..., :TAPS]
        self._shape = period, lowest + below, prefix, taper

    def add_to(self, total: np.ndarray, first: int, delay: np.ndarray) -> None:
        """Add the symbol at ``t = first + n + delay[:, n]`` to the complex ``total[:, n]``."""
        from .kernels import add_symbol

        for index, (late, row) in enumerate(zip(delay, total, strict=True)):
            real, imag = self._rails[:, index % self._rails.shape[1]]  # One row may serve all.
            late = np.ascontiguousarray(late)
            add_symbol(real, imag, _polynomials(), *self._shape, first, late, row)
