"""Find a table's separator and decimal mark from some of its rows, or say what is ambiguous."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..errors import InputError
from .cells import Dialect, is_missing

Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_COMMA_DECIMAL = re.compile(r"([-+−]?\d+)(?:,(\d+))?([eE][-+]?\d+)?")
_MEND = "say which with --decimal comma or --decimal point, or save it with decimal "
_MEND += "points, no thousands separators and a row of column names"


def is_number(cell: str, delimiter: str | None) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return not is_missing(cell) and any(
        Dialect(delimiter, mark, grouped=True).number(cell) for mark in ".,"
    )


def _score(lines: Sequence[Line], delimiter: str | None) -> float:
    """Return how much of the lines' text this separator turns into numbers."""
    score = 0.0
    for _, line in lines:
        cells = [cell for cell in Dialect(delimiter).split(line) if not is_missing(cell)]
        numbers = sum(is_number(cell, delimiter) for cell in cells)
        score += 1.0 if numbers == len(cells) else 0.5 * bool(numbers)
    return score


def _comma_is_decimal(lines: Sequence[Line]) -> bool:
    """Decide whether rows like ``12,34`` hold one number or two."""
    lines = [line for line in lines if not is_missing(line[1].strip())]
    rows = [(number, _COMMA_DECIMAL.fullmatch(line.strip())) for number, line in lines]
    first = next((index for index, (_, match) in enumerate(rows) if match), len(rows))
    found = [(number, match) for number, match in rows[first:] if match]
    pairs = [(number, match) for number, match in found if match[2]]
    if not pairs or len(found) < 0.9 * (len(rows) - first):
        return False
    names = Dialect(",").split(lines[first - 1][1]) if first else []
    if len(names) == 2:
        return False
    wholes = [int(match[1].replace("−", "-")) for _, match in pairs]
    # A few whole parts may count up by chance, which does not outweigh a single name.
    if len(wholes) > (7 if len(names) == 1 else 2) and {b - a for a, b in pairwise(wholes)} == {1}:
        return False  # An index column.
    if len(pairs) < 0.9 * len(found) or any(
        match[1] in ("-0", "−0") or (match[2][0] == "0" and len(match[2]) > 1) for _, match in pairs
    ):
        return True
    # Many different fractions without one leading zero are not fractions.
    fractions = {match[2] for _, match in pairs}
    if len(pairs) >= 100 and len(fractions) > 10 and min(wholes) >= 0:
        return False
    if len(names) == 1:
        return True
    number, match = pairs[0]
    raise InputError(
        f"line {number}: {match[0]!r} may be one number with a decimal comma, or two; {_MEND}"
    )


def _decimal_mark(lines: Sequence[Line], delimiter: str | None, mark: str | None) -> Dialect:
    cells = [
        (number, cell)
        for number, line in lines
        for cell in Dialect(delimiter).split(line)
        if ":" not in cell and is_number(cell, delimiter)
    ]
    if mark:
        return Dialect(delimiter, mark, grouped=True)
    for decimal, other in (".,", ",."):
        sure = rf"\d[{other}]\d{{3}}([{decimal}]\d|[{other}]\d{{3}})"
        if any(re.search(sure, cell) for _, cell in cells):
            return Dialect(delimiter, decimal, grouped=True)
    commas = [(number, cell) for number, cell in cells if "," in cell]
    points = [(number, cell) for number, cell in cells if "." in cell]
    decimal, marked = (",", commas) if len(commas) > len(points) else (".", points)
    like_thousands = all(re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked)
    # With semicolons, 1.234 among whole numbers is how much of Europe writes 1234.
    doubtful = decimal == "," or (delimiter == ";" and len(marked) < len(cells))
    if marked and like_thousands and doubtful:
        number, cell = marked[0]
        raise InputError(
            f"line {number}: the {decimal!r} in {cell!r} may mark decimals or thousands; {_MEND}"
        )
    return Dialect(delimiter, decimal)


def find_delimiter(lines: Sequence[Line], declared: str | None, mark: str | None) -> str | None:
    """Return the separator of a table, given its first lines without blanks and comments."""
    probe = [line for line in lines if re.search(r"\d", line[1])][-60:]
    present = [each for each in "\t;|," if any(each in line for _, line in probe)]
    best = declared or max([*present, None], key=lambda each: _score(probe, each))
    if best == "," and not declared:
        single = all(_COMMA_DECIMAL.fullmatch(line.strip()) for _, line in probe[-3:])
        if single and (mark == "," if mark else _comma_is_decimal(lines)):
            return None
    if best == "\t" and any(re.search(r"\d +[-+\d]", line) for _, line in probe[-3:]):
        return None if _score(probe, None) > _score(probe, "\t") else best
    return best


def find_dialect(rows: Sequence[Line], delimiter: str | None, mark: str | None) -> Dialect:
    """Return the dialect of a table, given its first rows of data."""
    marked = [row for row in rows if delimiter != "," and "," in row[1]]
    return _decimal_mark(sorted({*rows[:200], *marked[:200]}), delimiter, mark)
