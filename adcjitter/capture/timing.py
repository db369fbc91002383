"""What a column of times or sample numbers says about the rate, lost rows and segments."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..files.time_axis import (
    Column,
    Runs,
    fit_even_times,
    in_blocks,
    is_count_name,
    is_frequency_name,
    seconds_per,
)
from ..units import format_quantity
from .declared import PEAK_DETECT, SPECTRUM
from .joining import spread, with_joins
from .limits import MAX_SEGMENTS
from .options import ReadOptions
from .rates import tidy_rate
from .types import Source

# A column may skip this many times the rows that it has, before they count as separate records.
_MAX_SKIPPED_RATIO = 10


@dataclass(frozen=True)
class Times:
    """The first channel of a source, or its start, as a column that stays in the file."""

    source: Source
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice, /) -> np.ndarray:
        start, stop, _ = rows.indices(self.length)
        step = 2**15  # A source may have to read every channel to give one.
        parts = [self.source.read(at, min(at + step, stop))[0] for at in range(start, stop, step)]
        return np.concatenate([part.real.astype(float) for part in parts])


@dataclass(frozen=True)
class Timing:
    rate_hz: float | None
    runs: Runs | None = None
    """Where the rows belong, if some are missing."""
    joins: tuple[int, ...] = ()
    is_time: bool = False
    """Whether the column holds times rather than a count."""

    def applied(self, source: Source) -> Source:
        source = replace(source, sample_rate_hz=self.rate_hz, has_times=self.is_time)
        return spread(with_joins(source, self.joins), self.runs)


def in_pairs(values: np.ndarray) -> bool:
    """Tell whether values rise, with each standing exactly twice."""
    first, second = values[0:-1:2], values[1::2]
    return len(first) > 3 and bool((first == second).all() and (np.diff(first) > 0).all())


def _restarts(values: Column) -> tuple[list[int], float] | None:
    """Return the rows at which even steps begin anew, and the step; ``None`` for other faults."""
    step = float(np.median(np.diff(values[:1024])))
    rows: list[int] = []
    for start, block in in_blocks(values):
        rows += (start + 1 + np.flatnonzero(~(abs(np.diff(block) - step) < 0.3 * step))).tolist()
        if len(rows) > min(MAX_SEGMENTS, len(values) / 8):
            return None
    return (rows, step) if rows else None


def _step_at(values: Column, row: int) -> str:
    before, after = values[row - 1 : row + 1]
    return f"goes from {before:.10g} to {after:.10g} at data row {row + 1}"


def _without_grid(
    values: Column,
    label: str,
    seconds: float | None,
    stated_hz: float | None,
    options: ReadOptions,
    notes: list[str],
) -> Timing:
    """Refuse a column that follows no even grid, or say how its rows were taken all the same."""
    given, least = options.sample_rate_hz, math.inf
    for start, block in in_blocks(values):
        if (absent := ~(np.abs(block) < 1e100)).any():
            if given is None:
                raise InputError(
                    f"{label} has no value in data row {start + absent.argmax() + 1}; fill it in, "
                    "or give --sample-rate to take the rows as consecutive samples"
                )
            notes.append(f"{label} lacks values; took the rows as consecutive samples")
            return Timing(stated_hz)
        least = min(least, float(np.diff(block).min()))
    if found := _restarts(values):
        rows, step = found
        if given is None:
            rate = f" {tidy_rate(1 / (step * seconds), 1e-6):.10g}" if seconds else ""
            raise InputError(
                f"{label} {_step_at(values, rows[0])}, so the rows are not one record; keep one "
                f"record in a file, or give --sample-rate{rate} to read them as separate segments"
            )
        return Timing(stated_hz, joins=tuple(rows))
    # Times printed with too few digits repeat, but never fall.
    if (stated_hz or given) and least == 0:
        notes.append(f"{label} does not rise in even steps; took the rows as consecutive samples")
        return Timing(stated_hz)
    if given is not None:
        notes.append(
            f"{label} is uneven; took the rows as consecutive samples, which is wrong if these "
            "are the times at which they were taken"
        )
        return Timing(stated_hz)
    steps = np.diff(values[: 2**18])
    row = int(np.argmax(np.abs(steps - np.median(steps)))) + 1
    raise InputError(
        f"{label} is uneven: it {_step_at(values, row)}. Interpolate the values onto even times "
        "first, as with numpy.interp or a simulator's fixed-step export; or, if these are only "
        "time stamps of evenly taken samples, remove that column"
    )


def _check_pairs(values: Column, label: str, per_second: float | None) -> None:
    """Refuse times that stand twice, unless the stated rate shows that they are only rounded."""
    head = values[: 2**16]
    if in_pairs(head):
        step = (head[-1] - head[0]) / (len(head) - 1)
        if not (per_second and abs(step * per_second - 1) < 0.1):
            raise InputError(f"each time in {label} stands twice, so {PEAK_DETECT}")


def read_timing(
    values: Column,
    name: str,
    unit: str,
    stated_hz: float | None,
    options: ReadOptions,
    notes: list[str],
) -> Timing:
    """Weigh a time or index column against the rate that the file's keys state."""
    label = f"column {name!r}" if name else "the rising column"
    if is_frequency_name(name, unit):
        raise InputError(SPECTRUM)
    if len(values) < 2:
        return Timing(stated_hz)
    scale = seconds_per(unit)
    counts = scale is None and (
        is_count_name(name) or bool(unit) or all((b % 1 == 0).all() for _, b in in_blocks(values))
    )
    seconds = None if counts else scale or 1.0
    if not options.iq:  # I and Q may share a time.
        _check_pairs(values, label, stated_hz and seconds and stated_hz * seconds)
    grid = fit_even_times(values)
    if grid is None or (grid.runs and grid.runs.skipped > _MAX_SKIPPED_RATIO * len(values)):
        return _without_grid(values, label, seconds, stated_hz, options, notes)
    if grid.runs:
        notes.append(f"{label} skips {grid.runs.skipped} samples, which are marked as missing")
    if grid.scatter and not (options.iq and in_pairs(values[:1024])):
        notes.append(
            f"{label} is uneven, by up to {grid.scatter:.2g} of a step, and the rows were taken as "
            "evenly spaced; if these are the true sampling times, their unevenness shows as jitter"
        )
    if seconds is None:
        if not name:
            notes.append("took the rising column as a sample number, not a channel")
        return Timing(stated_hz, grid.runs)
    rate = tidy_rate(1 / (grid.step * seconds), min(grid.tolerance, 1e-3))
    if stated_hz is not None:
        ratio = stated_hz / rate
        if scale is None:  # The keys may reveal the column's unit.
            ratio /= 1000.0 ** round(math.log10(ratio) / 3)
        if abs(ratio - 1) <= max(2 * grid.tolerance, 1e-3):
            return Timing(stated_hz, grid.runs, is_time=True)
        notes.append(
            f"the header states {format_quantity(stated_hz, 'S/s')}, but {label} steps at "
            f"{format_quantity(rate, 'S/s')}; went by the column"
        )
    elif scale is None and options.sample_rate_hz is None:
        notes.append(f"took {label} as time in seconds; if it is not, give --sample-rate")
    return Timing(rate, grid.runs, is_time=True)


def timed(
    source: Source, times: Source, name: str, unit: str, options: ReadOptions, notes: list[str]
) -> Source:
    """Take the rate and any lost rows from the first channel of ``times``."""
    # Each segment has its own trigger, so only the first one's times tell the rate.
    values = Times(times, source.joins[0] if source.joins else times.length)
    timing = read_timing(values, name, unit, source.sample_rate_hz, options, notes)
    return timing.applied(source)
