"""Feedforward recovery of the symbol clock and the carrier: blind, and then decision-directed.

Every estimate is a moving average, whose width is chosen by leave-one-out cross-validation.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ....dsp import fourier
from ....dsp.resample import phasor
from ....dsp.spectrum import peak_offset
from .alphabets import LOCKED, Alphabet
from .band import Band

_FRAME = 4
"""Symbols that are summed before any average moves over them."""
_NO_SLIPS = 30.0
"""The least SNR of an average whose phase is unwrapped."""
_BAND_EDGE = 0.05
"""Of the pulse's power in its band: the skirts are raised to full weight down to this."""
_MOST_ROUNDS = 6
_CLEAR = 0.005
"""Of the squared spacing: a mean squared error at which no decision is in doubt."""


def _frames(values: np.ndarray, size: int = _FRAME) -> np.ndarray:
    whole = len(values) // size * size
    return values[:whole].reshape(-1, size) @ np.ones(size, values.dtype)


def _per_symbol(frames: np.ndarray, count: int, size: int = _FRAME) -> np.ndarray:
    return np.interp(np.arange(count), size * np.arange(len(frames)) + (size - 1) / 2, frames)


def _moving_sums(frames: np.ndarray) -> Iterator[np.ndarray]:
    """Yield sums under triangles of ever twice the width, in which a frame's own weight is 1."""
    count, sums = frames.shape[-1], frames
    for doublings in range(max(count.bit_length(), 1)):
        shift, narrower = 2**doublings, sums
        sums = np.zeros((*frames.shape[:-1], narrower.shape[-1] + 2 * shift), frames.dtype)
        sums[..., : -2 * shift] = narrower
        sums[..., 2 * shift :] += narrower
        sums *= 0.5
        sums[..., shift:-shift] += narrower
        yield sums[..., 2 * shift - 1 :][..., :count]


