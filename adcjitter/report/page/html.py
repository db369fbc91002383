"""One HTML page that needs no other file, no script and no network.

It is built as a tree, so that whatever came from a file can only become text.
"""

from importlib import resources
from xml.etree.ElementTree import Element, tostring

from ..contents import Channel, Contents
from ..text.correction_verdict import refusal
from .capture import capture_sections, capture_settings
from .datasheet import datasheet_sections, datasheet_settings
from .elements import bullets, note, section, tag
from .sweep import sweep_sections, sweep_settings

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_KINDS = {
    "result": "Corrected capture",
    "capture": "Raw capture",
    "sweep": "Design sweep",
    "datasheet": "Converter datasheet",
}


def _name(contents: Contents) -> str:
    return contents.document["file"] or "Samples in memory"


def _report(contents: Contents, channel: Channel) -> Element:
    document = contents.document
    kind, warnings = document["kind"], document["warnings"]
    if kind == "sweep":
        sections, settings = list(sweep_sections(contents)), sweep_settings(document)
    elif kind == "datasheet":
        sections = datasheet_sections(contents, channel)
        settings = datasheet_settings(contents, channel)
    else:
        sections = capture_sections(contents, channel)
        settings = capture_settings(contents, channel)
    headline, stop, rest = document["verdict"].partition(". ")
    lead = [tag("p", headline + stop.strip(), class_="headline"), tag("p", rest)]
    if kind == "capture" and document["sinadr_after_db"] and not refusal(document):
        lead.append(note("The capture was corrected in passing; adcjitter process keeps that."))
    if warnings:
        count = f"{len(warnings)} warnings" if len(warnings) > 1 else "warning"
        lead.append(tag("p", tag("a", f"Read the {count} below.", href="#warnings")))
    return tag(
        "div",
        tag("header", note(f"adcjitter report · {_KINDS[kind]}"), tag("h1", _name(contents))),
        tag("div", *lead, id="verdict"),
        *sections,
        section("Warnings", bullets(warnings) if warnings else tag("p", "None."), id="warnings"),
        section("Settings", *settings, id="settings"),
        class_="adcjitter",
    )


def _style() -> Element:
    return tag("style", resources.files(__package__).joinpath("page.css").read_text("utf-8"))


def page_html(contents: Contents, channel: Channel = None) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{_name(contents)}: adcjitter report"),
        _style(),
    )
    body = tag("body", tag("main", _report(contents, channel)), style="margin: 0")
    page = tostring(tag("html", head, body, lang="en"), encoding="unicode", method="html")
    return f"<!DOCTYPE html>\n{page}\n"


def notebook_html(contents: Contents) -> str:
    """Return the page as a part of another, whose styles it leaves alone."""
    part = tag("div", _style(), _report(contents, None), class_="tex2jax_ignore mathjax_ignore")
    return tostring(part, encoding="unicode", method="html")
