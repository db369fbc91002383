"""The keys of a design, their defaults, and which of them exclude each other."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..capture.types import MAX_INTERLEAVE
from ..errors import InputError
from . import values as read
from .values import Reader, Units

Settings = Mapping[str, Any]
"""Read values by dotted key; ``None`` where a key is unset."""

MAX_CHANNELS = 64
LARGE_ERROR = 10
"""Sample intervals. Only the clock may stray further."""
# A Gaussian signal passes six times its RMS about twice in 10⁹ samples.
_DEFAULT_CLIP_LEVEL = 6.0

_time = read.unsigned(read.time(LARGE_ERROR), zero=True)
_long_time = read.unsigned(read.time(1e5), zero=True)
_width = read.unsigned(read.frequency, zero=False)
_share = read.number("fraction", 0, 1)

KEYS: dict[str, tuple[Any, Reader]] = {
    "sample_rate_hz": (100e6, read.number("Hz", 1e-6, 1e15)),
    "channels": (8, read.whole(1, MAX_CHANNELS)),
    "samples": (65536, read.whole(1, 2**40)),
    "real": (False, read.flag),
    "nyquist_zone": (1, read.whole(1, 1000)),
    "centre_frequency_hz": (None, read.frequency),
    "reference_channel": (None, read.several(read.whole(0, MAX_CHANNELS - 1))),
    "also_pilot_hz": (None, read.several(read.frequency)),
    "bits": (None, read.whole(2, 32)),
    "clip_level": (None, read.number("fraction", 0.01, 1000)),
    "level_dbfs": (None, read.decibels("dBFS", -57, 43)),
    "channel_gain": (1, read.several(read.number("fraction", 0, 1e6))),
    "interleave": (1, read.whole(1, MAX_INTERLEAVE)),
    "hardware_seed": (0, read.whole(0, 2**32)),
    "decimation.factor": (None, read.whole(1, 2**20)),
    "decimation.passband": (None, _width),
    "decimation.edge_db": (None, read.number("dB", -120, 0)),
    "distortion.hd2_dbc": (None, read.number("dB", -400, -10)),
    "distortion.hd3_dbc": (None, read.number("dB", -400, -10)),
    "distortion.at_dbfs": (None, read.decibels("dBFS", -60, 0)),
    "mixer.phase_noise": (None, read.phase_noise),
    "mixer.correlation": (None, _share),
    "mixer.frequency": (None, _width),
    "array.spacing_m": (None, read.unsigned(read.metres, zero=False)),
    "array.positions_m": (None, read.positions),
    "array.wanted": (None, read.source_name),
    "mismatch.skew": ("3%", read.several(read.time(LARGE_ERROR))),
    "mismatch.gain_error": ("1%", read.several(read.number("fraction", -0.5, 0.5))),
    "mismatch.offset": ("1%", read.several(read.number("fraction", -10, 10))),
    "payload.waveform": (None, read.waveform),
    "payload.symbol_rate": (None, _width),
    "payload.roll_off": (None, read.number("fraction", 0.01, 1)),
    "payload.modulation": ("16-QAM", read.modulation),
    "payload.symbol_samples": (65536, read.whole(16, 2**20)),
    "payload.subcarrier_spacing": (None, _width),
    "payload.carriers": (None, read.span(read.whole(1, 2**20))),
    "payload.bandwidth": (None, _width),
    "payload.centre": (None, read.frequency),
    "payload.cyclic_prefix": (0, _share),
    "payload.taper": (1 / 64, _share),
    "payload.bursts": (None, read.several(read.whole(1, 2**30))),
    "payload.burst_start": (None, read.span(_share)),
    "payload.burst_level_db": (None, read.span(read.number("dB", -100, 40))),
    "payload.burst_phase_deg": (None, read.span(read.degrees(360))),
    "payload.burst_frequency": (None, read.span(read.frequency)),
    "payload.skirt_db": (None, read.number("dB", -400, 0)),
    "payload.skirt_width": ("10%", _width),
    "pilot.frequency": (None, read.several(read.frequency)),
    "pilot.power": ("5%", read.power),
    "pilot.offset_ppm": (0, read.ppm),
    "pilot.amplitude_drift": (0, _share),
    "pilot.drift_frequency": ("20ppm", _width),
    "pilot.jitter_rms": (0, _time),
    "pilot.jitter_bandwidth": ("0.1%", _width),
    "pilot.phase_noise": (None, read.phase_noise),
    "pilot.carrier_hz": (None, read.number("Hz", 1e-6, 1e15)),
    "spurs.frequencies": (None, read.several(read.frequency)),
    "spurs.levels_db": (-50, read.several(read.level)),
    "spurs.in_payload": (False, read.flag),
    "noise.snr_db": (60, read.several(read.number("dB", -400, 400))),
    "noise.density_dbfs_hz": (None, read.several(read.decibels("dBFS/Hz", -400, 0))),
    "noise.flicker_corner": (None, _width),
    "noise.dc_db": (None, read.several(read.level)),
    "clock.jitter_rms": (None, read.several(_long_time)),
    "clock.correlation": (0.9, read.number("fraction", -1, 1)),
    "clock.poles": (None, read.span(read.number("fraction", -1, 1))),
    "clock.bandwidth": (None, read.span(_width)),
    "clock.transition": (None, read.matrix),
    "clock.innovation_cov_s2": (None, read.matrix),
    "clock.lag0_s2": (None, read.matrix),
    "clock.lag1_s2": (None, read.matrix),
    "clock.phase_noise": (None, read.phase_noise),
    "clock.carrier_hz": (None, read.number("Hz", 1e-6, 1e15)),
    "clock.sigma": (None, read.several(read.number("fraction", 0, 1e30))),
    "clock.aperture_jitter": (None, _time),
    "clock.white_rms": (0, _time),
    "clock.wander_step": (0, _time),
    "clock.spur_amplitude": (0, _long_time),
    "clock.spur_frequency": ("0.1%", _width),
}
SOURCE_KEYS: dict[str, Reader] = {
    "azimuth_deg": read.degrees(360),
    "elevation_deg": read.degrees(90),
    "level_db": read.number("dB", -200, 100),
    "echo_of": read.source_name,
    "delay": _long_time,
}
"""What may follow ``sources.NAME.``, beside the keys of the table ``payload``."""
_SOURCE_READERS = SOURCE_KEYS | {
    key.removeprefix("payload."): reader
    for key, (_, reader) in KEYS.items()
    if key.startswith("payload.")
}

TABLE_KEYS = tuple(key for key, (_, reader) in KEYS.items() if reader is read.phase_noise)
"""Keys whose value may be the name of a file."""
_ALTERNATIVES = (
    ("clip_level", "level_dbfs"),
    ("noise.snr_db", "noise.density_dbfs_hz"),
    ("payload.symbol_samples", "payload.subcarrier_spacing"),
    ("payload.carriers", "payload.bandwidth"),
    ("payload.symbol_rate", "payload.bandwidth"),
    ("payload.symbol_rate", "payload.carriers"),
    ("array.spacing_m", "array.positions_m"),
    ("clock.white_rms", "clock.aperture_jitter"),
)
_NEED_FULL_SCALE = ("bits", "noise.density_dbfs_hz", "distortion.hd2_dbc", "distortion.hd3_dbc")


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``values`` with ``changes``. A key takes the place of its alternative."""
    given = {key for key, value in changes.items() if value is not None}
    tables = ["payload.", *(f"sources.{name}." for name in _source_names(given))]
    pairs = [{k.replace("payload.", t) for k in pair} for pair in _ALTERNATIVES for t in tables]
    displaced = {key for pair in pairs if given & pair for key in pair - given}
    return {key: value for key, value in values.items() if key not in displaced} | dict(changes)


