"""The tables of a run's summary and of a report's document, for the terminal and the page."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from math import log10
from typing import Any

from ...units import format_quantity
from ...wording.figure import hundredths, tenths
from ...wording.table import Column, Table, printable
from ..figures import assumed_frequency, figure, gain, is_array_alone, references
from .headline import evm_key, percent_text

Document = Mapping[str, Any]

_WHEN = ("before", "after")
_seconds = partial(format_quantity, unit="s", digits=3)
_hertz = partial(format_quantity, unit="Hz", digits=6)
_MEANING = "In brackets is the interval that is meant to hold the truth more than 9 times in 10."
_BASES = {
    "truth": "Figures marked est. are estimated, and the others measured against the truth.",
    "estimated": "There is no truth to compare with, so these figures are estimated.",
}


def band_text(edges: Iterable[float]) -> str:
    low, high = edges
    digits = 4 + int(log10(max(abs(high) / (high - low), 1))) if high > low else 4
    return f"{_hertz(low, digits=digits)} to {_hertz(high, digits=digits)}"


def channel_label(document: Document, channel: int) -> str:
    names = document.get("channel_names")
    label = f"{channel} {printable(names[channel])}".strip() if names else str(channel)
    return label + " (reference)" * (channel in references(document))


def figure_column(
    document: Document, key: str, title: str, write: Callable[[Any], str], note: str = ""
) -> Column:
    """Return a key's figure for each channel, with its interval where the document has one."""
    channels = range(len(document.get(key) or ()))
    return Column(title, [figure(document, key, each) for each in channels], write, note)


def per_channel(document: Document, columns: Iterable[Column], note: str = "") -> Table:
    """A reference channel is listed only where it has a figure."""
    filled, timing = [each for each in columns if each.values], references(document)
    rows = [list(each.values or ()) for each in filled]
    channels = [
        channel
        for channel in range(document["channels"])
        if channel not in timing or any(row[channel] is not None for row in rows)
    ]
    labels = Column("Channel", [channel_label(document, channel) for channel in channels])
    pairs = zip(filled, rows, strict=True)
    return Table(
        [labels], [replace(c, values=[row[k] for k in channels]) for c, row in pairs], note
    )


def _milliradians(phase: float) -> str:
    return f"{1e3 * phase:.3g} mrad" if phase < 0.9995 else f"{phase:.3g} rad"


def correction_tables(document: Document) -> list[Table]:
    """Return the jitter, SJDR, SINADR and in-band SINADR; the last of them explains all."""
    if document["basis"] is None:
        return []
    is_estimated, column = document["basis"] != "truth", partial(figure_column, document)
    unit = "dB" + ", est." * is_estimated
    jitter = [
        column("jitter_rms_s", "Jitter RMS", _seconds, "est."),
        column("jitter_rmsd_s", "Error RMSD", _seconds, "est." * is_estimated),
        column("mixer_phase_rms_rad", "Mixer phase RMS", _milliradians, "est."),
    ]
    if document.get("null_depth_after_db") is not None and not is_array_alone(document):
        jitter.append(column("jitter_own_rms_s", "Own jitter", _seconds, "est."))
    shares = figure_column(
        document, "corrected_share", "Corrected", lambda x: f"{100 * x:.0f}", "%"
    )
    jitter += [shares] * any(each and each.value < 1 for each in shares.values or ())
    assumed = f"Jitter in seconds assumes {assumed_frequency(document)}."
    if is_array_alone(document):
        jitter[0] = replace(jitter[0], title="Own jitter RMS")
        assumed += " The array shows only the jitter that its channels do not share."
    elif (common := document.get("jitter_common_rms_s")) is not None:
        assumed += f" Of it, {_seconds(common)} RMS is common to all channels."
    sjdr = [column(f"sjdr_{when}_db", f"SJDR {when}", tenths, unit) for when in _WHEN]
    has_seconds = any(each is not None for each in document["jitter_rms_s"])
    tables = [per_channel(document, jitter, assumed * has_seconds), per_channel(document, sjdr)]
    for key, name, gained in (("", "", "Gain"), ("inband_", "In-band ", "In-band gain")):
        columns = [
            column(f"{key}sinadr_{when}_db", f"{name}SINADR {when}", tenths, unit) for when in _WHEN
        ]
        gains = [gain(document, channel, key) for channel in range(document["channels"])]
        tables.append(per_channel(document, [*columns, Column(gained, gains, tenths, unit)]))
    tables = [each for each in tables if each]
    if tables:
        meaning = _MEANING * bool(document.get("intervals"))
        notes = (tables[-1].note, _BASES.get(document["basis"]), meaning)
        tables[-1].note = " ".join(filter(None, notes))
    return tables


