"""The one table builder: columns of figures become the cells of the terminal and of the page."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, groupby
from operator import itemgetter
from typing import Any

from .figure import Figure, figure_text

WIDTH = 80
_GAP = "  "


def printable(text: object) -> str:
    """Return a name from a file without the characters that would steer a terminal."""
    return "".join(each if each.isprintable() else "?" for each in str(text))


def wrapped(text: str, indent: str = "") -> list[str]:
    """Return a text as lines that fit a terminal, each sentence from a new one."""
    # A short bracket stays on one line.
    joined = re.sub(r"\([^()]{,30}\)", lambda found: found[0].replace(" ", "\0"), printable(text))
    return [
        line.replace("\0", " ")
        for sentence in re.split(r"(?<=\.) (?=[A-Z0-9])", joined)
        for line in textwrap.wrap(sentence, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    ]


def _cell(value: Any, write: Callable[[Any], str]) -> str:
    if isinstance(value, Figure):
        return figure_text(value, write)
    return "-" if value is None else write(value)


@dataclass(frozen=True)
class Column:
    title: str
    values: Sequence[Any] | None
    """A value or a `Figure` for each row; ``None`` where there is none."""
    write: Callable[[Any], str] = str
    note: str = ""
    """In brackets after the title: the unit, unless each cell has its own."""

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.note})" if self.note else self.title

    @cached_property
    def texts(self) -> list[str]:
        return [printable(_cell(each, self.write)) for each in self.values or ()]

    def lines(self) -> tuple[list[str], list[str]]:
        """Return the heading, wrapped to about the cells' width, and the cells."""
        note = [f"({self.note})"] if self.note else []
        width = max(map(len, [*self.texts, *self.title.split(), *note]))
        return textwrap.wrap(self.title, width) + note, self.texts


class Table:
    """Columns that name the rows, then those columns of figures that hold any. False if none do."""

    def __init__(self, names: Sequence[Column], figures: Iterable[Column], note: str = "") -> None:
        self._names, self.note = list(names), note
        self._figures = [each for each in figures if any(x is not None for x in each.values or ())]

    def __bool__(self) -> bool:
        return bool(self._figures)

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self._names + self._figures]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts for column in self._names + self._figures), strict=True))

    def labelled(self) -> Iterator[tuple[str, str, str, str]]:
        """Yield each figure after its row's first name, its other names and its heading."""
        first, *others = self._names
        for row, name, *texts in zip(count(), first.texts, *(each.texts for each in self._figures)):
            where = ", ".join(f"{each.title} {each.texts[row]}" for each in others)
            for column, text in zip(self._figures, texts, strict=True):
                if text != "-":
                    yield name, where, column.heading, text

    def lines(self, titles: Sequence[str] = ()) -> list[str]:
        """Return the table for a terminal. What does not fit its width follows below.

        ``titles`` has one for each row, and each is written above the rows that share it.
        """
        parts: list[list[Column]] = []
        for column in self._figures:
            if parts and max(map(len, _aligned([*parts[-1], column]))) <= WIDTH:
                parts[-1].append(column)
            else:
                parts.append([*self._names, column])
        return [line for part in parts for line in ("", *_titled(_aligned(part), titles))][1:]


def _titled(lines: list[str], titles: Sequence[str]) -> list[str]:
    first_row = len(lines) - len(titles)
    result = lines[:first_row]
    for title, rows in groupby(zip(titles, lines[first_row:], strict=True), itemgetter(0)):
        result += [*wrapped(title, "  "), *map(itemgetter(1), rows)]
    return result


def _aligned(columns: Sequence[Column]) -> list[str]:
    """Return the first column flush left and the others flush right."""
    parts = [column.lines() for column in columns]
    height = max(len(heading) for heading, _ in parts)
    texts = [[""] * (height - len(heading)) + heading + cells for heading, cells in parts]
    widths = [max(map(len, each)) for each in texts]
    return [
        _GAP.join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in zip(*texts, strict=True)
    ]
