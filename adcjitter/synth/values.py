"""How the values of a design are read.

Read values have time in sample intervals, frequency in cycles per sample and power relative to
the budget. A time or a frequency is an SI quantity, or a percentage of the interval or the rate.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.phase_noise import PhaseNoise
from ..units import Unit, parse_quantity
from ..validation import as_square
from .alphabets import PAM_LEVELS, QAM_LEVELS

_WAVEFORMS = ("OFDM", "single-carrier", "noise", "tone")
SOURCE_NAME = re.compile(r"[A-Za-z0-9_-]{1,40}")


@dataclass(frozen=True)
class Units:
    """What percentages and dBFS refer to."""

    rate_hz: float
    clip_level: float | None

    @property
    def full_scale_db(self) -> float:
        """The power of a full-scale tone over the budget."""
        assert self.clip_level is not None
        return 10 * math.log10(self.clip_level**2 / 2)


Reader = Callable[[Any, str, Units], Any]
"""``reader(value, key, units)``."""


def whole(least: int, most: int) -> Reader:
    def read(value: Any, key: str, units: Units) -> int:
        found = value
        if isinstance(value, str):
            power = re.fullmatch(r"\s*2\s*(?:\^|\*\*)\s*(\d{1,2})\s*", value)
            try:
                found = 2 ** int(power[1]) if power else float(value)
            except ValueError:
                found = None
        is_number = isinstance(found, int | float) and not isinstance(found, bool)
        if not (is_number and least <= found <= most and found == int(found)):
            raise InputError(f"{key} is {value!r}; give a whole number from {least} to {most}")
        return int(found)

    return read


def number(unit: Unit, least: float, most: float) -> Reader:
    def read(value: Any, key: str, units: Units) -> float:
        found = parse_quantity(value, unit, key)
        if not least <= found <= most:
            raise InputError(f"{key} is {value!r}; it must lie between {least:g} and {most:g}")
        return found

    return read


def _is_relative(value: Any) -> bool:
    return _ends_in(value, "%", "ppm")


def time(most: float) -> Reader:
    def read(value: Any, key: str, units: Units) -> float:
        if _is_relative(value):
            intervals = parse_quantity(value, "fraction", key)
        else:
            intervals = parse_quantity(value, "s", key) * units.rate_hz
        if abs(intervals) > most:
            raise InputError(
                f"{key} is {value!r}, which is {intervals:.3g} sample intervals (a bare number is "
                f"in seconds); give at most {most:g}, as a time like '2.5ps' or a share of the "
                "interval like '5%'"
            )
        return intervals

    return read


def _ends_in(value: Any, *suffixes: str) -> bool:
    return isinstance(value, str) and value.strip().lower().endswith(suffixes)


def decibels(unit: str, least: float, most: float) -> Reader:
    """Return a reader of decibels that may carry ``unit``, such as dBFS."""

    def read(value: Any, key: str, units: Units) -> float:
        bare = value.strip()[: -len(unit)] if _ends_in(value, unit.lower()) else value
        try:
            return number("dB", least, most)(bare, key, units)
        except InputError:
            raise InputError(
                f"{key} is {value!r}; give a number of {unit} from {least:g} to {most:g}"
            ) from None

    return read


def level(value: Any, key: str, units: Units) -> float:
    """Return a level in dB or dBFS as dB relative to the budget."""
    if _ends_in(value, "dbfs"):
        return decibels("dBFS", -400, 400)(value, key, units) + units.full_scale_db
    return number("dB", -400, 400)(value, key, units)


def power(value: Any, key: str, units: Units) -> float:
    """Return a fraction, a percentage or a level as a share of the budget."""
    if not _ends_in(value, "db", "dbfs"):
        try:
            return number("fraction", 0, 1)(value, key, units)
        except InputError:
            raise InputError(
                f"{key} is {value!r}; give a share between 0 and 1 like 0.05 or '5%', or a level "
                "like '-13dB' or '-25dBFS'"
            ) from None
    level_db = level(value, key, units)
    if level_db > 1e-9:
        raise InputError(
            f"{key} is {value!r}, {level_db:.3g} dB more than payload and pilot together; lower "
            "it, or raise level_dbfs"
        )
    return 1.0 if level_db > -1e-9 else 10 ** (level_db / 10)


def frequency(value: Any, key: str, units: Units) -> float:
    if _is_relative(value):
        return parse_quantity(value, "fraction", key)
    return parse_quantity(value, "Hz", key) / units.rate_hz


def unsigned(reader: Reader, *, zero: bool) -> Reader:
    def read(value: Any, key: str, units: Units) -> float:
        found = reader(value, key, units)
        if found < 0 or (found == 0 and not zero):
            raise InputError(f"{key} is {value!r}; give {'0 or more' if zero else 'more than 0'}")
        return found

    return read


def several(reader: Reader) -> Reader:
    def read(value: Any, key: str, units: Units) -> np.ndarray:
        items = value if isinstance(value, list) else [value]
        return np.array([reader(item, key, units) for item in items])

    return read


def span(reader: Reader) -> Reader:
    def read(value: Any, key: str, units: Units) -> tuple[Any, Any]:
        ends = several(reader)(value, key, units).tolist()
        if len(ends) not in (1, 2):
            raise InputError(f"{key} has {len(ends)} values; give one, or [lowest, highest]")
        return min(ends), max(ends)

    return read


def flag(value: Any, key: str, units: Units) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}; write true or false, without quotes")
    return value


def modulation(value: Any, key: str, units: Units) -> str:
    spelled = "".join(sorted(re.findall(r"\d+|[A-Z]+", str(value).upper())))
    for name in QAM_LEVELS | PAM_LEVELS:
        if spelled == name.replace("-", ""):
            return name
    raise InputError(
        f"{key} is {value!r}; choose {', '.join(QAM_LEVELS | PAM_LEVELS)} "
        "(for no payload, set pilot.power to 100%)"
    )


def waveform(value: Any, key: str, units: Units) -> str:
    for name in _WAVEFORMS:
        if re.sub(r"[\W_]", "", str(value).lower()) == name.lower().replace("-", ""):
            return name
    raise InputError(f"{key} is {value!r}; choose {', '.join(_WAVEFORMS)}")


def source_name(value: Any, key: str, units: Units) -> str:
    if isinstance(value, bool) or not SOURCE_NAME.fullmatch(str(value)):
        raise InputError(f"{key} is {value!r}; give a source's name, like 'jammer'")
    return str(value)


def degrees(most: float) -> Reader:
    def read(value: Any, key: str, units: Units) -> float:
        text = re.sub(r"(?i)\s*(°|deg)\s*$", "", value) if isinstance(value, str) else value
        try:
            return number("dB", -most, most)(text, key, units)
        except InputError:
            raise InputError(
                f"{key} is {value!r}; give a number of degrees from {-most:g} to {most:g}"
            ) from None

    return read


def metres(value: Any, key: str, units: Units) -> float:
    found = re.fullmatch(r"(.*?)\s*([mck]?)m\s*", value) if isinstance(value, str) else None
    scale = {"m": 1e-3, "c": 1e-2, "": 1, "k": 1e3}[found[2]] if found else 1
    try:
        return scale * number("dB", -1e9, 1e9)(found[1] if found else value, key, units)
    except InputError:
        raise InputError(f"{key} holds {value!r}; give metres, like 0.043 or '43mm'") from None


def positions(value: Any, key: str, units: Units) -> np.ndarray:
    """Return rows of x, y and z in metres. Coordinates that are left out are 0."""
    listed = value if isinstance(value, list) else [value]
    rows = [several(metres)(row, key, units) for row in listed]
    if {len(row) for row in rows} not in ({1}, {2}, {3}):
        raise InputError(
            f"{key} must list each element's x, or [x, y], or [x, y, z], in the same form for "
            "all, like [[0, 0], [0.04, 0], [0, 0.04]]"
        )
    return np.pad(rows, ((0, 0), (0, 3 - len(rows[0]))))


def matrix(value: Any, key: str, units: Units) -> np.ndarray:
    return as_square(value, key)


def phase_noise(value: Any, key: str, units: Units) -> np.ndarray:
    rows = value if isinstance(value, list) else []
    if not all(isinstance(row, list) and len(row) == 2 for row in rows) or len(rows) < 2:
        raise InputError(
            f"{key} must be a file name, or two or more rows of [offset, dBc/Hz] like "
            "[['1kHz', -120], ['1MHz', -150]]"
        )
    dbc_hz = decibels("dBc/Hz", -400, 200)
    table = np.array([[parse_quantity(f, "Hz", key), dbc_hz(x, key, units)] for f, x in rows])
    try:
        PhaseNoise(table[:, 0], table[:, 1], 1.0)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return table


def ppm(value: Any, key: str, units: Units) -> float:
    """Return a number of parts per million as a fraction."""
    fraction = parse_quantity(value, "fraction", key) * (1 if _is_relative(value) else 1e-6)
    if abs(fraction) > 0.01:
        raise InputError(f"{key} is {value!r}; give at most 10000 ppm, or move pilot.frequency")
    return fraction
