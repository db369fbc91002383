"""RINEX clock files, versions 2 and 3: the satellite (AS) and receiver (AR) records."""

import math
from datetime import datetime
from functools import lru_cache

import numpy as np

from ..errors import InputError

_GPS_EPOCH = datetime(1980, 1, 6)
_MAX_VALUES = 2**26


def is_rinex(text: str) -> bool:
    return "RINEX VERSION / TYPE" in text[:200]


def parse_rinex_clocks(text: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the epochs, each clock less the file's time scale in seconds, and the clocks' names.

    Epochs are seconds since 1980-01-06 in the file's own time system.
    """
    header, found, body = text.partition("END OF HEADER")
    if not found:
        raise InputError("the RINEX header has no END OF HEADER line; copy the file again")
    if not "".join(header.split()[1:2]).upper().startswith("C"):
        raise InputError("this RINEX file holds no clock data; give one of type C, such as *.clk")
    moment = lru_cache(maxsize=8)(_seconds)
    rows: dict[str, int] = {}
    records = []
    # Names have 4 characters before version 3.04 and 9 from then on, so go by blanks.
    for number, line in enumerate(body.split("\n"), header.count("\n") + 1):
        if line.startswith(("AS ", "AR ")):
            try:
                _, name, *epoch, _, bias = line.split()[:10]
                records.append((rows.setdefault(name, len(rows)), moment(*epoch), _bias(bias)))
            except (ValueError, TypeError, OverflowError):
                raise InputError(
                    f"line {number}: {line.strip()[:70]!r} is not a whole clock record; "
                    "if the file was cut short, remove that line"
                ) from None
    if not records:
        raise InputError("there are no AS or AR records; give a file of clock solutions")
    clock, seconds, biases = np.array(records).T
    times, epoch_of = np.unique(seconds, return_inverse=True)
    if len(rows) * len(times) > _MAX_VALUES:
        raise InputError(f"{len(rows)} clocks at {len(times)} epochs are too many; split the file")
    readings = np.full((len(rows), len(times)), np.nan)
    readings[clock.astype(int), epoch_of] = biases
    return times, readings, list(rows)


def _seconds(year: str, month: str, day: str, hour: str, minute: str, second: str) -> float:
    if not 0 <= float(second) < 61:
        raise ValueError(second)
    start = datetime(int(year), int(month), int(day), int(hour), int(minute))
    return (start - _GPS_EPOCH).total_seconds() + float(second)


def _bias(field: str) -> float:
    mantissa, exponent = field.upper().replace("D", "E").split("E")[:2]
    if len(exponent) < 3:  # Cut off: read as it stands, it would be out by powers of ten.
        raise ValueError(field)
    # A negative second value may follow without a blank.
    value = float(f"{mantissa}E{exponent[:3] if exponent[3:4] == '-' else exponent}")
    return value if math.isfinite(value) else math.nan
