"""The parts that pages are built from. Whatever came from a file can only become text."""

import re
from base64 import b64encode
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any
from xml.etree.ElementTree import Element

from matplotlib.figure import Figure

from ... import __version__
from ...wording.table import Table, printable
from ..plots.pictures import Picture, file_bytes, is_wide, stack

_NARROW = "(max-width: 40rem)"
"""As in page.css."""


def tag(name: str, /, *content: Element | str, **attributes: str) -> Element:
    """Return an element with its text, and then its children."""
    element = Element(name, {key.rstrip("_"): printable(x) for key, x in attributes.items()})
    lines = "".join(each for each in content if isinstance(each, str)).split("\n")
    element.text = "\n".join(map(printable, lines))
    element.extend(each for each in content if not isinstance(each, str))
    return element


def _figure_parts(text: str) -> list[Element | str]:
    """A figure's interval is set apart, and wraps as a whole."""
    found = re.fullmatch(r"(.* )(\((?:at |no |.* to )[^()]*\))", text)
    return [found[1], tag("span", found[2], class_="ends")] if found else [text]


def _cell(heading: str, text: str) -> Element:
    return tag("td", *_figure_parts(text), **{"data-heading": heading})


def table_tags(table: Table) -> list[Element]:
    """Return a table and its note. Each cell has its heading too, for a narrow screen."""
    if not table:
        return []
    headings = table.headings
    head = tag("thead", tag("tr", *(tag("th", each, scope="col") for each in headings)))
    rows = (tag("tr", *map(_cell, headings, row)) for row in table.rows)
    element = tag("div", tag("table", head, tag("tbody", *rows)), class_="table")
    return [element, note(table.note)] if table.note else [element]


class ChannelTables:
    """A page's tables that have a row per channel. A phone shows one card a channel instead."""

    def __init__(self) -> None:
        self._groups: dict[str, list[Table]] = {}

    def tags(self, title: str, *tables: Table) -> list[Element]:
        """Return the tables for a wide screen, and keep them for the cards under this title."""
        self._groups.setdefault(title, []).extend(filter(None, tables))
        parts = [part for table in tables for part in table_tags(table)]
        return [tag("div", *parts, class_="wide")] if parts else []

    def cards(self, opened: str) -> list[Element]:
        """Return the section for a phone, in which only the card named ``opened`` is unfolded."""
        cards: dict[str, dict[str, list[Element]]] = {}
        for title, tables in self._groups.items():
            for name, where, heading, text in chain(*(each.labelled() for each in tables)):
                item = tag("div", tag("dt", heading), tag("dd", *_figure_parts(text)))
                cards.setdefault(name, {}).setdefault(where or title, []).append(item)
        folds = []
        for name in sorted(cards, key=lambda each: int(each.split()[0])):
            groups = ((tag("h3", k), tag("dl", *items)) for k, items in cards[name].items())
            state = {"open": ""} if name == opened or len(cards) == 1 else {}
            folds.append(
                tag("details", tag("summary", f"Channel {name}"), *chain(*groups), **state)
            )
        notes = [note(each.note) for each in chain(*self._groups.values()) if each.note]
        return [section("Figures", *folds, *notes, class_="narrow")] if folds else []


def note(text: str) -> Element:
    return tag("p", text, class_="note")


def folded(title: str, text: str) -> Element:
    return tag("details", tag("summary", title, class_="note"), tag("pre", text))


def bullets(lines: Iterable[str]) -> Element:
    return tag("ul", *(tag("li", line) for line in lines))


def section(title: str, *content: Element, **attributes: str) -> Element:
    if all(each.get("class") == "wide" for each in content):
        attributes["class_"] = "wide"
    return tag("section", tag("h2", title), *content, **attributes)


def _address(drawing: Figure) -> str:
    return f"data:image/svg+xml;base64,{b64encode(file_bytes(drawing, 'svg')).decode()}"


def picture_tag(picture: Picture) -> Element:
    drawing, images = picture.draw(), [tag("img", alt=f"{picture.title}. {picture.caption}")]
    images[0].set("src", _address(drawing))
    if is_wide(drawing):
        stack(drawing)
        images.insert(0, tag("source", media=_NARROW))
        images[0].set("srcset", _address(drawing))
    caption = tag("figcaption", picture.caption)
    return tag("figure", tag("picture", *images), caption, id=picture.name)


def definitions(facts: Mapping[str, Any]) -> Element:
    shown = ((name, str(value)) for name, value in facts.items() if value)
    return tag("dl", *(each for k, v in shown for each in (tag("dt", k), tag("dd", v))))


def version(document: Mapping[str, Any]) -> dict[str, str]:
    later = f"; this page by {__version__}" * (document.get("version") != __version__)
    return {"Version": f"adcjitter {document.get('version')}{later}"}
