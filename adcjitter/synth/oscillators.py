"""Noise from a datasheet's phase-noise table, as sampling leaves it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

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
    """One oscillator that all channels share."""

    name: str
    table: PhaseNoise
    rate_hz: float
    decimation: int

    @classmethod
    def from_settings(
        cls, settings: Settings, name: str, carrier_hz: float
    ) -> "PhaseNoiseSource | None":
        rows = settings[f"{name}.phase_noise"]
        if rows is None:
            return None
        table = PhaseNoise(rows[:, 0], rows[:, 1], carrier_hz)
        return cls(name, table, settings["sample_rate_hz"], settings["decimation.factor"] or 1)

    @property
    def rms_rad(self) -> float:
        return 2 * np.pi * self.table.carrier_hz * self.table.jitter_rms_s()

    def start(self, seed: int) -> Callable[[int, int], np.ndarray]:
        """Return a reader of one seed's timing error, ``(1, samples)`` in sample intervals."""
        density = table_density(self.table, self.rate_hz, self.decimation)
        return ShapedNoise(density, self.table.offset_hz[0] / self.rate_hz, 1, seed, self.name).read
