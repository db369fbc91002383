"""SINAD, SNR, SFDR, THD and ENOB of a single tone, after IEEE 1241."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import scipy.fft

from ..capture.types import Capture, Source
from ..dsp.spectrum import peak_offset
from ..errors import InputError
from .sine_fit import Sine, fit_sine, folded, harmonic_energy, hidden_harmonics

SHORTEST_RECORD = 64
_LONGEST_RECORD = 2**19
_MOST_VALUES = 2**22
_MAIN_LOBE = 2
"""Bins on either side of a line that the Hann window fills."""
_ROUNDING = 1e-30
"""Of the tone's power: the least that is reported, so that an exact sine has finite figures."""


@dataclass(frozen=True, eq=False)
class ToneFigures:
    """Each array has an entry per channel, NaN where that channel holds no tone."""

    tone_hz: np.ndarray
    """Where the tone appears after sampling; signed for complex samples. NaN without a rate."""
    tone_amplitude: np.ndarray
    """The peak, in sample units."""
    tone_dbfs: np.ndarray
    """NaN without a full scale."""
    sinad_db: np.ndarray
    snr_db: np.ndarray
    sfdr_db: np.ndarray
    thd_db: np.ndarray
    enob_bits: np.ndarray
    spur_hz: np.ndarray
    """Where the component that sets the SFDR appears."""
    record_samples: int
    """The length of one fit. The powers of a longer capture are averaged over such records."""
    warnings: tuple[str, ...]


@dataclass
class ToneSums:
    """One channel's powers, summed over its records with their sample counts as weights."""

    is_complex: bool
    record: int
    count: int = 0
    signal: float = 0.0
    residual: float = 0.0
    harmonics: float = 0.0
    frequencies: list[float] = field(default_factory=list)
    """The lowest and highest fitted frequency, in cycles per sample."""
    _frequency: float = 0.0
    _spectrum: np.ndarray | float = 0.0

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
        sine = fit_sine(np.where(present, precise, 0), present)
        if sine is None or not self._is_resolved(sine.frequency, len(present)):
            return
        signal = count * sine.amplitude**2 / (1 if self.is_complex else 2)
        # The fit absorbs four of the noise's degrees of freedom, or five of twice as many.
        unbiased = count / (count - (2.5 if self.is_complex else 4))
        self.count += count
        self.signal += signal
        harmonics = min(harmonic_energy(sine, present), sine.misfit)
        self.residual += harmonics + (sine.misfit - harmonics) * unbiased
        self.harmonics += harmonics
        self._frequency += signal * sine.frequency
        self._spectrum += count * self._line_powers(sine, present)
        seen = [*self.frequencies, sine.frequency]
        self.frequencies = [min(seen), max(seen)]

    def _is_resolved(self, frequency: float, length: int) -> bool:
        """Whether the tone differs from an offset, and a real one from its own mirror image."""
        apart = abs(frequency) if self.is_complex else min(frequency, 1 - 2 * frequency)
        return apart * length > 0.9

    def _line_powers(self, sine: Sine, present: np.ndarray) -> np.ndarray:
        """Return the power that a line at each half bin would need, to explain the residual."""
        window = np.hanning(len(present) + 2)[1:-1] * present
        window /= window.sum()
        if self.is_complex:
            return np.abs(scipy.fft.fft(sine.residual * window, self._size)) ** 2
        power = 2 * np.abs(scipy.fft.rfft(sine.residual * window, self._size)) ** 2
        power[-2:] /= (1.5, 2)  # At half the rate, a line and its mirror image are one.
        return power

    @property
    def frequency(self) -> float:
        return self._frequency / self.signal

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Return cycles per sample, and the residual's line power relative to the tone."""
        grid = (scipy.fft.fftfreq if self.is_complex else scipy.fft.rfftfreq)(self._size)
        return grid, np.maximum(np.asarray(self._spectrum) / self.signal, _ROUNDING)

    def spur(self) -> tuple[float, float]:
        """Return the frequency and dBc of the highest peak outside the tone's and DC's lobes."""
        grid, power = self.spectrum()
        level = np.pad(10 * np.log10(power), 1, mode="wrap" if self.is_complex else "reflect")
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

    def figures(self) -> dict[str, float]:
        def below_tone(power: float) -> float:
            return -10 * np.log10(max(power / self.signal, _ROUNDING))

        spur, spur_dbc = self.spur()
        return {
            "tone": self.frequency,
            "spur": spur,
            "tone_amplitude": np.sqrt(self.signal / self.count * (1 if self.is_complex else 2)),
            "sinad_db": below_tone(self.residual),
            "snr_db": below_tone(self.residual - self.harmonics),
            "thd_db": -below_tone(self.harmonics),
            "sfdr_db": -spur_dbc,
        }

    def doubts(self) -> list[str]:
        lines = []
        hidden = np.unique(np.abs(hidden_harmonics(self.frequency, self.record, self.is_complex)))
        if len(hidden):
            lines.append(
                f"harmonics of order {', '.join(map(str, hidden))} alias onto the tone or the "
                "offset, so the figures leave them out; move the tone off this fraction of the rate"
            )
        if np.ptp(self.frequencies) * self.record > _MAIN_LOBE:
            lines.append("the tone's frequency changes along the capture; the figures are averages")
        return lines