def array_table(document: Document) -> Table:
    stages = {"before": "before", "after": "after", "no_jitter": "without jitter"}
    names = {"null_depth": "Null depth", "sinr": "SINR"}
    rows = {name: [document.get(f"{key}_{k}_db") for k in stages] for key, name in names.items()}
    rows = {name: row for name, row in rows.items() if any(each is not None for each in row)}
    notes = {
        "Null depth": "Null depth is how far below the strongest source a beam can get.",
        "SINR": "SINR is the simulated wanted source's, behind the best beam.",
    }
    columns = (
        Column(title.capitalize(), [row[k] for row in rows.values()], tenths, "dB")
        for k, title in enumerate(stages.values())
    )
    return Table([Column("Figure", list(rows))], columns, " ".join(map(notes.__getitem__, rows)))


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


def evm_table(document: Document) -> Table:
    columns = [Column("Modulation", document.get("modulation"))]
    stem = evm_key(document)
    for when in _WHEN:
        level = figure_column(document, f"{stem}_{when}_db", f"EVM {when}", tenths, "dB")
        columns += [replace(level, write=percent_text, note="%"), level]
    note = "EVM is against the simulation's symbols."
    if document.get("evm_basis", "decisions") == "decisions":
        note = "EVM is against the decided symbols. EVM after holds for data left out of the fit."
    note += " Each symbol's common phase is removed." * (stem != "evm")
    return per_channel(document, columns, note)


def signal_table(document: Document) -> Table:
    columns = [figure_column(document, f"aclr_{x}_db", f"ACLR {x}", tenths, "dB") for x in _WHEN]
    given = "given" if document["channel_spacing_is_given"] else "assumed"
    spacing = partial(_hertz, digits=4)
    columns.append(Column("Channel spacing", document["channel_spacing_hz"], spacing, given))
    columns.append(Column("Payload", document["payload_band_hz"], band_text))
    note = (
        "ACLR is the payload's power over that in the worse adjacent channel, which is as wide. "
        "Noise counts, and a pilot does not."
    )
    if given == "assumed":
        note += " The spacing is 1.11 widths, as in LTE; for another, give --channel-spacing."
    note *= any(any(document[f"aclr_{when}_db"] or ()) for when in _WHEN)
    return per_channel(document, [*columns, _noise_density(document, of_tones=False)], note)


def _noise_density(document: Document, *, of_tones: bool) -> Column:
    peaks = document["tone_amplitude"] or [None] * document["channels"]
    pairs = zip(document["nsd_dbfs_hz"] or (), peaks, strict=False)
    values = [value if (peak is not None) == of_tones else None for value, peak in pairs]
    return Column("Noise density", values, tenths, "dBFS/Hz")


def _ratio_columns(figures: Document) -> list[Column]:
    units = {"sinad": "dB", "snr": "dB", "sfdr": "dBc", "thd": "dBc"}
    columns = [
        figure_column(figures, f"{k}_db", k.upper(), hundredths, v) for k, v in units.items()
    ]
    return [*columns, figure_column(figures, "enob_bits", "ENOB", hundredths, "bits")]


def tone_table(document: Document) -> Table:
    column = partial(figure_column, document)
    level = column("tone_dbfs", "Level", hundredths, "dBFS")
    if document["full_scale"] is None:
        level = column("tone_amplitude", "Peak", "{:.5g}".format)
    columns = [
        column("tone_analog_hz", "Tone", _hertz),
        level,
        *_ratio_columns(document),
        column("spur_analog_hz", "Worst spur", _hertz),
        column("second_tone_analog_hz", "Second tone", _hertz),
        column("second_tone_dbc", "Second level", hundredths, "dBc"),
        column("imd2_dbc", "IMD2", hundredths, "dBc"),
        column("imd3_dbc", "IMD3", hundredths, "dBc"),
        column("snr_dbfs", "SNR", hundredths, "dBFS"),
        _noise_density(document, of_tones=True),
    ]
    return per_channel(document, columns, document["tone_method"] or "")


def harmonics_table(document: Document) -> Table:
    orders = enumerate(zip(*document["harmonics_dbc"] or (), strict=True), 2)
    return per_channel(document, [Column(f"H{k}", row, tenths, "dBc") for k, row in orders])


def matched_tone_table(document: Document) -> Table:
    figures = document["tone_without_mismatch"] or {}
    extra = [figure_column(figures, f"imd{k}_dbc", f"IMD{k}", hundredths, "dBc") for k in (2, 3)]
    return per_channel(document, _ratio_columns(figures) + extra)


def band_jitter_table(document: Document) -> Table:
    if document["jitter_band_hz"] is None:
        return per_channel(document, [])
    sources = {"band": "Estimate", "true_band": "Truth", "datasheet": "Datasheet"}
    columns = [
        figure_column(document, f"{k}_jitter_rms_s", v, _seconds) for k, v in sources.items()
    ]
    band, assumed = band_text(document["jitter_band_hz"]), assumed_frequency(document)
    note = f"RMS jitter at offsets from {band} ({assumed}). The estimate lacks what noise hides."
    return per_channel(document, columns, note)
