"""A report's document as rows of text, for the terminal and the page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..study.table import sweep_text
from ..units import format_quantity
from .terminal import aligned, summary_lines

Document = Mapping[str, Any]
Rows = list[list[str]]
"""A header, then the rows."""
Column = tuple[str, Sequence[Any] | None, Callable[[Any], str]]


def printable(text: object) -> str:
    """Return a name from a file without the characters that would steer a terminal."""
    return "".join(each if each.isprintable() else "?" for each in str(text))


def _tenths(value: float) -> str:
    return f"{value:.1f}"


def _hundredths(value: float) -> str:
    return f"{value:.2f}"


def _seconds(value: float) -> str:
    return format_quantity(value, "s", 3)


def _hertz(value: float) -> str:
    return format_quantity(value, "Hz", 6)


def channel_label(document: Document, channel: int) -> str:
    names = document["channel_names"]
    return f"{channel} {printable(names[channel])}".strip() if names else str(channel)


def _per_channel(document: Document, columns: Sequence[Column]) -> Rows:
    """Return the columns that hold a value; no rows at all if none does."""
    shown = [
        (title, ["-" if value is None else write(value) for value in values])
        for title, values, write in columns
        if values and any(value is not None for value in values)
    ]
    if not shown:
        return []
    labels = [channel_label(document, channel) for channel in range(document["channels"])]
    table = [["Channel", *labels], *([title, *cells] for title, cells in shown)]
    return [list(row) for row in zip(*table, strict=True)]


def _evm_columns(document: Document) -> list[Column]:
    return [(f"EVM {w} (dB)", document[f"evm_{w}_db"], _tenths) for w in ("before", "after")]


def correction_rows(document: Document) -> Rows:
    if document["basis"] is None:
        return []
    columns: list[Column] = [
        ("Jitter RMS", document["jitter_rms_s"], _seconds),
        ("Error RMSD", document["jitter_rmsd_s"], _seconds),
    ]
    for when in ("before", "after"):
        pairs = zip(document[f"sjdr_{when}_db"] or (), document["sjdr_is_bound"], strict=False)
        cells = [None if x is None else ">" * is_bound + _tenths(x) for x, is_bound in pairs]
        columns.append((f"SJDR {when} (dB)", cells, str))
    columns += [
        (f"SINADR {w} (dB)", document[f"sinadr_{w}_db"], _tenths) for w in ("before", "after")
    ]
    return _per_channel(document, columns + _evm_columns(document))


def _ratio_columns(figures: Document) -> list[Column]:
    units = {"sinad": "dB", "snr": "dB", "sfdr": "dBc", "thd": "dBc"}
    columns: list[Column] = [
        (f"{name.upper()} ({unit})", figures[f"{name}_db"], _hundredths)
        for name, unit in units.items()
    ]
    return [*columns, ("ENOB (bits)", figures["enob_bits"], _hundredths)]


def tone_rows(document: Document) -> Rows:
    level: Column = ("Level (dBFS)", document["tone_dbfs"], _hundredths)
    if document["full_scale"] is None:
        level = ("Peak", document["tone_amplitude"], "{:.5g}".format)
    tone: Column = ("Tone", document["tone_hz"], _hertz)
    spur: Column = ("Worst spur", document["spur_hz"], _hertz)
    return _per_channel(document, [tone, level, *_ratio_columns(document), spur])


def matched_tone_rows(document: Document) -> Rows:
    figures = document["tone_without_mismatch"]
    return _per_channel(document, _ratio_columns(figures)) if figures else []


def mismatch_rows(document: Document) -> Rows:
    rows = [["Channel", "Sub-converter", "Skew", "Gain error (%)", "Offset"]]
    imaginary = document.get("offset_imag")
    for channel in range(document["channels"]):
        found = zip(*(document[key][channel] for key in ("skew_s", "gain", "offset")), strict=True)
        rows += [
            [
                channel_label(document, channel),
                str(index),
                "-" if skew is None else _seconds(skew),
                "-" if gain is None else f"{100 * (gain - 1):+.3f}",
                f"{offset + 1j * imaginary[channel][index] if imaginary else offset:.4g}",
            ]
            for index, (skew, gain, offset) in enumerate(found)
        ]
    return rows


def capture_text(document: Document) -> str:
    parts = [[printable(document["verdict"])]]
    if document["basis"] is not None:
        if document["kind"] == "capture":
            parts[0].append("The capture was corrected in passing; `adcjitter process` keeps that.")
        parts[0] += summary_lines(document)[1:]  # Its first line is a shorter verdict.
    if rows := _per_channel(document, _evm_columns(document)):
        parts.append(aligned(rows))
    if rows := tone_rows(document):
        parts.append([*aligned(rows), document["tone_method"]])
    if rows := matched_tone_rows(document):
        parts.append(["With the interleaving mismatch corrected:", *aligned(rows)])
    if document["channel_names"] and not tone_rows(document):
        labels = (channel_label(document, channel) for channel in range(document["channels"]))
        parts.append([f"Channels: {', '.join(labels)}"])
    return "\n\n".join("\n".join(map(printable, lines)).rstrip() for lines in parts)


def sweep_report_text(document: Document) -> str:
    lines = [document["verdict"], "", *sweep_text(document).splitlines()]
    return "\n".join(map(printable, lines))
