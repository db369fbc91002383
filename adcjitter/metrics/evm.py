"""Demodulate a simulated OFDM payload, for its constellation and its error vector magnitude.

The receiver knows the design and the seed. It recovers a constant delay and a rate offset,
notches the pilot, and takes one FFT over each symbol's body. It equalises nothing else.

Where the record holds no whole symbol, the longest part of one is used: the rest is completed
with the known waveform, and the error is scaled up to that of a whole symbol.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..capture.types import Source
from ..errors import InputError
from ..synth.design import Design
from ..synth.ofdm import Payload
from ..synth.simulate import MAX_SEED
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
        self._top = 2 * np.pi * max(*np.abs(self._ofdm.band), 1e-3)
        self._gain = design.converter.channel_gain[:, None] * design.converter.scale
        ramp = np.linspace(-1, 1, self.stop - self._start)
        self._line = np.stack([np.ones_like(ramp), ramp])
        jitter = design.clock.start(seed)(0, self.stop)[:, self._start :]
        self._delay = jitter @ np.linalg.pinv(self._line) @ self._line
        self._ideal, self._slope = self._waveform(self._delay)

    def _waveform(self, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = 1e-5 / self._top
        ideal, later = self._payload.at(self._start, delay, delay + step)
        return ideal, (later - ideal) / step

    def _error(self, samples: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Return the samples less the payload, as timed by a line, and less the pilot."""
        delay, ideal, slope = self._delay, self._ideal, self._slope
        products = (self._line[:, None] * self._line).reshape(4, -1)
        for _ in range(_MOST_STEPS):
            error, slope = (samples - ideal) * present, slope * present
            self._notch(error, present, delay)
            normal = (np.abs(slope) ** 2 @ products.T).reshape(-1, 2, 2)
            pull = (error * slope.conj()).real @ self._line.T
            step = (np.linalg.pinv(normal) @ pull[..., None])[..., 0] @ self._line
            if np.abs(step).max() * self._top < _LINEAR_PHASE:
                break
            delay = delay + np.clip(step, -1 / self._top, 1 / self._top)
            ideal, slope = self._waveform(delay)
        else:
            return error
        return error - slope * step

    def _notch(self, error: np.ndarray, present: np.ndarray, delay: np.ndarray) -> None:
        if pilot := self._design.pilot:
            frequency = pilot.nominal * (1 + pilot.offset)
            carrier = tone(frequency, 0 * frequency, self._start, delay, real=False) * present
            amount = np.vecdot(carrier, error) / np.maximum(present.sum(axis=1), 1)
            carrier *= amount[:, None]
            error -= 2 * carrier.real if self._ofdm.zone.real else carrier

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
        bins = np.array(ofdm.all_carriers) % ofdm.size
        per_carrier = (2 if ofdm.zone.real else 1) / np.where(payload.is_data, payload.rms, 1)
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
    record = source.records.get("design")
    if not isinstance(record, dict) or not isinstance(record.get("values"), dict):
        return None
    try:
        design, seed = Design(record["values"]), record.get("seed")
    except InputError:
        return None
    shape = design.channels, design.samples, not design.converter.zone.real
    fits = shape == (source.channels, source.length, source.is_complex) and source.length >= 16
    if not (fits and design.payload and isinstance(seed, int) and 0 <= seed <= MAX_SEED):
        return None
    receiver = Receiver(design, seed)
    return receiver.demodulate(source.read(0, receiver.stop))
