"""A run's summary and a report, in plain words and tables for a terminal."""

from collections.abc import Iterable

from ...study.table import sweep_text
from ...wording.table import Table, printable, wrapped
from ..figures import Summary
from . import converter, tables
from .circumstances import circumstances
from .correction_verdict import refusal, verdict


def _table_lines(found: Iterable[Table], title: str = "") -> list[str]:
    parts = (["", *wrapped(title), *each.lines(), *wrapped(each.note)] for each in found if each)
    return [line for part in parts for line in part]


def _correction_lines(summary: Summary) -> list[str]:
    facts = circumstances(summary).items()
    lines = [line for label, text in facts for line in wrapped(f"{label}: {text}", "  ")]
    for sentence in summary.get("assumptions") or ():
        lines += wrapped(f"Assumption: {sentence}", "  ")
    found = [*tables.correction_tables(summary), tables.mismatch_table(summary)]
    found.insert(0, tables.array_table(summary))
    return [*[""] * bool(lines), *lines, *_table_lines(found)]


def _verdict_lines(summary: Summary, text: str) -> list[str]:
    """A refusal stays on the first line, whole."""
    reason = refusal(summary)
    if not (reason and text.startswith(reason)):
        return wrapped(text)
    return [printable(reason), *wrapped(text.removeprefix(reason).lstrip(". "))]


def summary_lines(summary: Summary) -> list[str]:
    """Return the verdict, what it drew on, and the figures per channel."""
    evm = _table_lines([tables.evm_table(summary)])
    return [*_verdict_lines(summary, verdict(summary)), *_correction_lines(summary), *evm, ""]


def capture_text(document: tables.Document) -> str:
    lines = _verdict_lines(document, document["verdict"])
    lines += _table_lines([converter.linearity_table(document)])
    if document["basis"] is not None:
        is_kept = document["sinadr_after_db"] or "skew_s" in document  # A lone tone is not.
        if document["kind"] == "capture" and is_kept and not refusal(document):
            lines += ["", "The capture was corrected in passing; `adcjitter process` keeps that."]
        lines += _correction_lines(document)
    makers = (
        tables.band_jitter_table,
        tables.evm_table,
        tables.signal_table,
        tables.tone_table,
        tables.harmonics_table,
    )
    lines += _table_lines(make(document) for make in makers)
    matched = tables.matched_tone_table(document)
    return "\n".join(lines + _table_lines([matched], "With the interleaving mismatch corrected:"))


def datasheet_text(document: tables.Document) -> str:
    found = [
        converter.tones_table(document, intervals=False),
        converter.fit_table(document),
        converter.linearity_table(document),
    ]
    return "\n".join(wrapped(document["verdict"]) + _table_lines(found))


def sweep_report_text(document: tables.Document) -> str:
    lines = [*wrapped(document["verdict"]), "", *sweep_text(document).splitlines()]
    return "\n".join(map(printable, lines))
