"""The pilot and the spurs: tones at the converter's input, evaluated at any instants."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .converter import Zone
from .keys import Settings, one_each
from .seeds import stream

_DEFAULT_ALIAS = 0.3


def turns(frequency: np.ndarray | float, start: int, stop: int) -> np.ndarray:
    """Return ``frequency · n`` modulo 1 for each n, keeping its precision where n is large."""
    index = np.arange(start, stop, dtype=float)
    coarse = np.round(frequency * 2.0**22) / 2.0**22
    whole = (coarse % 1) * (index % 2.0**22)
    return whole - np.floor(whole) + (frequency - coarse) * index


def tone(
    frequency: np.ndarray, phase: np.ndarray, start: int, delay: np.ndarray, real: bool
) -> np.ndarray:
    """Return a tone of unit power on each channel at the instants ``start + n + delay[:, n]``."""
    result = np.empty(delay.shape, dtype=float if real else complex)
    ramps = {each: turns(each, start, start + delay.shape[1]) for each in set(frequency)}
    for row, each, initial, late in zip(result, frequency, phase, delay, strict=True):
        angle = 2 * np.pi * (ramps[each] + each * late) + initial
        if real:
            row[:] = np.sqrt(2) * np.cos(angle)
        else:
            row.real, row.imag = np.cos(angle), np.sin(angle)
    return result


@dataclass(frozen=True, eq=False)
class PilotTones:
    """One tone per channel. Frequencies are analog, in cycles per sample."""

    nominal: np.ndarray
    power: float
    offset: float
    """The generator's relative frequency error."""
    drift: float
    drift_frequency: float

    @classmethod
    def from_settings(cls, settings: Settings, zone: Zone) -> "PilotTones | None":
        if settings["pilot.power"] == 0:
            return None
        if settings["pilot.frequency"] is None:
            nominal = np.full(settings["channels"], zone.analog(_DEFAULT_ALIAS))
        else:
            nominal = one_each(settings, "pilot.frequency", settings["channels"])
        for each in nominal:
            zone.check(each, each, "pilot.frequency")
            if abs(each) * max(settings["samples"], 4096) < 1:
                raise InputError(
                    f"pilot.frequency is {each * zone.rate_hz:g} Hz, under one cycle in the "
                    "record; write it like '30MHz', or as a share of the sample rate like '30%'"
                )
        names = ("power", "offset_ppm", "amplitude_drift", "drift_frequency")
        return cls(nominal, *(settings[f"pilot.{name}"] for name in names))

    def at(self, seed: int, start: int, delay: np.ndarray, real: bool) -> np.ndarray:
        """Return the pilots at the instants ``start + n + delay[:, n]``."""
        phase, drift_phase = stream(seed, "pilot").uniform(0, 2 * np.pi, (len(delay), 2)).T
        result = tone(self.nominal * (1 + self.offset), phase, start, delay, real)
        result *= np.sqrt(self.power)
        if self.drift:
            slow = np.full(len(delay), self.drift_frequency)
            result *= 1 + self.drift / np.sqrt(2) * tone(slow, drift_phase, start, delay, True)
        return result


@dataclass(frozen=True, eq=False)
class Spurs:
    """Tones on every channel, outside the power budget."""

    frequencies: np.ndarray
    powers: np.ndarray
    in_payload: bool
    """Whether they are part of the true payload, or count as distortion."""

    @classmethod
    def from_settings(cls, settings: Settings) -> "Spurs | None":
        frequencies = settings["spurs.frequencies"]
        if frequencies is None or len(frequencies) == 0:
            return None
        levels = one_each(settings, "spurs.levels_db", len(frequencies), "spur")
        return cls(frequencies, 10 ** (levels / 10), settings["spurs.in_payload"])

    def at(self, seed: int, start: int, delay: np.ndarray, real: bool) -> np.ndarray:
        """Return their sum at the instants ``start + n + delay[:, n]``."""
        total = np.zeros(delay.shape, dtype=float if real else complex)
        for index, (frequency, power) in enumerate(zip(self.frequencies, self.powers, strict=True)):
            phase = stream(seed, "spur", index).uniform(0, 2 * np.pi, len(delay))
            total += np.sqrt(power) * tone(
                np.full(len(delay), frequency), phase, start, delay, real
            )
        return total
