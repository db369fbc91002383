"""Demodulate a simulated OFDM payload, for its constellation and its error vector magnitude.

The receiver knows the design and the seed. It recovers a constant delay and a rate offset,
and behind a mixer also a phase and a frequency offset. It notches the pilots, takes one FFT over
each symbol's body, and divides out a decimation filter. It equalises nothing else.

Where the record holds no whole symbol, the longest part of one is used: the rest is completed
with the known waveform, and the error is scaled up to that of a whole symbol.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..capture.types import Source
from ..synth.design import Design
from ..synth.ofdm import Payload
from ..synth.record import recorded_design
from ..synth.sinusoids import tone

_MOST_VALUES = 2**19
_MOST_STEPS = 8
_LINEAR_PHASE = 2e-3
"""Radians. A timing error this small is linear to −110 dB."""


@dataclass(frozen=True, eq=False)
class Constellation:
    """The data carriers of each channel, scaled so that the alphabet has a mean power of 1."""

    modulation: str
    sent: list[np.ndarray]
    received: list[np.ndarray]

    @property
    def evm_db(self) -> np.ndarray:
        """Each channel's mean error power; NaN for a channel that carries nothing."""
        pairs = zip(self.received, self.sent, strict=True)
        powers = [np.mean(np.abs(got - sent) ** 2) if len(sent) else np.nan for got, sent in pairs]
        return 10 * np.log10(np.maximum(powers, 1e-30))


