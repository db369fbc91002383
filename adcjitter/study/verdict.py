"""What a report on a sweep leads with."""

from collections.abc import Mapping
from typing import Any

from ..wording.figure import tenths
from ..wording.gain import HALF_DB
from .evidence import KEY
from .headline import sweep_headline
from .quantities import is_of_array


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
    """Give the answer, then how often jitter is the limit, and what each method gains."""
    return f"{sweep_headline(sweep)} {_details(sweep)}".strip()


def _levels(sweep: Mapping[str, Any], point: Mapping[str, Any]) -> tuple[Any, Any, Any, bool]:
    """Return the figure before and after, its limit, and whether jitter is half of the error."""

    def mean(key: str) -> Any:
        return point[key]["mean"] if sweep["runs"] else (point["predicted"] or {}).get(key)

    if is_of_array(sweep):
        before, after, limit = (mean(f"sinr_{x}_db") for x in ("before", "after", "no_jitter"))
        return before, after, limit, None not in (before, limit) and limit - before > HALF_DB
    sjdr, before, after = map(mean, ("sjdr_before_db", "sinadr_before_db", "sinadr_after_db"))
    is_limited = None not in (sjdr, before) and sjdr - before < HALF_DB
    return before, after, point["noise_limit_db"], is_limited


def _details(sweep: Mapping[str, Any]) -> str:
    name = "SINR" if is_of_array(sweep) else "SINADR"
    gains: dict[str, list[float]] = {}
    margins: dict[str, list[float]] = {}
    limited: dict[str, bool] = {}
    for point in sweep["points"]:
        before, after, limit_db, is_limited = _levels(sweep, point)
        if before is None or after is None:
            continue
        limited[repr(point["values"])] = is_limited
        if point["values"].get(KEY) == "none":  # No method had a part in it.
            continue
        if limit_db is not None:
            margins.setdefault(point["method"], []).append(after - limit_db)
        gains.setdefault(point["method"], []).append(after - before)
    if not limited:
        return f"The sweep has no {name} to compare. Its settings have no payload, or were refused."
    count = sum(limited.values())
    if 0 < count < len(limited):
        limit = f"jitter-limited in {count} of {len(limited)} settings"
    else:
        limit = "jitter-limited" if count else "limited by noise or mismatch, not jitter,"
        limit += " in every setting"
    sentences = [f"The design is {limit}."]
    for method, each in gains.items():
        end = f" and ends {_against_limit(margins[method])}" if method in margins else ""
        sentences.append(f"With {method}, {name} gains {_span(each)} dB{end}.")
    if any(round(max(each), 1) > 0 for each in margins.values()):
        sentences.append("What passes the limit is noise that the fit absorbs, not jitter removed.")
    basis = "measured in simulation" if sweep["runs"] else "predicted in closed form"
    return " ".join([*sentences, f"These figures are {basis}."])
