"""The payload: an endless train of OFDM symbols, defined at every instant.

A symbol rises over ``taper`` samples while the one before it falls, then holds its cyclic prefix
and its body. Carrier k lies ``k / size`` cycles per sample above the zone's origin, with its phase
counted from the start of the body. The record starts a quarter of the way into symbol 0, so it
is never one period of the waveform.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .carriers import Symbol
from .keys import Settings
from .seeds import stream
from .values import BITS_PER_SYMBOL
from .zone import Zone

_PAPER_OCCUPANCY = (13000 / 65536, 14000 / 65536)
_SKIRT_FALL_DB = 40
_MAX_SYMBOL_VALUES = 2**22


@dataclass(frozen=True)
class Ofdm:
    """What a design fixes of the payload. Lengths are in samples."""

    zone: Zone
    channels: int
    references: tuple[int, ...]
    """The channels that carry no payload."""
    power: float
    modulation: str
    size: int
    prefix: int
    taper: int
    carriers: tuple[int, int]
    """The fewest and the most; each channel draws its count."""
    centre: float | None
    bursts: tuple[int, int]
    """Symbols sent, then symbols silent."""
    skirt_db: float | None
    skirt_width: float

    @classmethod
    def from_settings(
        cls, settings: Settings, zone: Zone, references: tuple[int, ...]
    ) -> "Ofdm | None":
        power = 1.0 if references else 1 - settings["pilot.power"]
        if power == 0:
            return None
        size, bursts = _size(settings), settings["payload.bursts"]
        if size * settings["channels"] > _MAX_SYMBOL_VALUES:
            raise InputError(
                f"a symbol has {size} samples; with {settings['channels']} channels keep "
                f"payload.symbol_samples at most {_MAX_SYMBOL_VALUES // settings['channels']}, or "
                "widen payload.subcarrier_spacing"
            )
        if bursts is not None and len(bursts) != 2:
            raise InputError("payload.bursts must be [symbols sent, symbols silent], like [3, 1]")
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
            zone=zone,
            channels=settings["channels"],
            references=references,
            power=power,
            modulation=settings["payload.modulation"],
            size=size,
            prefix=round(settings["payload.cyclic_prefix"] * size),
            taper=round(settings["payload.taper"] * size),
            carriers=carriers,
            centre=settings["payload.centre"],
            bursts=(1, 0) if bursts is None else (int(bursts[0]), int(bursts[1])),
            skirt_db=settings["payload.skirt_db"],
            skirt_width=settings["payload.skirt_width"],
        )
        zone.check(*ofdm.band, f"the payload ({carriers[1]} carriers in a {size}-sample symbol)")
        return ofdm

    @property
    def period(self) -> int:
        return self.taper + self.prefix + self.size

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and highest data carrier of any channel: analog, in cycles per sample."""
        data = self.data_carriers(self.carriers[1])
        return self.zone.origin + data[0] / self.size, self.zone.origin + data[-1] / self.size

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

    def body_start(self, symbol: int) -> int:
        return symbol * self.period - self.period // 4 + self.taper + self.prefix

    def symbols_between(self, start: float, stop: float) -> list[int]:
        """Return the sent symbols that have any power from ``start`` to ``stop``."""
        first = math.floor((start + self.period // 4 - self.taper) / self.period)
        last = math.floor((stop + self.period // 4) / self.period)
        return [i for i in range(first, last + 1) if i % sum(self.bursts) < self.bursts[0]]


def _size(settings: Settings) -> int:
    """Return the FFT size, which for a subcarrier spacing is the nearest whole one."""
    spacing = settings["payload.subcarrier_spacing"]
    if spacing is None:
        return settings["payload.symbol_samples"]
    if not 2**-20 <= spacing <= 1 / 16:
        low, high = (format_quantity(settings["sample_rate_hz"] / n, "Hz") for n in (2**20, 16))
        raise InputError(f"payload.subcarrier_spacing must lie between {low} and {high}")
    return round(1 / spacing)


class Payload:
    """One seed's draw of an `Ofdm` payload. Any stretch can be evaluated, in any order."""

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
        levels = 2 ** (BITS_PER_SYMBOL[self.ofdm.modulation] // 2)
        shape = len(self.rms), 2 * self.rms.shape[1]
        steps = generator.integers(levels, size=shape, dtype=np.int8)
        values = ((2 * steps + 1 - levels) / np.sqrt(2 * (levels**2 - 1) / 3)).view(complex)
        if self.ofdm.skirt_db is None:
            return values
        return np.where(self.is_data, values, generator.normal(0, 0.5**0.5, shape).view(complex))

    def at(self, start: int, *delays: np.ndarray) -> list[np.ndarray]:
        """Return the waveform at ``start + n + delay[:, n]``, for each of the delays.

        It is complex, and relative to the zone's origin; `Zone.observed` turns it into samples.
        """
        ofdm = self.ofdm
        reaches = [_reach(delay) for delay in delays]
        begin = start + math.floor(min(earliest[0] for earliest, _ in reaches))
        end = start + math.ceil(max(latest[-1] for _, latest in reaches)) + 1
        results = [np.zeros(delay.shape, dtype=complex) for delay in delays]
        for index in ofdm.symbols_between(begin, end):
            body = ofdm.body_start(index) - start
            amplitudes = self.sent(index) * self.rms
            symbol = Symbol(amplitudes, self.lowest, ofdm.size, ofdm.prefix, ofdm.taper)
            for delay, (earliest, latest), result in zip(delays, reaches, results, strict=True):
                first = int(latest.searchsorted(body - ofdm.prefix - ofdm.taper - 1))
                stop = int(earliest.searchsorted(body + ofdm.size + ofdm.taper + 1))
                symbol.add_to(result[:, first:stop], first - body, delay[:, first:stop])
        return results


def _reach(delay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the earliest instant from each sample on, and the latest one up to it."""
    index = np.arange(delay.shape[1])
    earliest = np.minimum.accumulate((index + delay.min(axis=0))[::-1])[::-1].copy()
    return earliest, np.maximum.accumulate(index + delay.max(axis=0))
