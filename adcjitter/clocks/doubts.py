"""Signs that a log is not one clock's phase or frequency in the unit assumed."""

from collections.abc import Iterator

import numpy as np

from .counters import CounterLog

_NO_CLOCK_IS_WORSE = 1e-2
_NO_COUNTER_IS_FINER_S = 1e-17
_FINE_DEVIATION = 1e-13
"""Coarser rounding than this may be why a log shows no noise at all."""
_MOST_CLOCKS_IN_TURN = 8
_STANDS_OUT = 10
"""Noise never makes differences this many times the usual ones."""


def doubts_about(log: CounterLog) -> Iterator[str]:
    """Yield a warning for each sign."""
    changes = _changes(log, 1)
    known = changes[np.isfinite(changes)]
    if not known.size:
        return
    deviation, centre = np.sqrt(np.mean(known**2) / 2), abs(np.nanmedian(log.values))
    if log.kind == "frequency" and centre > 2:
        yield "took the readings as fractional frequency; if in Hz, give --carrier"
    elif log.kind == "phase" and (
        deviation > _NO_CLOCK_IS_WORSE or centre > max(log.interval_s, 1)
    ):
        yield "took the readings as phase in seconds; if not, give --unit or --kind"
    elif deviation > _NO_CLOCK_IS_WORSE or 0 < deviation * log.interval_s < _NO_COUNTER_IS_FINER_S:
        yield f"no real clock has an Allan deviation of {deviation:.1e}; check --unit"
    rounding = log.resolution / (log.interval_s if log.kind == "phase" else 1)
    if rounding > (deviation / 2 or _FINE_DEVIATION):
        yield (
            "the readings have more digits than a 64-bit number holds, and the rounding adds "
            "noise; log them less their nominal value"
        )
    usual = np.quantile(known, 0.8)
    if usual and deviation > _STANDS_OUT * usual:
        yield (
            f"a few jumps or outliers dominate the deviations, the largest near reading "
            f"{np.nanargmax(changes) + 2}; write NaN for bad readings, or split the record there"
        )
    for stride in range(2, min(_MOST_CLOCKS_IN_TURN, len(known) // 8) + 1):
        own = _changes(log, stride)
        own = own[np.isfinite(own)]
        if own.size and _STANDS_OUT * np.quantile(own, 0.8) < usual:
            yield (
                f"the readings repeat a pattern every {stride} rows, as if {stride} clocks took "
                "turns; if so, give each a column or a label"
            )
            break


def _changes(log: CounterLog, stride: int) -> np.ndarray:
    """Return the sizes of the changes in frequency, among readings ``stride`` rows apart."""
    values = log.values
    if log.kind == "phase":
        values = (values[stride:] - values[:-stride]) / log.interval_s
    return np.abs(values[stride:] - values[:-stride])
