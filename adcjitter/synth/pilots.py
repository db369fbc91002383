"""The pilots and the spurs: tones at the receiver's input, evaluated at any instants."""

from dataclasses import dataclass

import numpy as np

from ..capture.types import MAX_PILOTS
from ..errors import InputError
from ..units import format_quantity
from .keys import Settings, one_each
from .seeds import stream
from .sinusoids import tone
from .zone import Zone

_DEFAULT_ALIAS = 0.3


def reference_channels(settings: Settings) -> tuple[int, ...]:
    """Return the channels that carry the tone alone."""
    listed, channels = settings["reference_channel"], settings["channels"]
    references = () if listed is None else tuple(sorted(set(listed.tolist())))
    if references and references[-1] >= channels:
        raise InputError(
            f"reference_channel names channel {references[-1]}, but channels is {channels}; they "
            "are counted from 0"
        )
    if len(references) == channels:
        raise InputError(
            "reference_channel leaves no channel for the payload; add one, or for tones alone set "
            "pilot.power to 100% instead"
        )
    return references


@dataclass(frozen=True, eq=False)
class PilotTones:
    """The pilots of each channel. Frequencies are analog, in cycles per sample."""

    zone: Zone
    nominal: np.ndarray
    """The first pilot, per channel."""
    further: np.ndarray
    references: tuple[int, ...]
    """If there are any, only these channels carry the pilots."""
    power: float
    """Of a channel's pilots together, which share it equally."""
    offset: float
    """The generator's relative frequency error."""
    drift: float
    drift_frequency: float

    @classmethod
    def from_settings(
        cls, settings: Settings, zone: Zone, references: tuple[int, ...]
    ) -> "PilotTones | None":
        power = 1.0 if references else settings["pilot.power"]
        if power == 0:
            return None
        if settings["pilot.frequency"] is None:
            nominal = np.full(settings["channels"], zone.analog(_DEFAULT_ALIAS))
        else:
            nominal = one_each(settings, "pilot.frequency", settings["channels"])
        further = np.zeros(0) if settings["also_pilot_hz"] is None else settings["also_pilot_hz"]
        _check(nominal, "pilot.frequency", zone, settings["samples"])
        _check(further, "also_pilot_hz", zone, settings["samples"])
        if len(further) >= MAX_PILOTS:
            raise InputError(
                f"also_pilot_hz has {len(further)} values; give at most {MAX_PILOTS} pilots in all"
            )
        for index, each in enumerate(further):
            if np.abs(np.append(nominal, further[:index]) - each).min() < 1e-12:
                raise InputError(
                    f"also_pilot_hz puts a second pilot at "
                    f"{format_quantity(each * zone.rate_hz, 'Hz')}; give each its own frequency"
                )
        names = ("offset_ppm", "amplitude_drift", "drift_frequency")
        generator = (settings[f"pilot.{name}"] for name in names)
        return cls(zone, nominal, further, references, power, *generator)

    @property
    def carried(self) -> np.ndarray:
        """Whether each channel has the pilots."""
        return np.isin(np.arange(len(self.nominal)), self.references) | (not self.references)

    @property
    def stated(self) -> np.ndarray:
        """The first pilot: one frequency if all channels that carry it agree, else `nominal`."""
        own = self.nominal[self.carried]
        return own[:1] if len(set(own)) == 1 else self.nominal

    @property
    def frequencies(self) -> np.ndarray:
        """What the generator sends, ``(pilots, channels)``."""
        further = np.outer(self.further, np.ones(len(self.nominal)))
        return np.vstack([self.nominal, further]) * (1 + self.offset)

    def at(self, seed: int, start: int, delay: np.ndarray, mixer: np.ndarray | None) -> np.ndarray:
        """Return the pilots at the instants ``start + n + delay[:, n]``."""
        phase, drift_phase = stream(seed, "pilot").uniform(0, 2 * np.pi, (len(delay), 2)).T
        first, *further = self.frequencies
        result = self.zone.tone(first, phase, start, delay, mixer)
        for index, frequency in enumerate(further):
            phase = stream(seed, "further pilot", index).uniform(0, 2 * np.pi, len(delay))
            result += self.zone.tone(frequency, phase, start, delay, mixer)
        result *= np.sqrt(self.power / (1 + len(further))) * self.carried[:, None]
        if self.drift:
            slow = np.full(len(delay), self.drift_frequency)
            result *= 1 + self.drift / np.sqrt(2) * tone(slow, drift_phase, start, delay, True)
        return result


def _check(frequencies: np.ndarray, key: str, zone: Zone, samples: int) -> None:
    for each in frequencies:
        zone.check(each, each, key)
        if abs(each) * max(samples, 4096) < 1:
            raise InputError(
                f"{key} is {each * zone.rate_hz:g} Hz, under one cycle in the record; write it "
                "like '30MHz', or as a share of the sample rate like '30%'"
            )


@dataclass(frozen=True, eq=False)
class Spurs:
    """Tones on every channel, outside the power budget."""

    zone: Zone
    frequencies: np.ndarray
    powers: np.ndarray
    in_payload: bool
    """Whether they are part of the true payload, or count as distortion."""

    @classmethod
    def from_settings(cls, settings: Settings, zone: Zone) -> "Spurs | None":
        frequencies = settings["spurs.frequencies"]
        if frequencies is None or len(frequencies) == 0:
            return None
        if zone.centre:  # Anywhere else, a tone outside the zone aliases into it.
            zone.check(frequencies.min(), frequencies.max(), "spurs.frequencies")
        levels = one_each(settings, "spurs.levels_db", len(frequencies), "spur")
        return cls(zone, frequencies, 10 ** (levels / 10), settings["spurs.in_payload"])

    def at(self, seed: int, start: int, delay: np.ndarray, mixer: np.ndarray | None) -> np.ndarray:
        """Return their sum at the instants ``start + n + delay[:, n]``."""
        total = np.zeros(delay.shape, dtype=float if self.zone.real else complex)
        for index, (frequency, power) in enumerate(zip(self.frequencies, self.powers, strict=True)):
            phase = stream(seed, "spur", index).uniform(0, 2 * np.pi, len(delay))
            everywhere = np.full(len(delay), frequency)
            total += np.sqrt(power) * self.zone.tone(everywhere, phase, start, delay, mixer)
        return total
