"""The keys of a design, their defaults, and how each value is read.

Read values have time in sample intervals and frequency in cycles per sample. A key without a
unit in its name takes either an SI quantity or a percentage of the sample interval or rate.
"""

import difflib
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..capture.types import MAX_INTERLEAVE
from ..errors import InputError
from ..units import Unit, parse_quantity
from ..validation import as_square

Settings = Mapping[str, Any]
"""Read values by dotted key; ``None`` where a key is unset."""
Reader = Callable[[Any, str, float], Any]
"""``reader(value, key, sample_rate_hz)``."""

MAX_CHANNELS = 64
BITS_PER_SYMBOL = {"QPSK": 2, "16-QAM": 4, "64-QAM": 6}


def _whole(least: int, most: int) -> Reader:
    def read(value: Any, key: str, rate: float) -> int:
        number = value
        if isinstance(value, str):
            power = re.fullmatch(r"\s*2\s*(?:\^|\*\*)\s*(\d{1,2})\s*", value)
            try:
                number = 2 ** int(power[1]) if power else float(value)
            except ValueError:
                number = None
        is_number = isinstance(number, int | float) and not isinstance(number, bool)
        if not (is_number and least <= number <= most and number == int(number)):
            raise InputError(f"{key} is {value!r}; give a whole number from {least} to {most}")
        return int(number)

    return read


def _number(unit: Unit, least: float, most: float) -> Reader:
    def read(value: Any, key: str, rate: float) -> float:
        number = parse_quantity(value, unit, key)
        if not least <= number <= most:
            raise InputError(f"{key} is {value!r}; it must lie between {least:g} and {most:g}")
        return number

    return read


def _is_relative(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower().endswith(("%", "ppm"))


def _signed_time(value: Any, key: str, rate: float) -> float:
    if _is_relative(value):
        intervals = parse_quantity(value, "fraction", key)
    else:
        intervals = parse_quantity(value, "s", key) * rate
    if abs(intervals) > 10:
        raise InputError(
            f"{key} is {value!r}, which is {intervals:.3g} sample intervals (a bare number is in "
            "seconds); give at most 10, as a time like '2.5ps' or a share of the interval like '5%'"
        )
    return intervals


def _frequency(value: Any, key: str, rate: float) -> float:
    if _is_relative(value):
        return parse_quantity(value, "fraction", key)
    return parse_quantity(value, "Hz", key) / rate


def _unsigned(reader: Reader, *, zero: bool) -> Reader:
    def read(value: Any, key: str, rate: float) -> float:
        number = reader(value, key, rate)
        if number < 0 or (number == 0 and not zero):
            raise InputError(f"{key} is {value!r}; give {'0 or more' if zero else 'more than 0'}")
        return number

    return read


def _several(reader: Reader) -> Reader:
    def read(value: Any, key: str, rate: float) -> np.ndarray:
        items = value if isinstance(value, list) else [value]
        return np.array([reader(item, key, rate) for item in items])

    return read


def _span(reader: Reader) -> Reader:
    def read(value: Any, key: str, rate: float) -> tuple[Any, Any]:
        ends = _several(reader)(value, key, rate).tolist()
        if len(ends) not in (1, 2):
            raise InputError(f"{key} has {len(ends)} values; give one, or [lowest, highest]")
        return min(ends), max(ends)

    return read


def _flag(value: Any, key: str, rate: float) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}; write true or false, without quotes")
    return value


def _modulation(value: Any, key: str, rate: float) -> str:
    spelled = "".join(sorted(re.findall(r"\d+|[A-Z]+", str(value).upper())))
    for name in BITS_PER_SYMBOL:
        if spelled == name.replace("-", ""):
            return name
    raise InputError(
        f"{key} is {value!r}; choose {', '.join(BITS_PER_SYMBOL)} "
        "(for no payload, set pilot.power to 100%)"
    )


def _matrix(value: Any, key: str, rate: float) -> np.ndarray:
    return as_square(value, key)


def _phase_noise(value: Any, key: str, rate: float) -> np.ndarray:
    rows = value if isinstance(value, list) else []
    if not all(isinstance(row, list) and len(row) == 2 for row in rows) or len(rows) < 2:
        raise InputError(
            f"{key} must be a file name, or two or more rows of [offset, dBc/Hz] like "
            "[['1kHz', -120], ['1MHz', -150]]"
        )
    return np.array([[parse_quantity(f, "Hz", key), parse_quantity(x, "dB", key)] for f, x in rows])


