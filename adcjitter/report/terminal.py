"""A run's summary and a report, in plain words and tables for a terminal."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from ..study.table import sweep_text
from ..units import format_quantity
from . import tables
from .table import printable

Summary = Mapping[str, Any]
_NOTICEABLE_DB = 0.1
_HALF_DB = 3.01
"""A SINADR this far below the SJDR means that noise and jitter are equal."""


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


def summary_lines(summary: Summary) -> list[str]:
    """Return the verdict, the pilot that was taken, and the figures per channel."""
    start, stop = summary["valid_range"]
    lines = [
        verdict(summary),
        _pilot_line(summary),
        f"Method: {summary['method']}, at full accuracy from sample {start} to {stop - 1} "
        f"of {summary['samples']}",
    ]
    for table in filter(None, (tables.correction_table(summary), tables.mismatch_table(summary))):
        lines += ["", *table.lines()]
    return [*lines, ""]


def capture_text(document: tables.Document) -> str:
    parts = [[document["verdict"]]]
    if document["basis"] is not None:
        if document["kind"] == "capture":
            parts[0].append("The capture was corrected in passing; `adcjitter process` keeps that.")
        parts[0] += summary_lines(document)[1:]  # Its first line is a shorter verdict.
    titled = [
        ("", tables.band_jitter_table(document)),
        ("", tables.signal_table(document)),
        ("", tables.tone_table(document)),
        ("", tables.harmonics_table(document)),
        ("With the interleaving mismatch corrected:", tables.matched_tone_table(document)),
    ]
    parts += [[title, *table.lines(), table.note] for title, table in titled if table]
    return "\n\n".join("\n".join(map(printable, lines)).strip("\n") for lines in parts)


def sweep_report_text(document: tables.Document) -> str:
    lines = [document["verdict"], "", *sweep_text(document).splitlines()]
    return "\n".join(map(printable, lines))
