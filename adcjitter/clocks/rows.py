"""The words on a clock table's rows: labels of several clocks, and text in place of readings."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..files.cells import Dialect
from ..files.table import Decimal, Table
from ..files.table_dialect import find_delimiter, is_number
from ..files.table_header import COMMENT
from .group import MAX_CLOCKS, listed

_LETTER = re.compile(r'[^-+\d\s.,;:|"eE]|(?<![\d.])[eE]')
_LABEL_HEADING = re.compile(r"(?i)(ch|chan|channel|clock|input|source|prn|sv)?[_ ]?(id|no|number)?")
_CLOCK_NAME = re.compile(r"(?i)ch.*|[a-z]|.*\d.*|.*[_ ][a-z]")
_PROBE_LINES = 200


class _Word(NamedTuple):
    text: str
    line: int


def one_clocks_rows(table: Table, text: str, decimal: Decimal | None, label: str | None) -> Table:
    """Return the rows of ``table`` that carry ``label``, or all if they belong to one clock."""
    count, missing = len(table.values), np.isnan(table.values)
    # Only a column that was left out, or a missing value, can hide a word.
    words = _words(text, count, decimal) if table.notes or missing.any() or label else {}
    table, labellings = _without_numbered_labels(table)
    notes = list(table.notes)
    for by_row in words.values():
        if (missing[list(by_row)].all(axis=0) & ~missing.all(axis=0)).any():
            first = by_row[min(by_row)]
            notes.append(
                f"{len(by_row)} of {count} readings are text, such as {first.text[:40]!r} on line "
                f"{first.line}; took them as gaps"
            )
        elif 2 * len(by_row) > count:
            labels = np.array([by_row[n].text[:80] if n in by_row else "" for n in range(count)])
            labellings.append((labels, _names_clocks(labels)))
    if label is not None:
        return replace(table, values=table.values[_rows_of(label, labellings)], notes=tuple(notes))
    for labels, are_clocks in labellings:
        if 1 < len(names := _distinct(labels)) <= min(count / 2, MAX_CLOCKS):
            if are_clocks:
                raise InputError(
                    f"the rows belong to several clocks ({listed(names)}); choose one with "
                    "`clock fit --label`, or give each clock a column"
                )
            notes.append(
                f"took rows marked {listed(names)} as one clock's; "
                "`clock fit --label` keeps those with one mark"
            )
    return replace(table, notes=tuple(notes))


def _words(text: str, count: int, decimal: Decimal | None) -> dict[int, dict[int, _Word]]:
    """Return the cells that are no numbers, by column and row, in the last ``count`` rows."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;|\u00a0") and not COMMENT.match(line)
    ]
    mark = {"point": ".", "comma": ",", None: None}[decimal]
    dialect = Dialect(find_delimiter(lines[-_PROBE_LINES:], None, mark))
    words: dict[int, dict[int, _Word]] = defaultdict(dict)
    row = count
    while row and lines:
        number, line = lines.pop()
        if _LETTER.search(line):
            cells = {column: cell for column, cell in enumerate(dialect.split(line)) if cell}
            own = {
                column: cell
                for column, cell in cells.items()
                if not (dialect.number(cell) or is_number(cell, dialect.delimiter))
            }
            if len(own) == len(cells):
                continue  # A closing remark.
            for column, cell in own.items():
                words[column][row - 1] = _Word(cell, number)
        row -= 1
    return dict(sorted(words.items()))


def _without_numbered_labels(table: Table) -> tuple[Table, list[tuple[np.ndarray, bool]]]:
    """Take out a column such as ``channel`` that holds a few whole numbers."""
    for column, (name, values) in enumerate(zip(table.names, table.values.T, strict=True)):
        if not (name and len(table.names) > 1 and _LABEL_HEADING.fullmatch(name)):
            continue
        whole = (values == np.rint(values)).all() and np.abs(values).max(initial=0) < 1e9
        if whole and len(np.unique(values)) <= min(len(values) / 4, MAX_CLOCKS):
            rest = replace(
                table,
                values=np.delete(table.values, column, axis=1),
                names=table.names[:column] + table.names[column + 1 :],
                units=table.units[:column] + table.units[column + 1 :],
            )
            return rest, [(values.astype(int).astype(str), True)]
    return table, []


def _distinct(labels: np.ndarray) -> list[str]:
    return [name for name in dict.fromkeys(labels.tolist()) if name]


def _names_clocks(labels: np.ndarray) -> bool:
    """Tell clocks, which take turns or have names like chA, from states such as LOCKED."""
    take_turns = np.count_nonzero(labels[1:] != labels[:-1]) > 0.9 * len(labels) - 1
    return bool(take_turns) or all(_CLOCK_NAME.fullmatch(name) for name in _distinct(labels))


def _rows_of(label: str, labellings: list[tuple[np.ndarray, bool]]) -> np.ndarray:
    for labels, _ in labellings:
        if (rows := labels == label).any():
            return rows
    names = [name for labels, _ in labellings for name in _distinct(labels)]
    mend = f"choose from {listed(names)}" if names else "a column is chosen with --column"
    raise InputError(f"no row has the label {label!r}; {mend}")
