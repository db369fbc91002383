"""An antenna array in the far field of its sources.

A plane wave from the unit direction u reaches the element at p earlier than the array's centroid,
by ``p · u / c`` (Van Trees, Optimum Array Processing, section 2.2). That is a true delay of the
radio signal: it shifts the envelope and turns the carrier, with no narrowband approximation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .bursts import Bursts
from .keys import SOURCE_KEYS, Settings, one_of
from .payloads import waveform_of
from .seeds import stream
from .waveform import Lines, Signal, Waveform
from .zone import Zone

_LIGHT_M_S = 299_792_458.0
_WIDEST = 1e4
"""Sample intervals that a wave may take to cross the array."""
_MOST_SOURCES = 64
_ARRAY_KEYS = ("array.spacing_m", "array.positions_m", "array.wanted", "mixer.frequency")


@dataclass(frozen=True, eq=False)
class PlaneWave:
    name: str
    waveform: Waveform
    """Of one channel, and with the source's level in its power."""
    transmitter: str
    """The source whose symbols it carries: itself, unless it is an echo."""
    delay: float
    azimuth_deg: float
    elevation_deg: float

    @property
    def direction(self) -> np.ndarray:
        """The unit vector towards the source. Broadside to a line along x is y, and z is up."""
        azimuth, elevation = np.radians([self.azimuth_deg, self.elevation_deg])
        level = np.cos(elevation)
        return np.array([np.sin(azimuth) * level, np.cos(azimuth) * level, np.sin(elevation)])

    def draw(self, seed: int) -> Signal:
        """Return what the transmitter sends, which no other source's keys change."""
        return self.waveform.draw(int(stream(seed, f"source {self.transmitter}").integers(2**63)))


@dataclass(frozen=True, eq=False)
class Array(Waveform):
    """The payload of every channel is the sum of the same sources."""

    sources: tuple[PlaneWave, ...]
    wanted: PlaneWave
    positions_m: np.ndarray
    """``(channels, 3)``, from the centroid."""
    oscillator: float
    """What an analog mixer takes off every radio frequency, in cycles per sample."""

    @classmethod
    def from_settings(
        cls, settings: Settings, zone: Zone, references: tuple[int, ...], power: float
    ) -> "Array":
        described, channels = settings["sources"], settings["channels"]
        if len(described) > _MOST_SOURCES:
            raise InputError(f"there are {len(described)} sources; give at most {_MOST_SOURCES}")
        sources = {name: _source(name, described, zone, power) for name in described}
        name = settings["array.wanted"] or (next(iter(sources)) if len(sources) == 1 else "wanted")
        if name not in sources:
            raise InputError(
                f"no source is named {name!r}; set array.wanted to the one whose SINR counts: "
                f"{' or '.join(sources)}"
            )
        oscillator = settings["mixer.frequency"] or 0.0
        lowest = oscillator + min(each.waveform.band[0] for each in sources.values())
        if lowest < 0:
            raise InputError(
                f"the sources reach down to {format_quantity(lowest * zone.rate_hz, 'Hz')}, but a "
                "wave's frequency is positive; give the radio frequency that appears at 0 Hz, as "
                "mixer.frequency for an analog mixer or centre_frequency_hz for a digital one"
            )
        radio_hz = (oscillator + sum(sources[name].waveform.band) / 2) * zone.rate_hz
        positions_m = _positions_m(settings, radio_hz)
        shared = zone, channels, references, power, Bursts()
        return cls(*shared, tuple(sources.values()), sources[name], positions_m, oscillator)

    @property
    def name(self) -> str:
        return f"{len(self.sources)} source{'s' * (len(self.sources) > 1)}"

    @property
    def band(self) -> tuple[float, float]:
        lows, highs = zip(*(each.waveform.band for each in self.sources), strict=True)
        return min(lows), max(highs)

    def lines(self, spacing: float) -> Lines:
        parts = [each.waveform.lines(spacing) for each in self.sources]
        levels = [each.waveform.power / self.power for each in self.sources]
        power = np.concatenate([x * part.power for x, part in zip(levels, parts, strict=True)])
        return Lines(np.concatenate([part.frequency for part in parts]), power, power / power.sum())

    def advance(self, source: PlaneWave) -> np.ndarray:
        """Return how many sample intervals before the centroid each element receives a source."""
        return self.positions_m @ source.direction * (self.zone.rate_hz / _LIGHT_M_S)

    def draw(self, seed: int) -> Signal:
        heard = ~np.isin(np.arange(self.channels), self.references)
        return _Field(
            [self._arrival(each, seed, self.advance(each), heard) for each in self.sources]
        )

    def draw_wanted(self, seed: int) -> Signal:
        """Return the wanted source alone, as one element at the centroid would receive it."""
        return _Field([self._arrival(self.wanted, seed, np.zeros(1), np.ones(1))])

    def _arrival(
        self, source: PlaneWave, seed: int, advance: np.ndarray, gain: np.ndarray
    ) -> tuple[Signal, np.ndarray, np.ndarray]:
        advance = advance - source.delay
        turn = np.exp(2j * np.pi * (self.oscillator + self.zone.origin) * advance)
        return source.draw(seed), advance[:, None], (gain * turn)[:, None]


