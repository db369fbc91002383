"""Vivado ILA exports: three bookkeeping columns, then one probe a column in its own radix."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...files.cells import Dialect
from ..arrays import Array, array_source
from ..joining import noted, with_joins
from ..limits import check_fits
from ..names import find_name, listing, split_list
from ..options import ReadOptions
from ..types import Source

HEADER = re.compile(r'(?im)^"?Sample in Buffer"? *([,;\t|]) *"?Sample in Window')

_BOOKKEEPING = ("SAMPLE IN BUFFER", "SAMPLE IN WINDOW", "TRIGGER", "GAP")
_BASES = {"HEX": 16, "OCTAL": 8, "BINARY": 2, "SIGNED": 10, "UNSIGNED": 10}
_EXACT_BITS = 53
_BYTES_PER_CHARACTER = 30
_UNKNOWN = re.compile(r"(?i)[0-9a-f]*[xzu?][0-9a-fxzu?]*")


def _bits(name: str) -> int:
    match = re.search(r"\[(\d{1,6}):(\d{1,6})\]$", name)
    return abs(int(match[1]) - int(match[2])) + 1 if match else 1


def _unstated_radix(name: str, cells: list[str], options: ReadOptions) -> str:
    """Tell a probe's radix in an old file, which has no row for it."""
    text, widths, bits = "".join(cells), set(map(len, cells)), _bits(name)
    if re.search("[a-fA-F]", text):
        return "HEX"
    if widths == {bits} and set(text) <= set("01"):
        return "BINARY"
    if "-" in text or max(widths) > -(-bits // 4):
        return "SIGNED"
    if options.hex_codes or widths == {1} or any(c[0] == "0" and len(c) > 1 for c in cells):
        return "HEX"
    if len(set(cells)) > 30:  # So many hexadecimal codes would show a letter.
        return "UNSIGNED"
    raise InputError(
        f"{name} may be decimal or hexadecimal, as the file has no Radix row; give --hex-codes "
        "if it is hexadecimal, or add that row"
    )


def _roughness(values: np.ndarray) -> float:
    """Return the mean log spectrum, which the jumps of a wrong signedness raise."""
    values = values[: 2**16] - values[: 2**16].mean()
    return float(np.log(np.abs(np.fft.rfft(values * np.hanning(len(values)))) + 1e-3).mean())


def _with_sign(codes: np.ndarray, name: str, options: ReadOptions, notes: list[str]) -> np.ndarray:
    span = 2 ** _bits(name)
    signed = np.where(codes >= span // 2, codes - span, codes)
    if span == 2 or options.hex_codes == "unsigned" or (signed == codes).all():
        return codes
    if options.hex_codes == "signed":
        return signed
    is_signed = _roughness(signed) < _roughness(codes)
    taken, other = ("signed", "unsigned") if is_signed else ("unsigned", "signed")
    notes.append(f"took {name} as {taken}, by its spectrum; if it is not, give --hex-codes {other}")
    return signed if is_signed else codes


def _codes(name: str, cells: list[str], radix: str, lines: list[int]) -> np.ndarray:
    values, base = np.empty(len(cells), np.int64), _BASES[radix]
    for row, cell in enumerate(cells):
        try:
            values[row] = int(cell, base)
        except (ValueError, OverflowError):
            raise InputError(
                f"line {lines[row]}: {cell[:40]!r} is not a {radix} value of {name}; export the "
                "file again, and do not save it from a spreadsheet"
            ) from None
    return values


def _is_unknown(cell: str) -> bool:
    """Tell whether a cell has bits that were not captured, such as ``XXXX``."""
    return bool(_UNKNOWN.fullmatch(cell)) and not re.fullmatch(r"0[xX][0-9a-fA-F]+", cell)


def _probe(
    name: str, cells: list[str], radix: str | None, lines: list[int], options: ReadOptions
) -> tuple[np.ndarray, np.ndarray, str]:
    """Return a probe's known codes, the rows that hold them, and its radix."""
    known = np.flatnonzero([not _is_unknown(cell) for cell in cells])
    cells = [cells[row] for row in known]
    if not cells:
        return known, known, ""
    radix = radix or _unstated_radix(name, cells, options)
    if radix not in _BASES:
        return known[:0], known[:0], radix
    return _codes(name, cells, radix, [lines[row] for row in known]), known, radix


def _is_counter(codes: np.ndarray, bits: int) -> bool:
    steps = np.diff(codes) % 2**bits
    return len(steps) > 16 and steps[0] != 0 and bool((steps == steps[0]).all())


def _whole_text(chunks: Iterable[str]) -> str:
    taken, size = [], 0
    for chunk in chunks:
        taken.append(chunk)
        size += _BYTES_PER_CHARACTER * len(chunk)
        check_fits(size, "its probes", "export fewer of them")
    return "".join(taken)


def _radixes(cells: list[str], names: list[str]) -> list[str]:
    """Return a radix for each column. ChipScoPy's row has none for the GAP column."""
    radixes = [cell.rpartition(" ")[2].upper() for cell in cells if cell]
    if len(radixes) == len(names) - 1 and (gap := find_name("GAP", names)):
        radixes.insert(gap[0], "UNSIGNED")
    return radixes


def _rows(text: str) -> tuple[list[str], list[int], list[list[str]]]:
    """Return the names, then the numbers and cells of the lines below them."""
    header = HEADER.search(text)
    assert header
    dialect, first = Dialect(header[1]), text.count("\n", 0, header.start()) + 1
    lines = enumerate(map(dialect.split, text[header.start() :].split("\n")), first)
    (_, names), *rows = ((n, c) for n, c in lines if any(c) and not c[0].startswith("#"))
    while not names[-1]:
        names.pop()
    if len(names) < 3:
        raise InputError("it holds no probes; check that it was saved in full")
    if rows and not rows[0][1][0].isdigit():
        rows[0] = (rows[0][0], _radixes(rows[0][1], names))
    for number, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise InputError(
                f"line {number} has {len(cells)} cells for {len(names)} names; if the file was "
                "cut short, remove that line"
            )
    return names, [number for number, _ in rows], [cells for _, cells in rows]


def ila_source(chunks: Iterable[str], options: ReadOptions) -> Source:
    """Return the buses as channels. Flags, constants and counters need naming in ``--select``."""
    names, lines, rows = _rows(_whole_text(chunks))
    radixes = None
    if rows and not rows[0][0].isdigit():
        radixes, lines = rows.pop(0), lines[1:]
    if not rows:
        raise InputError("it holds no samples; check that it was saved in full")
    in_window = _codes(names[1], [row[1] for row in rows], "UNSIGNED", lines)
    asked = {at for item in split_list(options.select, names) for at in find_name(item, names)}
    notes: list[str] = []
    kept, left = {}, []
    for column, name in enumerate(names):
        if name.upper() in _BOOKKEEPING:
            continue
        cells, bits = [row[column] for row in rows], _bits(name)
        if bits == 1 and "valid" in name.lower() and len(set(cells)) > 1:
            notes.append(f"{name} is low in some rows, which were taken as samples all the same")
        is_signal = bits > 1 and len(set(cells)) > 1
        if bits > _EXACT_BITS or not (is_signal or column in asked):
            left.append(name)
            continue
        codes, known, radix = _probe(
            name, cells, radixes[column] if radixes else None, lines, options
        )
        if not len(codes) or (_is_counter(codes, bits) and column not in asked):
            left.append(name)
            continue
        kept[name] = codes if _BASES[radix] == 10 else _with_sign(codes, name, options, notes)
        if len(known) < len(rows):
            notes.append(f"{name} is unknown in {len(rows) - len(known)} rows, taken as missing")
            codes, kept[name] = kept[name], np.full(len(rows), np.nan)
            kept[name][known] = codes
    if not kept:
        raise InputError(
            f"none of {listing(left)} is a changing bus of 2 to {_EXACT_BITS} bits; probe one "
            "sample a bus, and merge parallel ones with --subconverter-rows"
        )
    if left:
        notes.append(f"left out flags, constants, counters and wide buses: {listing(left, 6)}")
    values = np.array(list(kept.values()))
    if gap := find_name("GAP", names):
        values = np.where([row[gap[0]] == "1" for row in rows], np.nan, values)
    source = replace(array_source(Array.of("", values), channel_axis=0), channel_names=tuple(kept))
    source = with_joins(source, (1 + np.flatnonzero(np.diff(in_window) != 1)).tolist())
    return noted(source, *notes, is_vector=len(kept) == 1, layout="Vivado ILA text")
