"""The one reader of numeric text tables: captures, clock data, phase noise and readings."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import tee
from typing import Literal

import numpy as np

from ..errors import InputError
from .atomic import PathArg
from .cells import overloaded
from .table_header import COMMENT, find_header, first_lines
from .text import read_text
from .time_axis import fit_even_times, is_axis_name, rises, seconds_per, split_time_unit

Decimal = Literal["point", "comma"]

_CHUNK_CHARACTERS = 2**18
_MAX_FOOTER_LINES = 10
_REMARKS = re.compile("(?i)comments?|notes?|remarks?|x_value")
_BARE_PREFIX = re.compile(r"[-+−]?[\d.,]+[fpnuµμm]")


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers in columns, with what the file says about them."""

    values: np.ndarray
    """``(rows, columns)`` float64, NaN where a value is missing."""
    names: tuple[str, ...]
    units: tuple[str, ...]
    preamble: Mapping[str, str] = field(default_factory=dict)
    """The keys and values above the data."""
    notes: tuple[str, ...] = ()
    """What was left out, for the user to see."""

    def time_column(self) -> int | None:
        """Return the column that holds time or else an index, told by name, unit or ramp."""
        found = [column for column in range(len(self.names)) if self.is_axis(column)]
        timed = [column for column in found if seconds_per(self.unit_of(column))]
        named = [column for column in found if "time" in self.names[column].lower()]
        return next(iter(timed or named or found), None)

    def is_axis(self, column: int) -> bool:
        """Tell whether a column counts time or rows, and so holds no measurement."""
        name, values = self.names[column], self.values[:, column]
        if is_axis_name(name, surely=True):
            return True
        if len(self.names) == 1 or not rises(values):
            return False
        if name.lower() != "x" and is_axis_name(name):
            return column == 0 or self.is_axis(column - 1)
        grid = fit_even_times(values) if column == 0 and len(values) > 2 else None
        if grid is None or (grid.runs and grid.runs.skipped > len(values)):
            return False
        unit = self.unit_of(column)
        return grid.exact and (not unit or unit.lower() == "sequence" or bool(seconds_per(unit)))

    def unit_of(self, column: int) -> str:
        """Return a column's unit, also where it ends the name, as in ``time_us``."""
        unit = self.units[column]
        return unit.strip("-") or split_time_unit(self.names[column])[1] or unit

    def seconds(self, column: int) -> np.ndarray:
        """Return a column in seconds. Without a unit, it is taken to be in seconds already."""
        unit = self.unit_of(column)
        scale = seconds_per(unit) if unit.lower() not in ("", "-", "sequence") else 1.0
        if scale is None:
            raise InputError(
                f"column {self.names[column] or column + 1!r} is in {unit!r}, which is not a "
                "unit of time; use s, ms, us, ns, ps, min, h or d"
            )
        return self.values[:, column] * scale


