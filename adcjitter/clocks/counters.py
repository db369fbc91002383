"""From what a counter logged to evenly spaced phase or frequency: units, timestamps and wraps."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..files.time_axis import seconds_per
from ..units import format_quantity
from .deviations import Kind, as_readings
from .headers import stated_kind
from .tables import Columns, hertz_per, unit_of

_HERTZ = ("Hz", "kHz", "MHz", "GHz")
_NEAR = 0.01
"""A clock is within this fraction of its nominal frequency."""


@dataclass(frozen=True, eq=False)
class CounterLog:
    """Phase in seconds or fractional frequency, one per interval, NaN where missing."""

    values: np.ndarray
    interval_s: float
    kind: Kind
    resolution: float
    """The step of a 64-bit number at the largest reading, in the unit of ``values``."""
    notes: list[str]


def read_counter(
    columns: Columns, column: int, kind: Kind | None, unit: str | None, carrier_hz: float | None
) -> CounterLog:
    """Return one column, with a note on everything that was assumed or mended."""
    raw = as_readings(columns.table.values[:, column], "the column")
    if (count := np.count_nonzero(np.isfinite(raw))) < 4:
        raise InputError(f"there are {count} readings; give 4 or more")
    notes = _overrides(columns, column, kind, unit)
    unit = unit or unit_of(columns.table, column)
    if not unit and kind != "phase":
        unit = _unit_by_size(raw, kind or columns.kind(column, None), carrier_hz, notes)
    kind = kind or columns.kind(column, unit)
    values = columns.in_si(column, kind, unit, carrier_hz)
    resolution = float(np.spacing(np.nanmax(np.abs(values))))
    if carrier_hz:
        notes += _against_carrier(raw, unit, kind, carrier_hz)
    interval = float(np.median(np.diff(columns.time_s)))
    if kind == "phase" and (pulses := _pulses(values, interval)):
        numbers, values = pulses
        if missed := int(numbers[-1]) + 1 - len(numbers):
            notes.append(f"took the readings as timestamps, with {missed} missed pulse(s) as gaps")
        columns = replace(columns, time_s=numbers * interval)
    elif kind == "phase":
        values = _unwrapped(values, interval, 1e-3, notes)
        values = _unwrapped(values, 1 / carrier_hz, 0.25, notes) if carrier_hz else values
    return CounterLog(*columns.on_grid(values), kind, resolution, notes)


def _overrides(columns: Columns, column: int, kind: Kind | None, unit: str | None) -> list[str]:
    """Point out an option that contradicts the header."""
    name, own = columns.label(column), unit_of(columns.table, column)
    sizes = [seconds_per(each) or hertz_per(each) or each.lower() for each in (own, unit or "")]
    if own and unit and sizes[0] != sizes[1]:
        return [f"the file gives {name} in {own}; took it in {unit}, as --unit says"]
    if not own and (kind or columns.kind(column, unit)) != columns.kind(column, None) != "phase":
        return [f"took the column {name} as phase, as the options say"]
    if kind == "frequency" and stated_kind(columns.table) == "phase":
        return ["the file says that its readings are phase; took them as frequency, as --kind says"]
    return []


def _unit_by_size(raw: np.ndarray, kind: Kind, carrier_hz: float | None, notes: list[str]) -> str:
    """Return the unit of readings that name none, where their size or a carrier shows it."""
    centre = float(np.nanmedian(raw))
    if carrier_hz and (unit := _unit_of_carrier(centre, carrier_hz, _NEAR)):
        notes.append(f"took the readings as frequency in {unit}, since they lie at the carrier")
        return unit
    if carrier_hz and kind == "frequency":
        notes.append("took the readings as offsets in Hz; if fractional, leave out --carrier")
        return "Hz"
    spread = np.nanmedian(np.abs(raw - centre))
    if kind == "phase" and centre >= 1e3 and spread < 1e-6 * centre and not _mostly_rises(raw):
        raise InputError(
            f"the readings stay near {centre:.7g}, as a frequency does; give --unit Hz and that "
            "frequency as --carrier, or if they are phase, their --unit"
        )
    return ""


def _unit_of_carrier(centre: float, carrier_hz: float, tolerance: float) -> str | None:
    """Return the unit in which ``centre`` is the carrier, if there is one."""
    ratios = {unit: centre * 1000.0**power / carrier_hz for power, unit in enumerate(_HERTZ)}
    return next((unit for unit, ratio in ratios.items() if abs(ratio - 1) < tolerance), None)


def _against_carrier(raw: np.ndarray, unit: str, kind: Kind, carrier_hz: float) -> list[str]:
    if kind == "phase" and seconds_per(unit or "s"):
        return [] if unit else ["took the readings as seconds; if an angle or Hz, give --unit"]
    if not (scale := hertz_per(unit)):
        return []
    centre = float(np.nanmedian(raw)) * scale
    is_offset = abs(centre) < _NEAR * carrier_hz and not _unit_of_carrier(centre, carrier_hz, 1e-4)
    if is_offset or abs(centre / carrier_hz - 1) < _NEAR:
        return []
    found, carrier = (format_quantity(each, "Hz") for each in (centre, carrier_hz))
    return [
        f"the readings lie near {found}, but the carrier is {carrier}; unless they were mixed "
        "down, correct --carrier or --unit"
    ]


def _mostly_rises(values: np.ndarray) -> bool:
    return bool(np.mean(np.diff(values[np.isfinite(values)]) > 0) > 0.95)


def _is_near_whole(steps: np.ndarray, tolerance: float) -> np.ndarray:
    """Exactly whole steps are the codes of a coarse counter, in some other unit."""
    errors = np.abs(steps - np.rint(steps))
    return (errors < tolerance) & errors.any()


def _pulses(values: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray] | None:
    """If the values are timestamps, return each pulse's number and its time error."""
    rows = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[rows])
    if not interval > 0 or values[rows].max() < interval:
        return None
    # Counters may print only the last digits of the seconds.
    wrap = 10.0 ** np.ceil(np.log10(values[rows].max()))
    wraps = (steps < -wrap / 2) * wrap
    steps = (steps + wraps) / interval
    counts, on_grid = np.rint(steps), _is_near_whole(steps, _NEAR)
    if np.mean(on_grid & (counts >= 0)) < 0.8 or np.mean(counts > 0) < 0.1:
        return None
    if (wrong := ~on_grid | (counts < 1)).any():
        raise InputError(
            f"the readings look like timestamps, but reading {rows[wrong.argmax() + 1] + 1} comes "
            f"{steps[wrong.argmax()] * interval:.6g} s after the one before, with pulses "
            f"{interval:g} s apart; keep one clock's rows from one run, without false triggers"
        )
    if not (counts == 1).any():
        raise InputError(
            f"the readings look like timestamps {counts.min() * interval:g} s apart; give that as "
            "--interval, or if they are phase, their --unit"
        )
    numbers = np.concatenate([[0], np.cumsum(counts)])
    whole = numbers * interval - np.concatenate([[0], np.cumsum(wraps)])
    return numbers, values[rows] - values[rows[0]] - whole


def _unwrapped(values: np.ndarray, period: float, tolerance: float, notes: list[str]) -> np.ndarray:
    """Take out jumps of whole periods, where a counter caught the neighbouring edge."""
    known = np.isfinite(values)
    steps = np.diff(values[known]) / period if period > 0 else np.zeros(1)
    jumps = np.count_nonzero(np.rint(steps))
    if not 0 < jumps < 0.6 * len(steps) or not _is_near_whole(steps, tolerance).all():
        return values
    notes.append(f"took out {jumps} jump(s) by whole periods of {format_quantity(period, 's')}")
    values = values.copy()
    values[known] -= period * np.concatenate([[0], np.cumsum(np.rint(steps))])
    return values
