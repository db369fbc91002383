"""Find OFDM symbols by their cyclic prefix, which repeats the end of each."""

import numpy as np
import scipy.fft

from .symbols import Numerology

_SIGNIFICANT = 25.0
"""The repeat's power over chance."""
_LEAST_SIZE, _MOST_SIZE = 32, 32768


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
    if np.abs(sums[offset]) ** 2 <= _SIGNIFICANT * chance[offset] or likeness[offset] < 0.25:
        return None
    return offset, float(np.angle(sums[offset]) / size)


def _usual(products: np.ndarray, period: int) -> complex:
    count = max(len(products) // period, 1)
    folded = products[: count * period].reshape(count, -1).mean(axis=0)
    return complex(np.median(folded.real), np.median(folded.imag))


def suggest_numerology(signal: np.ndarray) -> Numerology | None:
    """Return the FFT size and prefixes that an analytic signal shows, if it is OFDM."""
    length = scipy.fft.next_fast_len(2 * len(signal))
    power = np.abs(scipy.fft.fft(signal, length)) ** 2
    cells = power[: length // 256 * 256].reshape(256, -1)
    # Levelled, so that a tone or a narrow band does not ring; each line is cut to its surroundings.
    level = np.median(cells, axis=1).repeat(cells.shape[1])
    level = np.maximum(np.resize(level, length), 0.01 * level.max()) + 1e-300
    lags = np.abs(scipy.fft.ifft(np.minimum(power / level, 20)))
    most = min(_MOST_SIZE, len(signal) // 4)
    if most <= _LEAST_SIZE:
        return None
    around = np.convolve(lags[: most + 32], np.ones(33) / 33, "same")[:most]
    size = _LEAST_SIZE + int(np.argmax((lags[:most] - 3 * around)[_LEAST_SIZE:]))
    if lags[size] < 5 * around[size]:
        return None
    products = signal[size:] * signal[:-size].conj()
    products = products - products.mean()
    candidates = [Numerology(size, (each,)) for each in range(max(size // 64, 1), size // 2 + 1)]
    for short, count in (
        (9 * size // 128, 7),
        (9 * size // 128, 14),
        (9 * size // 128, 28),
        (9 * size // 128, 56),
        (9 * size // 128, 112),
    ):
        # LTE and 5G NR lengthen one prefix every half millisecond.
        if size % 128 == 0:
            candidates.append(
                Numerology(size, (short + size * count // 896, *[short] * (count - 1)))
            )
    padded = scipy.fft.next_fast_len(8 * len(products))
    rhythm = np.abs(scipy.fft.fft(products, padded)) ** 2
    rates = np.array([len(each.prefixes) / each.period for each in candidates])
    strength = rhythm[np.rint(np.outer(rates, np.arange(1, 9)) * padded).astype(int) % padded].sum(
        axis=1
    )
    best = candidates[int(strength.argmax())]
    return best if find_symbols(signal, best) else None
