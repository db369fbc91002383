"""Recognise OFDM blindly, and find its FFT size and its pattern of cyclic prefixes.

A prefix repeats the end of its symbol. That makes a peak in the autocorrelation at the FFT size,
as an echo or a looped waveform does too; but only in OFDM does the repeat come and go with every
symbol. Patterns are compared by the likelihood of van de Beek, Sandell and Börjesson, "ML
estimation of time and frequency offset in OFDM systems".
"""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter

from .symbols import Numerology

_LEAST_SIZE, _MOST_SIZE = 32, 32768
_FEWEST_SYMBOLS = 6
_TRIED_SIZES, _TRIED_PREFIXES = 4, 3
_LINE = 12.0
"""A bin this far above its surroundings is a tone's. Noise gets there once in 160,000 bins."""
_SIGNIFICANT = 30.0
"""The log-likelihood ratio. The best of a million chance trials is about ln(1e6) = 14."""
_LEAST_LIKENESS = 0.25
"""Of a prefix and its symbol's end; that is an SNR of −5 dB."""
_BETTER = 1.01
"""By this factor a pattern has to beat a simpler one."""


def _spectrum_without_lines(signal: np.ndarray) -> np.ndarray:
    """Return the analytic signal's spectrum, with each tone cut down to its surroundings."""
    from_end = 0.5 - np.abs(np.linspace(-0.5, 0.5, len(signal)))
    taper = np.sin(np.pi / 2 * np.minimum(from_end / 0.02, 1)) ** 2
    spectrum = scipy.fft.fft((signal - signal.mean()) * taper, scipy.fft.next_fast_len(len(signal)))
    if not np.iscomplexobj(signal):
        spectrum[len(spectrum) // 2 :] = 0
    power, cell = np.abs(spectrum) ** 2, max(len(spectrum) // 512, 32)
    means = np.add.reduceat(power, np.arange(0, len(power), cell)) / cell
    level = median_filter(means, 5, mode="wrap").repeat(cell)[: len(power)]
    return spectrum * np.sqrt(np.where(power > _LINE * level, level / (power + 1e-300), 1))


def _samples(spectrum: np.ndarray) -> np.ndarray:
    return scipy.fft.ifft(spectrum / np.linalg.norm(spectrum), norm="ortho").astype(np.complex64)


def cleaned(signal: np.ndarray) -> np.ndarray:
    """Return the analytic signal without its tones, as `likelihood` takes it."""
    return _samples(_spectrum_without_lines(signal / np.abs(signal).max()))


def _sizes(correlation: np.ndarray, most: int) -> list[int]:
    """Return the lags that stand out most: among the customary FFT sizes, then among all."""
    lags = np.arange(_LEAST_SIZE, most + 1)
    nodes = np.geomspace(_LEAST_SIZE, most, 40).astype(int)
    usual = [np.median(correlation[3 * each // 4 : 5 * each // 4]) for each in nodes]
    height = correlation[lags]
    merit = height / (np.interp(lags, nodes, usual) + 1e-12)
    is_peak = (height > correlation[lags - 1]) & (height >= correlation[lags + 1])
    is_customary = np.isin(lags // (lags & -lags), (1, 3))
    sizes = [
        int(lags[index])
        for among, least in ((is_customary, 1), (is_peak, 3))
        for index in np.argsort(-merit * among)[:_TRIED_SIZES]
        if among[index] and merit[index] > least
    ]
    # Prefixes are at most a third of the time. What repeats more than that is a loop.
    return [
        each
        for each in dict.fromkeys(sizes)
        if correlation[each - each // 16 : each + each // 16].max() < 0.5
    ]


def cellular(size: int, count: int) -> Numerology:
    """LTE and 5G NR lengthen one prefix every half millisecond, which is ``count`` symbols."""
    short = 9 * size // 128
    return Numerology(size, (short + size * count // 896, *[short] * (count - 1)))


def _patterns(signal: np.ndarray, size: int) -> Iterator[Numerology]:
    """Yield the prefixes whose symbol rate shows best in the products, then the cellular ones."""
    products = signal[size:] * signal[:-size].conj()
    padded = scipy.fft.next_fast_len(4 * len(products))
    rhythm = np.abs(scipy.fft.fft(products - products.mean(), padded)) ** 2
    prefixes = np.arange(max(size // 128, 2), size // 2 + 1)
    bins = np.rint(np.outer(padded / (size + prefixes), np.r_[-8:0, 1:9])).astype(int)
    for index in np.argsort(-rhythm[bins].sum(axis=1))[:_TRIED_PREFIXES]:
        yield Numerology(size, (int(prefixes[index]),))
    for count in (7, 14, 28, 56, 112) if size % 128 == 0 else ():
        yield cellular(size, count)


def likelihood(signal: np.ndarray, numerology: Numerology) -> float:
    """Return the log-likelihood ratio of the best timing, were the samples independent."""
    period, prefixes = numerology.period, np.array(numerology.prefixes)
    starts = np.cumsum([0, *(prefixes[:-1] + numerology.size)])
    early, late = signal[: -numerology.size], signal[numerology.size :]
    products, power = late * early.conj(), (np.abs(early) ** 2 + np.abs(late) ** 2) / 2

    def in_prefixes(values: np.ndarray) -> np.ndarray:
        folded = np.pad(values, (0, -len(values) % period)).reshape(-1, period).sum(axis=0)
        running = np.cumsum(np.r_[0, folded, folded])
        sums = {each: running[each:] - running[:-each] for each in set(numerology.prefixes)}
        parts = zip(numerology.prefixes, starts, strict=True)
        return np.asarray(sum(sums[prefix][at : at + period] for prefix, at in parts))

    energy, duty = in_prefixes(power), prefixes.sum() / period
    likeness = np.minimum(np.abs(in_prefixes(products)) / (energy + 1e-9 * power.sum()), 0.9999)
    ratio = -energy / power.mean() * np.log1p(-(likeness**2))
    best = int(ratio.argmax())
    # A chirp or a looped waveform is alike at every timing, and pulses are silent in between.
    is_intermittent = likeness[best] > max(2.5 * np.quantile(likeness, 0.25), _LEAST_LIKENESS)
    is_steady = 0.5 < energy[best] / (duty * power.sum()) < 2
    # A chirp's products also turn, so that they cancel over the whole record.
    adds_up = abs(products.sum()) > 0.4 * likeness[best] * energy[best]
    return float(ratio[best]) if is_intermittent and is_steady and adds_up else 0.0


def _likeliest(
    signal: np.ndarray, tried: Iterable[Numerology], best: Numerology | None, needed: float
) -> tuple[Numerology | None, float]:
    """Return the best pattern so far, and the evidence that a further one needs."""
    for numerology in tried:
        if (evidence := likelihood(signal, numerology)) > needed:
            best, needed = numerology, _BETTER * evidence
    return best, needed


def suggest_numerology(signal: np.ndarray) -> Numerology | None:
    """Return the FFT size and prefixes of one channel's samples, if they are OFDM."""
    most = min(_MOST_SIZE, len(signal) // _FEWEST_SYMBOLS)
    signal = np.nan_to_num(signal.astype(np.result_type(signal, np.float64)), posinf=0, neginf=0)
    if most < _LEAST_SIZE or np.all(signal == signal[0]):
        return None
    spectrum = _spectrum_without_lines(signal / np.abs(signal).max())
    correlation = np.abs(scipy.fft.ifft(np.abs(spectrum) ** 2))
    if not correlation[0]:
        return None
    correlation /= correlation[0]
    signal = _samples(spectrum)
    # Samples count for less in a narrow band or a loop, and where a few of them hold the power.
    kurtosis = len(signal) * np.sum(np.abs(signal) ** 4)
    found, needed = None, _SIGNIFICANT * max(np.sum(correlation**2) / 2, 1) * max(kurtosis / 2, 1)
    for size in _sizes(correlation, most):
        if found is None or correlation[size] > correlation[found.size]:
            found, needed = _likeliest(signal, _patterns(signal, size), found, needed)
    # In a narrow band, neither the peak nor the symbol rate is exact to a sample.
    while found is not None and len(found.prefixes) == 1:
        start, steps = found, ((0, 1), (0, -1), (1, -1), (-1, 1))
        near = (Numerology(start.size + a, (max(start.prefixes[0] + b, 1),)) for a, b in steps)
        found, needed = _likeliest(signal, near, found, needed)
        if found is start:
            break
    return found
