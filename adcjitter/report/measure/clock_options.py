"""What a report is asked to say of the clock: a band of offsets, and a datasheet to compare."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from ...clocks.jobs import read_phase_noise
from ...errors import InputError
from ...files.atomic import PathArg
from ...models.phase_noise import PhaseNoise
from ...units import parse_quantity


@dataclass(frozen=True)
class ClockOptions:
    jitter_band_hz: tuple[float, float] | None = None
    phase_noise: PhaseNoise | None = None
    path: str | None = None
    """Of the table behind `phase_noise`."""


def clock_options(
    jitter_band_hz: Sequence[float | str] | None,
    phase_noise: PhaseNoise | PathArg | None,
    carrier_hz: float | None = None,
) -> ClockOptions:
    """Check what the user gave, and read the table."""
    band = None if jitter_band_hz is None else _band(jitter_band_hz)
    if isinstance(phase_noise, str | os.PathLike):
        return ClockOptions(band, read_phase_noise(phase_noise, carrier_hz), os.fspath(phase_noise))
    if carrier_hz is not None:
        raise InputError("--carrier is that of a phase-noise table; give --phase-noise FILE too")
    if phase_noise is not None and not isinstance(phase_noise, PhaseNoise):
        raise InputError(
            f"phase_noise is a {type(phase_noise).__name__}; give a table's path, or an "
            "adcjitter.clocks.PhaseNoise"
        )
    return ClockOptions(band, phase_noise)


def _band(edges: Sequence[float | str]) -> tuple[float, float]:
    try:
        parts = edges.split(",") if isinstance(edges, str) else edges
        low, high = (parse_quantity(edge, "Hz") for edge in parts)
    except (TypeError, ValueError):
        low = high = 0
    if not 0 <= low < high:
        raise InputError(
            f"the jitter's band is {edges!r}; give its lower offset, then its higher one, such as "
            "--jitter-band 12kHz,20MHz (jitter_band_hz in the library)"
        )
    return low, high