class Receiver:
    """Demodulates captures of one design and seed, corrected or not, from their first samples."""

    def __init__(self, design: Design, seed: int) -> None:
        assert design.payload is not None
        self._design, self._seed, self._ofdm = design, seed, design.payload
        self._payload = Payload(design.payload, seed)
        self._start = min(design.samples // 16, 1024)
        longest = max(_MOST_VALUES // design.channels, 2**14)
        self.stop = min(design.samples - self._start, self._start + longest)
        """How many samples `demodulate` needs."""
        self._top = (
            2 * np.pi * max(*np.abs(np.array(self._ofdm.band) - self._ofdm.zone.origin), 1e-3)
        )
        self._gain = design.converter.channel_gain[:, None] * design.converter.scale
        roll_off, zone = design.converter.roll_off, self._ofdm.zone
        self._margin = roll_off.margin if roll_off else 0
        self._has_mixer = bool(zone.centre or design.mixer)

        # The lines reach past the samples by the filter's margin.
        length = self.stop - self._start
        ramp = np.arange(-self._margin, length + self._margin) * 2 / (length - 1) - 1
        self._wide_line = np.stack([np.ones_like(ramp), ramp])
        self._inside = np.s_[:, self._margin : self._margin + length]
        self._line = self._wide_line[self._inside]
        jitter = design.clock.start(seed)(0, self.stop)[:, self._start :]
        mixer = design.mixer.start(seed)(self._start, self.stop) if design.mixer else None
        turn = zone.turn(jitter, mixer)
        errors = [jitter] if turn is None else [jitter, turn]
        self._timing = np.stack(errors, axis=1) @ np.linalg.pinv(self._line)
        """``(channels, 1 or 2, 2)``: the line through the delay, and through a mixer's phase."""
        self._ideal, self._slopes = self._waveform(self._timing)

    def _waveform(self, timing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the payload, and its derivative by each number of ``timing``."""
        zone, roll_off = self._ofdm.zone, self._design.converter.roll_off
        step, lines = 1e-5 / self._top, timing @ self._wide_line
        ideal, later = self._payload.at(self._start - self._margin, lines[:, 0], lines[:, 0] + step)
        parts = [ideal, (later - ideal) / step, *([1j * ideal] if self._has_mixer else [])]
        parts = [zone.observed(part, lines[:, 1] if self._has_mixer else None) for part in parts]
        ideal, *slopes = map(roll_off.of, parts) if roll_off else parts
        return ideal, np.stack([slope * row for slope in slopes for row in self._line], axis=1)

    def _error(self, samples: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Return the samples less the payload, as timed by a line, and less the pilots."""
        timing, ideal, slopes = self._timing, self._ideal, self._slopes
        radians = np.array([[self._top], [1]])[: timing.shape[1]]
        for _ in range(_MOST_STEPS):
            error, slopes = (samples - ideal) * present, slopes * present[:, None]
            self._notch(error, present, timing @ self._line)
            rows, rest = (
                slopes.view(np.float64),
                np.ascontiguousarray(error).view(np.float64)[..., None],
            )
            step = np.linalg.pinv(rows @ rows.mT) @ (rows @ rest)
            moved = step.reshape(timing.shape) * radians
            furthest = np.abs(moved).sum(axis=(1, 2), keepdims=True)
            if furthest.max() < _LINEAR_PHASE:
                return error - (step.mT @ slopes)[:, 0]
            timing = timing + moved / radians / np.maximum(furthest, 1)
            ideal, slopes = self._waveform(timing)
        return error

    def _notch(self, error: np.ndarray, present: np.ndarray, lines: np.ndarray) -> None:
        pilot, zone = self._design.pilot, self._ofdm.zone
        phase = lines[:, 1] if self._has_mixer else np.zeros(len(error))
        for frequency in pilot.frequencies if pilot and not pilot.references else ():
            carrier = (
                tone(frequency - zone.origin, phase, self._start, lines[:, 0], False) * present
            )
            carrier = carrier.conj() if zone.mirrored else carrier
            amount = np.vecdot(carrier, error) / np.maximum(present.sum(axis=1), 1)
            carrier *= amount[:, None]
            error -= 2 * carrier.real if zone.real else carrier

    def _bodies(self) -> list[tuple[int, int, int]]:
        """Return the symbols to demodulate, each with the start and stop of its usable samples."""
        ofdm, parts = self._ofdm, []
        for symbol in ofdm.symbols_between(self._start, self.stop):
            body = ofdm.body_start(symbol)
            parts.append((symbol, max(body, self._start), min(body + ofdm.size, self.stop)))
        longest = max((stop - start for _, start, stop in parts), default=0)
        return [part for part in parts if part[2] - part[1] == longest > 0]

    def demodulate(self, samples: np.ndarray) -> Constellation:
        """Demodulate ``(channels, samples)`` in the capture's units, with NaN where missing."""
        ofdm, payload = self._ofdm, self._payload
        samples = samples[:, self._start : self.stop]
        present = np.isfinite(samples) & (self._gain > 0)
        samples = np.where(present, samples, 0) / np.where(self._gain > 0, self._gain, 1)
        error = self._error(samples, present)
        error = error.conj() if ofdm.zone.mirrored else error
        bins = np.array(ofdm.all_carriers) % ofdm.size
        per_carrier = (2 if ofdm.zone.real else 1) / np.where(payload.is_data, payload.rms, 1)
        if roll_off := self._design.converter.roll_off:
            per_carrier /= roll_off.gain(np.abs(scipy.fft.fftfreq(ofdm.size)[bins]))
        sent, received = ([[np.zeros(0, complex)] for _ in error] for _ in range(2))
        for symbol, start, stop in self._bodies():
            body, taken = (
                ofdm.body_start(symbol),
                np.s_[:, start - self._start : stop - self._start],
            )
            whole = np.zeros((len(error), ofdm.size), error.dtype)
            whole[:, start - body : stop - body] = error[taken]
            count, values = present[taken].sum(axis=1), payload.sent(symbol)
            vectors = scipy.fft.fft(whole)[:, bins] * per_carrier
            for channel in np.flatnonzero(count):
                data = payload.is_data[channel]
                missed = vectors[channel, data] / np.sqrt(ofdm.size * count[channel])
                sent[channel].append(values[channel, data])
                received[channel].append(values[channel, data] + missed)
        return Constellation(
            ofdm.modulation, *([*map(np.concatenate, x)] for x in (sent, received))
        )


def constellation(source: Source) -> Constellation | None:
    """Demodulate a simulated capture, or a result of one, by its record "design".

    Returns ``None`` where the symbols are not known: without that record or a payload, or when
    the samples no longer have the design's shape.
    """
    recorded = recorded_design(source)
    if recorded is None or not recorded[0].payload or source.length < 16:
        return None
    receiver = Receiver(*recorded)
    return receiver.demodulate(source.read(0, receiver.stop))