@dataclass(frozen=True, eq=False)
class _Field:
    arrivals: list[tuple[Signal, np.ndarray, np.ndarray]]
    """Each source's signal, with its advance and its carrier's phase factor at each element."""

    def at(self, start: int, *delays: np.ndarray) -> list[np.ndarray]:
        totals = [np.zeros(delay.shape, complex) for delay in delays]
        for signal, advance, factor in self.arrivals:
            parts = signal.at(start, *(delay + advance for delay in delays))
            for total, part in zip(totals, parts, strict=True):
                total += factor * part
        return totals


def payload_of(settings: Settings, zone: Zone, references: tuple[int, ...]) -> Waveform | None:
    """Return the array's sources if the design has any, or else a payload for each channel."""
    power = 1.0 if references else 1 - settings["pilot.power"]
    if not settings["sources"] and (keys := [k for k in _ARRAY_KEYS if settings[k] is not None]):
        raise InputError(
            f"{keys[0]} belongs to an array, which needs a source; add one, like a table "
            "[sources.wanted] with azimuth_deg = 20"
        )
    if power == 0:
        return None
    if settings["sources"]:
        return Array.from_settings(settings, zone, references, power)
    return waveform_of(settings, zone, settings["channels"], references, power)


def _source(name: str, described: Mapping[str, Settings], zone: Zone, power: float) -> PlaneWave:
    own = described[name]
    transmitter = own["echo_of"] or name
    if own["echo_of"]:
        if transmitter not in described or described[transmitter]["echo_of"]:
            raise InputError(
                f"sources.{name}.echo_of is {transmitter!r}; name another source that is no echo"
            )
        if extra := [key for key in own["given"] if key not in SOURCE_KEYS]:
            raise InputError(
                f"an echo has the waveform of {transmitter}; leave out sources.{name}.{extra[0]}"
            )
    try:
        waveform = waveform_of(described[transmitter], zone, 1, (), power)
    except InputError as error:
        text = str(error).replace("payload.", f"sources.{transmitter}.")
        raise InputError(f"source {transmitter}: {text}") from None
    waveform = replace(waveform, power=power * 10 ** ((own["level_db"] or 0) / 10))
    place = (own[key] or 0.0 for key in ("delay", "azimuth_deg", "elevation_deg"))
    return PlaneWave(name, waveform, transmitter, *place)


def _positions_m(settings: Settings, radio_hz: float) -> np.ndarray:
    """By default a line along x, spaced by half a wavelength at ``radio_hz``."""
    channels, key = settings["channels"], one_of(settings, "array.spacing_m", "array.positions_m")
    positions = settings["array.positions_m"]
    if positions is None:
        spacing = settings["array.spacing_m"] or _LIGHT_M_S / max(radio_hz, 1e-9) / 2
        positions = np.outer(np.arange(channels), [spacing, 0, 0])
    if len(positions) != channels:
        raise InputError(
            f"array.positions_m has {len(positions)} elements, but channels is {channels}; give "
            "one position per channel"
        )
    across = np.linalg.norm(np.ptp(positions, axis=0))
    if across / _LIGHT_M_S * settings["sample_rate_hz"] > _WIDEST:
        raise InputError(
            f"the array is {across:.3g} m across, which a wave takes over {_WIDEST:g} samples to "
            f"cross; give a smaller {key or 'array.spacing_m'}, in metres"
        )
    return positions - positions.mean(axis=0)
