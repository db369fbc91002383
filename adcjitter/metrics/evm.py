"""Demodulate a simulated payload, for its constellation and its error vector magnitude.

The receiver knows the design and the seed. It recovers a constant delay and a rate offset, and
behind a mixer also a phase and a frequency offset. It notches the pilots, and undoes each burst's
own delay, gain and frequency. It takes one FFT over each OFDM symbol's body, or a single carrier's
matched filter, and divides out a decimation filter. It equalises nothing else.

Where the record holds no whole OFDM symbol, the longest part of one is used: the rest is completed
with the known waveform, and the error is scaled up to that of a whole symbol.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..capture.types import Source
from ..synth.alphabets import GAUSSIAN
from ..synth.design import Design
from ..synth.ofdm import Ofdm, Payload
from ..synth.record import recorded_design
from ..synth.roll_off import RollOff
from ..synth.single_carrier import SingleCarrier, SymbolTrain
from ..synth.sinusoids import tone
from .reference import LINEAR_PHASE, MOST_STEPS, Reference, timing_step

_MOST_VALUES = 2**19

_Errors = Iterator[tuple[int, np.ndarray, np.ndarray]]
"""A channel, some of its sent symbols, and their error vectors."""


@dataclass(frozen=True, eq=False)
class Constellation:
    """The data symbols of each channel, scaled so that the alphabet has a mean power of 1."""

    modulation: str
    sent: list[np.ndarray]
    received: list[np.ndarray]

    @property
    def evm_db(self) -> np.ndarray:
        """Each channel's mean error power; NaN for a channel that carries nothing."""
        pairs = zip(self.received, self.sent, strict=True)
        powers = [np.mean(np.abs(got - sent) ** 2) if len(sent) else np.nan for got, sent in pairs]
        return 10 * np.log10(np.maximum(powers, 1e-30))


def has_symbols(design: Design) -> bool:
    """Tell whether each channel carries symbols of its own, which a `Receiver` needs."""
    return isinstance(design.payload, Ofdm | SingleCarrier)


