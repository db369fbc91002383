"""A run's summary in plain words and as a table."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from ..units import format_quantity

Summary = Mapping[str, Any]
_NOTICEABLE_DB = 0.1
_HALF_DB = 3.01
"""A SINADR this far below the SJDR means that noise and jitter are equal."""


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return rows as lines, the first column flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    ]


def _mean(values: Sequence[float | None] | None) -> float | None:
    known = [value for value in values or () if value is not None]
    return fmean(known) if known else None


def _error(ratios_db: Sequence[float | None] | None) -> float:
    mean = _mean(ratios_db)
    return 0.0 if mean is None else 10 ** (-mean / 10)


def verdict(summary: Summary) -> str:
    """Say what limited the capture, what was gained, and how that is known."""
    jitter = _mean(summary["jitter_rms_s"])
    before, after = (_mean(summary[f"sinadr_{when}_db"]) for when in ("before", "after"))
    if before is None or after is None:
        static = " Interleaving mismatch was corrected." if "skew_s" in summary else ""
        if jitter is None:
            return f"No jitter was tracked, and no gain is claimed.{static}"
        amount = f"{format_quantity(jitter, 's', 3)} RMS" if jitter else "too small to detect"
        return (
            f"Only a tone: its jitter is {amount}, the generator's phase noise included. "
            f"With no payload, no gain is claimed.{static}"
        )
    basis = "measured against the truth" if summary["basis"] == "truth" else "estimated"
    change = f"from {before:.1f} to {after:.1f} dB"
    if after - before >= _NOTICEABLE_DB:
        outcome = f"SINADR rose {change}, a gain of {after - before:.1f} dB"
    elif before - after >= _NOTICEABLE_DB:
        outcome = f"SINADR fell {change}"
    else:
        outcome = f"SINADR stayed at {after:.1f} dB"
    over = " (mean over channels)" if summary["channels"] > 1 else ""
    return f"{_limit(summary, before)} {outcome}{over}, {basis}."


def _limit(summary: Summary, sinadr_before_db: float) -> str:
    sjdr = _mean(summary["sjdr_before_db"])
    if count := list(summary["jitter_is_shared"]).count(False):
        where = f" in {count} of {summary['channels']} channels" * (count < summary["channels"])
        return f"The payload does not share the pilot's jitter{where}."
    if _mean(summary["jitter_rms_s"]) is None:
        return "Only interleaving mismatch was corrected."
    if sjdr is None:
        return "Jitter was tracked."
    if sjdr - sinadr_before_db < _HALF_DB:
        return "The capture was jitter-limited."
    if "skew_s" in summary:
        # Without the jitter's part, the error is mismatch and noise before, and noise after.
        before, after = (
            _error(summary[f"sinadr_{when}_db"]) - _error(summary[f"sjdr_{when}_db"])
            for when in ("before", "after")
        )
        if before > 2 * after:
            return "The capture was limited by interleaving mismatch."
    return "The capture was noise-limited."


def _pilot_line(summary: Summary) -> str:
    found = [value for value in summary["pilot_hz"] if value is not None]
    if not found:
        return "Pilot: none"
    same = max(found) - min(found) <= 1e-6 * summary["sample_rate_hz"]
    names = ", ".join(
        format_quantity(each, "Hz", 7) for each in ([fmean(found)] if same else found)
    )
    how = (
        "found in the spectrum" if summary["settings"]["pilot_hz"] is None else "near the one named"
    )
    return f"Pilot: {names}, {how}"


def _cell(value: float | None, unit: str, prefix: str = "") -> str:
    if value is None:
        return "-"
    return f"{prefix}{value:.1f}" if unit == "dB" else format_quantity(value, unit, 3)


def _channel_rows(summary: Summary) -> list[list[str]]:
    mark = "" if summary["basis"] == "truth" else " (est.)"
    columns = [
        ("Jitter", "RMS", "jitter_rms_s", "s"),
        ("Error", f"RMSD{mark}", "jitter_rmsd_s", "s"),
    ]
    columns += [
        (f"{name.upper()} dB", f"{when}{mark}", f"{name}_{when}_db", "dB")
        for name in ("sjdr", "sinadr")
        for when in ("before", "after")
    ]
    columns = [column for column in columns if _mean(summary[column[2]]) is not None]
    if not columns:
        return []
    rows = [["", *(each[0] for each in columns)], ["Channel", *(each[1] for each in columns)]]
    for channel, is_bound in enumerate(summary["sjdr_is_bound"]):
        cells = (
            _cell(summary[key][channel], unit, ">" * (is_bound and key.startswith("sjdr")))
            for _, _, key, unit in columns
        )
        rows.append([str(channel), *cells])
    return rows


def _mismatch_rows(summary: Summary) -> list[list[str]]:
    rows = [["Channel", "Sub-converter", "Skew", "Gain", "Offset"]]
    for channel, offsets in enumerate(summary["offset"]):
        for index, offset in enumerate(offsets):
            skew, gain = (summary[key][channel][index] for key in ("skew_s", "gain"))
            if "offset_imag" in summary:
                offset = complex(offset, summary["offset_imag"][channel][index])
            gain_text = "-" if gain is None else f"{gain:.5f}"
            rows.append([str(channel), str(index), _cell(skew, "s"), gain_text, f"{offset:.4g}"])
    return rows


def summary_lines(summary: Summary) -> list[str]:
    """Return the verdict, the pilot that was taken, and the figures per channel."""
    start, stop = summary["valid_range"]
    lines = [
        verdict(summary),
        _pilot_line(summary),
        f"Method: {summary['method']}, at full accuracy from sample {start} to {stop - 1} "
        f"of {summary['samples']}",
    ]
    for rows in (_channel_rows(summary), _mismatch_rows(summary) if "skew_s" in summary else []):
        lines += ["", *aligned(rows)] if rows else []
    return [*lines, ""]
