"""Time and index columns: how to know one, and the even grid behind its rounded values."""

import math
import re
from dataclasses import dataclass

import numpy as np

_TIME_NAMES = re.compile(
    r"time(stamps?|s|axis|base|vector)?|elapsed(time)?|xaxis|xvalues?|date(time)?|mjd|zeit|temps"
)
_COUNT_NAMES = re.compile(
    r"index|idx|sample(index|number|num|no|nr|id|inbuffer|inwindow)|sequence|unnamed0"
)
# Names that a signal can have too; they count only where the values keep rising.
_WEAK_NAMES = re.compile(
    r"t|x|n|k|i|no|nr|row|step|epoch|tick|samples?|points?|seconds?|s|.*time.*"
)
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
_SECONDS |= {"mjd": 86400.0}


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


def is_axis_name(name: str, *, surely: bool = False) -> bool:
    """Tell whether a name may be, or ``surely`` is, that of a time or an index."""
    bare = _bare(name)
    weak = not surely and bool(_WEAK_NAMES.fullmatch(bare)) and "error" not in bare
    return weak or is_count_name(name) or bool(_TIME_NAMES.fullmatch(bare))


def rises(values: np.ndarray) -> bool:
    """Tell whether values end above their start and never fall."""
    known = values[np.isfinite(values)]
    return len(known) > 1 and known[-1] > known[0] and bool((known[1:] >= known[:-1]).all())


@dataclass(frozen=True)
class EvenTimes:
    """The even steps that a column follows."""

    step: float
    tolerance: float
    """How far ``step`` may be off, relative to itself."""
    exact: bool
    """Whether rounding alone explains the column's departure from the grid."""
    positions: np.ndarray | None = None
    """Each row's place on the grid, where rows are missing."""


def _rounding(values: np.ndarray) -> float:
    """Return the value of the last digit to which the largest values were printed."""
    ends = np.concatenate([values[:100], values[-100:]])
    top = np.abs(ends).max()
    ends = ends[np.abs(ends) >= 10.0 ** math.floor(math.log10(top))]
    for digits in range(12):
        quantum = 10.0 ** (math.floor(math.log10(top)) - digits)
        if len(ends) > 2 and np.abs(ends / quantum - np.rint(ends / quantum)).max() < 1e-3:
            return quantum
    return 0.0


def _line(positions: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Return the least-squares slope and the largest departure from that line."""
    x, y = positions - positions.mean(), values - values[0]
    y = y - y.mean()
    slope = float(x @ y / (x @ x))
    return slope, float(np.abs(y - slope * x).max())


def fit_even_times(values: np.ndarray) -> EvenTimes | None:
    """Return the even grid of a rising column, whose rows may be rounded or missing."""
    values = np.asarray(values, dtype=float)
    if not np.isfinite(values).all() or not rises(values):
        return None
    count, steps = len(values), np.diff(values)
    step, error = _line(np.arange(count, dtype=float), values)
    top = float(np.abs(values).max())
    usual = float(np.median(steps))
    # Many uneven steps, none beyond the last digit, come from rounding; a few are lost rows.
    uneven = np.count_nonzero(np.abs(steps - usual) > 0.3 * step)
    single = 2.0**-23 * top if np.ptp(values) > 1e-4 * top else 0.0
    rounded = error <= 0.6 * _rounding(values) + single
    coarse = rounded and (steps.min() == 0 or uneven > max(0.02 * count, 3))
    if (error <= 0.3 * step and not uneven) or error <= 0.2 * step or coarse:
        tolerance = 2 * error / (step * count) + 1e-14
        return EvenTimes(step, tolerance, exact=rounded or error < 0.01 * step)
    if usual <= 0:
        return None
    plain = steps[np.abs(steps - usual) <= 0.4 * usual]
    usual = float(plain.sum()) / max(len(plain), 1)
    if usual <= 0 or np.ptp(values) / usual > 2**52:
        return None
    positions = np.concatenate([[0], np.cumsum(np.rint(steps / usual))])
    if (np.diff(positions) < 1).any():
        return None
    step, error = _line(positions, values)
    if error > 0.2 * step:
        return None
    tolerance = 2 * error / (step * positions[-1]) + 1e-14
    return EvenTimes(step, tolerance, error < 0.01 * step, positions.astype(np.int64))
