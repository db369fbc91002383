"""The one table builder: columns of figures become the cells of the terminal and of the page."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

_TERMINAL_WIDTH = 80
_GAP = "  "


def printable(text: object) -> str:
    """Return a name from a file without the characters that would steer a terminal."""
    return "".join(each if each.isprintable() else "?" for each in str(text))


@dataclass(frozen=True)
class Cell:
    """A figure, and what is known of its error."""

    value: Any
    interval: Sequence[float | None] | None = None
    """Its low and high end; an open one is ``None``."""
    is_lower_bound: bool = False

    def text(self, write: Callable[[Any], str]) -> str:
        if self.value is None:
            return "-"
        figure = ">" * self.is_lower_bound + write(self.value)
        low, high = (None if end is None else write(end) for end in self.interval or (None, None))
        if low and high:
            return f"{figure} ({low} to {high})"
        if low or high:
            return f"{figure} (at least {low})" if low else f"{figure} (at most {high})"
        return figure


@dataclass(frozen=True)
class Column:
    title: str
    values: Sequence[Any] | None
    """A figure or a `Cell` for each row; ``None`` where there is none."""
    write: Callable[[Any], str] = str
    note: str = ""
    """In brackets after the title: the unit, unless each cell has its own."""

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.note})" if self.note else self.title

    @property
    def cells(self) -> list[Cell]:
        return [each if isinstance(each, Cell) else Cell(each) for each in self.values or ()]

    @property
    def texts(self) -> list[str]:
        return [printable(cell.text(self.write)) for cell in self.cells]

    def lines(self) -> tuple[list[str], list[str]]:
        """Return the heading, wrapped to about the cells' width, and the cells."""
        note = [f"({self.note})"] if self.note else []
        width = max(map(len, [*self.texts, *self.title.split(), *note]))
        return textwrap.wrap(self.title, width) + note, self.texts


class Table:
    """Columns that name the rows, then those columns of figures that hold any. False if none do."""

    def __init__(self, names: Sequence[Column], figures: Iterable[Column], note: str = "") -> None:
        self._names, self.note = list(names), note
        self._figures = [each for each in figures if any(c.value is not None for c in each.cells)]

    def __bool__(self) -> bool:
        return bool(self._figures)

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self._names + self._figures]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts for column in self._names + self._figures), strict=True))

    def lines(self) -> list[str]:
        """Return the table for a terminal. What does not fit its width follows below."""
        parts: list[list[Column]] = []
        for column in self._figures:
            if parts and max(map(len, _aligned([*parts[-1], column]))) <= _TERMINAL_WIDTH:
                parts[-1].append(column)
            else:
                parts.append([*self._names, column])
        return [line for part in parts for line in ("", *_aligned(part))][1:]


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
