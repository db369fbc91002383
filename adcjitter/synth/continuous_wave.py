"""An unmodulated carrier as a payload or a source."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .keys import Settings
from .seeds import stream
from .sinusoids import turns
from .waveform import Lines, Waveform


@dataclass(frozen=True, eq=False)
class ContinuousWave(Waveform):
    frequency: float

    @classmethod
    def from_settings(cls, settings: Settings, **shared: Any) -> "ContinuousWave":
        frequency = settings["payload.centre"]
        if frequency is None:
            raise InputError("a tone needs a frequency; give payload.centre, like '10MHz'")
        if shared["bursts"].silent:
            raise InputError("a tone has no symbols to send in bursts; leave out payload.bursts")
        shared["zone"].check(frequency, frequency, "payload.centre")
        return cls(**shared, frequency=frequency)

    @property
    def name(self) -> str:
        return "tone"

    @property
    def band(self) -> tuple[float, float]:
        return self.frequency, self.frequency

    def lines(self, spacing: float) -> Lines:
        return Lines(np.array([self.frequency]), np.ones(1), np.ones(1))

    def draw(self, seed: int) -> "_Tone":
        phase = stream(seed, "tone").uniform(0, 2 * np.pi, (self.channels, 1))
        amplitude = np.sqrt(self.power * (1 + self.zone.real)) * np.exp(1j * phase)
        amplitude[[*self.references]] = 0
        return _Tone(self.frequency - self.zone.origin, amplitude)


@dataclass(frozen=True, eq=False)
class _Tone:
    frequency: float
    amplitude: np.ndarray

    def at(self, start: int, *delays: np.ndarray) -> list[np.ndarray]:
        ramp = turns(self.frequency, start, start + delays[0].shape[1])
        return [self.amplitude * np.exp(2j * np.pi * (ramp + self.frequency * d)) for d in delays]