def check_length(source: Source) -> None:
    if source.length < SHORTEST_RECORD:
        raise InputError(
            f"the record is too short: {source.length} samples a channel, where at least "
            f"{SHORTEST_RECORD} are needed; capture more, or check that it is (channels, samples)"
        )


def sum_records(
    source: Source,
    wanted: np.ndarray | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[ToneSums]:
    """Fit the ``wanted`` channels, by default all, record by record and in bounded memory."""
    check_length(source)
    longest = min(_LONGEST_RECORD, max(_MOST_VALUES // source.channels, 2**13))
    count = -(-source.length // longest)
    sums = [ToneSums(source.is_complex, -(-source.length // count)) for _ in range(source.channels)]
    for start, stop in pairwise(source.length * index // count for index in range(count + 1)):
        for channel, row in enumerate(source.read(start, stop)):
            if wanted is None or wanted[channel]:
                sums[channel].add(row)
        if progress is not None:
            progress(stop, source.length)
    return sums


def figures_of(source: Source, sums: list[ToneSums]) -> ToneFigures:
    rows = [each.figures() if each.count else {} for each in sums]

    def column(name: str) -> np.ndarray:
        return np.array([row.get(name, np.nan) for row in rows])

    rate = source.sample_rate_hz or np.nan
    level_db = 20 * np.log10(column("tone_amplitude") / (source.full_scale or np.nan))
    at_full_scale_db = column("sinad_db") - np.nan_to_num(level_db)
    doubts: dict[str, list[str]] = {}
    for channel, each in enumerate(sums):
        lines = each.doubts() if each.count else []
        if level_db[channel] > 0.05:
            lines.append("the tone exceeds the full scale; lower its level, or check --full-scale")
        for line in lines:
            doubts.setdefault(line, []).append(str(channel))
    return ToneFigures(
        tone_hz=column("tone") * rate,
        tone_dbfs=level_db,
        enob_bits=(at_full_scale_db - 10 * np.log10(1.5)) / (20 * np.log10(2)),
        spur_hz=column("spur") * rate,
        record_samples=sums[0].record,
        warnings=tuple(
            f"channel{'s' * (len(channels) > 1)} {', '.join(channels)}: {line}"
            for line, channels in doubts.items()
        ),
        **{n: column(n) for n in ("tone_amplitude", "sinad_db", "snr_db", "sfdr_db", "thd_db")},
    )


def tone_figures(capture: Capture) -> ToneFigures:
    """Measure the strongest tone of each channel, after IEEE 1241. It need not be coherent.

    A four-parameter sine fit removes the tone and the offset, skipping missing samples. SINAD is
    the tone over all that remains, THD the fitted harmonics 2 to 10 over the tone, and SNR the
    tone over the rest. SFDR is the tone over the highest peak in the residual's Hann-windowed
    spectrum. ``ENOB = (SINAD − tone_dbfs − 1.76 dB) / 6.02 dB``, where a capture without a
    ``full_scale`` is taken to have its tone at 0 dBFS.
    """
    if not isinstance(capture, Capture):
        raise InputError(
            f"a {type(capture).__name__} is not a capture; give adcjitter.load(path) or "
            "adcjitter.Capture(samples)"
        )
    source = capture.as_source()
    return figures_of(source, sum_records(source))
