"""A single-carrier payload: QAM or PAM symbols on root-raised-cosine pulses, at any rate.

Symbol k peaks at ``(k − 1/4) / rate`` samples, and the carrier's phase is 0 at sample 0.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .alphabets import PAM_LEVELS, draw_symbols
from .bursts import Burst
from .keys import Settings
from .pulse import Pulse
from .seeds import stream
from .sinusoids import turns
from .waveform import Lines, Piece, PieceSum, Waveform

_DEFAULT_ROLL_OFF = 0.25
_DEFAULT_OCCUPANCY = 0.2
_SLOWEST = 1e-6
_SHORTEST_BURST = 16
_CHUNK = 4096
"""Symbols that are drawn, and evaluated, at once."""


@dataclass(frozen=True, eq=False)
class SingleCarrier(Waveform):
    modulation: str
    rate: float
    """Symbols per sample."""
    pulse: Pulse
    centre: float

    @classmethod
    def from_settings(cls, settings: Settings, **shared: Any) -> "SingleCarrier":
        zone, modulation = shared["zone"], settings["payload.modulation"]
        roll_off = settings["payload.roll_off"] or _DEFAULT_ROLL_OFF
        width = settings["payload.bandwidth"] or _DEFAULT_OCCUPANCY / (1 + zone.real)
        rate = settings["payload.symbol_rate"] or width / (1 + roll_off)
        baud = format_quantity(rate * zone.rate_hz, "Bd")
        if rate < _SLOWEST:
            raise InputError(
                f"the symbol rate is {baud}, under a millionth of the sample rate; write "
                "payload.symbol_rate like '25MHz' or '25%'"
            )
        if shared["bursts"].silent and shared["bursts"].sent < _SHORTEST_BURST:
            raise InputError(
                f"payload.bursts counts symbols, which are short on a single carrier; send at "
                f"least {_SHORTEST_BURST}, like [1000, 200]"
            )
        centre = settings["payload.centre"]
        if centre is None:
            centre = zone.analog(0)
            if zone.real and (centre or modulation not in PAM_LEVELS):
                clearance = max(map(abs, shared["bursts"].frequency)) + 1e-12
                centre = zone.analog((1 + roll_off) * rate / 2 + clearance)
        carrier = cls(
            **shared, modulation=modulation, rate=rate, pulse=Pulse(roll_off), centre=centre
        )
        if carrier.is_baseband and any(carrier.bursts.phase_deg + carrier.bursts.frequency):
            raise InputError(
                "PAM at 0 Hz in real samples has no carrier whose phase or frequency a burst "
                "could change; give payload.centre, or leave those keys out"
            )
        zone.check(*carrier.band, f"the payload ({baud} with a roll-off of {roll_off:g})")
        return carrier

    @property
    def is_baseband(self) -> bool:
        """Whether the pulses themselves are the real signal, as on a wire."""
        return self.zone.real and self.centre == 0 and self.modulation in PAM_LEVELS

    @property
    def name(self) -> str:
        return f"single-carrier {self.modulation}"

    @property
    def band(self) -> tuple[float, float]:
        half, (down, up) = (1 + self.pulse.roll_off) * self.rate / 2, self.bursts.frequency
        return 0 if self.is_baseband else self.centre - half + down, self.centre + half + up

    def lines(self, spacing: float) -> Lines:
        count = 2 * math.ceil(self.rate / spacing) + 64
        offset = (np.arange(count) + 0.5) * 2 / count - 1
        shape = self.pulse.spectrum(offset)
        shape /= shape.sum()
        return Lines(self.centre + offset * self.rate, shape * self.bursts.mean_power, shape)

    def instant(self, symbol: int) -> float:
        return (symbol - 0.25) / self.rate

    def runs_between(self, begin: float, end: float) -> Iterator[range]:
        """Yield runs of sent symbols that may reach this time, each in one burst and one chunk."""
        bursts = self.bursts
        begin -= bursts.longest_delay(1 / self.rate)
        first = math.floor(begin * self.rate) - self.pulse.reach
        last = math.ceil(end * self.rate) + self.pulse.reach + 1
        while first < last:
            stop, place = min(last, first - first % _CHUNK + _CHUNK), first % bursts.cycle
            if place >= bursts.sent:
                first += bursts.cycle - place
                continue
            if bursts.silent:
                stop = min(stop, first - place + bursts.sent)
            yield range(first, stop)
            first = stop

    def draw(self, seed: int) -> "SymbolTrain":
        return SymbolTrain(self, seed)


class SymbolTrain(PieceSum):
    """One seed's draw of a `SingleCarrier`."""

    def __init__(self, carrier: SingleCarrier, seed: int) -> None:
        self.carrier, self._seed = carrier, seed
        is_passband = carrier.zone.real and not carrier.is_baseband
        self.rms = np.full(carrier.channels, np.sqrt(carrier.power * (1 + is_passband)))
        """Of each channel's complex envelope."""
        self.rms[[*carrier.references]] = 0

    def sent(self, run: range) -> np.ndarray:
        """Return the symbols of a run, ``(channels, symbols)``."""
        chunk, first = divmod(run.start, _CHUNK)
        generator = stream(self._seed, "symbols", chunk)
        values = draw_symbols(generator, self.carrier.modulation, len(self.rms), _CHUNK)
        return values[:, first : first + len(run)]

    def burst(self, symbol: int) -> Burst:
        return self.carrier.bursts.of_symbol(self._seed, symbol, 1 / self.carrier.rate)

    def oscillator(self, first: int, delay: np.ndarray) -> np.ndarray:
        """Return the carrier at ``first + n + delay[..., n]``, relative to the zone's origin."""
        frequency = self.carrier.centre - self.carrier.zone.origin
        cycles = turns(frequency, first, first + delay.shape[-1]) + frequency * delay
        return np.exp(2j * np.pi * cycles)

    def pieces(self, begin: float, end: float) -> Iterator[Piece]:
        carrier, reach = self.carrier, self.carrier.pulse.reach
        for run in carrier.runs_between(begin, end):
            ends = carrier.instant(run.start - reach), carrier.instant(run[-1] + reach)
            add_to = partial(self._add, run.start, self.sent(run) * self.rms[:, None])
            yield Piece(0, *ends, add_to, self.burst(run.start))

    def _add(
        self, symbol: int, values: np.ndarray, total: np.ndarray, first: int, delay: np.ndarray
    ) -> None:
        carrier = self.carrier
        time = (first - carrier.instant(symbol) + np.arange(delay.shape[1]) + delay) * carrier.rate
        if len(values) == 1:
            envelope = carrier.pulse.train(values[0], time)
        else:
            envelope = np.array(list(map(carrier.pulse.train, values, time)))
        total += envelope * self.oscillator(first, delay)
