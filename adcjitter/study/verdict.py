"""What a report on a sweep leads with."""

from collections.abc import Mapping
from typing import Any

from ..wording.figure import tenths
from ..wording.gain import HALF_DB


def _span(values: list[float]) -> str:
    ends = (tenths(each) for each in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def _against_limit(margins_db: list[float]) -> str:
    """Say where SINADRs end, given by how much each exceeds its noise limit."""
    low, high = round(min(margins_db), 1), round(max(margins_db), 1)
    if low == high == 0:
        return "at the noise limit"
    if low < 0 < high:
        return f"between {-low:.1f} dB below and {high:.1f} dB above the noise limit"
    return f"{_span([abs(low), abs(high)])} dB {'above' if high > 0 else 'below'} the noise limit"


def sweep_verdict(sweep: Mapping[str, Any]) -> str:
    """Say how many settings are limited by jitter, what each method gains, and where it ends."""
    gains: dict[str, list[float]] = {}
    margins: dict[str, list[float]] = {}
    limited: dict[str, bool] = {}
    for point in sweep["points"]:
        sjdr, before, after = (
            point[key]["mean"] if sweep["runs"] else (point["predicted"] or {}).get(key)
            for key in ("sjdr_before_db", "sinadr_before_db", "sinadr_after_db")
        )
        if before is None or after is None:
            continue
        if point["noise_limit_db"] is not None:
            margins.setdefault(point["method"], []).append(after - point["noise_limit_db"])
        gains.setdefault(point["method"], []).append(after - before)
        limited[repr(point["values"])] = sjdr is not None and sjdr - before < HALF_DB
    if not gains:
        return "The sweep has no SINADR to compare. Its settings have no payload, or were refused."
    count = sum(limited.values())
    if 0 < count < len(limited):
        limit = f"jitter-limited in {count} of {len(limited)} settings"
    else:
        limit = "jitter-limited" if count else "limited by noise or mismatch, not jitter,"
        limit += " in every setting"
    sentences = [f"The design is {limit}."]
    for method, each in gains.items():
        end = f" and ends {_against_limit(margins[method])}" if method in margins else ""
        sentences.append(f"With {method}, SINADR gains {_span(each)} dB{end}.")
    if any(round(max(each), 1) > 0 for each in margins.values()):
        sentences.append("What passes the limit is noise that the fit absorbs, not jitter removed.")
    basis = "measured in simulation" if sweep["runs"] else "predicted in closed form"
    return " ".join([*sentences, f"These figures are {basis}."])
