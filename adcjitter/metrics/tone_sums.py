"""One channel's powers in a test with one tone or two, summed over the capture's records.

Frequencies are aliases in cycles per sample.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.fft

from ..dsp.spectrum import peak_offset
from .sine_fit import HIGHEST_HARMONIC, Sine, fit_sine, folded, harmonic_energies, hidden_harmonics
from .two_tone import TwoTones, fit_two_tones

SHORTEST_RECORD = 64
DOMINANT = 10.0
"""A line with this many times the power of another, or of all else, is the signal."""
_MAIN_LOBE = 2
"""Bins on either side of a line that the Hann window fills."""
_ROUNDING = 1e-30
"""Of the tone's power: the least that is reported, so that an exact sine has finite figures."""
_WEAKEST_SECOND_TONE = 0.01
"""Of the first one's power. A weaker line is a spur."""
_STRONGEST_HARMONIC = 0.25
"""A stronger line is a second tone wherever it lies; even a square wave's third has only 0.11."""


def dbc(power: np.ndarray | float, carrier: float) -> np.ndarray:
    return 10 * np.log10(np.maximum(np.divide(power, carrier), _ROUNDING))


@dataclass
class PairSums:
    """The sums of `TwoTones` over the records that hold two tones."""

    count: int = 0
    tones: np.ndarray = field(default_factory=lambda: np.zeros(2))
    second_order: np.ndarray | float = 0.0
    third_order: np.ndarray | float = 0.0
    noise: float = 0.0
    is_crowded: bool = False
    lines: np.ndarray | float = 0.0
    _frequencies: np.ndarray | float = 0.0

    def add(self, fit: TwoTones, count: int, lines: np.ndarray) -> None:
        self.count += count
        self.tones += fit.tones
        self.second_order += fit.second_order
        self.third_order += fit.third_order
        self.noise += fit.noise
        self.is_crowded |= fit.is_crowded
        self.lines += lines
        self._frequencies += count * fit.frequencies

    @property
    def frequencies(self) -> np.ndarray:
        """The stronger tone's first."""
        return np.asarray(self._frequencies)[np.argsort(-self.tones)] / self.count

    def worst_dbc(self, products: np.ndarray | float) -> float:
        return float(dbc(np.fmax.reduce(np.ravel(products)), self.tones.max()))


