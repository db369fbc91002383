"""The tables of a run's summary and of a report's document, for the terminal and the page."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..units import format_quantity
from .table import Cell, Column, Table, printable

Document = Mapping[str, Any]

_WHEN = ("before", "after")
_tenths, _hundredths = "{:z.1f}".format, "{:z.2f}".format
_seconds = partial(format_quantity, unit="s", digits=3)
_hertz = partial(format_quantity, unit="Hz", digits=6)
_BASES = {
    "truth": "Errors and ratios are measured against the simulation's truth.",
    "estimated": "There is no truth to compare with, so errors and ratios are estimated from the "
    "fitted model.",
}


def _band(edges: Iterable[float]) -> str:
    return " to ".join(_hertz(edge, digits=4) for edge in edges)


def channel_label(document: Document, channel: int) -> str:
    names = document.get("channel_names")
    return f"{channel} {printable(names[channel])}".strip() if names else str(channel)


def _column(
    document: Document, key: str, title: str, write: Callable[[Any], str], note: str = ""
) -> Column:
    """Return a key's figure for each channel, with its interval where the document has one."""
    values = document.get(key) or ()
    intervals = (document.get("intervals") or {}).get(key) or [None] * len(values)
    return Column(title, [Cell(*pair) for pair in zip(values, intervals, strict=True)], write, note)


def _per_channel(document: Document, columns: Iterable[Column], note: str = "") -> Table:
    labels = [channel_label(document, channel) for channel in range(document["channels"])]
    return Table([Column("Channel", labels)], columns, note)


def correction_table(document: Document) -> Table:
    if document["basis"] is None:
        return _per_channel(document, [])
    is_estimated, column = document["basis"] != "truth", partial(_column, document)
    unit = "dB" + ", est." * is_estimated
    columns = [
        column("jitter_rms_s", "Jitter RMS", _seconds),
        column("jitter_rmsd_s", "Error RMSD", _seconds, "est." * is_estimated),
    ]
    for when in _WHEN:
        sjdr = column(f"sjdr_{when}_db", f"SJDR {when}", _tenths, unit)
        pairs = zip(sjdr.cells, document["sjdr_is_bound"], strict=False)
        columns.append(replace(sjdr, values=[replace(c, is_lower_bound=x) for c, x in pairs]))
    columns += [column(f"sinadr_{when}_db", f"SINADR {when}", _tenths, unit) for when in _WHEN]
    has_bound = any(text.startswith(">") for each in columns for text in each.texts)
    note = _BASES.get(document["basis"], "") + " An SJDR with > is a lower bound." * has_bound
    return _per_channel(document, columns, note)


def mismatch_table(document: Document) -> Table:
    places = [(c, m) for c, row in enumerate(document.get("offset", ())) for m in range(len(row))]

    def values(key: str) -> list[Any]:
        return [document[key][channel][index] for channel, index in places]

    offsets = values("offset")
    if "offset_imag" in document:
        offsets = list(map(complex, offsets, values("offset_imag")))
    names = [
        Column("Channel", [channel_label(document, channel) for channel, _ in places]),
        Column("Sub-converter", [index for _, index in places]),
    ]
    columns = [
        Column("Skew", values("skew_s"), _seconds),
        Column("Gain error", values("gain"), lambda gain: f"{100 * (gain - 1):+.3f}", "%"),
        Column("Offset", offsets, "{:.4g}".format),
    ]
    return Table(names, columns)


def signal_table(document: Document) -> Table:
    column = partial(_column, document)
    columns = [column(f"evm_{when}_db", f"EVM {when}", _tenths, "dB") for when in _WHEN]
    columns += [column(f"aclr_{when}_db", f"ACLR {when}", _tenths, "dB") for when in _WHEN]
    columns.append(column("payload_band_hz", "Payload", _band))
    note = (
        "ACLR is the payload's power over that in the worse adjacent channel, which is as wide "
        "and lies 1.11 widths away. Noise counts, and a pilot does not."
    ) * any(any(document[f"aclr_{when}_db"] or ()) for when in _WHEN)
    return _per_channel(document, [*columns, _noise_density(document, of_tones=False)], note)


def _noise_density(document: Document, *, of_tones: bool) -> Column:
    peaks = document["tone_amplitude"] or [None] * document["channels"]
    pairs = zip(document["nsd_dbfs_hz"] or (), peaks, strict=False)
    values = [value if (peak is not None) == of_tones else None for value, peak in pairs]
    return Column("Noise density", values, _tenths, "dBFS/Hz")


def _ratio_columns(figures: Document) -> list[Column]:
    units = {"sinad": "dB", "snr": "dB", "sfdr": "dBc", "thd": "dBc"}
    columns = [_column(figures, f"{k}_db", k.upper(), _hundredths, v) for k, v in units.items()]
    return [*columns, _column(figures, "enob_bits", "ENOB", _hundredths, "bits")]


def tone_table(document: Document) -> Table:
    column = partial(_column, document)
    level = column("tone_dbfs", "Level", _hundredths, "dBFS")
    if document["full_scale"] is None:
        level = column("tone_amplitude", "Peak", "{:.5g}".format)
    columns = [
        column("tone_analog_hz", "Tone", _hertz),
        level,
        *_ratio_columns(document),
        column("spur_analog_hz", "Worst spur", _hertz),
        column("second_tone_analog_hz", "Second tone", _hertz),
        column("second_tone_dbc", "Second level", _hundredths, "dBc"),
        column("imd2_dbc", "IMD2", _hundredths, "dBc"),
        column("imd3_dbc", "IMD3", _hundredths, "dBc"),
        column("snr_dbfs", "SNR", _hundredths, "dBFS"),
        _noise_density(document, of_tones=True),
    ]
    return _per_channel(document, columns, document["tone_method"] or "")


def harmonics_table(document: Document) -> Table:
    orders = enumerate(zip(*document["harmonics_dbc"] or (), strict=True), 2)
    return _per_channel(document, [Column(f"H{k}", row, _tenths, "dBc") for k, row in orders])


def matched_tone_table(document: Document) -> Table:
    figures = document["tone_without_mismatch"] or {}
    extra = [_column(figures, f"imd{k}_dbc", f"IMD{k}", _hundredths, "dBc") for k in (2, 3)]
    return _per_channel(document, _ratio_columns(figures) + extra)


def band_jitter_table(document: Document) -> Table:
    if document["jitter_band_hz"] is None:
        return _per_channel(document, [])
    sources = {"band": "Estimate", "true_band": "Truth", "datasheet": "Datasheet"}
    columns = [_column(document, f"{k}_jitter_rms_s", v, _seconds) for k, v in sources.items()]
    band = _band(document["jitter_band_hz"])
    note = f"RMS jitter at offsets from {band}. The estimate lacks what noise hides."
    return _per_channel(document, columns, note)
