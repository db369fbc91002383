"""Tables that only captures come in: a row a channel, keys beside the data, and ``1+2j``."""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...files.cells import Dialect
from ...files.table import Table, parse_table
from ...files.table_dialect import is_number
from ...files.table_header import COMMENT, MAX_HEADER_LINES
from ..limits import MAX_CHANNELS, check_fits
from ..options import ReadOptions

_WIDE = 32
_SIDE_LINES = 50
_BYTES_PER_CELL = 120
_PART = r"(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf))"
_COMPLEX = re.compile(
    rf"(?<![\w.+-])\(?(?:([-+]?{_PART})(?: (?=[-+] ))?(?=[-+]))?(?:\+(?=-))?"
    rf"((?:[-+] ?)?{_PART})[ij]\b\)?"
)


def _as_columns(text: str, channels: int | None) -> str | None:
    """Return a table with a row for each channel turned on its side, or ``None`` for others."""
    if text.count("\n") > MAX_HEADER_LINES + MAX_CHANNELS:
        return None
    lines = [line for line in text.split("\n") if line.strip(" \t,;")]
    content = [line for line in lines if not COMMENT.match(line)]
    if not content:
        return None
    mark = next((mark for mark in "\t;," if mark in content[-1]), None)
    size = _BYTES_PER_CELL * text.count(mark or " ")
    check_fits(size, "its long lines", "write one sample a line, or save it as .npy")
    dialect = Dialect(mark)
    split = dialect.split if mark else re.compile(r"[^ ]+").findall
    rows = [split(line) for line in content]
    filled = [sum(map(bool, cells)) for cells in rows]
    first = next((at for at, count in enumerate(filled) if count > _WIDE), len(rows))
    above, rows = content[:first], rows[first:]
    if not rows or channels not in (None, len(rows)):
        return None
    # Names along the top are those of channels.
    if max(filled) <= len(rows) or not any(
        is_number(cell, mark) or _COMPLEX.fullmatch(cell) for cell in rows[0][2:]
    ):
        return None
    if len(rows) > 1 and rows[0][:4] == ["", "0", "1", "2"]:  # The labels that pandas writes.
        rows = [cells[cells[0].isdigit() :] for cells in rows[1:]]
    if len(lengths := {len(cells) for cells in rows}) > 1:
        raise InputError(
            f"its rows hold from {min(lengths)} to {max(lengths)} values; give each channel's row "
            "one length, and check that the file is not truncated"
        )
    remarks = [line for line in lines if COMMENT.match(line)] + [f"# {line}" for line in above]
    columns = list(zip(*rows, strict=True))
    while not any(columns[-1]):
        columns.pop()
    # An empty cell must not become a blank line, which is skipped.
    body = ("\t".join(cell or "nan" for cell in cells) for cells in columns)
    return "\n".join(["sep=\t", *remarks, *body])


def _with_side_keys(text: str, mark: str, options: ReadOptions) -> Table | None:
    """Read older Tektronix files: a key, its value, its unit, then time and sample, per channel."""
    dialect, lines, keys = Dialect(mark), text.split("\n", _SIDE_LINES), {}
    first = dialect.split(lines[0])
    starts = [at for at, cell in enumerate(first) if cell == "Record Length"]
    if not starts or not all(
        len(first) > at + 4 and is_number(first[at + 3], mark) for at in starts
    ):
        return None
    names = dict.fromkeys(starts, "")
    for number, line in enumerate(lines[:_SIDE_LINES]):
        cells = dialect.split(line)
        for at in starts:
            if len(cells) > at + 2:
                keys[cells[at]] = cells[at + 1].replace(",", ".")
                names[at] = cells[at + 1] if cells[at] == "Source" else names[at]
                cells[at : at + 3] = ["", "", ""]
        lines[number] = mark.join(cells)
    table = parse_table("\n".join(lines), options.decimal)
    if len(table.names) != 2 * len(starts):
        raise InputError("its keys stand beside more than a time and a sample; move them above")
    labels = tuple(label for at in starts for label in ("time", names[at]))
    return replace(table, names=labels, units=("s", "") * len(starts), preamble=keys)


def _parsed(text: str, options: ReadOptions) -> Table:
    if not _COMPLEX.search(text.rstrip()[-200:].rpartition("\n")[2]):
        return parse_table(text, options.decimal)
    # A plain number reads the same in the last two tables, so its imaginary part is zero.
    real, imag, plain = (
        parse_table(_COMPLEX.sub(part, text), "point")
        for part in (lambda m: m[1] or "0.0", lambda m: m[2].replace(" ", ""), "0.0")
    )
    if not real.values.shape == imag.values.shape == plain.values.shape:
        raise InputError("its complex numbers are not regular; save I and Q in separate columns")
    values = np.array(real.values, complex)
    values.imag = imag.values - plain.values
    return replace(real, values=values)


def capture_table(text: str, options: ReadOptions) -> Table:
    """Return a table with a column for each channel. Its values may be complex."""
    side = re.match(r'\s*"?Record Length"? *([,;\t])', text)
    if side and (table := _with_side_keys(text.lstrip(), side[1], options)):
        return table
    turned = _as_columns(text, options.channels)
    if turned is None:
        return _parsed(text, options)
    try:
        table = _parsed(turned, options)
    except InputError as error:
        raise InputError(re.sub(r"^line \d+: ", "in its rows of samples, ", str(error))) from None
    rows, columns = table.values.shape
    note = f"took each row as a channel; if there are {rows} channels, give --channels {rows}"
    return replace(table, notes=(*table.notes, note)) if rows < 16 * columns else table
