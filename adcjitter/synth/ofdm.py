"""An OFDM payload: an endless train of OFDM symbols, defined at every instant.

A symbol rises over ``taper`` samples while the one before it falls, then holds its cyclic prefix
and its body. Carrier k lies ``k / size`` cycles per sample above the zone's origin, with its phase
counted from the start of the body. The record starts a quarter of the way into symbol 0, so it
is never one period of the waveform. With Gaussian values and no prefix, it is band-limited noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .alphabets import GAUSSIAN, PAM_LEVELS, draw_symbols
from .bursts import Burst
from .carriers import Symbol
from .keys import Settings
from .seeds import stream
from .waveform import Lines, Piece, PieceSum, Waveform

_PAPER_OCCUPANCY = (13000 / 65536, 14000 / 65536)
_SKIRT_FALL_DB = 40
_MAX_SYMBOL_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Ofdm(Waveform):
    modulation: str
    size: int
    prefix: int
    taper: int
    carriers: tuple[int, int]
    """The fewest and the most; each channel draws its count."""
    centre: float | None
    skirt_db: float | None
    skirt_width: float

    @classmethod
    def from_settings(cls, settings: Settings, **shared: Any) -> "Ofdm":
        zone, channels, size = shared["zone"], shared["channels"], _size(settings)
        is_noise = settings["payload.waveform"] == "noise"
        modulation = GAUSSIAN if is_noise else settings["payload.modulation"]
        if modulation in PAM_LEVELS:
            raise InputError(
                f"payload.modulation is {modulation}, which needs a single carrier; give "
                "payload.symbol_rate, or choose QAM for OFDM"
            )
        if size * channels > _MAX_SYMBOL_VALUES:
            raise InputError(
                f"a symbol has {size} samples; with {channels} channels keep "
                f"payload.symbol_samples at most {_MAX_SYMBOL_VALUES // channels}, or "
                "widen payload.subcarrier_spacing"
            )
        carriers = settings["payload.carriers"]
        if carriers is None:
            width = settings["payload.bandwidth"]
            shares = [width] * 2 if width else [s / (1 + zone.real) for s in _PAPER_OCCUPANCY]
            carriers = tuple(round(min(share, 1e6) * size) for share in shares)
            if carriers[0] == 0:
                raise InputError(
                    "payload.bandwidth is under one carrier spacing; write it like '20MHz' or "
                    "'20%', or raise payload.symbol_samples"
                )
        ofdm = cls(
            **shared,
            modulation=modulation,
            size=size,
            prefix=0 if is_noise else round(settings["payload.cyclic_prefix"] * size),
            taper=round(settings["payload.taper"] * size),
            carriers=carriers,
            centre=settings["payload.centre"],
            skirt_db=settings["payload.skirt_db"],
            skirt_width=settings["payload.skirt_width"],
        )
        zone.check(*ofdm.band, f"the payload ({carriers[1]} carriers in a {size}-sample symbol)")
        return ofdm

    @property
    def name(self) -> str:
        return "Gaussian noise" if self.modulation == GAUSSIAN else f"{self.modulation} OFDM"

    @property
    def period(self) -> int:
        return self.taper + self.prefix + self.size

    @property
    def band(self) -> tuple[float, float]:
        data, (down, up) = self.data_carriers(self.carriers[1]), self.bursts.frequency
        origin = self.zone.origin
        return origin + data[0] / self.size + down, origin + data[-1] / self.size + up

    def data_carriers(self, count: int) -> range:
        """Return where ``count`` carriers lie: by default, next to the alias of 0 Hz."""
        if self.centre is None and self.zone.real:
            edge = round(self.zone.analog(0) * self.size)
            lowest = edge + 1 if self.zone.number % 2 else edge - count
        else:
            centre = self.zone.analog(0) if self.centre is None else self.centre
            lowest = round((centre - self.zone.origin) * self.size) - count // 2
        return range(lowest, lowest + count)

    @property
    def all_carriers(self) -> range:
        """Every carrier that may hold power; skirts reach to the ends of the zone."""
        if self.skirt_db is None:
            return self.data_carriers(self.carriers[1])
        data = self.data_carriers(self.carriers[1])
        low, high = ((edge - self.zone.origin) * self.size for edge in self.zone.edges)
        return range(min(math.floor(low) + 1, data.start), max(math.ceil(high), data.stop))

    def carrier_powers(self, count: int) -> np.ndarray:
        """Return the mean power of each of `all_carriers` on a channel with ``count`` for data."""
        data, every = self.data_carriers(count), self.all_carriers
        index = np.arange(every.start, every.stop)
        beyond = np.maximum(data[0] - index, index - data[-1]) / self.size
        shape = (beyond <= 0).astype(float)
        if self.skirt_db is not None:
            fall = _SKIRT_FALL_DB * beyond[beyond > 0] / self.skirt_width
            shape[beyond > 0] = 10 ** ((self.skirt_db - fall) / 10)
        return shape * (self.power / shape.sum())

    def lines(self, spacing: float) -> Lines:
        count = sum(self.carriers) // 2
        index, data = np.array(self.all_carriers), self.data_carriers(count)
        power = self.carrier_powers(count) / self.power * self.bursts.mean_power
        is_data = (data.start <= index) & (index < data.stop)
        parts = math.ceil(1 / (spacing * self.size))  # A carrier fills its own spacing.
        frequency = np.add.outer(index, (np.arange(parts) + 0.5) / parts - 0.5).ravel() / self.size
        power, is_data = np.repeat(power / parts, parts), np.repeat(is_data, parts)
        return Lines(frequency + self.zone.origin, power, is_data / is_data.sum())

    def body_start(self, symbol: int) -> int:
        return symbol * self.period - self.period // 4 + self.taper + self.prefix

    def symbols_between(self, start: float, stop: float) -> list[int]:
        """Return the sent symbols that may have power from ``start`` to ``stop``."""
        start -= self.bursts.longest_delay(self.period)
        first = math.floor((start + self.period // 4 - self.taper) / self.period)
        last = math.floor((stop + self.period // 4) / self.period)
        return [i for i in range(first, last + 1) if i % self.bursts.cycle < self.bursts.sent]

    def draw(self, seed: int) -> "Payload":
        return Payload(self, seed)


def _size(settings: Settings) -> int:
    """Return the FFT size, which for a subcarrier spacing is the nearest whole one."""
    spacing = settings["payload.subcarrier_spacing"]
    if spacing is None:
        return settings["payload.symbol_samples"]
    if not 2**-20 <= spacing <= 1 / 16:
        low, high = (format_quantity(settings["sample_rate_hz"] / n, "Hz") for n in (2**20, 16))
        raise InputError(f"payload.subcarrier_spacing must lie between {low} and {high}")
    return round(1 / spacing)


class Payload(PieceSum):
    """One seed's draw of an `Ofdm` payload."""

    def __init__(self, ofdm: Ofdm, seed: int) -> None:
        self.ofdm, self._seed = ofdm, seed
        counts = stream(seed, "carriers").integers(*ofdm.carriers, ofdm.channels, endpoint=True)
        self.lowest = ofdm.all_carriers.start
        index = np.arange(self.lowest, ofdm.all_carriers.stop)
        spans = [ofdm.data_carriers(count) for count in counts.tolist()]
        self.is_data = np.array([(span.start <= index) & (index < span.stop) for span in spans])
        powers = np.array([ofdm.carrier_powers(count) for count in counts.tolist()])
        self.is_data[[*ofdm.references]], powers[[*ofdm.references]] = False, 0
        self.rms = np.sqrt(powers * (2 if ofdm.zone.real else 1))
        """Of each carrier's complex amplitude, whose real part is taken for real samples."""

    def sent(self, symbol: int) -> np.ndarray:
        """Return each carrier's value, of unit mean power: QAM for data, Gaussian for skirts."""
        generator = stream(self._seed, "symbol", symbol)
        values = draw_symbols(generator, self.ofdm.modulation, *self.rms.shape)
        if self.ofdm.skirt_db is None:
            return values
        return np.where(self.is_data, values, draw_symbols(generator, GAUSSIAN, *self.rms.shape))

    def burst(self, symbol: int) -> Burst:
        return self.ofdm.bursts.of_symbol(self._seed, symbol, self.ofdm.period)

    def pieces(self, begin: float, end: float) -> Iterator[Piece]:
        ofdm = self.ofdm
        ends = -ofdm.prefix - ofdm.taper, ofdm.size + ofdm.taper
        for index in ofdm.symbols_between(begin, end):
            amplitudes = self.sent(index) * self.rms
            symbol = Symbol(amplitudes, self.lowest, ofdm.size, ofdm.prefix, ofdm.taper)
            yield Piece(ofdm.body_start(index), *ends, symbol.add_to, self.burst(index))
