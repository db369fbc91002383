"""Suggest the options for a capture's OFDM: at another rate if need be, and with a standard's name.

An FFT that is no whole number of the capture's samples shows only roughly at the capture's rate.
So the likely rates are tried on the resampled signal, by the same likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft

from ....dsp.grid import Grid, Sampling
from ....dsp.spectrum import peak_offset
from .numerology_search import cellular, cleaned, likelihood, suggest_numerology
from .symbols import Numerology, Stretch
from .timing import active_runs

_STANDARDS: tuple[tuple[str, float, tuple[int, ...]], ...] = (
    ("IEEE 802.11a, g, n or ac", 312.5e3, (4, 8)),
    ("IEEE 802.11p", 156.25e3, (4,)),
    ("IEEE 802.11ax or be", 78.125e3, (4, 8, 16)),
    ("LTE, or 5G NR at 15 kHz", 15e3, ()),
    ("LTE with the extended prefix", 15e3, (4,)),
    *((f"5G NR at {khz} kHz", khz * 1e3, ()) for khz in (30, 60, 120, 240)),
    ("5G NR at 60 kHz with the extended prefix", 60e3, (4,)),
    ("DVB-T, 2K", 1 / 224e-6, (4, 8, 16, 32)),
    ("DVB-T, 8K", 1 / 896e-6, (4, 8, 16, 32)),
)
"""A name, the carriers' spacing in Hz, and the FFT's size over each prefix; none if cellular."""
_FOR_A_STANDARD, _FOR_ANOTHER_RATE = 0.9, 1.05
"""The likelihood that each needs, over that of the best numerology at the capture's own rate."""
_MOST_IRREGULAR = 16
_SHORTEST_SYMBOL = 256
"""Samples. Silences far shorter than this do not part two bursts."""


@dataclass(frozen=True)
class Suggestion:
    numerology: Numerology
    step: float = 1.0
    """The signal's samples in one of the capture's."""
    standard: str | None = None

    def likelihood(self, signal: np.ndarray) -> float:
        numerology, step = self.numerology.at_least_as_fast(self.step)
        grid = Grid(len(signal), Sampling(True), single=True)
        return (
            likelihood(Stretch.of(grid, grid.padded(signal[None])[0], 0, step).samples, numerology)
            / step
        )


def _power_of_two(size: float) -> int:
    return int(2 ** round(np.log2(size)))


def _standards(found: Numerology, rate_hz: float) -> Iterator[Suggestion]:
    for name, spacing_hz, fractions in _STANDARDS:
        exact = rate_hz / spacing_hz
        if abs(exact - found.size) > 1 + 2e-3 * exact:
            continue
        unit = max(fractions, default=128)
        is_whole = abs(exact / unit - round(exact / unit)) < 1e-9 * exact
        size = round(exact) if is_whole else max(_power_of_two(exact), unit)
        tried = [Numerology(size, (size // each,)) for each in fractions]
        for each in tried or [cellular(size, round(7 * spacing_hz / 15e3))]:
            yield Suggestion(each, 1.0 if is_whole else size / exact, name)


def _other_rates(signal: np.ndarray, found: Numerology) -> Iterator[Suggestion]:
    """Yield FFTs of a power of two, at the rates that give the symbols their measured length."""
    products = signal[found.size :] * signal[: -found.size].conj()
    padded = scipy.fft.next_fast_len(8 * len(products))
    height = np.abs(scipy.fft.fft(products - products.mean(), padded))
    low, high = (int(padded / (found.symbol * each)) for each in (1.02, 0.98))
    peak = low + int(height[low : high + 1].argmax())
    symbol = padded / (peak + float(peak_offset(*height[peak - 1 : peak + 2]).clip(-1, 1)))
    size = _power_of_two(found.size)
    for unit in dict.fromkeys((max(size // 128, 1), 1)):
        prefix = max(unit * round((symbol / found.size - 1) * size / unit), 1)
        yield Suggestion(Numerology(size, (prefix,)), (size + prefix) / symbol)


def _irregular(signal: np.ndarray, regular: Suggestion) -> Suggestion:
    """Give each symbol of a short burst the long or the short prefix, whichever is likelier."""
    size, (long, short, *_) = regular.numerology.size, regular.numerology.prefixes
    count = round(len(signal) * regular.step / regular.numerology.symbol)
    if count > _MOST_IRREGULAR:
        return regular
    fit = cache(
        lambda prefixes: Suggestion(Numerology(size, prefixes), regular.step).likelihood(signal)
    )
    best = (short,) * count
    while True:
        tried = [(*best[:k], long + short - best[k], *best[k + 1 :]) for k in range(count)]
        if fit(better := max(tried, key=fit)) <= fit(best):
            return Suggestion(Numerology(size, best if long in best else (short,)), regular.step)
        best = better


def _sharpened(signal: np.ndarray, found: Numerology, rate_hz: float | None) -> Suggestion:
    signal, best = cleaned(signal), Suggestion(found)
    own = best.likelihood(signal)
    named = {each: each.likelihood(signal) for each in _standards(found, rate_hz or 0)}
    if named and max(named.values()) > _FOR_A_STANDARD * own:
        return max(named, key=named.__getitem__)
    bursts = [_irregular(signal, each) for each in named if len(each.numerology.prefixes) > 1]
    if bursts and bursts[0].likelihood(signal) > _FOR_A_STANDARD * own:
        return bursts[0]
    for each in _other_rates(signal, found):
        if (fit := each.likelihood(signal)) > _FOR_ANOTHER_RATE * own:
            best, own = each, fit
    return best


def suggest(signal: np.ndarray, rate_hz: float | None) -> Suggestion | None:
    """Look in one channel's longest burst, since each has its own timing, or else in all."""
    signal = np.nan_to_num(signal.astype(np.result_type(signal, np.float64)), posinf=0, neginf=0)
    runs = (
        active_runs(signal - signal.mean(), _SHORTEST_SYMBOL)
        if len(signal) >= _SHORTEST_SYMBOL
        else []
    )
    whole = 0, len(signal)
    for low, high in dict.fromkeys([max(runs, key=np.ptp, default=whole), whole]):
        if found := suggest_numerology(signal[low:high]):
            return _sharpened(signal[low:high], found, rate_hz)
    return None
