"""The root-raised-cosine pulse: a train of them at any instants, and its matched filter.

Time is in symbols. Within each symbol interval the pulse is a polynomial, to rounding error, so a
train is a bank of FIR filters and Horner's rule. That is the structure of C. W. Farrow, "A
continuously variable digital delay element", ISCAS 1988.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, polynomial

_TERMS = 18
_TAIL_ENERGY = 1e-8


@dataclass(frozen=True)
class Pulse:
    """Of unit energy, and cut off at `reach`."""

    roll_off: float

    @property
    def reach(self) -> int:
        """The tails fall as 1/(4πβt²). Beyond this many symbols they hold −80 dB of the energy."""
        return math.ceil((48 * np.pi**2 * self.roll_off**2 * _TAIL_ENERGY) ** (-1 / 3))

    def spectrum(self, frequency: np.ndarray) -> np.ndarray:
        """Return the power spectrum, a raised cosine, at cycles per symbol."""
        into = np.clip((np.abs(frequency) - 0.5) / self.roll_off + 0.5, 0, 1)
        return np.cos(np.pi / 2 * into) ** 2

    @cached_property
    def _filters(self) -> np.ndarray:
        """Row p holds the coefficient of the p-th power in each interval, from −`reach` on."""
        nodes, beta = chebyshev.chebpts1(4 * _TERMS), self.roll_off
        t = (nodes[:, None] + 1) / 2 + np.arange(-self.reach, self.reach)
        # Unlike the usual quotient, this form has no singular points.
        flanks = sum(np.cos(np.pi * (t + q)) * np.sinc(beta * t + q) for q in (0.25, -0.25))
        values = (1 - beta) * np.sinc((1 - beta) * t) + beta * flanks
        return polynomial.polyfit(nodes, values, _TERMS - 1)

    def _places(self, time: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each instant's interval, its place there from −1 to 1, and if pulses reach it."""
        whole = np.floor(time)
        interval = whole.astype(int) + self.reach
        inside = interval.clip(0, count + 2 * self.reach - 2)
        return inside, 2 * (time - whole) - 1, inside == interval

    def train(self, symbols: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Return ``Σ_k symbols[k] · pulse(time − k)``."""
        from scipy.signal import fftconvolve

        interval, place, is_reached = self._places(time, len(symbols))
        total = np.zeros(time.shape, complex)
        for branch in fftconvolve(symbols[None], self._filters, axes=1)[::-1]:
            total *= place
            total += branch[interval]
        return total * is_reached

    def matched(self, values: np.ndarray, time: np.ndarray, count: int) -> np.ndarray:
        """Return ``Σ_n values[n] · pulse(time[n] − k)`` for k from 0 to ``count``."""
        from scipy.signal import fftconvolve

        interval, place, is_reached = self._places(time, count)
        moments = np.zeros((_TERMS, count + 2 * self.reach - 1), complex)
        values = values * is_reached.astype(complex)
        for moment in moments:
            np.add.at(moment, interval, values)
            values *= place
        return fftconvolve(moments, self._filters[:, ::-1], "valid", axes=1).sum(axis=0)
