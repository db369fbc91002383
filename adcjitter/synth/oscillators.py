"""Noise from a datasheet's phase-noise table, as sampling leaves it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..models.phase_noise import PhaseNoise
from .keys import Settings
from .shaped_noise import ShapedNoise


def table_density(
    table: PhaseNoise, rate_hz: float, decimation: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the timing error's one-sided density, in sample intervals and cycles per sample.

    Offsets past half the converter's rate alias, and are spread evenly over its band.
    """
    beyond = (table.jitter_rms_s((decimation * rate_hz / 2, np.inf)) * rate_hz) ** 2
    return lambda f: table.jitter_density_s2_hz(f * rate_hz) * rate_hz**3 + 2 * beyond / decimation


@dataclass(frozen=True, eq=False)
class PhaseNoiseSource:
    """One oscillator that all channels share, or one for each."""

    name: str
    table: PhaseNoise
    rate_hz: float
    decimation: int
    channels: int
    correlation: float
    """Between any two channels."""

    @classmethod
    def from_settings(
        cls, settings: Settings, name: str, carrier_hz: float
    ) -> "PhaseNoiseSource | None":
        rows, correlation = settings[f"{name}.phase_noise"], settings.get(f"{name}.correlation")
        if rows is None:
            if correlation is not None:
                raise InputError(f"{name}.correlation needs {name}.phase_noise; give that table")
            return None
        return cls(
            name,
            PhaseNoise(rows[:, 0], rows[:, 1], carrier_hz),
            settings["sample_rate_hz"],
            settings["decimation.factor"] or 1,
            settings["channels"],
            1.0 if correlation is None else correlation,
        )

    @property
    def rms_rad(self) -> float:
        return 2 * np.pi * self.table.carrier_hz * self.table.jitter_rms_s()

    def start(self, seed: int) -> Callable[[int, int], np.ndarray]:
        """Return a reader of one seed's timing error in sample intervals; one row if shared."""
        density = table_density(self.table, self.rate_hz, self.decimation)
        lowest = self.table.offset_hz[0] / self.rate_hz
        shared = ShapedNoise(density, lowest, 1, seed, self.name).read
        if self.correlation == 1:
            return shared
        own = ShapedNoise(density, lowest, self.channels, seed, f"own {self.name}").read
        common, apart = np.sqrt([self.correlation, 1 - self.correlation])
        return lambda start, stop: common * shared(start, stop) + apart * own(start, stop)