class Receiver:
    """Demodulates captures of one design and seed, corrected or not, from their first samples."""

    def __init__(self, design: Design, seed: int) -> None:
        assert isinstance(design.payload, Ofdm | SingleCarrier)
        self._design, self._waveform, self._signal = (
            design,
            design.payload,
            design.payload.draw(seed),
        )
        self._start = min(design.samples // 16, 1024)
        longest = max(_MOST_VALUES // design.channels, 2**14)
        self.stop = min(design.samples - self._start, self._start + longest)
        """How many samples `demodulate` needs."""
        self._gain = design.converter.channel_gain[:, None] * design.converter.scale
        self._reference = Reference(design, self._signal, self._start, self.stop)
        self._timing = self._reference.true_timing(seed)
        self._ideal, self._slopes = self._reference.at(self._timing)

    def _error(self, samples: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Return the samples less the payload, as timed by a line, and less the pilots."""
        reference, timing, ideal, slopes = self._reference, self._timing, self._ideal, self._slopes
        for _ in range(MOST_STEPS):
            error, slopes = (samples - ideal) * present, slopes * present[:, None]
            self._notch(error, present, timing @ reference.line)
            step = timing_step(error, slopes)
            furthest = reference.radians(step)
            if furthest.max() < LINEAR_PHASE:
                return error - (step.reshape(len(step), 1, -1) @ slopes)[:, 0]
            timing = timing + step / np.maximum(furthest, 1)
            ideal, slopes = reference.at(timing)
        return error

    def _notch(self, error: np.ndarray, present: np.ndarray, lines: np.ndarray) -> None:
        pilot, zone = self._design.pilot, self._waveform.zone
        phase = lines[:, 1] if self._reference.has_mixer else np.zeros(len(error))
        for frequency in pilot.frequencies if pilot and not pilot.references else ():
            carrier = (
                tone(frequency - zone.origin, phase, self._start, lines[:, 0], False) * present
            )
            carrier = carrier.conj() if zone.mirrored else carrier
            amount = np.vecdot(carrier, error) / np.maximum(present.sum(axis=1), 1)
            carrier *= amount[:, None]
            error -= 2 * carrier.real if zone.real else carrier

    def demodulate(self, samples: np.ndarray) -> Constellation:
        """Demodulate ``(channels, samples)`` in the capture's units, with NaN where missing."""
        samples = samples[:, self._start : self.stop]
        present = np.isfinite(samples) & (self._gain > 0)
        samples = np.where(present, samples, 0) / np.where(self._gain > 0, self._gain, 1)
        error = self._error(samples, present)
        error = error.conj() if self._waveform.zone.mirrored else error
        given = error, present, self._start, self._design.converter.roll_off
        if isinstance(self._signal, Payload):
            errors = _ofdm_errors(self._signal, *given)
        else:
            errors = _single_carrier_errors(self._signal, *given)
        sent, received = ([[np.zeros(0, complex)] for _ in error] for _ in range(2))
        for channel, values, missed in errors:
            sent[channel].append(values)
            received[channel].append(values + missed)
        return Constellation(
            self._waveform.modulation, *([*map(np.concatenate, x)] for x in (sent, received))
        )


def _ofdm_errors(
    payload: Payload, error: np.ndarray, present: np.ndarray, first: int, roll_off: RollOff | None
) -> _Errors:
    """``error`` begins at sample ``first``. Only the longest parts of symbols in it are used."""
    ofdm, end, parts = payload.ofdm, first + error.shape[1], []
    carriers = np.array(ofdm.all_carriers)
    bins = carriers % ofdm.size
    per_carrier = (2 if ofdm.zone.real else 1) / np.where(payload.is_data, payload.rms, 1)
    if roll_off:
        per_carrier /= roll_off.gain(np.abs(scipy.fft.fftfreq(ofdm.size)[bins]))
    for symbol in ofdm.symbols_between(first, end):
        body = ofdm.body_start(symbol) + int(payload.burst(symbol).delay)
        parts.append((symbol, body, max(body, first), min(body + ofdm.size, end)))
    longest = max((stop - start for *_, start, stop in parts), default=0)
    for symbol, body, start, stop in (part for part in parts if part[3] - part[2] == longest > 0):
        burst, taken = payload.burst(symbol), np.s_[:, start - first : stop - first]
        whole = np.zeros((len(error), ofdm.size), complex)
        whole[:, start - body : stop - body] = error[taken] / burst.factor(
            start, np.arange(longest)
        )
        count, values = present[taken].sum(axis=1), payload.sent(symbol)
        early = np.exp(2j * np.pi * carriers / ofdm.size * (burst.delay % 1))
        vectors = scipy.fft.fft(whole)[:, bins] * per_carrier * early
        for channel in np.flatnonzero(count):
            data = payload.is_data[channel]
            missed = vectors[channel, data] / np.sqrt(ofdm.size * count[channel])
            yield int(channel), values[channel, data], missed


def _single_carrier_errors(
    train: SymbolTrain, error: np.ndarray, present: np.ndarray, first: int, roll_off: RollOff | None
) -> _Errors:
    """``error`` begins at sample ``first``. The symbols that peak on a present sample are used."""
    carrier, length = train.carrier, error.shape[1]
    if roll_off:
        gain = roll_off.gain(np.abs(scipy.fft.fftfreq(length)))
        error = scipy.fft.ifft(scipy.fft.fft(error) / gain)
    scale = carrier.rate * (2 if carrier.zone.real and not carrier.is_baseband else 1)
    reach = carrier.pulse.reach / carrier.rate
    for run in carrier.runs_between(first, first + length):
        burst, values = train.burst(run.start), train.sent(run)
        peaks = (
            carrier.instant(run.start) + burst.delay - first + np.arange(len(run)) / carrier.rate
        )
        is_inside, nearest = (peaks >= 0) & (peaks < length), peaks.astype(int).clip(0, length - 1)
        if not is_inside.any():
            continue
        index = np.arange(max(int(peaks[0] - reach), 0), min(int(peaks[-1] + reach) + 1, length))
        turned = train.oscillator(first + index[0], np.full(len(index), -burst.delay))
        baseband = error[:, index] / (turned * burst.factor(first, index))
        for channel in np.flatnonzero(train.rms):
            time, used = (index - peaks[0]) * carrier.rate, is_inside & present[channel, nearest]
            missed = carrier.pulse.matched(baseband[channel], time, len(run))[used]
            yield int(channel), values[channel, used], missed * scale / train.rms[channel]


def constellation(source: Source) -> Constellation | None:
    """Demodulate a simulated capture, or a result of one, by its record "design".

    Returns ``None`` where the symbols are not known: without that record or symbols, or when
    the samples no longer have the design's shape.
    """
    recorded = recorded_design(source)
    if recorded is None or not has_symbols(recorded[0]) or source.length < 16:
        return None
    receiver = Receiver(*recorded)
    found = receiver.demodulate(source.read(0, receiver.stop))
    return None if found.modulation == GAUSSIAN else found
