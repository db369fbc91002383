"""What a report is asked for, beyond what it finds by itself."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...clocks.jobs import read_phase_noise
from ...errors import InputError
from ...files.atomic import PathArg
from ...models.phase_noise import PhaseNoise
from ...units import parse_quantity


@dataclass(frozen=True)
class ReportOptions:
    jitter_band_hz: tuple[float, float] | None = None
    phase_noise: PhaseNoise | None = None
    path: str | None = None
    """Of the table behind `phase_noise`."""
    channel_spacing_hz: float | None = None
    tone_hz: tuple[float, ...] | None = None
    linearity: bool = False


def report_options(
    jitter_band_hz: Sequence[float | str] | None,
    phase_noise: PhaseNoise | PathArg | None,
    carrier_hz: float | None = None,
    *,
    channel_spacing_hz: float | str | None = None,
    tone_hz: Any = None,
    linearity: bool = False,
) -> ReportOptions:
    """Check what the user gave, and read the table."""
    path = os.fspath(phase_noise) if isinstance(phase_noise, str | os.PathLike) else None
    if path is None and carrier_hz is not None:
        raise InputError("--carrier is that of a phase-noise table; give --phase-noise FILE too")
    table = phase_noise if path is None else read_phase_noise(path, carrier_hz)
    if table is not None and not isinstance(table, PhaseNoise):
        raise InputError(
            f"phase_noise is a {type(table).__name__}; give a table's path, or an "
            "adcjitter.clocks.PhaseNoise"
        )
    return ReportOptions(
        None if jitter_band_hz is None else _band(jitter_band_hz),
        table,
        path,
        None if channel_spacing_hz is None else _spacing(channel_spacing_hz),
        None if tone_hz is None else _tones(tone_hz),
        bool(linearity),
    )


def _spacing(given: float | str) -> float:
    if (spacing := parse_quantity(given, "Hz", "channel_spacing_hz")) <= 0:
        raise InputError(
            f"the channel spacing is {spacing:g} Hz; give the distance between the centres of "
            "adjacent channels, such as --channel-spacing 100MHz"
        )
    return spacing


def _tones(given: Any) -> tuple[float, ...]:
    parts = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object))
    tones = tuple(parse_quantity(each, "Hz", "tone_hz") for each in parts)
    if 0 in tones:
        raise InputError("a tone is at 0 Hz; give each capture's analog frequency, such as 70MHz")
    return tones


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
