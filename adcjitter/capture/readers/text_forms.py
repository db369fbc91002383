"""A capture's table, of any length and in the forms that only captures have."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, tee, zip_longest

import numpy as np

from ...errors import InputError
from ...files.cells import Dialect
from ...files.table import Table, TableReader, chunks_of
from ...files.table_dialect import is_number
from ...files.table_header import COMMENT, MAX_HEADER_LINES
from ..arrays import Array
from ..binary import flat_array, spooled
from ..limits import MAX_CHANNELS, check_fits, check_shape
from ..options import ReadOptions
from ..types import Source
from .text_side_keys import take_side_keys

_WIDE = 32
_HEAD_VALUES = 2**20
_FIRST_LINES = MAX_HEADER_LINES + MAX_CHANNELS
_BYTES_PER_CELL = 120
_PART = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf))"
_COMPLEX = re.compile(
    rf"(?<![\w.+-])\(?(?:([-+]?{_PART})(?: (?=[-+] ))?(?=[-+]))?(?:\+(?=-))?"
    rf"((?:[-+] ?)?{_PART})[ij]\b\)?"
)


@dataclass(frozen=True)
class LongTable:
    """A table whose rows wait in a temporary file."""

    head: Table
    """Its first rows, from which each column's part is judged."""
    rows: Array
    stored: Sequence[int]
    """The place in ``rows`` of each of the table's columns."""
    filled: Sequence[bool]

    def columns(self, chosen: Sequence[int]) -> Source:
        places, (length, width) = [self.stored[column] for column in chosen], self.rows.shape
        check_shape(len(places), length)
        step = max(_HEAD_VALUES // width, 1)

        def read(start: int, stop: int) -> np.ndarray:
            values = np.empty((len(places), min(stop, length) - start), self.rows.dtype)
            for at in range(0, values.shape[1], step):
                rows = slice(start + at, min(start + at + step, stop))
                values[:, at : at + step] = self.rows.fetch((rows, slice(None))).T[places]
            return values

        return Source(channels=len(places), length=length, dtype=self.rows.dtype, read=read)


def first_text(chunks: Iterator[str]) -> tuple[str, bool]:
    """Take enough lines to tell a table's form, and say whether they are the whole text."""
    taken, lines = [], 0
    for chunk in chunks:
        taken.append(chunk)
        if (lines := lines + chunk.count("\n")) > _FIRST_LINES:
            break
    return "".join(taken), lines <= _FIRST_LINES


def _as_columns(text: str, channels: int | None) -> str | None:
    """Return a table with a row for each channel turned on its side, or ``None`` for others."""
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


def _complex_blocks(chunks: Iterable[str]) -> tuple[TableReader, Iterator[np.ndarray]]:
    """Read ``1+2j`` as three tables: with its real part, its imaginary part, and zero."""
    parts = (lambda m: m[1] or "0.0", lambda m: m[2].replace(" ", ""), lambda m: "0.0")
    readers = [
        TableReader(map(partial(_COMPLEX.sub, part), copy), "point")
        for part, copy in zip(parts, tee(chunks, 3), strict=True)
    ]

    def blocks() -> Iterator[np.ndarray]:
        for real, imag, plain in zip_longest(*(reader.blocks() for reader in readers)):
            if len({np.shape(each) for each in (real, imag, plain)}) > 1:
                raise InputError(
                    "its complex numbers are not regular; save I and Q in separate columns"
                )
            values = np.array(real, complex)
            values.imag = imag - plain  # A plain number is the same in both.
            yield values

    return readers[0], blocks()


def _parsed(head: str, rest: Iterable[str], options: ReadOptions, stack: ExitStack) -> LongTable:
    chunks = chain(chunks_of(head), rest)
    *before, last = head.rstrip()[-2000:].split("\n")
    dtype: np.dtype = np.dtype(float)
    if any(map(_COMPLEX.search, [last, *(row for row in before if re.match(r"[-+( ]*\d", row))])):
        dtype, (reader, blocks) = np.dtype(complex), _complex_blocks(chunks)
    else:
        reader = TableReader(chunks, options.decimal)
        blocks = reader.blocks()
    data, width = spooled((block.tobytes() for block in blocks), stack), reader.header.width
    check_shape(1, data.size)
    rows = flat_array("", data, (data.size // (width * dtype.itemsize), width), dtype)
    first = rows.fetch((slice(0, max(_HEAD_VALUES // width, 1024)), slice(None))).real
    return LongTable(
        reader.table(first), rows, reader.kept(), reader.filled[reader.kept()].tolist()
    )


def capture_table(
    head: str, rest: Iterable[str] | None, options: ReadOptions, stack: ExitStack
) -> LongTable:
    """Return a table with a column for each channel. ``rest`` is the text after ``head``."""
    head, side_keys = take_side_keys(head)
    turned = _as_columns(head, options.channels) if rest is None and not side_keys else None
    if turned is None:
        table = _parsed(head, rest or (), options, stack)
        return replace(table, head=side_keys.added_to(table.head)) if side_keys else table
    try:
        table = _parsed(turned, (), options, stack)
    except InputError as error:
        raise InputError(re.sub(r"^line \d+: ", "in its rows of samples, ", str(error))) from None
    rows, notes = table.rows.shape[0], table.head.notes
    if rows < 16 * len(table.stored):
        notes += (
            f"took each row as a channel; if there are {rows} channels, give --channels {rows}",
        )
    return replace(table, head=replace(table.head, notes=notes))