def _source_names(keys: Iterable[str]) -> list[str]:
    return sorted({key.split(".")[1] for key in keys if key.startswith("sources.")})


def reader_of(key: str) -> Reader:
    """Return the reader of a key that `check_key` accepts."""
    return KEYS[key][1] if key in KEYS else _SOURCE_READERS[key.split(".")[2]]


def check_key(key: str, also: tuple[str, ...] = ()) -> None:
    """Refuse a key that designs do not have, and suggest the one that was meant."""
    known, (table, *rest) = [*KEYS, *also], key.split(".")
    if table in ("source", "sources"):
        if len(rest) != 2 or not read.SOURCE_NAME.fullmatch(rest[0]):
            raise InputError(
                f"{key!r} is no key of a source; give each source a table like [sources.jammer], "
                "named in letters from A to Z, digits, - and _, with keys like azimuth_deg = 20"
            )
        known = [f"sources.{rest[0]}.{each}" for each in _SOURCE_READERS]
    if key in known:
        return
    if inside := [each for each in known if each.startswith(f"{key}.")]:
        raise InputError(f"{key} is a table, not a value; its keys are {', '.join(inside)}")

    def likeness(candidate: str) -> float:
        pairs = ((key, candidate), (key.split(".")[-1], candidate.split(".")[-1]))
        whole, last = (difflib.SequenceMatcher(None, a.lower(), b).ratio() for a, b in pairs)
        return whole + last

    best = max(known, key=likeness)
    hint = f"did you mean {best}? " if likeness(best) > 0.95 else ""
    raise InputError(
        f"unknown design key {key!r}; {hint}`adcjitter simulate --starter` lists every key"
    )


