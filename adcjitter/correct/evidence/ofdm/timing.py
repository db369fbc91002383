"""Find bursts by their power, and OFDM symbols by the prefix that repeats the end of each."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ...decisions import PREFIX
from .symbols import Numerology

_SILENT = 1e-4, 0.05
"""Of the loudest symbol's power: what is always silence, and what never is."""


def active_runs(signal: np.ndarray, size: int) -> list[tuple[int, int]]:
    """Return where symbols of this size stand above the silence, if there is any."""
    hop = max(size // 16, 4)
    if len(signal) < size:
        return []
    frames = signal[: len(signal) // hop * hop].reshape(-1, hop)
    power = uniform_filter1d(np.vecdot(frames, frames).real.astype(float), 4)
    loudest = uniform_filter1d(power, 16).max()
    least = np.clip(10 * power.min(), _SILENT[0] * loudest, _SILENT[1] * loudest)
    edges = np.flatnonzero(np.diff(power > least, prepend=False, append=False)).reshape(-1, 2)
    # With hysteresis, or a background that hovers about the threshold would hide the silence.
    runs = [(low, high) for low, high in edges.tolist() if power[low:high].max() > 2 * least]
    return [(hop * low, hop * high if high < len(power) else len(signal)) for low, high in runs]


def prefix_snr(signal: np.ndarray, numerology: Numerology, offset: int, cfo: float) -> float:
    """Return the signal's power over all that makes the prefixes differ from what they repeat."""
    size, prefix = numerology.size, min(numerology.prefixes)
    bodies = offset + numerology.bodies(prefix - offset, len(signal) - offset)[0]
    at = bodies[:, None] - np.arange(prefix // 4, prefix // 2 + 1) - 1
    early, late = signal[at] * np.exp(1j * cfo * size), signal[at + size]
    return float(2 * np.sum(np.abs(late) ** 2) / (np.sum(np.abs(late - early) ** 2) + 1e-30))


def find_symbols(
    signal: np.ndarray, numerology: Numerology, *, may_guess: bool = False
) -> tuple[int, float] | None:
    """Return the index at which some first body of the pattern begins, and the frequency offset.

    The offset is in radians per sample, and known up to a multiple of the carriers' spacing. A few
    symbols cannot rule out chance, so a caller that goes on to decide them ``may_guess``.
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
    is_sure = 2 * np.abs(sums[offset]) ** 2 > PREFIX.threshold * chance[offset]
    if not (is_sure or may_guess) or likeness[offset] < 0.25:
        return None
    return offset, float(np.angle(sums[offset]) / size)


def _usual(products: np.ndarray, period: int) -> complex:
    count = max(len(products) // period, 1)
    folded = products[: count * period].reshape(count, -1).mean(axis=0)
    return complex(np.median(folded.real), np.median(folded.imag))