_time = _unsigned(_signed_time, zero=True)
_width = _unsigned(_frequency, zero=False)
_share = _number("fraction", 0, 1)
_level = _number("dB", -400, 400)

KEYS: dict[str, tuple[Any, Reader]] = {
    "sample_rate_hz": (100e6, _number("Hz", 1e-6, 1e15)),
    "channels": (8, _whole(1, MAX_CHANNELS)),
    "samples": (65536, _whole(1, 2**40)),
    "real": (False, _flag),
    "nyquist_zone": (1, _whole(1, 1000)),
    "bits": (None, _whole(2, 32)),
    "clip_level": (None, _number("fraction", 0.01, 1000)),
    "channel_gain": (1, _several(_number("fraction", 0, 1e6))),
    "interleave": (1, _whole(1, MAX_INTERLEAVE)),
    "hardware_seed": (0, _whole(0, 2**32)),
    "mismatch.skew": ("3%", _several(_signed_time)),
    "mismatch.gain_error": ("1%", _several(_number("fraction", -0.5, 0.5))),
    "mismatch.offset": ("1%", _several(_number("fraction", -10, 10))),
    "payload.modulation": ("16-QAM", _modulation),
    "payload.symbol_samples": (65536, _whole(16, 2**20)),
    "payload.carriers": (None, _span(_whole(1, 2**20))),
    "payload.bandwidth": (None, _width),
    "payload.centre": (None, _frequency),
    "payload.cyclic_prefix": (0, _share),
    "payload.taper": (1 / 64, _share),
    "payload.bursts": (None, _several(_whole(1, 2**30))),
    "payload.skirt_db": (None, _number("dB", -400, 0)),
    "payload.skirt_width": ("10%", _width),
    "pilot.frequency": (None, _several(_frequency)),
    "pilot.power": ("5%", _share),
    "pilot.offset_ppm": (0, lambda value, key, rate: _ppm(value, key)),
    "pilot.amplitude_drift": (0, _share),
    "pilot.drift_frequency": ("20ppm", _width),
    "pilot.jitter_rms": (0, _time),
    "pilot.jitter_bandwidth": ("0.1%", _width),
    "spurs.frequencies": (None, _several(_frequency)),
    "spurs.levels_db": (-50, _several(_level)),
    "spurs.in_payload": (False, _flag),
    "noise.snr_db": (60, _several(_level)),
    "clock.jitter_rms": (None, _several(_time)),
    "clock.correlation": (0.9, _number("fraction", -1, 1)),
    "clock.poles": (None, _span(_number("fraction", -1, 1))),
    "clock.bandwidth": (None, _span(_width)),
    "clock.transition": (None, _matrix),
    "clock.innovation_cov_s2": (None, _matrix),
    "clock.lag0_s2": (None, _matrix),
    "clock.lag1_s2": (None, _matrix),
    "clock.phase_noise": (None, _phase_noise),
    "clock.carrier_hz": (None, _number("Hz", 1e-6, 1e15)),
    "clock.sigma": (None, _several(_number("fraction", 0, 1e30))),
    "clock.white_rms": (0, _time),
    "clock.wander_step": (0, _time),
    "clock.spur_amplitude": (0, _time),
    "clock.spur_frequency": ("0.1%", _width),
}


def _ppm(value: Any, key: str) -> float:
    """Return a number of parts per million as a fraction."""
    fraction = parse_quantity(value, "fraction", key) * (1 if _is_relative(value) else 1e-6)
    if abs(fraction) > 0.01:
        raise InputError(f"{key} is {value!r}; give at most 10000 ppm, or move pilot.frequency")
    return fraction


def check_key(key: str, also: tuple[str, ...] = ()) -> None:
    """Refuse a key that designs do not have, and suggest the one that was meant."""
    known = [*KEYS, *also]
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


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Return every key's read value."""
    rate = KEYS["sample_rate_hz"][1](values["sample_rate_hz"], "sample_rate_hz", 1.0)
    return {
        key: reader(values[key], key, rate) if key in values else None
        for key, (_, reader) in KEYS.items()
    }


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
