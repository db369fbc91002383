"""The sample rate, from keys as instruments spell them or from a column of times."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..units import Unit, format_quantity, parse_quantity
from .names import bare
from .options import ReadOptions

_PREFIX = r"(?:ch\d+|adc|acq|acquisition|core|wf|horiz|horizontal)?"
_HERTZ = r"(?:in)?(?P<unit>[kmg]?(?:hz|sps|sas|ss))?"
_SECONDS = r"(?:in)?(?P<unit>[munp]?s|sec|seconds?)?"
# From the surest spelling to the weakest; the first that a file uses decides.
_SPELLINGS: tuple[tuple[tuple[Unit, str], ...], ...] = (
    (("Hz", "samplerate(?P<unit>hz)"), ("Hz", r"(?:nirf)?iq(?:sample)?rate" + _HERTZ)),
    (
        ("Hz", _PREFIX + r"(?:samp(?:le|ling)?(?:rate|freq|frequency)|fs|fsamp(?:le)?)" + _HERTZ),
        ("Hz", r"(?:srate|sfreq|adcrate|rxrate|ch\d+clock|sampl(?:e|ing)clock(?:rate)?)" + _HERTZ),
        ("Hz", r"samplespersec(?:ond)?" + _HERTZ),
        ("s", _PREFIX + r"sampl(?:e|ing)(?:interval|period|spacing)" + _SECONDS),
        ("s", r"(?:[xt]|time|wf|horiz|horizontal)(?:inc|incr|increment|interval|delta)" + _SECONDS),
        ("s", r"(?:dt|deltat|deltax|timestep|tsamp(?:le)?|hresolution)" + _SECONDS),
    ),
    (("Hz", r"(?:rate|sr)" + _HERTZ), ("s", r"(?:increment|interval|spacing|ts)" + _SECONDS)),
)


def tidy_rate(rate: float, tolerance: float = 1e-15) -> float:
    """Return the roundest rate, or rate of a round interval, within a relative tolerance."""
    for digits in range(15):
        for rounded in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")):
            if abs(rounded - rate) <= tolerance * rate:
                return (
                    float(f"{rounded:.15g}") if f"{rounded:.15g}" == f"{rounded:.9g}" else rounded
                )
    return rate


def rate_of(interval_s: float, *, single: bool = False) -> float | None:
    """Return the rate of a header's interval, which may have had ``single`` precision."""
    if not 1e-30 < interval_s < 1e30:
        return None
    # Scopes also widen a single-precision interval to fill a double.
    is_single = single or float(np.float32(interval_s)) == interval_s
    return tidy_rate(1 / interval_s, 1e-7 if is_single else 1e-15)


def _as_rate(value: Any, kind: Unit, unit: str) -> float | None:
    single = getattr(value, "dtype", None) == "float32"
    if getattr(value, "size", 1) > 1 and (value == value.flat[0]).all():
        value = value.flat[0]
    if getattr(value, "size", 0) == 1:
        value = value.item()
    # Siglent writes "CH1:2e-05 CH2:2e-05".
    if isinstance(value, str) and len(each := set(re.findall(r"\b[A-Za-z]\w*:(\S+)", value))) == 1:
        value = each.pop()
    try:
        number = parse_quantity(value, kind)
        if unit and not (isinstance(value, str) and value.strip()[-1].isalpha()):
            unit = re.sub("(sas|ss)$", "sps", unit) if kind == "Hz" else unit
            number = parse_quantity(f"{number!r} {unit}", kind)
    except (InputError, ValueError):
        return None
    if not 1e-30 < number < 1e30:
        return None
    if kind == "Hz" and not single:
        return number
    return tidy_rate(number if kind == "Hz" else 1 / number, 1e-7 if single else 1e-15)


def stated_rate(
    scopes: Iterable[Mapping[str, Any]], options: ReadOptions, notes: list[str]
) -> float | None:
    """Return the rate that some keys state. ``scopes`` run from the samples outward."""
    keyed = [{bare(key): (key, value) for key, value in scope.items()} for scope in scopes]
    for spellings in _SPELLINGS:
        for scope in keyed:
            found = {}
            for name, (key, value) in scope.items():
                for kind, pattern in spellings:
                    if not (match := re.fullmatch(pattern, name)):
                        continue
                    beside = scope.get(name + "unit") or scope.get(name + "units") or ("", "")
                    if rate := _as_rate(value, kind, match["unit"] or str(beside[1])):
                        found[key] = rate
                    elif spellings is not _SPELLINGS[-1] and options.sample_rate_hz is None:
                        notes.append(f"{key} is {str(value)[:40]!r}, which gives no sample rate")
            if not found:
                continue
            rates = sorted(found, key=lambda key: len(repr(found[key])))
            if math.isclose(min(found.values()), max(found.values()), rel_tol=1e-3):
                if spellings is _SPELLINGS[-1] and options.sample_rate_hz is None:
                    notes.append(f"took the sample rate from the key {rates[0]!r}")
                return found[rates[0]]
            if options.sample_rate_hz is None:
                both = " and ".join(f"{k} gives {format_quantity(found[k], 'S/s')}" for k in found)
                raise InputError(f"{both}; say which is right with --sample-rate")
            return None
    return None
