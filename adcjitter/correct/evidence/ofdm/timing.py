"""Find OFDM symbols by their cyclic prefix, which repeats the end of each."""

import numpy as np
import scipy.fft

from ...decisions import PREFIX
from .symbols import Numerology


def find_symbols(signal: np.ndarray, numerology: Numerology) -> tuple[int, float] | None:
    """Return the index at which some first body of the pattern begins, and the frequency offset.

    The offset is in radians per sample, and known up to a multiple of the carriers' spacing.
    """
    size, period = numerology.size, numerology.period
    if len(signal) < 2 * size + max(numerology.prefixes):
        return None
    products = signal[size:] * signal[:-size].conj()
    power = (np.abs(signal[size:]) ** 2 + np.abs(signal[:-size]) ** 2) / 2
    # A tone repeats at every lag, and so adds the same to every product.
    place, products = np.arange(len(products)) % period, products - _usual(products, period)
    folded = np.bincount(place, products.real, period) + 1j * np.bincount(
        place, products.imag, period
    )
    pattern = np.zeros(period)
    for body, prefix in zip(*numerology.bodies(0, period + size - 1), strict=True):
        pattern[(body - prefix + np.arange(prefix)) % period] = (
            np.sin(np.pi * (np.arange(prefix) + 0.5) / prefix) ** 0.5
        )

    def correlated(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return scipy.fft.ifft(scipy.fft.fft(values) * scipy.fft.fft(weights).conj())

    sums, energy = (
        correlated(folded, pattern),
        correlated(np.bincount(place, power, period), pattern).real,
    )
    chance = correlated(np.bincount(place, np.abs(products) ** 2, period), pattern**2).real
    # In the prefix the two are equal, so the repeat falls short of the power least.
    likeness = np.abs(sums) / (energy + 1e-30)
    offset = int(np.argmax(np.abs(sums) - 0.9 * likeness.max() * energy))
    if (
        2 * np.abs(sums[offset]) ** 2 <= PREFIX.threshold * chance[offset]
        or likeness[offset] < 0.25
    ):
        return None
    return offset, float(np.angle(sums[offset]) / size)


def _usual(products: np.ndarray, period: int) -> complex:
    count = max(len(products) // period, 1)
    folded = products[: count * period].reshape(count, -1).mean(axis=0)
    return complex(np.median(folded.real), np.median(folded.imag))
