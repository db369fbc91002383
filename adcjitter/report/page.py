"""One HTML page that needs no other file, no script and no network.

It is built as a tree, so that whatever came from a file can only become text.
"""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib import resources
from typing import Any
from xml.etree.ElementTree import Element, tostring

from matplotlib.figure import Figure

from .. import __version__
from ..errors import InputError
from ..study.table import sweep_design, sweep_notes, sweep_table, sweep_verdicts
from ..units import format_quantity
from . import recipe, tables
from .circumstances import circumstances
from .contents import Channel, Contents
from .figures import centre_text
from .pictures import Picture, file_bytes, is_wide, pictures, stack
from .table import Column, Table, printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_KINDS = {"result": "Corrected capture", "capture": "Raw capture", "sweep": "Design sweep"}
_NARROW = "(max-width: 40rem)"
"""As in page.css."""
_HALF_WIDTH = ("correlation", "constellation")


def _tag(name: str, /, *content: Element | str, **attributes: str) -> Element:
    """Return an element with its text, and then its children."""
    element = Element(name, {key.rstrip("_"): printable(x) for key, x in attributes.items()})
    lines = "".join(each for each in content if isinstance(each, str)).split("\n")
    element.text = "\n".join(map(printable, lines))
    element.extend(each for each in content if not isinstance(each, str))
    return element


def _cell(heading: str, text: str) -> Element:
    """A figure's interval is set apart, and wraps as a whole."""
    found = re.fullmatch(r"(.* )(\((?:at |.* to )[^()]*\))", text)
    content = [found[1], _tag("span", found[2], class_="ends")] if found else [text]
    return _tag("td", *content, **{"data-heading": heading})


def _table(table: Table) -> list[Element]:
    """Return a table and its note. Each cell has its heading too, for a narrow screen."""
    if not table:
        return []
    headings = table.headings
    head = _tag("thead", _tag("tr", *(_tag("th", each, scope="col") for each in headings)))
    rows = (_tag("tr", *map(_cell, headings, row)) for row in table.rows)
    element = _tag("div", _tag("table", head, _tag("tbody", *rows)), class_="table")
    return [element, _note(table.note)] if table.note else [element]


def _note(text: str) -> Element:
    return _tag("p", text, class_="note")


def _folded(title: str, text: str) -> Element:
    return _tag("details", _tag("summary", title, class_="note"), _tag("pre", text))


def _list(lines: Iterable[str]) -> Element:
    return _tag("ul", *(_tag("li", line) for line in lines))


def _section(title: str, *content: Element, **attributes: str) -> Element:
    return _tag("section", _tag("h2", title), *content, **attributes)


def _address(drawing: Figure) -> str:
    return f"data:image/svg+xml;base64,{b64encode(file_bytes(drawing, 'svg')).decode()}"


def _picture(picture: Picture) -> Element:
    drawing, images = picture.draw(), [_tag("img", alt=f"{picture.title}. {picture.caption}")]
    images[0].set("src", _address(drawing))
    if is_wide(drawing):
        stack(drawing)
        images.insert(0, _tag("source", media=_NARROW))
        images[0].set("srcset", _address(drawing))
    caption = _tag("figcaption", picture.caption)
    return _tag("figure", _tag("picture", *images), caption, id=picture.name)


def _facts(facts: Mapping[str, Any]) -> Element:
    shown = ((name, str(value)) for name, value in facts.items() if value)
    return _tag("dl", *(tag for k, v in shown for tag in (_tag("dt", k), _tag("dd", v))))


def _capture_sections(contents: Contents, channel: Channel) -> Iterator[Element]:
    document, drawn = contents.document, {each.name: each for each in pictures(contents, channel)}

    def take(name: str) -> list[Element]:
        return [_picture(drawn.pop(name))] if name in drawn else []

    channels = [part for table in tables.correction_tables(document) for part in _table(table)]
    channels += [*take("ratios"), *_table(tables.signal_table(document))]
    if document["basis"] is not None:
        channels.insert(0, _facts(circumstances(document)))
    tone = [*_table(tables.tone_table(document)), *_table(tables.harmonics_table(document))]
    if matched := _table(tables.matched_tone_table(document)):
        tone += [_tag("h3", "With the interleaving mismatch corrected"), *matched]
    leading = [("Channels", channels), ("Tone", tone + take("tone"))]
    is_correction_first = document["sinadr_after_db"] and not document["imd3_dbc"]
    for title, content in leading if is_correction_first else reversed(leading):
        if content:
            yield _section(title, *content)
    below = {
        "mismatch": _table(tables.mismatch_table(document)),
        "phase_noise": _table(tables.band_jitter_table(document)),
        "constellation": _table(tables.evm_table(document)),
    }
    for name, picture in list(drawn.items()):
        width = "half" if name in _HALF_WIDTH else "full"
        yield _section(picture.title, *take(name), *below.pop(name, ()), class_=width)
    for name, content in below.items():  # The plotted channel has no such figure, but another has.
        if content:
            yield _section(name.replace("_", " ").capitalize(), *content)