class TableReader:
    """Parses a table chunk by chunk: by NumPy where a chunk is regular, else cell by cell."""

    def __init__(self, chunks: Iterable[str], decimal: Decimal | None = None) -> None:
        """``chunks`` each hold whole lines."""
        head, self._chunks = tee(chunks)
        mark = {"point": ".", "comma": ",", None: None}[decimal]
        self.header = find_header(first_lines(head), mark)
        self.filled = np.zeros(self.header.width, bool)
        """Which columns have held a value."""
        self._units = list(self.header.units)
        self._footer: list[tuple[int, str]] = []
        self._words = np.zeros(self.header.width, int)
        self._prefixed = ""
        self._overloads = self._first_blank = self._blanks = self._inner_blanks = 0

    def blocks(self) -> Iterator[np.ndarray]:
        """Yield the ``(rows, header.width)`` values of each chunk."""
        number = 1
        for chunk in self._chunks:
            above = max(self.header.first_line - number, 0)
            lines = chunk.removesuffix("\n").split("\n", above)
            if len(lines) > above:
                values = self._parse(lines[-1], number + above)
                overloads = overloaded(values)
                values[overloads] = np.nan
                self._overloads += int(np.count_nonzero(overloads))
                self.filled |= ~np.isnan(values).all(axis=0)
                yield values
            number += chunk.count("\n")

    def kept(self) -> list[int]:
        """Return the columns that hold numbers, or are meant to. Known after the last block."""
        header = self.header
        return [
            column
            for column, name in enumerate(header.names)
            if column not in header.blank_columns
            or self.filled[column]
            or (name and column not in header.text_columns and not _REMARKS.fullmatch(name))
        ]

    def table(self, values: np.ndarray) -> Table:
        """Return the table of these rows from `blocks`, with the notes on the whole text."""
        header, kept = self.header, self.kept()
        notes = list(header.notes)
        notes += [f"left out line {number}: {line.strip()[:60]!r}" for number, line in self._footer]
        if self._inner_blanks:
            notes.append(
                f"skipped {self._inner_blanks} blank rows among the data, the first at line "
                f"{self._first_blank}; write NaN where a value is missing"
            )
        if self._overloads:
            notes.append(f"took {self._overloads} infinite or overloaded values as missing")
        if self._prefixed:
            notes.append(f"took the letter in cells such as {self._prefixed!r} as an SI prefix")
        notes += [
            f"left out column {header.names[column] or column + 1}, which holds text"
            for column in sorted(header.text_columns.difference(kept))
        ]
        notes += [
            f"took {self._words[column]} cells of text in column "
            f"{header.names[column] or column + 1} as missing"
            for column in kept
            if self._words[column]
        ]
        return Table(
            values if len(kept) == header.width else values[:, kept],
            tuple(header.names[column] for column in kept),
            tuple(self._units[column] for column in kept),
            header.preamble,
            tuple(notes),
        )

    def _parse(self, chunk: str, first_line: int) -> np.ndarray:
        values = self._regular(chunk)
        if values is not None:
            self._inner_blanks = self._blanks
            return values
        rows = (self._row(*line) for line in enumerate(chunk.split("\n"), first_line))
        kept = [row for row in rows if row is not None]
        return np.array(kept, dtype=float).reshape(-1, self.header.width)

    def _regular(self, chunk: str) -> np.ndarray | None:
        mark, decimal = self.header.dialect.delimiter, self.header.dialect.decimal
        if self._footer or not chunk.strip() or (decimal == "," and "." in chunk):
            return None
        if decimal == ",":
            if mark == ",":
                return None
            chunk = chunk.replace(",", ".")
        filled = chunk = f"\n{chunk}\n"
        if mark:
            for before, after in ((mark, mark), (mark, mark), ("\n", mark), (mark, "\n")):
                filled = filled.replace(before + after, f"{before}nan{after}")
        lines = filled[1:-1].split("\n")
        try:
            values = np.loadtxt(lines, delimiter=mark, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        if values.shape != (len(lines), self.header.width) or (
            mark is None and not chunk.isascii()  # NumPy would split 1 234 at its thin space.
        ):
            return None
        has_blank_rows = len(filled) > len(chunk) and np.isnan(values).all(axis=1).any()
        return None if has_blank_rows else values

    def _row(self, number: int, line: str) -> list[float] | None:
        header = self.header
        if COMMENT.match(line):
            return None
        cells = header.dialect.split(line)
        # A lone "" is how CSV writers keep an empty cell apart from a blank line.
        if not any(cells) and not (header.width == 1 and line.strip() == '""'):
            self._first_blank, self._blanks = self._first_blank or number, self._blanks + 1
            return None
        parsed = [header.dialect.number(cell) for cell in cells]
        filled = [each for each, cell in zip(parsed, cells, strict=True) if cell]
        is_text = bool(filled) and not any(filled) and not re.match(r"\W*\d|#", line)
        if is_text and len(self._footer) < _MAX_FOOTER_LINES:
            self._footer.append((number, line))
            return None
        if self._footer:
            number, line = self._footer[0]
            raise InputError(
                f"line {number}: {line.strip()[:60]!r} stands among the numbers; keep one table "
                "in a file, and write NaN for a missing value"
            )
        unused = header.blank_columns.issuperset(range(len(cells), header.width))
        if not unused or any(cells[header.width :]):
            raise InputError(
                f"line {number}: {line.strip()[:60]!r} has {len(cells)} cells where other rows "
                f"have {header.width}; if the file was cut short, remove that line"
            )
        row = [math.nan] * header.width
        for column, value in enumerate(parsed[: header.width]):
            if value is None and column not in header.blank_columns:
                mark = "comma" if header.dialect.decimal == "," else "point"
                mend = f"write it with a decimal {mark} like the others, or as NaN if it is missing"
                if replace(header.dialect, grouped=True).number(cells[column]):
                    mend = f"if it has a thousands separator, give --decimal {mark}; else {mend}"
                raise InputError(f"line {number}: {cells[column][:40]!r} is not a number; {mend}")
            if value is None:
                self._words[column] += 1
            else:
                row[column] = value[0]
                self._units[column] = value[1] or self._units[column]
                if not self._prefixed and _BARE_PREFIX.fullmatch(cells[column]):
                    self._prefixed = cells[column]
        self._inner_blanks = self._blanks
        return row


def chunks_of(text: str) -> Iterator[str]:
    """Yield a text in chunks of whole lines."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        yield text[start:stop]
        start = stop


def parse_table(text: str, decimal: Decimal | None = None) -> Table:
    """Return the table that ``text`` holds. Messages give the line but not the file."""
    reader = TableReader(chunks_of(text), decimal)
    return reader.table(np.concatenate(list(reader.blocks())))


def read_table(path: PathArg, *, decimal: Decimal | None = None) -> Table:
    """Read a table of numbers as people save it, or name the line that is ambiguous."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty; check that it was saved in full")
    try:
        return parse_table(text, decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
