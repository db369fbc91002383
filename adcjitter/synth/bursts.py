"""When a payload is sent, and what sets each burst apart from the others."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .keys import Settings
from .seeds import stream

_RANGE_KEYS = tuple(
    f"payload.burst_{name}" for name in ("start", "level_db", "phase_deg", "frequency")
)


class Burst(NamedTuple):
    """It turns the waveform x into ``x(t − delay) · factor(t)``, with t in samples."""

    delay: float = 0.0
    gain: complex = 1.0
    frequency: float = 0.0
    start: float = 0.0
    """Where the frequency offset has not yet turned the phase."""

    def factor(self, first: int, offset: np.ndarray) -> np.ndarray:
        """Return the factor at the instants ``first + offset``."""
        return self.gain * np.exp(2j * np.pi * self.frequency * (first - self.start + offset))


@dataclass(frozen=True)
class Bursts:
    """Symbols sent, then symbols silent, from symbol 0 on. All channels share the bursts.

    Each burst draws its own values uniformly from the four ranges.
    """

    sent: int = 1
    silent: int = 0
    start: tuple[float, float] = (0, 0)
    """How late it begins, as a share of the silence."""
    level_db: tuple[float, float] = (0, 0)
    phase_deg: tuple[float, float] = (0, 0)
    frequency: tuple[float, float] = (0, 0)

    @classmethod
    def from_settings(cls, settings: Settings) -> "Bursts":
        counts = settings["payload.bursts"]
        if counts is None:
            if given := [key for key in _RANGE_KEYS if settings[key] is not None]:
                raise InputError(
                    f"{given[0]} needs payload.bursts; give [symbols sent, symbols silent], like "
                    "[30, 10]"
                )
            return cls()
        if len(counts) != 2:
            raise InputError("payload.bursts must be [symbols sent, symbols silent], like [3, 1]")
        return cls(
            int(counts[0]), int(counts[1]), *(settings[key] or (0, 0) for key in _RANGE_KEYS)
        )

    @property
    def cycle(self) -> int:
        return self.sent + self.silent

    @property
    def _ranges(self) -> np.ndarray:
        return np.array([self.start, self.level_db, self.phase_deg, self.frequency], float)

    @property
    def differ(self) -> bool:
        """Whether a burst is anything but a part of the continuous waveform."""
        return bool(self._ranges.any())

    def mean_level(self, exponent: int = 1) -> float:
        """Return the bursts' mean power; with an exponent of −1, their harmonic mean."""
        low, high = np.array(self.level_db) * exponent * np.log(10) / 10
        mean = np.exp(low) * (np.expm1(high - low) / (high - low) if high != low else 1)
        return float(mean ** (1 / exponent))

    @property
    def mean_power(self) -> float:
        """Over bursts and silence, relative to a continuous payload."""
        return self.mean_level() * self.sent / self.cycle

    def longest_delay(self, period: float) -> float:
        """Return how many samples late a burst can be, if a symbol lasts ``period``."""
        return self.start[1] * self.silent * period

    def of_symbol(self, seed: int, symbol: int, period: float) -> Burst:
        """Return the burst that holds a symbol."""
        if not self.differ:
            return Burst()
        number = symbol // self.cycle
        share, level_db, phase_deg, frequency = stream(seed, "burst", number).uniform(
            *self._ranges.T
        )
        gain = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
        return Burst(share * self.silent * period, gain, frequency, number * self.cycle * period)
