"""Quantities as engineers type them (``100MHz``, ``2.5 ps``, ``5%``), and back."""

import math
import re
from decimal import Decimal
from typing import Literal

from .errors import InputError

Unit = Literal["Hz", "s", "dB", "fraction"]

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "K": 3, "M": 6, "G": 9, "g": 9, "T": 12}
_SPELLINGS = {
    "Hz": ("hz", "sa/s", "s/s", "sps", "samples/s", ""),
    "s": ("seconds", "second", "sec", "s", ""),
}
_FIXED_SUFFIXES = {
    "dB": {"": 0, "db": 0, "dbc": 0},
    "fraction": {"": 0, "%": -2, "ppm": -6},
}
_EXAMPLES = {
    "Hz": "100e6, 100MHz or '100 MS/s'",
    "s": "2.5e-12 or 2.5ps",
    "dB": "60 or 60dB",
    "fraction": "0.05 or 5%",
}
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")


def _exponent(suffix: str, unit: Unit) -> int | None:
    if unit in _FIXED_SUFFIXES:
        return _FIXED_SUFFIXES[unit].get(suffix.lower())
    for spelling in _SPELLINGS[unit]:
        if suffix.lower().endswith(spelling):
            prefix = suffix[: len(suffix) - len(spelling)]
            # "mhz" and "msps" mean mega to whoever types them; only "mHz" is surely milli.
            if unit == "Hz" and prefix == "m" and suffix != "mHz":
                return 6
            if prefix in _EXPONENTS and not (unit == "s" and _EXPONENTS[prefix] > 3):
                return _EXPONENTS[prefix]
    return None


def parse_quantity(value: object, unit: Unit, name: str = "the value") -> float:
    """Return a number, or text with an optional SI prefix and unit, as a finite SI value."""
    number = math.nan
    if isinstance(value, str):
        match = _NUMBER.fullmatch(value.replace("−", "-"))
        exponent = _exponent(match[2], unit) if match else None
        if match and exponent is not None:
            number = float(Decimal(match[1]).scaleb(exponent))
    elif not isinstance(value, bool):
        try:
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {value!r}; write it like {_EXAMPLES[unit]}")
    return number


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """Return ``value`` with the SI prefix that suits it: ``format_quantity(3e7, "Hz")``."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}"
    rounded = float(f"{value:.{digits}g}")
    group = min(max(math.floor(math.log10(abs(rounded)) / 3), -6), 4)
    prefix = ("a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T")[group + 6]
    return f"{rounded / 1000.0**group:.{max(digits, 3)}g} {prefix}{unit}"