@dataclass
class ToneSums:
    """The records' sample counts are their weights."""

    is_complex: bool
    record: int
    count: int = 0
    signal: float = 0.0
    residual: float = 0.0
    harmonics: float = 0.0
    each_harmonic: np.ndarray | float = 0.0
    frequencies: list[float] = field(default_factory=list)
    """The lowest and highest fitted frequency, in cycles per sample."""
    _frequency: float = 0.0
    _spectrum: np.ndarray | float = 0.0
    _pair: PairSums = field(default_factory=PairSums)

    @property
    def _size(self) -> int:
        return 2 * scipy.fft.next_fast_len(self.record)

    def add(self, samples: np.ndarray) -> None:
        present = np.isfinite(samples)
        count = int(present.sum())
        if count < SHORTEST_RECORD:
            return
        first, last = np.flatnonzero(present)[[0, -1]]
        present = present[first : last + 1]
        precise = samples[first : last + 1].astype(complex if self.is_complex else float)
        precise[~present] = 0
        sine = fit_sine(precise, present)
        if sine is None or not self._is_resolved(sine.frequency, len(present)):
            return
        signal = count * sine.amplitude**2 / (1 if self.is_complex else 2)
        # The fit absorbs four of the noise's degrees of freedom, or five of twice as many.
        unbiased = count / (count - (2.5 if self.is_complex else 4))
        self.count += count
        self.signal += signal
        harmonics, each = harmonic_energies(sine, present)
        harmonics = min(harmonics, sine.misfit)
        self.each_harmonic += each
        self.residual += harmonics + (sine.misfit - harmonics) * unbiased
        self.harmonics += harmonics
        self._frequency += signal * sine.frequency
        lines = count * self._line_powers(sine.residual, present)
        self._spectrum += lines
        seen = [*self.frequencies, sine.frequency]
        self.frequencies = [min(seen), max(seen)]
        if lines.max() > _WEAKEST_SECOND_TONE * signal:
            self._add_pair(precise, present, sine)

    def _add_pair(self, samples: np.ndarray, present: np.ndarray, first: Sine) -> None:
        """Fit two tones, unless the second line is a harmonic, an image or one of many."""
        second, count = fit_sine(first.residual, present), int(present.sum())
        if second is None:
            return
        orders = np.arange(-HIGHEST_HARMONIC, HIGHEST_HARMONIC + 1)
        apart = folded(orders[orders != 1] * first.frequency - second.frequency, False).min()
        is_weak = second.amplitude**2 < _STRONGEST_HARMONIC * first.amplitude**2
        if is_weak and apart * len(present) < 0.5:
            return
        fit = fit_two_tones(samples, present, np.array([first.frequency, second.frequency]))
        if fit is not None:
            lines = count * self._line_powers(fit.residual, present)
            if fit.tones.min() > DOMINANT * lines.max():
                self._pair.add(fit, count, lines)

    @property
    def pair(self) -> PairSums | None:
        """The sums for two tones, if most of the capture holds two."""
        return self._pair if 2 * self._pair.count > self.count else None

    @property
    def is_dominant(self) -> bool:
        return self.signal > DOMINANT * self.residual

    @property
    def is_two_tone_test(self) -> bool:
        """Whether a second tone is so strong that the figures of one tone say nothing."""
        return self.pair is not None and not self.is_dominant

    def _is_resolved(self, frequency: float, length: int) -> bool:
        """Whether the tone differs from an offset, and a real one from its own mirror image."""
        apart = abs(frequency) if self.is_complex else min(frequency, 1 - 2 * frequency)
        return apart * length > 0.9

    def _line_powers(self, residual: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Return the power that a line at each half bin would need, to explain the residual."""
        window = np.hanning(len(present) + 2)[1:-1] * present
        window /= window.sum()
        if self.is_complex:
            return np.abs(scipy.fft.fft(residual * window, self._size)) ** 2
        power = 2 * np.abs(scipy.fft.rfft(residual * window, self._size)) ** 2
        power[-2:] /= (1.5, 2)  # At half the rate, a line and its mirror image are one.
        return power

    @property
    def frequency(self) -> float:
        return self._frequency / self.signal

    def spectrum(self, pair: PairSums | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies, and the line power left by the tone or the ``pair``, in dBc."""
        grid = (scipy.fft.fftfreq if self.is_complex else scipy.fft.rfftfreq)(self._size)
        return grid, dbc(pair.lines, pair.tones.max()) if pair else dbc(self._spectrum, self.signal)

    def spur(self) -> tuple[float, float]:
        """Return the frequency and dBc of the highest peak outside the tone's and DC's lobes."""
        grid, level = self.spectrum()
        level = np.pad(level, 1, mode="wrap" if self.is_complex else "reflect")
        before, top, after = level[:-2], level[1:-1], level[2:]
        apart = np.minimum(np.abs(grid), folded(grid - self.frequency, False)) * self.record
        # With so few cycles, a harmonic lies inside the lobe.
        clear = apart >= min(_MAIN_LOBE, 0.6 * abs(self.frequency) * self.record)
        is_peak = clear & (top >= before) & (top >= after)
        shift = np.where(is_peak, peak_offset(before, top, after), 0)
        # A neighbour in a null would bend the parabola more than the window's scalloping can.
        height = top + np.minimum((after - before) * shift / 4, 0.36)
        best = np.argmax(np.where(is_peak if is_peak.any() else clear, height, -np.inf))
        return float(grid[best] + shift[best] / self._size), float(height[best])

    @property
    def noise_power(self) -> float:
        """Of what the tone and its harmonics leave."""
        return max(self.residual - self.harmonics, _ROUNDING * self.signal) / self.count

    @property
    def _records(self) -> float:
        return max(self.count / self.record, 1)

    def _noise_lines(self) -> np.ndarray:
        """Return the residual's line powers over the tone's, without those of the harmonics."""
        grid, level = self.spectrum()
        is_noise = np.ones(len(grid), bool)
        for order in range(2, HIGHEST_HARMONIC + 1):
            apart = np.abs(np.abs(grid) - folded(order * self.frequency, False))
            is_noise &= apart * self.record > 2 * _MAIN_LOBE
        return 10 ** (level[is_noise if is_noise.any() else ...] / 10)

    def spread(self, with_harmonics: bool) -> float:
        """Return the relative standard error of the noise's power, or of the whole residual's.

        Each bin of a periodogram scatters by its own mean, so noise that crowds into few bins, as
        slow jitter does, is known less well than white noise.
        """
        lines = self._noise_lines()
        variance = (lines**2).sum() / lines.sum() ** 2 * 2 / (self._records + 1)
        # Jitter's error on a real tone swells and fades with the slope, which adds up to half.
        variance *= 1 if self.is_complex else 1.5
        if with_harmonics:
            share = self.harmonics / self.residual if self.residual else 0
            variance = (1 - share) ** 2 * variance + 4 * share * (1 - share) / self.count
        return float(np.sqrt(variance))

    def spur_spread(self) -> float:
        """Return the relative standard error of the highest spur's power, from the noise floor."""
        floor = np.median(self._noise_lines()) / np.log(2)
        return float(np.sqrt(2 * floor / 10 ** (self.spur()[1] / 10) / self._records))

    def figures(self) -> dict[str, float]:
        spur, spur_dbc = self.spur()
        tone, power, noise = self.frequency, self.signal, self.residual - self.harmonics
        figures = {
            "spur": spur,
            "sinad_db": -float(dbc(self.residual, power)),
            "snr_db": -float(dbc(noise, power)),
            "thd_db": float(dbc(self.harmonics, power)),
            "sfdr_db": -spur_dbc,
        }
        count, peak_factor = self.count, 1 if self.is_complex else 2
        if pair := self.pair:
            tone, figures["second_tone"] = pair.frequencies
            count, power, noise = pair.count, pair.tones.max(), pair.noise
            figures["second_tone_dbc"] = float(dbc(pair.tones.min(), power))
            figures["imd2_dbc"] = pair.worst_dbc(pair.second_order)
            figures["imd3_dbc"] = pair.worst_dbc(pair.third_order)
        return figures | {
            "tone": tone,
            "tone_amplitude": np.sqrt(power / count * peak_factor),
            "noise_dbc": float(dbc(noise, power)),
        }

    def doubts(self) -> list[str]:
        lines = []
        if self.pair and self.pair.is_crowded:
            lines.append(
                "an intermodulation product lies on a tone, the offset or another product, so it "
                "is left out or counts with that product; move one of the tones"
            )
        if self.is_two_tone_test:
            return [
                "there are two tones. SINAD, SNR, SFDR, THD and ENOB need a single one; read IMD2 "
                "and IMD3 instead",
                *lines,
            ]
        if not self.is_dominant:
            lines.append(
                "the tone is less than 10 dB above the rest. Its figures count all of that as "
                "error, any other tone or signal included"
            )
        hidden = np.unique(np.abs(hidden_harmonics(self.frequency, self.record, self.is_complex)))
        if len(hidden):
            lines.append(
                f"harmonics of order {', '.join(map(str, hidden))} alias onto the tone or the "
                "offset, so the figures leave them out; move the tone off this fraction of the rate"
            )
        if np.ptp(self.frequencies) * self.record > _MAIN_LOBE:
            lines.append("the tone's frequency changes along the capture; the figures are averages")
        return lines