def _capture_settings(contents: Contents, channel: Channel) -> list[Element]:
    found, number, document = contents.measured, contents.number(channel), contents.document
    source, rate = found.source, found.source.sample_rate_hz
    is_worst = channel is None and source.channels - len(source.reference_channel) > 1
    facts = {
        "Input": document["input"],
        "Read as": source.layout,
        "Samples": f"{source.channels} × {source.length}, "
        + ("complex" if source.is_complex else "real"),
        "Sample rate": format_quantity(rate, "S/s", 7) if rate else "not stated",
        "Interleave": source.interleave > 1 and source.interleave,
        "Nyquist zone": source.nyquist_zone > 1 and source.nyquist_zone,
        "Digital mixer": source.centre_frequency_hz and centre_text(source.centre_frequency_hz, 7),
        "Full scale": source.full_scale and f"{source.full_scale:.10g}",
        "Plotted channel": source.channels > 1
        and tables.channel_label(document, number) + ", the worst" * is_worst,
    }
    content = [_facts(facts | _version(document))]
    if commands := recipe.capture_commands(document):
        chosen = recipe.report_flags(found.clock, None if channel is None else number)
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


def _sweep_sections(contents: Contents) -> Iterator[Element]:
    sweep = contents.document
    with suppress(InputError):  # The settings below hold a design that cannot be built here.
        yield _section("Design", _facts(dict(sweep_design(sweep))))
    if answers := sweep_verdicts(sweep):
        yield _section("Best pilot", _list(answers))
    for picture in pictures(contents):
        yield _section(picture.title, _picture(picture))
    header, rows = sweep_table(sweep)
    columns = [Column(title, [row[index] for row in rows]) for index, title in enumerate(header)]
    yield _section("All settings", *_table(Table([], columns)), *map(_note, sweep_notes(sweep)))


def _sweep_settings(sweep: Mapping[str, Any]) -> list[Element]:
    return [
        _facts(_version(sweep)),
        _tag("pre", recipe.sweep_command(sweep)),
        _folded("With this as design.toml", recipe.sweep_toml(sweep)),
    ]


def _name(contents: Contents) -> str:
    return contents.document["file"] or "Samples in memory"


def _report(contents: Contents, channel: Channel) -> Element:
    document = contents.document
    kind, warnings = document["kind"], document["warnings"]
    if kind == "sweep":
        sections, settings = list(_sweep_sections(contents)), _sweep_settings(document)
    else:
        sections = list(_capture_sections(contents, channel))
        settings = _capture_settings(contents, channel)
    headline, stop, rest = document["verdict"].partition(". ")
    lead = [_tag("p", headline + stop.strip(), class_="headline"), _tag("p", rest)]
    if kind == "capture" and document["sinadr_after_db"]:
        lead.append(_note("The capture was corrected in passing; adcjitter process keeps that."))
    if warnings:
        count = f"{len(warnings)} warnings" if len(warnings) > 1 else "warning"
        lead.append(_tag("p", _tag("a", f"Read the {count} below.", href="#warnings")))
    return _tag(
        "div",
        _tag("header", _note(f"adcjitter report · {_KINDS[kind]}"), _tag("h1", _name(contents))),
        _tag("div", *lead, id="verdict"),
        *sections,
        _section("Warnings", _list(warnings) if warnings else _tag("p", "None."), id="warnings"),
        _section("Settings", *settings, id="settings"),
        class_="adcjitter",
    )


def _style() -> Element:
    return _tag("style", resources.files(__package__).joinpath("page.css").read_text("utf-8"))


def page_html(contents: Contents, channel: Channel = None) -> str:
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", f"{_name(contents)}: adcjitter report"),
        _style(),
    )
    body = _tag("body", _tag("main", _report(contents, channel)), style="margin: 0")
    page = tostring(_tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def notebook_html(contents: Contents) -> str:
    """Return the page as a part of another, whose styles it leaves alone."""
    part = _tag("div", _style(), _report(contents, None), class_="tex2jax_ignore mathjax_ignore")
    return tostring(part, encoding="unicode", method="html")
