"""Time and index columns: how to know one, and the even grid behind its rounded values."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

_TIME_NAMES = re.compile(
    r"time(stamps?|s|axis|base|vector)?|elapsed(time)?|xaxis|xvalues?|date(time)?|mjd|zeit|temps"
)
_COUNT_NAMES = re.compile(
    r"index|idx|sample(index|number|num|no|nr|id|inbuffer|inwindow)|sequence|unnamed0"
)
_FREQUENCY_NAMES = re.compile(r"freq(s|uency|uencies)?(axis)?([kmg]?hz)?|f[kmg]?hz")
# Names that a signal can have too; they count only where the values keep rising.
_WEAK_NAMES = re.compile(
    r"t|x|n|k|i|no|nr|row|step|epoch|tick|samples?|points?|seconds?|s|.*time.*"
)
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
_SECONDS |= {"mjd": 86400.0}
_BLOCK_ROWS = 2**18


def seconds_per(unit: str) -> float | None:
    """Return the length of a unit of time in seconds, or ``None`` for any other word."""
    # The last two are a micro sign that went through the wrong code page.
    word = re.sub("^(micro|µ|μ|âµ|æ)", "u", unit.strip().lower())
    word = re.sub("sec(ond)?s?$", "s", word)
    word = re.sub("^(m)illi|^(n)ano|^(p)ico", lambda match: match[0][0], word)
    return _SECONDS.get(word, _SECONDS.get(word.removesuffix("s")) if len(word) > 3 else None)


def split_time_unit(name: str) -> tuple[str, str]:
    """Split ``time_us`` into its name and its unit."""
    match = re.fullmatch(r"(.+?)[_ ]+([^_ ]+)", name)
    if match and seconds_per(match[2]):
        return match[1], match[2]
    return name, name if name.lower() in ("mjd", "second", "seconds") else ""


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", split_time_unit(name)[0].lower())


def is_count_name(name: str) -> bool:
    """Tell whether a name is surely that of a sample number."""
    return bool(_COUNT_NAMES.fullmatch(_bare(name)))


def is_hertz(unit: str) -> bool:
    return bool(re.fullmatch(r"(?i)[(\[]?([kmg]?hz|hertz)[)\]]?", unit.strip()))


def is_frequency_name(name: str, unit: str = "") -> bool:
    """Tell whether a name or its unit is that of a frequency axis."""
    return is_hertz(unit) or bool(_FREQUENCY_NAMES.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def is_axis_name(name: str, *, surely: bool = False) -> bool:
    """Tell whether a name may be, or ``surely`` is, that of a time or an index."""
    bare = _bare(name)
    weak = not surely and bool(_WEAK_NAMES.fullmatch(bare)) and "error" not in bare
    return weak or is_count_name(name) or bool(_TIME_NAMES.fullmatch(bare))


def rises(values: np.ndarray) -> bool:
    """Tell whether values end above their start and never fall."""
    known = values[np.isfinite(values)]
    return len(known) > 1 and known[-1] > known[0] and bool((known[1:] >= known[:-1]).all())


def rises_in_fft_order(values: np.ndarray) -> bool:
    """Tell whether values rise throughout, but for one fall at most."""
    return len(values) > 2 and int(np.count_nonzero(~(values[1:] > values[:-1]))) <= 1


class Column(Protocol):
    """Values that can be taken a slice at a time: an array, or a column that stays in its file."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> np.ndarray: ...


def in_blocks(values: Column) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each block's first row and its values, which end with the first of the next block."""
    for start in range(0, len(values) - 1, _BLOCK_ROWS):
        yield start, np.asarray(values[start : start + _BLOCK_ROWS + 1], dtype=float)


@dataclass(frozen=True, eq=False)
class Runs:
    """Where rows lie on a grid from which some are missing."""

    rows: np.ndarray
    """The first row of each unbroken run, then the number of rows."""
    shifts: np.ndarray
    """How many places were skipped before each run."""

    @property
    def skipped(self) -> int:
        return int(self.shifts[-1])

    def place(self, rows: np.ndarray) -> np.ndarray:
        return rows + self.shifts[np.searchsorted(self.rows[:-1], rows, "right") - 1]

    def rows_before(self, place: int) -> int:
        run = int(np.searchsorted(self.rows[:-1] + self.shifts, place, "right")) - 1
        return int(min(place - self.shifts[run], self.rows[run + 1]))


