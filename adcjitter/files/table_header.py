"""Find where a table's data begin, and read the titles, keys, names and units above them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..errors import InputError
from .cells import Dialect, is_missing, is_unit, scaled_unit, split_unit
from .table_dialect import Line, find_delimiter, find_dialect, is_number
from .time_axis import is_axis_name

MAX_HEADER_LINES = 1000
MAX_COLUMNS = 4096
COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A|NV\b)|%|!|//|;\s*[A-Za-z]{4})')

_MAX_HEAD_CHARACTERS = 2**23
_LABEL_KEYS = re.compile(r"(?i)(trace|channel) ?names?"), re.compile(r"(?i)v ?units?")
_MISTYPED_NUMBER = re.compile(r"[-+]?\d*[.,]\d\S*|[-+]\d\S*|#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Header:
    """What stands above the data, and how the data are laid out."""

    dialect: Dialect
    first_line: int
    """The number of the first line of data."""
    width: int
    names: list[str]
    units: list[str]
    preamble: dict[str, str]
    text_columns: frozenset[int]
    """Columns of labels or remarks."""
    blank_columns: frozenset[int]
    """Columns that begin with empty cells only, as stray separators make them."""
    notes: tuple[str, ...]


def first_lines(chunks: Iterable[str]) -> Iterator[Line]:
    """Yield the lines from which a table's layout is judged. Comments do not use them up."""
    lines = (line for chunk in chunks for line in chunk.removesuffix("\n").split("\n"))
    count = size = 0
    for number, line in enumerate(lines, 1):
        yield number, line
        count, size = count + (not COMMENT.match(line)), size + len(line) + 1
        if count >= MAX_HEADER_LINES + 500 or (size > _MAX_HEAD_CHARACTERS and number > 50):
            return


def _classify(rows: Sequence[list[str]], delimiter: str | None) -> tuple[list[int], set[int]]:
    """Return the columns of numbers and those of text, judged by the last rows."""
    numeric, text = [], set()
    for column in range(max(map(len, rows))):
        cells = [row[column] for row in rows if column < len(row)]
        filled = [cell for cell in cells if not is_missing(cell)]
        # Values such as 12abc are mistyped numbers, to be reported later, not labels.
        numbers = sum(is_number(cell, delimiter) or cell[0].isdigit() for cell in filled)
        if numbers or (cells and not filled and any(cells)):
            numeric.append(column)
        elif filled:
            if len(set(filled)) > 1 and all(map(scaled_unit, filled)):
                raise InputError(
                    f"column {column + 1} holds units such as {filled[0]!r}; "
                    "put each unit in the cell of its number"
                )
            text.add(column)
    return numeric, text


def _is_data(cells: list[str], numeric: Sequence[int], delimiter: str | None) -> bool:
    if len(cells) <= numeric[-1]:
        return len(cells) > 1 and all(is_number(cell, delimiter) for cell in cells)
    own = [cells[column] for column in numeric]
    words = [c for c in own if not is_missing(c) and not is_number(c, delimiter)]
    if words:
        return len(words) == 1 and bool(_MISTYPED_NUMBER.fullmatch(words[0]))
    dated = len(own) > 1 and not any(own[1:]) and bool(re.match(r"\d+[-:]\d", own[0]))
    return any(cell not in ("", "-") for cell in own) and not dated


def _data_start(
    rows: Sequence[list[str]], numeric: Sequence[int], is_keyed: bool, delimiter: str | None
) -> int | None:
    """Return the first row of data. ``is_keyed`` says that the data leave column 0 empty."""
    fits = [_is_data(cells, numeric, delimiter) for cells in rows]
    if True not in fits:
        return None
    start = fits.index(True)
    # LabVIEW and Yokogawa write a key and a number for each channel, which look like data
    # until a key with words follows them.
    unkeyed = (at for at, cells in enumerate(rows) if fits[at] and not cells[0])
    if is_keyed and not all(fits[start : (first := next(unkeyed, start))]):
        return first
    # A row that begins as the data do is data, whatever words follow; it is reported later.
    while start and len(cells := rows[start - 1]) == len(rows[start]) > numeric[-1]:
        lead = cells[numeric[0]]
        is_label = lead.isdigit() and (start == 1 or lead != "0")
        if numeric[0] or is_label or ":" in lead or not is_number(lead, delimiter):
            break
        if not any(cells[column] for column in numeric[1:]):
            break
        start -= 1
    return start


