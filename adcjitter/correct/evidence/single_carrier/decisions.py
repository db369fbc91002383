"""The symbols of one block: decided, and decided again as the jitter is taken out.

Their waveform is a train of impulses, so the template's response is the pulse and the channel.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....dsp.filling import within
from ....dsp.grid import Grid
from ....dsp.resample import phasor
from ...estimate.known import Symbols
from ..payload.reference import Placement
from ..payload.response import response_of
from .acquisition import Carrier
from .alphabets import Alphabet, Decided
from .band import Band, modulate
from .recovery import track

_RINGING = 16
"""Symbols into which an unknown one reaches, through the tails of its pulse."""
_DOUBTFUL = 1e-4
"""The share of doubtful decisions below which none is made again."""
_DRAWN = 4000


@dataclass(frozen=True, eq=False)
class Channel:
    """One channel's symbols, at evenly spaced instants of the grid."""

    band: Band
    alphabet: Alphabet
    instants: np.ndarray
    phase: np.ndarray
    """The carrier's at each instant, beyond that of the band's centre."""
    slopes: np.ndarray
    decided: Decided

    @classmethod
    def of(
        cls, grid: Grid, spectrum: np.ndarray, carrier: Carrier, placement: Placement
    ) -> "Channel":
        band, times = Band(grid, carrier.centre, carrier.rate), placement.times
        index = np.arange(grid.size, dtype=float)
        first, last = np.interp(band.span, index, times) * carrier.rate
        sent = np.arange(np.ceil(first), last) / carrier.rate
        instants = (sent - times[0]) * (index[-1] / (times[-1] - times[0]))
        phase, late, error = (
            np.interp(instants, index, each)
            for each in (placement.phase, placement.late, placement.phase_error)
        )
        omega = 2 * np.pi * carrier.centre
        phase = phase + omega * (sent - instants)
        response = band.take(response_of(grid, carrier.taps[None])[0])
        part = band.without_tones(band.take(spectrum)) * band.equaliser(response)
        values, slopes = band.with_slope(part, instants - late) * phasor(
            -phase - error - omega * late
        )
        decided = carrier.alphabet.decide(track(values, slopes, carrier.alphabet).values)
        return cls(band, carrier.alphabet, instants, phase, slopes, decided)

    @cached_property
    def base(self) -> np.ndarray:
        instants = self.instants
        carrier = phasor(self.phase + 2 * np.pi * self.band.centre * instants)
        period = (instants[-1] - instants[0]) / (len(instants) - 1)
        return modulate(self.band.grid, self.decided.values * carrier, instants[0], period)

    @cached_property
    def is_known(self) -> np.ndarray:
        """Marks the symbols that are out of reach of the undecided ones and of the ends."""
        unknown = np.pad(~self.decided.is_locked, 1, constant_values=True)
        return ~within(unknown[None], _RINGING)[0, 1:-1]

    @cached_property
    def doubt(self) -> float:
        """The share of the known symbols that is copied rather than decided."""
        return float(1 - self.decided.trust[self.is_known].mean()) if self.is_known.any() else 1.0

    @cached_property
    def unknown(self) -> np.ndarray:
        """Marks samples of the record."""
        return np.interp(np.arange(*self.band.span), self.instants, self.is_known) < 1

    def received(self, parts: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Return the equalised symbols, from each row of what the decisions leave in the band."""
        parts = parts * self.band.equaliser(self.band.take(response))
        return self.decided.values + self.band.sample(parts, self.instants) * phasor(-self.phase)

    def again(self, rest: np.ndarray, response: np.ndarray) -> "Channel":
        if self.doubt < _DOUBTFUL and self.decided.is_locked[_RINGING:-_RINGING].all():
            return self
        part = self.band.without_tones(self.band.take(self.band.grid.forward(rest[None])[0]))
        values = track(self.received(part[None], response)[0], self.slopes, self.alphabet).values
        return replace(self, decided=self.alphabet.decide(values))

    def symbols(self, rests: np.ndarray, response: np.ndarray) -> Symbols | None:
        """``rests`` has a row before the correction, and one after it."""
        if not (count := int(self.is_known.sum())):
            return None
        parts = np.array([self.band.take(each) for each in self.band.grid.forward(rests)])
        values = self.received(parts, response)[:, self.is_known]
        before, after = np.mean(np.abs(values - self.decided.points[self.is_known]) ** 2, axis=1)
        drawn = values[:, np.linspace(0, count - 1, _DRAWN).astype(int)]
        return Symbols(self.alphabet.name, count, float(before), float(after), drawn)


@dataclass(frozen=True, eq=False)
class CarrierDecisions:
    grid: Grid
    channels: list[Channel]

    def again(self, rest: np.ndarray, response: np.ndarray) -> "CarrierDecisions":
        channels = list(map(Channel.again, self.channels, rest, response))
        return self if channels == self.channels else replace(self, channels=channels)

    @cached_property
    def base(self) -> np.ndarray:
        return np.array([each.base for each in self.channels])

    @cached_property
    def share(self) -> np.ndarray:
        rows = [
            each.doubt * (np.abs(self.grid.cell_folded - each.band.centre) < each.band.rate / 2)
            for each in self.channels
        ]
        return np.maximum(1 - np.array(rows), 0.05)

    def unlike(self, rest: np.ndarray | None) -> np.ndarray:
        return np.array([each.unknown for each in self.channels])

    def symbols(
        self, before: np.ndarray, after: np.ndarray, response: np.ndarray
    ) -> list[Symbols | None]:
        rests = np.stack([before, after], axis=1)
        rests[..., : self.grid.inside.start] = rests[..., self.grid.inside.stop :] = 0
        return list(map(Channel.symbols, self.channels, rests, response))
