"""Find a single carrier in a block: its band, its exact rate, its alphabet and its pulse."""

from dataclasses import dataclass, replace

import numpy as np

from ....dsp.grid import Grid
from ....dsp.resample import phasor
from ....dsp.spectrum import median
from ...decisions import SYMBOL_RATE
from ..payload.response import fit_taps
from .alphabets import Alphabet
from .band import Band, modulate
from .bursts import bursts_in
from .equaliser import open_eye
from .recovery import Line, band_edge_product, symbol_instants

TOLERANCE = 0.02
"""How far the symbol rate may be from the given one."""
FEWEST_SYMBOLS = 256
_MOST_SYMBOLS = 6000


@dataclass(frozen=True, eq=False)
class Carrier:
    """Frequencies are in cycles per sample."""

    centre: float
    rate: float
    alphabet: Alphabet
    taps: np.ndarray
    """The pulse as it was received, on its carrier."""


@dataclass(frozen=True, order=True)
class Miss:
    """How far a search came that found no carrier. The greater came further."""

    slips: bool = False
    """Whether the symbols were decided, but their phase moves too fast to be unwrapped."""
    has_clock: bool = False
    """Whether there is a symbol clock at about the given rate."""
    other_rate: float = 0.0
    """That of a symbol clock further off."""
    symbols: int = 0
    """How many the longest unbroken signal would hold."""


def _longest_burst(samples: np.ndarray, rate: float) -> np.ndarray:
    """Return the middle of the longest burst."""
    first, stop = max(bursts_in(samples, rate).tolist(), key=np.ptp, default=(0, 0))
    spare = max(stop - first - round(_MOST_SYMBOLS / rate), 0) // 2
    return samples[first + spare : stop - spare]


def _smooth_psd(grid: Grid, spectrum: np.ndarray, rate: float) -> np.ndarray:
    """Return the PSD in each bin, without its lines."""
    width = max(round(rate * grid.size / 64), 1)
    power = np.add.reduceat(np.abs(spectrum) ** 2, np.arange(0, len(spectrum), width))
    cells = np.lib.stride_tricks.sliding_window_view(np.pad(power, 2, "reflect"), 5)
    return median(cells, 1).repeat(width)[: len(spectrum)]


def _bands(grid: Grid, psd: np.ndarray, rate: float) -> list[Band]:
    """Return the strongest band that is one symbol rate wide; for real samples, baseband too."""
    is_complex, width = grid.sampling.is_complex, round(rate * grid.size)
    # The fourth root keeps a channel's ripple from drawing the band aside.
    total = np.cumsum((np.fft.fftshift(psd) if is_complex else psd) ** 0.25, dtype=float)
    centres = [] if is_complex else [0.0]
    if width < len(total):
        first = np.argmax(total[width:] - total[:-width])
        centres.append(float(first + width / 2) / grid.size - 0.5 * is_complex)
    return [Band(grid, centre, rate) for centre in centres]


def _in_band(band: Band, spectrum: np.ndarray, psd: np.ndarray) -> Carrier | Miss:
    # Until there are decisions, the pulse is taken to have no phase.
    part, response = band.without_tones(band.take(spectrum)), band.take(np.sqrt(psd))
    product, cycles = band_edge_product(band, part, response), band.rate * band.step
    line = Line.of(product, cycles * (1 - TOLERANCE), cycles * (1 + TOLERANCE))
    if line.statistic < SYMBOL_RATE.threshold:
        return Miss()
    instants = symbol_instants(band, product, line)
    count = np.arange(len(instants))
    halves = band.sample(part[None], np.interp(np.arange(2 * len(count)) / 2, count, instants))[0]
    start, slopes = band.with_slope(part * band.equaliser(response), instants)
    if (found := open_eye(halves, start, slopes)) is None:
        return Miss(has_clock=True)
    period, first = np.polyfit(count, instants, 1)
    phase = found.phase + 2 * np.pi * band.centre * (first + period * count)
    values = found.alphabet.decide(found.values).values * phasor(phase)
    grid = band.grid
    base = modulate(grid, values, first, period)[None]
    taps = fit_taps(grid, base, spectrum[None], 1 / (grid.psd(spectrum[None]) + 1e-30))[0]
    offset = 0 if band.is_baseband else np.polyfit(instants, found.phase, 1)[0] / (2 * np.pi)
    return Carrier(float(band.centre + offset), float(1 / period), found.alphabet, taps)


def _other_rate(band: Band, spectrum: np.ndarray, psd: np.ndarray) -> float:
    """Return the rate of the strongest symbol clock about this band's centre, or 0."""
    wide = replace(band, rate=1.0)
    product = band_edge_product(wide, wide.take(spectrum), wide.take(np.sqrt(psd)))
    line = Line.of(product, FEWEST_SYMBOLS / len(product), wide.step)
    return line.frequency / wide.step if line.statistic > SYMBOL_RATE.threshold else 0.0


def acquire(grid: Grid, samples: np.ndarray, rate: float) -> Carrier | Miss:
    """``samples`` are one channel's on the grid, and ``rate`` is about the symbols per sample."""
    burst = _longest_burst(samples[grid.inside], rate)
    miss = Miss(symbols=int(len(burst) * rate))
    if miss.symbols < FEWEST_SYMBOLS:
        return miss
    grid = replace(grid, length=len(burst))
    spectrum = grid.forward(grid.padded(burst[None]))[0]
    psd = _smooth_psd(grid, spectrum, rate)
    for band in _bands(grid, psd, rate):
        if isinstance(found := _in_band(band, spectrum, psd), Carrier):
            return found
        miss = max(
            miss, replace(found, other_rate=_other_rate(band, spectrum, psd), symbols=miss.symbols)
        )
    return miss
