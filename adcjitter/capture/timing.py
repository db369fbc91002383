"""What a column of times or sample numbers says about the rate and about lost rows."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..files.time_axis import fit_even_times, is_count_name, seconds_per
from ..units import format_quantity
from .options import ReadOptions
from .rates import tidy_rate


@dataclass(frozen=True)
class Timing:
    rate_hz: float | None
    positions: np.ndarray | None = None
    """Each row's sample number, where rows are missing."""


def _uneven(values: np.ndarray, label: str) -> InputError:
    if np.isnan(values).any():
        return InputError(
            f"{label} has no value in data row {np.isnan(values).argmax() + 1}; fill it in, or "
            "give --sample-rate to take the rows as consecutive samples"
        )
    steps = np.diff(values)
    broken = np.flatnonzero(~(steps >= 0))
    at = int(broken[0] if len(broken) else np.argmax(np.abs(steps - np.median(steps))))
    return InputError(
        f"{label} does not rise in even steps: it goes from {values[at]:.10g} to "
        f"{values[at + 1]:.10g} at data row {at + 2}; keep one evenly sampled record in a file, "
        "or give --sample-rate to take the rows as consecutive samples"
    )


def read_timing(
    values: np.ndarray,
    name: str,
    unit: str,
    stated_hz: float | None,
    options: ReadOptions,
    notes: list[str],
) -> Timing:
    """Weigh a time or index column against the rate that the file's keys state."""
    label = f"column {name!r}" if name else "the rising column"
    if len(values) < 2:
        return Timing(stated_hz)
    grid = fit_even_times(values)
    if grid is None:
        # Times printed with too few digits repeat, but never fall.
        coarse = stated_hz and (np.diff(values) >= 0).all() and (np.diff(values) == 0).any()
        if options.sample_rate_hz is None and not coarse:
            raise _uneven(values, label)
        notes.append(f"{label} does not rise in even steps; took the rows as consecutive samples")
        return Timing(stated_hz)
    if grid.positions is not None:
        lost = int(grid.positions[-1]) + 1 - len(values)
        if lost > 10 * len(values):
            if options.sample_rate_hz is None:
                raise _uneven(values, label)
            notes.append(f"{label} jumps; took the rows as consecutive samples")
            return Timing(stated_hz)
        notes.append(f"{label} skips {lost} samples, which are marked as missing")
    scale = seconds_per(unit)
    counts = is_count_name(name) or bool(unit) or bool((values == np.rint(values)).all())
    if scale is None and counts:
        if not name:
            notes.append("took the rising column as a sample number, not a channel")
        return Timing(stated_hz, grid.positions)
    rate = tidy_rate(1 / (grid.step * (scale or 1.0)), min(grid.tolerance, 1e-3))
    if stated_hz is not None:
        ratio = stated_hz / rate
        if scale is None:  # The keys may reveal the column's unit.
            ratio /= 1000.0 ** round(math.log10(ratio) / 3)
        if abs(ratio - 1) <= max(2 * grid.tolerance, 1e-3):
            return Timing(stated_hz, grid.positions)
        notes.append(
            f"the header states {format_quantity(stated_hz, 'S/s')}, but {label} steps at "
            f"{format_quantity(rate, 'S/s')}; went by the column"
        )
    elif scale is None and options.sample_rate_hz is None:
        notes.append(f"took {label} as time in seconds; if it is not, give --sample-rate")
    return Timing(rate, grid.positions)
