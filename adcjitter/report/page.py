"""One HTML page that needs no other file, no script and no network.

It is built as a tree, so that whatever came from a file can only become text.
"""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from typing import Any
from xml.etree.ElementTree import Element, tostring

from .. import __version__
from ..study.table import sweep_notes, sweep_table, sweep_verdicts
from ..units import format_quantity
from . import recipe, tables
from .figures import Picture, pictures
from .report import Channel, Report, evidence_of
from .tables import Rows, printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_KINDS = {"result": "Corrected capture", "capture": "Raw capture", "sweep": "Design sweep"}
_BASES = {
    "truth": "Errors and ratios are measured against the simulation's truth.",
    "estimated": "There is no truth to compare with, so errors and ratios are estimated from the "
    "fitted model. An SJDR with > is a lower bound.",
}
_HALF_WIDTH = ("correlation", "constellation")


def _tag(name: str, /, *content: Element | str, **attributes: str) -> Element:
    """Return an element with either text or children."""
    element = Element(name, {key.rstrip("_"): printable(x) for key, x in attributes.items()})
    lines = "".join(each for each in content if isinstance(each, str)).split("\n")
    element.text = "\n".join(map(printable, lines))
    element.extend(each for each in content if not isinstance(each, str))
    return element


def _table(rows: Rows) -> Element:
    head = _tag("thead", _tag("tr", *(_tag("th", cell, scope="col") for cell in rows[0])))
    body = _tag("tbody", *(_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows[1:]))
    return _tag("div", _tag("table", head, body), class_="table")


def _note(text: str) -> Element:
    return _tag("p", text, class_="note")


def _folded(title: str, text: str) -> Element:
    return _tag("details", _tag("summary", title, class_="note"), _tag("pre", text))


def _list(lines: Iterable[str]) -> Element:
    return _tag("ul", *(_tag("li", line) for line in lines))


def _section(title: str, *content: Element, **attributes: str) -> Element:
    return _tag("section", _tag("h2", title), *content, **attributes)


def _figure(picture: Picture) -> Element:
    data = b64encode(picture.render("svg")).decode()
    image = _tag("img", alt=f"{picture.title}. {picture.caption}")
    image.set("src", f"data:image/svg+xml;base64,{data}")
    return _tag("figure", image, _tag("figcaption", picture.caption), id=picture.name)


def _facts(facts: Mapping[str, Any]) -> Element:
    shown = ((name, str(value)) for name, value in facts.items() if value)
    return _tag("dl", *(tag for k, v in shown for tag in (_tag("dt", k), _tag("dd", v))))


def _capture_sections(report: Report, channel: Channel) -> Iterator[Element]:
    document, drawn = report.document, {each.name: each for each in pictures(report, channel)}

    def take(name: str) -> list[Element]:
        return [_figure(drawn.pop(name))] if name in drawn else []

    def correction() -> Iterator[Element]:
        if rows := tables.correction_rows(document):
            note = _BASES.get(document["basis"], "")
            if not any(cell.startswith(">") for row in rows for cell in row[1:]):
                note = note.removesuffix(" An SJDR with > is a lower bound.")
            yield _section("Channels", _table(rows), _note(note), *take("ratios"))

    if document["sinadr_after_db"]:
        yield from correction()
    if rows := tables.tone_rows(document):
        content = [_table(rows), _note(document["tone_method"])]
        if matched := tables.matched_tone_rows(document):
            content += [_tag("h3", "With the interleaving mismatch corrected"), _table(matched)]
        yield _section("Tone", *content, *take("tone"))
    if not document["sinadr_after_db"]:
        yield from correction()
    for name, picture in list(drawn.items()):
        table = [_table(tables.mismatch_rows(document))] if name == "mismatch" else []
        width = "half" if name in _HALF_WIDTH else "full"
        yield _section(picture.title, *take(name), *table, class_=width)