@dataclass(frozen=True)
class EvenTimes:
    """The even steps that a column follows."""

    step: float
    tolerance: float
    """How far ``step`` may be off, relative to itself."""
    exact: bool
    """Whether the column keeps to the grid within its rounding, or a hundredth of a step."""
    runs: Runs | None = None
    """Present where rows are missing."""
    scatter: float = 0.0
    """The largest departure from the grid in steps, where rounding does not explain it."""

    @property
    def positions(self) -> np.ndarray | None:
        """Each row's place on the grid, where rows are missing."""
        return self.runs.place(np.arange(self.runs.rows[-1])) if self.runs else None


def _rounding(ends: np.ndarray) -> float:
    """Return the value of the last digit to which the largest values were printed."""
    top = np.abs(ends).max()
    ends = ends[np.abs(ends) >= 10.0 ** math.floor(math.log10(top))]
    for digits in range(12):
        quantum = 10.0 ** (math.floor(math.log10(top)) - digits)
        if len(ends) > 2 and np.abs(ends / quantum - np.rint(ends / quantum)).max() < 1e-3:
            return quantum
    return 0.0


def _line(values: Column, place: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    """Return the least-squares slope against the rows' places, and the largest departure."""
    count = len(values)
    first, last = float(values[:1][0]), float(values[count - 1 :][0])
    chord = (last - first) / float(place(np.array(count - 1)))

    def points() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, count, _BLOCK_ROWS):
            y = np.asarray(values[start : start + _BLOCK_ROWS], dtype=float)
            x = place(np.arange(start, start + len(y))).astype(float)
            yield x, y - first - chord * x  # Without the chord, long sums would lose digits.

    sums = np.sum([(x.sum(), y.sum(), x @ x, x @ y) for x, y in points()], axis=0)
    mean_x, mean_y, mean_xx, mean_xy = sums / count
    tilt = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2)
    error = max(np.abs(y - mean_y - tilt * (x - mean_x)).max() for x, y in points())
    return float(chord + tilt), float(error)


def _runs(values: Column, step: float) -> Runs | None:
    rows, skips = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    for start, block in in_blocks(values):
        steps = np.rint(np.diff(block) / step).astype(np.int64)
        if steps.min() < 1:
            return None
        rows.append(start + 1 + np.flatnonzero(steps > 1))
        skips.append(steps[steps > 1] - 1)
    return Runs(np.concatenate([*rows, [len(values)]]), np.cumsum(np.concatenate(skips)))


def fit_even_times(values: Column) -> EvenTimes | None:
    """Return the even grid of a rising column, whose rows may be rounded or missing."""
    count, medians, least = len(values), [], math.inf
    for _, block in in_blocks(values):
        if not (np.abs(block) < 1e100).all() or (steps := np.diff(block)).min() < 0:
            return None
        medians.append(np.median(steps))
        least = min(least, steps.min())
    ends = np.concatenate([values[:100], values[max(count - 100, 0) :]], dtype=float)
    if count < 2 or ends[-1] - ends[0] < 1e-100:
        return None
    span, top, usual = float(np.ptp(ends)), float(np.abs(ends).max()), float(np.median(medians))
    step, error = _line(values, lambda rows: rows)
    uneven, plain_count, plain_sum = 0, 0, 0.0
    for _, block in in_blocks(values):
        steps = np.diff(block)
        uneven += int(np.count_nonzero(np.abs(steps - usual) > 0.3 * step))
        plain = steps[np.abs(steps - usual) <= 0.4 * usual]
        plain_count, plain_sum = plain_count + len(plain), plain_sum + float(plain.sum())
    digit, single = _rounding(ends), 2.0**-23 * top if span > 1e-4 * top else 0.0

    def scatter() -> float:
        return error / step if error > digit + single + 1e-14 * top + 1e-6 * step else 0.0

    # Many uneven steps, none beyond the last digit, come from rounding; a few are lost rows.
    rounded = error <= 0.6 * digit + single
    coarse = rounded and (least == 0 or uneven > max(0.02 * count, 3))
    if (error <= 0.3 * step and not uneven) or error <= 0.2 * step or coarse:
        tolerance = 2 * error / (step * count) + 1e-14
        return EvenTimes(step, tolerance, rounded or error < 0.01 * step, None, scatter())
    usual = plain_sum / max(plain_count, 1)
    if usual <= 0 or span / usual > 2**52 or not (runs := _runs(values, usual)):
        return None
    step, error = _line(values, runs.place)
    if error > 0.2 * step:
        return None
    tolerance = 2 * error / (step * (count - 1 + runs.skipped)) + 1e-14
    return EvenTimes(step, tolerance, error < 0.01 * step, runs, scatter())
