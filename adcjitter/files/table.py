"""The one reader of numeric text tables: captures, clock data, phase noise and readings."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..errors import InputError
from .atomic import PathArg
from .table_header import COMMENT, Header, find_header
from .text import read_text
from .time_axis import fit_even_times, is_axis_name, rises, seconds_per, split_time_unit

Decimal = Literal["point", "comma"]

_CHUNK_CHARACTERS = 2**18
_MAX_FOOTER_LINES = 10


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
        if grid is None or (grid.positions is not None and grid.positions[-1] > 2 * len(values)):
            return False
        unit = self.unit_of(column)
        return grid.exact and (not unit or unit.lower() == "sequence" or bool(seconds_per(unit)))

    def unit_of(self, column: int) -> str:
        """Return a column's unit, also where it ends the name, as in ``time_us``."""
        return self.units[column] or split_time_unit(self.names[column])[1]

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


class _Body:
    """Parses the data: by NumPy where a chunk is regular, else cell by cell."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.units = list(header.units)
        self.footer: list[tuple[int, str]] = []
        self.blank_lines: list[int] = []
        self.last_line = 0

    def parse(self, chunk: str, first_line: int) -> np.ndarray:
        values = self._regular(chunk)
        if values is not None:
            self.last_line = first_line + len(values) - 1
            return values
        rows = (self._row(*line) for line in enumerate(chunk.split("\n"), first_line))
        kept = [row for row in rows if row is not None]
        return np.array(kept, dtype=float).reshape(-1, self.header.width)

    def _regular(self, chunk: str) -> np.ndarray | None:
        mark, decimal = self.header.dialect.delimiter, self.header.dialect.decimal
        if self.footer or not chunk.strip() or (decimal == "," and "." in chunk):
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
            self.blank_lines.append(number)
            return None
        parsed = [header.dialect.number(cell) for cell in cells]
        filled = [each for each, cell in zip(parsed, cells, strict=True) if cell]
        is_text = bool(filled) and not any(filled) and not re.match(r"\W*\d|#", line)
        if is_text and len(self.footer) < _MAX_FOOTER_LINES:
            self.footer.append((number, line))
            return None
        if self.footer:
            number, line = self.footer[0]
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
                raise InputError(
                    f"line {number}: {cells[column][:40]!r} is not a number; write it with a "
                    f"decimal {mark} like the others, or as NaN if it is missing"
                )
            if value is not None:
                row[column] = value[0]
                self.units[column] = value[1] or self.units[column]
        self.last_line = number
        return row


def _chunks(text: str, first_line: int) -> Iterator[tuple[str, int]]:
    start = 0
    for _ in range(first_line - 1):
        start = text.index("\n", start) + 1
    while start < len(text):
        stop = text.find("\n", start + _CHUNK_CHARACTERS)
        stop = len(text) - text.endswith("\n") if stop < 0 else stop
        yield text[start:stop], first_line
        first_line += text.count("\n", start, stop) + 1
        start = stop + 1


def parse_table(text: str, decimal: Decimal | None = None) -> Table:
    """Return the table that ``text`` holds. Messages give the line but not the file."""
    header = find_header(text, {"point": ".", "comma": ",", None: None}[decimal])
    body = _Body(header)
    values = np.concatenate([body.parse(*chunk) for chunk in _chunks(text, header.first_line)])
    notes = list(header.notes)
    notes += [f"left out line {number}: {line.strip()[:60]!r}" for number, line in body.footer]
    if inner := [number for number in body.blank_lines if number < body.last_line]:
        notes.append(
            f"skipped {len(inner)} blank rows among the data, the first at line {inner[0]}; "
            "write NaN where a value is missing"
        )
    if (infinite := np.isinf(values)).any():
        values[infinite] = np.nan
        notes.append(f"took {np.count_nonzero(infinite)} infinite values as missing")
    kept = []
    for column, name in enumerate(header.names):
        if column not in header.blank_columns or not np.isnan(values[:, column]).all():
            kept.append(column)
        elif column in header.text_columns:
            notes.append(f"left out column {name or column + 1}, which holds text")
        elif name and not re.fullmatch("(?i)comments?|notes?|remarks?|x_value", name):
            kept.append(column)
    return Table(
        values if len(kept) == header.width else values[:, kept],
        tuple(header.names[column] for column in kept),
        tuple(body.units[column] for column in kept),
        header.preamble,
        tuple(notes),
    )


def read_table(path: PathArg, *, decimal: Decimal | None = None) -> Table:
    """Read a table of numbers as people save it, or name the line that is ambiguous."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty; check that it was saved in full")
    try:
        return parse_table(text, decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