def _doubts(
    number: int, cells: list[str], numeric: Sequence[int], delimiter: str | None
) -> tuple[str, ...]:
    """Point out a last row of the header that may be a first row of data with a stray word."""
    own = [cells[column] for column in numeric if column < len(cells)]
    words = [cell for cell in own if not is_number(cell, delimiter)]
    if len(own) < len(numeric) or len(words) != 1:
        return ()
    digits = r"\d+" if len(own) > 1 else r"\d+[.,]\d+"
    if not re.fullmatch(rf"([^\W\d]+\.? |[~<>≈] ?)[-+]?{digits}\S*", words[0]):
        return ()
    if len(own) > 1 and re.search(r"\d[.,]\d", words[0]):  # Else the real names and units are lost.
        raise InputError(f"line {number}: {words[0][:40]!r} is not a number; correct that cell")
    return (f"took line {number} as a heading, since {words[0][:40]!r} is not a number",)


def _is_numbering(rows: Sequence[list[str]]) -> bool:
    """Tell whether the first row is the ``0,1,2`` that pandas writes for unnamed columns."""
    first, rest = rows[0], rows[1:20]
    labels = first[1:] if first[0] == "" else first
    if len(rest) < 3 or labels != [str(index) for index in range(len(labels))]:
        return False
    if first[0] == "":
        return [row[0] for row in rest[:3]] == ["0", "1", "2"]
    return len(first) > 1 and all("." in cell for row in rest for cell in row[: len(first)])


def _key_value(line: str, dialect: Dialect) -> tuple[str, str] | None:
    line = re.sub(r"^\s*(#+|%+|!|//)\s*", "", line)
    match = re.match(r"([^:=,;\t\"]+)[:=]\s*([^\s,;\"].*)", line)
    if match:
        key, value = match[1], match[2].rstrip(",;\t ")
    else:
        marks = [dialect.delimiter] if dialect.delimiter and dialect.delimiter in line else []
        marks += [mark for mark in "\t;," if mark in line]
        cells = (
            Dialect(marks[0]).split(line) if marks else re.split(r" (?=[-+]?\d)", line, maxsplit=1)
        )
        cells = [cell for cell in cells if cell]
        if len(cells) == 1 and len(cells[0]) < len(line.strip()):
            return _key_value(cells[0], Dialect(None))
        if len(cells) < 2:
            return None
        key, value = cells[0], cells[1]
        if len(cells) == 3 and re.fullmatch(r"[^\W\d][\w/]{0,5}", cells[2]):
            value += " " + cells[2]
        elif marks == [","] * len(marks) and len(set(cells[1:])) > 1:
            grouped = re.fullmatch(r"\d{1,3}(,\d{3})+( ?[^\W\d].*)?", ",".join(cells[1:]))
            value = grouped[0] if grouped else value
    if match := re.match(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})+(?![\deE])", value):
        value = match[0].replace(match[1], "") + value[match.end() :]
    elif dialect.decimal == "," and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value):
        value += " (point or thousands?)"
    elif dialect.decimal == "," and re.fullmatch(r"[-+]?\d+,\d+[^,]*", value):
        value = value.replace(",", ".")
    return key.strip(" :="), value.strip()


def _key_values(line: str, dialect: Dialect) -> list[tuple[str, str]]:
    """Return a line's key and value, or several as in ``Segments,2,SegmentSize,64``."""
    cells = Dialect(next((mark for mark in "\t;," if mark in line), None)).split(line)
    pairs = list(zip(cells[::2], cells[1::2], strict=False))
    if len(pairs) > 1 and all(key.isalpha() and value.isdigit() for key, value in pairs):
        return pairs
    return [pair] if (pair := _key_value(line, dialect)) else []


def _keyed_row(above: list[Line], dialect: Dialect, width: int, key: re.Pattern[str]) -> list[str]:
    """Return the cells after this key, placed over the last of ``width`` columns."""
    rows = (list(filter(None, dialect.split(line))) for _, line in above if key.search(line))
    cells = next((row[1:] for row in rows if key.fullmatch(row[0])), [])
    return [""] * (width - len(cells)) + cells if 0 < len(cells) <= width else []


def _labels(line: str, dialect: Dialect, width: int) -> list[str]:
    line = re.sub(r"^\s*(#+|%+|!|//) *", "", line)
    cells = dialect.split(line)
    if dialect.delimiter is None and len(cells) != width:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    return cells


def _names_and_units(
    above: list[Line], dialect: Dialect, width: int, numeric: Sequence[int]
) -> tuple[list[str], list[str]]:
    """Take the rows of names and units off the end of ``above``."""
    plain = [line for line in above if not COMMENT.match(line[1])] or above
    rows = [(line, _labels(line[1], dialect, width)) for line in plain[-2:]]

    def covers(cells: list[str]) -> bool:
        return len(cells) > numeric[-1] and (dialect.delimiter is not None or len(cells) == width)

    units: list[str] = []
    if len(rows) == 2 and "Increment" in rows[0][1][numeric[-1] + 1 :]:
        line, units = rows.pop()
        above.remove(line)
    elif rows and covers(rows[-1][1]) and all(is_unit(rows[-1][1][column]) for column in numeric):
        bracketed = all(rows[-1][1][column][:1] in "([" for column in numeric)
        if bracketed or (len(rows) == 2 and covers(rows[0][1]) and ":" not in rows[0][0][1]):
            line, units = rows.pop()
            above.remove(line)
    if not rows or not covers(rows[-1][1]):
        return [], units
    line, names = rows[-1]
    own = [names[column] for column in numeric]
    numbers = [cell for cell in own if is_number(cell, dialect.delimiter)]
    numbered = all(cell.isdigit() and len(cell) < 3 for cell in numbers) and (
        bool(units) or not own[0] or own[0] in numbers or is_axis_name(split_unit(own[0])[0])
    )
    title = len(own) > 1 and not any(own[1:])
    remark = bool(COMMENT.match(line[1])) and width == 1 and " " in split_unit(own[0])[0]
    if (numbers and not numbered) or title or remark or re.search(r"[:=]\s|=|:$", own[0]):
        return [], units
    above.remove(line)
    return names, units


