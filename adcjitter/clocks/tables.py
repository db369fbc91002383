"""What a clock table's columns mean: time, phase or frequency."""

import re
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..files.cells import scaled_unit
from ..files.table import Table
from ..files.time_axis import fit_even_times, is_axis_name, is_count_name, rises, seconds_per
from .deviations import Kind
from .group import listed
from .headers import stated, stated_interval, stated_kind

_CYCLES = {"rad": 1 / (2 * np.pi), "deg": 1 / 360, "°": 1 / 360, "cycles": 1.0, "ui": 1.0}
_FRACTIONS = {"": 1.0, "-": 1.0, "s/s": 1.0, "ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_CARRIER_KEYS = r"(carrier|nominal|input)[_ ]?freq(uency)?|carrier"
_MAX_EMPTY_INTERVALS = 2**24
_MJD_RANGE = (40_000, 80_000)


@dataclass(frozen=True, eq=False)
class Columns:
    """A table of clock readings: when each row was taken, and which columns hold clocks."""

    table: Table
    clocks: list[int]
    time_s: np.ndarray
    notes: list[str]

    @classmethod
    def of(cls, table: Table, interval_s: float | None) -> "Columns":
        axes = [column for column in range(len(table.names)) if _is_axis(table, column)]
        clocks = [column for column in range(len(table.names)) if column not in axes]
        if not clocks:
            raise InputError("the only columns hold times; name a clock's column phase_s")
        timed = [column for column in axes if not is_count_name(table.names[column])]
        usual = table.time_column()
        axis = usual if usual in axes else next(iter(timed or axes), None)
        times, notes = _times(table, axis, interval_s)
        return cls(table, clocks, times, [*table.notes, *notes])

    def label(self, column: int) -> str:
        return self.table.names[column] or f"column{column + 1}"

    def kind(self, column: int, unit: str | None) -> Kind:
        """Tell frequency from phase, which is the default, by the unit, the header or the name."""
        unit = (unit or unit_of(self.table, column)).lower()
        by_name = re.search(r"freq|^y$", self.table.names[column].lower())
        said = stated_kind(self.table)
        named = unit in ("", "-") and (said == "frequency" if said else by_name)
        return (
            "frequency"
            if named or hertz_per(unit) or unit in ("s/s", "ppm", "ppb", "ppt")
            else "phase"
        )

    def in_si(
        self, column: int, kind: Kind, unit: str | None, carrier_hz: float | None = None
    ) -> np.ndarray:
        """Return a column as phase in seconds or as fractional frequency."""
        values, unit = self.table.values[:, column], unit or unit_of(self.table, column)
        if kind == "phase" and (scale := seconds_per(unit or "s")):
            return values * scale
        if kind == "frequency" and unit.lower() in _FRACTIONS:
            return values * _FRACTIONS[unit.lower()]
        of_carrier = _CYCLES.get(unit.lower()) if kind == "phase" else hertz_per(unit)
        if not of_carrier:
            units = "s, ms, us, ns, ps, rad, deg or cycles" if kind == "phase" else "Hz, ppm or ppb"
            raise InputError(
                f"{self.label(column)} is in {unit!r}, which is no unit of {kind}; use {units}"
            )
        carrier_hz = carrier_hz or stated(self.table, _CARRIER_KEYS, "Hz")
        if not carrier_hz:
            raise InputError(
                f"{self.label(column)} is in {unit}; give the clock's nominal frequency "
                "with --carrier"
            )
        return values * (of_carrier / carrier_hz)

    def on_grid(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """Return ``values`` with NaN for the rows that were left out, and their interval."""
        grid = fit_even_times(self.time_s)
        if grid is None:
            raise InputError(
                "the times are not on an even grid, which the deviations need; keep one clock's "
                "rows, in order and without repeats. If the readings are evenly spaced and only "
                "their times are rough, remove the times and give --interval"
            )
        # Printed times are rounded, and so is the interval, as far as they allow.
        rounded = (float(f"{grid.step:.{digits}e}") for digits in range(17))
        step = next(each for each in rounded if abs(each / grid.step - 1) <= grid.tolerance)
        if grid.positions is None:
            return values, step
        if grid.positions[-1] - len(values) > _MAX_EMPTY_INTERVALS:
            raise InputError(f"the times span {grid.positions[-1]} intervals; split at long gaps")
        spread = np.full(grid.positions[-1] + 1, np.nan)
        spread[grid.positions] = values
        return spread, step


def unit_of(table: Table, column: int) -> str:
    """Return a column's unit, also where it ends the name, as in ``offset_khz``."""
    last = re.split(r"[_ ]", table.names[column])[-1]
    known = last.lower() in (*_CYCLES, *_HERTZ, "ppm", "ppb", "ppt")
    unit = table.unit_of(column)
    return unit.strip("-") or (last if known else "") or unit


def choose_column(table: Table, among: list[int], wanted: str | None, what: str) -> int:
    """Return the one column of ``among``, or the one with the name or number ``wanted``."""
    if wanted is None and len(among) == 1:
        return among[0]
    for labels in (table.names, [str(column + 1) for column in range(len(table.names))]):
        if wanted is not None and wanted in labels:
            return labels.index(wanted)
    choices = listed([table.names[column] or str(column + 1) for column in among])
    problem = f"several columns may hold {what}" if wanted is None else f"no column is {wanted!r}"
    raise InputError(f"{problem}; choose one of {choices} with --column")


def hertz_per(unit: str) -> float | None:
    scaled = scaled_unit(unit)
    return 10.0 ** scaled[0] if scaled and scaled[1] == "Hz" else _HERTZ.get(unit.lower())


def _is_axis(table: Table, column: int) -> bool:
    """A clock with a frequency offset rises as evenly as time does, but far more slowly."""
    name, values = table.names[column], table.values[:, column]
    if len(table.names) == 1 or is_axis_name(name, surely=True):
        return len(table.names) > 1
    if not rises(values):
        return False
    if is_axis_name(name):
        return table.is_axis(column) and (column == 0 or _is_axis(table, column - 1))
    steps = np.diff(values)
    return not name and column == 0 and (np.nanmedian(steps) >= 1e-3 or _is_mjd(values))


def _is_mjd(values: np.ndarray) -> bool:
    """Stable32's time tags are modified Julian dates, without a name."""
    inside = _MJD_RANGE[0] < values[0] and values[-1] < _MJD_RANGE[1]
    return bool(inside and np.median(np.diff(values)) < 0.09)


def _times(
    table: Table, axis: int | None, interval_s: float | None
) -> tuple[np.ndarray, list[str]]:
    if axis is None or is_count_name(table.names[axis]):
        own = stated_interval(table)
        if not (interval := interval_s or own):
            problem = "there is no column of times; give the readings' --interval"
            raise InputError("; ".join([*table.notes, problem]))
        counts = np.arange(len(table.values)) if axis is None else table.values[:, axis]
        note = f"the header states an interval of {own or 0:g} s; took --interval instead"
        return counts * interval, [note] if own and abs(own / interval - 1) > 1e-3 else []
    times, notes = table.seconds(axis), []
    if np.isnan(times).any():
        raise InputError(f"reading {np.isnan(times).argmax() + 1} has no time; add it")
    if not table.unit_of(axis) and len(times) > 1 and _is_mjd(times):
        times, notes = times * 86400, ["took the times as modified Julian dates"]
    grid = fit_even_times(times)
    step = grid.step if grid else np.median(np.diff(times)) if len(times) > 1 else 0
    if interval_s and step > 0 and abs(step / interval_s - 1) > 1e-3:
        if step != 1 or table.unit_of(axis):  # Otherwise the column merely counts.
            notes = [f"the times step by {step:.6g} s; took each step as --interval instead"]
        times = (times - times[0]) * (interval_s / step)
    return times, notes