def _capture_settings(report: Report, channel: Channel) -> list[Element]:
    (found, number), document = evidence_of(report, channel), report.document
    source, valid = found.source, document.get("valid_range")
    pilots = (format_quantity(each, "Hz", 6) for each in document["pilot_hz"] or () if each)
    rate = source.sample_rate_hz
    facts = {
        "Input": document["input"],
        "Read as": source.layout,
        "Samples": f"{source.channels} × {source.length}, "
        + ("complex" if source.is_complex else "real"),
        "Sample rate": format_quantity(rate, "S/s", 7) if rate else "not stated",
        "Interleave": source.interleave > 1 and source.interleave,
        "Nyquist zone": source.nyquist_zone > 1 and source.nyquist_zone,
        "Full scale": source.full_scale and f"{source.full_scale:.10g}",
        "Pilot": ", ".join(dict.fromkeys(pilots)),
        "Method": document.get("method"),
        "Full accuracy": valid and f"samples {valid[0]} to {valid[1] - 1}",
        "Plotted channel": source.channels > 1
        and tables.channel_label(document, number) + ", the worst" * (channel is None),
    }
    content = [_facts(facts | _version(document))]
    if commands := recipe.capture_commands(document):
        chosen = f" --plot-channel {number}" * (channel is not None)
        content.append(_tag("pre", "\n".join(commands) + chosen))
    design = source.records.get("design")
    if isinstance(design, dict) and isinstance(design.get("values"), dict):
        values = recipe.design_toml(design["values"])
        origin = f"Simulated with seed {design.get('seed')} from"
        content.append(
            _folded(f"{origin} this design", values)
            if values
            else _note(f"{origin} the default design.")
        )
    return content


def _version(document: Mapping[str, Any]) -> dict[str, str]:
    later = f"; this page by {__version__}" * (document.get("version") != __version__)
    return {"Version": f"adcjitter {document.get('version')}{later}"}


def _sweep_sections(report: Report) -> Iterator[Element]:
    sweep = report.document
    if answers := sweep_verdicts(sweep):
        yield _section("Best pilot", _list(answers))
    for picture in pictures(report):
        yield _section(picture.title, _figure(picture))
    header, rows = sweep_table(sweep)
    yield _section("All settings", _table([header, *rows]), *map(_note, sweep_notes(sweep)))


def _sweep_settings(sweep: Mapping[str, Any]) -> list[Element]:
    return [
        _facts(_version(sweep)),
        _tag("pre", recipe.sweep_command(sweep)),
        _folded("With this as design.toml", recipe.sweep_toml(sweep)),
    ]


def page_html(report: Report, channel: Channel = None) -> str:
    document = report.document
    kind, warnings = document["kind"], document["warnings"]
    if kind == "sweep":
        sections, settings = list(_sweep_sections(report)), _sweep_settings(document)
    else:
        sections = list(_capture_sections(report, channel))
        settings = _capture_settings(report, channel)
    name = document["file"] or "Samples in memory"
    headline, stop, rest = document["verdict"].partition(". ")
    lead = [_tag("p", headline + stop.strip(), class_="headline"), _tag("p", rest)]
    if kind == "capture" and document["sinadr_after_db"]:
        lead.append(_note("The capture was corrected in passing; adcjitter process keeps that."))
    if warnings:
        count = f"{len(warnings)} warnings" if len(warnings) > 1 else "warning"
        lead.append(_tag("p", _tag("a", f"Read the {count} below.", href="#warnings")))
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", f"{name}: adcjitter report"),
        _tag("style", style),
    )
    main = _tag(
        "main",
        _tag("header", _note(f"adcjitter report · {_KINDS[kind]}"), _tag("h1", name)),
        _tag("div", *lead, id="verdict"),
        *sections,
        _section("Warnings", _list(warnings) if warnings else _tag("p", "None."), id="warnings"),
        _section("Settings", *settings, id="settings"),
    )
    page = _tag("html", head, _tag("body", main), lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"
