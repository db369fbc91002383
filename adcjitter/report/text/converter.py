"""The verdicts and tables of a converter's tests: its datasheet, and its linearity."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...metrics.linearity import Linearity
from ...units import format_quantity
from ...wording.figure import figure_text, hundredths, tenths
from ...wording.table import Column, Table
from ..figures import entry, figure
from ..measure.datasheet import Datasheet
from ..measure.linearity import shortfall
from .tables import Document, channel_label, figure_column, per_channel

RATIOS = {
    "snr_db": ("SNR", "dB"),
    "sinad_db": ("SINAD", "dB"),
    "sfdr_db": ("SFDR", "dBc"),
    "enob_bits": ("ENOB", "bits"),
}
_MOST_LISTED_CODES = 5
_seconds = partial(format_quantity, unit="s", digits=3)
_fine_seconds = partial(format_quantity, unit="s", digits=4)
_hertz = partial(format_quantity, unit="Hz")


def _in_worst(document: Document, channel: int, among: int) -> str:
    return f" in channel {channel}" * (document["channels"] > 1) + ", the worst" * (among > 1)


def _codes_text(codes: list[float]) -> str:
    listed = ", ".join(f"{each:.7g}" for each in codes[:_MOST_LISTED_CODES])
    return listed + ", ..." * (len(codes) > _MOST_LISTED_CODES)


def worst_linearity(found: Mapping[int, Linearity]) -> int:
    return max(found, key=lambda c: (found[c].is_usable, np.abs(found[c].inl_lsb).max()))


def linearity_verdict(document: Document, found: Mapping[int, Linearity]) -> str:
    channel = worst_linearity(found)
    inl, dnl = (figure(document, f"{name}_peak_lsb", channel) for name in ("inl", "dnl"))
    if inl is None or dnl is None:
        return f"INL and DNL cannot be given. {_sentence(shortfall(found[channel]))}"
    peaks = (figure_text(each, hundredths, "LSB") for each in (inl, dnl))
    where = _in_worst(document, channel, len(found))
    sentences = ["INL peaks at {} and DNL at {}".format(*peaks) + f"{where}."]
    missing = {each: document["missing_codes"][each] for each in found}
    most = max(missing, key=lambda each: len(missing[each] or ()))
    if codes := missing[most]:
        count = "One code is" if len(codes) == 1 else f"{len(codes)} codes are"
        sentences.append(f"{count} missing{_in_worst(document, most, 1)}: {_codes_text(codes)}.")
    elif None not in missing.values():
        sentences.append("No code is missing.")
    if found[channel].is_short:
        sentences.append(_sentence(shortfall(found[channel])))
    return " ".join(sentences)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def linearity_table(document: Document) -> Table:
    def each(key: str, read: Callable[[Any], Any]) -> list[Any]:
        return [None if value is None else read(value) for value in document.get(key) or ()]

    columns = [
        figure_column(document, "inl_peak_lsb", "INL peak", hundredths, "LSB"),
        figure_column(document, "dnl_peak_lsb", "DNL peak", hundredths, "LSB"),
        Column("Missing codes", each("missing_codes", len)),
        Column("Codes tested", each("linearity", lambda curves: len(curves["dnl_lsb"]))),
        Column("LSB", each("linearity", lambda curves: curves["lsb"]), "{:.4g}".format),
    ]
    source = f" of {name}" if (name := document.get("linearity_file")) else ""
    note = (
        f"By the sine histogram{source}, after IEEE 1241. INL is against the line through the end "
        "points, and includes the generator's distortion. Intervals hold 19 times in 20."
    )
    return per_channel(document, columns, note)


def tested(document: Document, channel: int) -> list[Document]:
    """Return the captures in which a channel holds a tone, by rising frequency."""
    captures = (
        each for each in document["captures"] if each["tone_analog_hz"][channel] is not None
    )
    return sorted(captures, key=lambda each: abs(each["tone_analog_hz"][channel]))


def worst_converter(document: Document) -> int:
    """Return the channel with the most jitter, or else with the lowest SINAD."""

    def badness(channel: int) -> tuple[float, float]:
        lowest = min(each["sinad_db"][channel] for each in tested(document, channel))
        return document["aperture_jitter_s"][channel] or 0, -lowest

    return max((c for c in range(document["channels"]) if tested(document, c)), key=badness)


def _fit_sentences(document: Document, found: Datasheet, channel: int) -> list[str]:
    jitter, noise = (figure(document, key, channel) for key in ("aperture_jitter_s", "noise_rms"))
    if jitter is None or noise is None:
        return []
    where = _in_worst(document, channel, len(found.fits))
    if not jitter.low:
        text = f"No aperture jitter shows{where}: it is at most {_seconds(jitter.high)} RMS."
    else:
        text = f"Aperture jitter is {figure_text(jitter, _fine_seconds, 'RMS')}{where}."
    if level := figure(document, "noise_dbfs", channel):
        floor = figure_text(level, hundredths, "dBFS")
    else:
        floor = f"{figure_text(noise, '{:.3g}'.format, 'RMS')} in sample units"
    sentences = [text, f"The noise without jitter is {floor}."]
    if jitter.low and noise.low:
        peak = tested(document, channel)[-1]["tone_amplitude"][channel]
        rms = peak / (1 if found.source.is_complex else np.sqrt(2))
        corner_hz = noise.value / (2 * np.pi * jitter.value * rms)
        sentences.append(f"At this level, jitter outweighs it above {_hertz(corner_hz, digits=3)}.")
    return sentences


def datasheet_verdict(document: Document, found: Datasheet) -> str:
    channel = worst_converter(document)
    sentences = _fit_sentences(document, found, channel)
    captures = tested(document, channel)
    levels = dict.fromkeys(
        f"{each['enob_bits'][channel]:.2f} bits at {_hertz(each['tone_analog_hz'][channel])}"
        for each in (captures[0], captures[-1])
    )
    where = _in_worst(document, channel, 1) * (not sentences)
    sentences.append(f"ENOB is {' and '.join(levels)}{where}.")
    if found.linearity:
        sentences.insert(
            len(sentences) * bool(found.fits), linearity_verdict(document, found.linearity)
        )
    return " ".join(sentences)


def fit_table(document: Document) -> Table:
    columns = [
        figure_column(document, "aperture_jitter_s", "Aperture jitter RMS", _fine_seconds),
        figure_column(document, "noise_dbfs", "Noise", hundredths, "dBFS")
        if any(document["noise_dbfs"])
        else figure_column(document, "noise_rms", "Noise RMS", "{:.4g}".format, "sample units"),
    ]
    note = (
        "Fitted to each tone's noise without harmonics"
        + " and without the interleaving mismatch" * (document["interleave"] > 1)
        + ". The jitter includes the clock's and the generator's. Intervals hold 19 times in 20."
    )
    return per_channel(document, columns, note)


def tones_table(document: Document, *, intervals: bool) -> Table:
    """Return a row for each channel and tone."""
    rows = [(each, c) for c in range(document["channels"]) for each in tested(document, c)]
    read: Callable[..., Any] = figure if intervals else entry

    def column(key: str, title: str, unit: str, write: Callable[[float], str]) -> Column:
        return Column(title, [read(each, key, channel) for each, channel in rows], write, unit)

    names = [
        Column("Channel", [channel_label(document, channel) for _, channel in rows]),
        column("tone_analog_hz", "Tone", "", partial(_hertz, digits=6)),
    ]
    columns = [column(key, title, unit, hundredths) for key, (title, unit) in RATIOS.items()]
    columns += [
        column("thd_db", "THD", "dBc", tenths),
        column("tone_dbfs", "Level", "dBFS", tenths),
    ]
    note = "After IEEE 1241, by a four-parameter sine fit. "
    if document["full_scale"] is None:
        note += "With no --full-scale, ENOB takes each tone to be at full scale."
    else:
        note += "ENOB is referred to full scale."
    if document["settings"]["tone_hz"] is None:
        note += " With no --tone, each tone is taken to lie in its capture's stated Nyquist zone."
    return Table(names, columns, note)