def _clip_level(values: Mapping[str, Any]) -> float | None:
    """Return full scale over the RMS of a rail, where the design has a full scale."""
    level_dbfs, level = (
        KEYS[key][1](values[key], key, Units(1.0, None)) if key in values else None
        for key in ("level_dbfs", "clip_level")
    )
    if level_dbfs is not None:
        return 2**0.5 * 10 ** (-level_dbfs / 20)
    in_dbfs = any("dbfs" in str(value).lower() for value in values.values())
    needed = in_dbfs or any(key in values for key in _NEED_FULL_SCALE)
    return level or (_DEFAULT_CLIP_LEVEL if needed else None)


def units_of(values: Mapping[str, Any]) -> Units:
    """Return what a design's shares and levels refer to."""
    key = "sample_rate_hz"
    return Units(KEYS[key][1](values[key], key, Units(1.0, None)), _clip_level(values))


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Return every key's read value. ``clip_level`` is the full scale, however it was given.

    ``sources`` holds each source's settings by its name.
    """
    units = units_of(values)
    settings = {
        key: reader(values[key], key, units) if key in values else None
        for key, (_, reader) in KEYS.items()
    }
    for pair in _ALTERNATIVES:
        one_of(settings, *pair)
    sources = {
        name: _source_settings(values, f"sources.{name}.", settings, units)
        for name in _source_names(values)
    }
    return settings | {"clip_level": units.clip_level, "sources": sources}


def _source_settings(
    values: Mapping[str, Any], table: str, settings: Settings, units: Units
) -> Settings:
    """Return the design's settings with a source's own in place of the payload's.

    Beside those stand its `SOURCE_KEYS`, and in ``given`` the names of all that it sets.
    """
    own = {
        key.removeprefix(table): reader_of(key)(value, key, units)
        for key, value in values.items()
        if key.startswith(table)
    }
    for pair in _ALTERNATIVES:
        keys = [key.replace("payload.", table) for key in pair]
        one_of({key: values.get(key) for key in keys}, *keys)
    payload = {f"payload.{key}": value for key, value in own.items() if key not in SOURCE_KEYS}
    merged = dict.fromkeys(settings) | overridden(settings, payload)
    return merged | {key: own.get(key) for key in SOURCE_KEYS} | {"given": list(own)}


def one_each(settings: Settings, key: str, count: int, of: str = "channel") -> np.ndarray:
    """Return ``count`` values from a key that holds either that many or one for all."""
    values = settings[key]
    if len(values) not in (1, count):
        raise InputError(f"{key} has {len(values)} values; give one, or {count}, one per {of}")
    return np.resize(values, count).astype(float)


def one_of(settings: Settings, *keys: str) -> str | None:
    """Return which of these alternative keys is set, if any."""
    given = [key for key in keys if settings[key] is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} are alternatives; keep one of them")
    return given[0] if given else None