def _smoothed(products: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the moving least-squares estimate of ``products / weights``."""
    frames = np.stack([_frames(products), _frames(weights)])
    best, most, least = np.zeros(frames.shape[1]), 0.0, 0.1 * frames[1].mean() + 1e-30
    for sums in _moving_sums(frames):
        others = (sums[0] - frames[0]) / (sums[1] - frames[1] + least)
        if (gain := others @ (2 * frames[0] - others * frames[1])) > most:
            best, most = sums[0] / (sums[1] + least), gain
        elif most:
            break
    return _per_symbol(best, len(products)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Line:
    """The strongest spectral line of a sequence, within some frequencies in cycles per value."""

    frequency: float
    statistic: float
    """Chi-square with two degrees of freedom, where there is no line."""

    @classmethod
    def of(cls, values: np.ndarray, low: float = -0.5, high: float = 0.5) -> "Line":
        size = scipy.fft.next_fast_len(2 * len(values))
        height = np.abs(scipy.fft.fft(values, size))
        bins = np.arange(int(np.floor(low * size)), int(high * size) + 1)
        peak = bins[height[bins % size].argmax()]
        beside = height.take(peak + np.arange(-256, 257), mode="wrap").astype(float)
        noise = np.median(beside) ** 2 / np.log(2) + 1e-60
        offset = float(peak_offset(*beside[255:258]).clip(-0.5, 0.5))
        return cls(float(peak + offset) / size, 2 * beside[256] ** 2 / noise)

    def phase(self, values: np.ndarray, frame: int = _FRAME) -> np.ndarray:
        """Return its unwrapped phase at each value."""
        steady = 2 * np.pi * self.frequency * np.arange(len(values))
        frames = _frames(values * phasor(-steady), frame)
        best, most, power = frames, -np.inf, np.mean(np.abs(frames) ** 2)
        for doublings, sums in enumerate(_moving_sums(frames), 1):
            others = sums - frames
            level = np.vdot(others / (np.abs(others) + 1e-30), frames).real / len(frames)
            is_safe = 1.5 * 2**doublings * level**2 > _NO_SLIPS * (power - level**2)
            if level > most or most == -np.inf:
                best, most = sums, level if is_safe else -np.inf
        return steady + _per_symbol(np.unwrap(np.angle(best)), len(values), frame)


def band_edge_product(band: Band, part: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Return the upper half of the band times the lower one, which has a line at the symbol rate.

    This is Oerder and Meyr's square law (1988), less the products that hold only self-noise, as in
    Godard's band-edge timing (1978). There is a value every `Band.step` samples.
    """
    power = response.real**2 + response.imag**2
    usual = power @ power / (power.sum() + 1e-30)
    flat = part * response.conj() / (power + _BAND_EDGE * usual + 1e-30)
    is_upper = band.frequency > 0
    upper, lower = fourier.ifft(np.stack([flat * is_upper, flat * ~is_upper]), overwrite=True)
    return upper * lower.conj()


def symbol_instants(band: Band, product: np.ndarray, line: Line) -> np.ndarray:
    """Return the instants within the record at which the symbol clock's phase is zero."""
    cycles = np.maximum.accumulate(line.phase(product, 8 * _FRAME)) / (2 * np.pi)
    index = band.step * np.arange(len(product))
    first, last = np.interp(band.span, index, cycles)
    return np.interp(np.arange(np.ceil(first), last), cycles, index)


def carrier_phase(values: np.ndarray, symmetry: int) -> np.ndarray:
    """Return the phase of the second power of PAM or the fourth of QAM, over that power.

    Viterbi and Viterbi (1983). The values have a power of about 1.
    """
    powers = np.square(values / np.maximum(np.abs(values) / 2, 1))
    powers = powers if symmetry == 2 else -np.square(powers)
    return Line.of(powers).phase(powers) / symmetry


def searched_phase(values: np.ndarray, alphabet: Alphabet) -> np.ndarray | None:
    """Return QAM's phase by blind phase search (Pfau, Hoffmann and Noé, 2009), if that gains.

    It follows what is too fast for the fourth power and too large for decisions.
    """
    plain = _frames(alphabet.lock(values))
    if alphabet.axes == 1 or next(_moving_sums(plain)).min() > LOCKED * _FRAME:
        return None
    # Each test phase moves a symbol of the mean power by a quarter of the spacing more.
    count, each = max(round(2 * np.pi / alphabet.spacing), 8), np.arange(len(plain))
    turns = phasor(-np.pi / 2 * np.arange(count) / count)
    locks = np.array([_frames(alphabet.lock(values * turn)) for turn in turns])
    best, most, before = None, plain.sum(), -np.inf
    for doublings, sums in enumerate(_moving_sums(locks), 1):
        if (lock := locks[(sums - locks).argmax(axis=0), each].sum()) < before:
            break
        best, before = sums / (_FRAME * 2**doublings) if lock > most else best, lock
    if best is None:
        return None
    peak = best.argmax(axis=0)
    left, top, right = (best[(peak + n) % count, each] for n in (-1, 0, 1))
    found = top >= min(LOCKED, np.median(top))
    steps = np.unwrap((peak + peak_offset(left, top, right))[found], period=count)
    steps -= count * np.rint(np.median(steps) / count)
    return _per_symbol(np.interp(each, each[found], steps), len(values)) * (np.pi / 2 / count)


@dataclass(frozen=True, eq=False)
class Tracked:
    """Symbols without the errors that their decisions show, and those errors."""

    values: np.ndarray
    slopes: np.ndarray
    phase: np.ndarray
    late: np.ndarray
    """In samples."""

    def turned(self, phase: np.ndarray, gain: np.ndarray | float = 1.0) -> "Tracked":
        factor = phasor(-phase) / gain
        return Tracked(self.values * factor, self.slopes * factor, self.phase + phase, self.late)


def _followed(tracked: Tracked, alphabet: Alphabet) -> Tracked:
    """Take one step on the phase, the gain and the timing.

    Mengali and D'Andrea, Synchronization Techniques for Digital Receivers.
    """
    points = alphabet.nearest(tracked.values)
    along, power = (tracked.values - points) * points.conj(), points.real**2 + points.imag**2
    gain = np.maximum(1 + _smoothed(along.real, power), 0.5)
    tracked = tracked.turned(_smoothed(along.imag, power), gain)
    values, slopes = tracked.values, tracked.slopes
    late = _smoothed(((values - points) * slopes.conj()).real, slopes.real**2 + slopes.imag**2)
    return Tracked(values - late * slopes, slopes, tracked.phase, tracked.late + late)


def track(
    values: np.ndarray, slopes: np.ndarray, alphabet: Alphabet, rounds: int = _MOST_ROUNDS
) -> Tracked:
    """Follow the symbols' errors by their decisions, for as long as that gains."""
    tracked = _followed(Tracked(values, slopes, *np.zeros((2, len(values)))), alphabet)
    if (phase := searched_phase(tracked.values, alphabet)) is not None:
        tracked = tracked.turned(phase)
    before = np.inf
    for _ in range(rounds - 1):
        error = (tracked.values - alphabet.nearest(tracked.values)) / alphabet.spacing
        left = np.vdot(error, error).real / len(error)
        if left > 0.98 * before or (left < _CLEAR and phase is None):
            break
        tracked, before = _followed(tracked, alphabet), left
    return tracked