def find_header(head: Iterable[Line], mark: str | None) -> Header:
    """Work out a table's layout from its first lines. ``mark`` is the decimal mark, if known."""
    lines = [line for line in head if line[1].strip(" \t,;|\u00a0")]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1]) if lines else None
    lines = lines[bool(declared) :]
    content = [line for line in lines if not COMMENT.match(line[1])]
    if any(len(line) > 100 * MAX_COLUMNS for _, line in content):
        raise InputError(f"a line is too long for {MAX_COLUMNS} columns; write one sample a line")
    delimiter = find_delimiter(content, declared[1] if declared else None, mark)
    rows = [(number, Dialect(delimiter).split(line)) for number, line in content]
    rows = [(number, cells) for number, cells in rows if any(cells)]
    probe: list[list[str]] = []
    for _, cells in reversed(rows):
        if any(is_number(cell, delimiter) for cell in cells):
            probe.append(cells)
        elif probe and not all(map(is_missing, cells)):
            break
        if len(probe) == 50:
            break
    probe = probe or [c for _, c in rows[-50:] if all(is_missing(cell) for cell in c)]
    if not probe:
        raise InputError(
            f"there is no row of numbers in the first {MAX_HEADER_LINES} lines; "
            "check that this is the right file"
        )
    width = Counter(map(len, reversed(probe[:-1] or probe))).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"there are {width} columns, over {MAX_COLUMNS}; write one sample a line")
    probe = [cells for cells in probe if len(cells) == width]
    numeric, text_columns = _classify(probe, delimiter)
    if not numeric:
        raise InputError("its rows have no column of numbers; check that this is the right file")
    is_keyed = numeric[0] == 1 and 0 not in text_columns
    start = _data_start([cells for _, cells in rows], numeric, is_keyed, delimiter)
    if start is None:
        raise InputError(
            f"line {rows[-1][0]}: {content[-1][1][:60]!r} is not a row of numbers; write plain "
            "numbers, and dates as 2024-01-31T12:00:00"
        )
    start += _is_numbering([cells for _, cells in rows[start : start + 20]])
    first_line = rows[start][0]
    dialect = find_dialect([line for line in content if line[0] >= first_line], delimiter, mark)

    above = [line for line in lines if line[0] < first_line]
    if start and delimiter == "," and 2 * len(rows[start - 1][1]) == width > 2:
        number, cells = rows[start]
        if all(re.fullmatch(r"\d+([eE][-+]?\d+)?", row[1]) for row in probe) and "." not in "".join(
            cells
        ):
            raise InputError(
                f"line {number}: {','.join(cells)[:60]!r} has twice as many cells as there are "
                "names; if its commas also mark decimals, save it with semicolons between columns"
            )
    notes = _doubts(*rows[start - 1], numeric, delimiter) if start else ()
    if not start and width > 1 and rows[0][1] == [str(index) for index in range(width)]:
        notes = (f"took line {first_line} as data; if 0, 1, ... are its names, remove that line",)
    names, units = (_keyed_row(above, dialect, numeric[-1] + 1, key) for key in _LABEL_KEYS)
    if not (names and units):
        names, units = _names_and_units(above, dialect, width, numeric)
    preamble = dict(pair for _, line in above for pair in _key_values(line, dialect))
    for column in range(numeric[-1] + 1, min(len(names), len(units))):
        if is_number(units[column], delimiter):  # Rigol's Start and Increment.
            preamble[names[column]] = units[column].replace(",", ".")
            names[column] = units[column] = ""
    labels = [split_unit(name) for name in (names + [""] * width)[:width]]
    units = [unit.strip("()[] ") for unit in (units + [""] * width)[:width]]
    return Header(
        dialect,
        first_line,
        width,
        names=[name for name, _ in labels],
        units=[
            unit.strip("-") or own or unit for unit, (_, own) in zip(units, labels, strict=True)
        ],
        preamble=preamble,
        text_columns=frozenset(text_columns),
        blank_columns=frozenset(range(width)) - set(numeric),
        notes=notes,
    )
