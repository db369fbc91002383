"""One cell of a text table: numbers, missing values, dates and units, as people spell them."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

MISSING = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "#nv", "null", "none", "-", "--"}
    | {"---", "—", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind"}
)
# What instruments write for a reading beyond their range. It ends with ∞ in other code pages.
_OVERLOAD = re.compile(
    r"[-+−]?\s?(∞|1\.#inf0*|o\.?l\.?|ovl?d|ovl|ovf|ovr|ovfl|clip(ped|ping)?"
    r"|(over|under)[-_ ]?(load|range|flow)?|out of range|âˆž|¡[ÞÄÛ]|\ufffd‡)",
    re.IGNORECASE,
)
# SCPI's infinity and not-a-number, then Infiniium's clipped low, clipped high and hole.
_OVERLOAD_CODES = np.array([9.9e37, 9.91e37, 99.999e30, 99.999e33, 99.999e36])
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3}
_PREFIXES |= {"": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_UNIT = re.compile(r"([fpnuµμmkKMG]?)(Hz|s|V|dBc/Hz|dBc|dB)")
_UNIT_WORD = re.compile(
    r"[(\[].*[)\]]|(milli|micro|nano|pico|[fpnuµμmkg])?(s|secs?|seconds?|v|volts?|hz|a|amps?|m)"
    r"|sequence|db\S*|lsbs?|codes?|counts?|min|h|d|days?|m/s\S*|rad(/s)?|deg|%|-|",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([^\d\s]+)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_CLOCK_TIME = re.compile(r"(\d\d?):(\d\d):(\d\d([.,]\d+)?)")
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": "_", "\u202f": "_", "\u2009": "_", "’": "_", "'": "_"}
    | dict.fromkeys("\u200b\u200e\u200f")
    | dict(zip("＋－．ｅＥ", "+-.eE", strict=True))
)
_LONGEST_CELL = 200  # Longer text is no number or label, and would be slow to match.
_WORD = re.compile(r'"[^"]*"|[^ \t]+')


def is_missing(cell: str) -> bool:
    """Tell whether a cell stands for a reading that is absent or beyond the range."""
    return cell.lower() in MISSING or bool(_OVERLOAD.fullmatch(cell))


def overloaded(values: np.ndarray) -> np.ndarray:
    """Return where real values are infinite, or an instrument's code for an overload."""
    found = values > 9e31
    found |= values < -9e31
    if found.any():
        large = np.abs(values[found], dtype=float)
        found[found] = np.isinf(large) | (abs(large[:, None] / _OVERLOAD_CODES - 1) < 1e-4).any(1)
    return found


def scaled_unit(unit: str) -> tuple[int, str] | None:
    """Return the power of ten and the base of a unit such as ``kHz``."""
    match = _UNIT.fullmatch(unit)
    return (_PREFIXES[match[1]], match[2]) if match else None


def is_unit(cell: str) -> bool:
    """Tell whether a cell could stand in a units row."""
    return bool(_UNIT_WORD.fullmatch(cell))


def split_unit(label: str) -> tuple[str, str]:
    """Split ``name (unit)``, ``name [unit]``, ``name in ms`` or ``name / ms``."""
    if len(label) > _LONGEST_CELL:
        return label, ""
    match = re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]:]*)[)\]]", label)
    if match and not match[2].isdigit():
        return match[1], match[2].strip()
    match = re.fullmatch(r"(.*?)(?:(?:^| )in |(?<=.)\s*/\s*)(\S+)", label)
    return (match[1], match[2]) if match and scaled_unit(match[2]) else (label, "")


@dataclass(frozen=True)
class Dialect:
    """How a table spells its rows. A ``delimiter`` of ``None`` is any run of blanks."""

    delimiter: str | None
    decimal: str = "."
    grouped: bool = False
    """Whether the other one of point and comma is known to group thousands."""

    def split(self, line: str) -> list[str]:
        """Return a line's cells, trimmed and unquoted, without a trailing comment."""
        if "#" in line and '"' not in line:
            line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
        if self.delimiter is None:
            return self._words(line)
        cells = line.split(self.delimiter)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    @staticmethod
    def _words(line: str) -> list[str]:
        cells: list[str] = []
        for word in _WORD.findall(line.strip()):
            follows_number = bool(cells) and bool(re.fullmatch(r"[-+−\d.,eE]*\d", cells[-1]))
            if cells and (
                (word[0] in "([" and not is_unit(cells[-1]))
                or (follows_number and scaled_unit(word))
                or (_ISO_DATE.fullmatch(cells[-1]) and _CLOCK_TIME.match(word))
            ):
                cells[-1] += " " + word
            else:
                cells.append(word.strip('"').strip())
        return cells

    def number(self, cell: str) -> tuple[float, str] | None:
        """Return a cell's value (NaN if missing) and the unit that it carries, or ``None``."""
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell), ""
        if len(cell) > _LONGEST_CELL:
            return None
        if cell.lower() in MISSING:
            return math.nan, ""
        if _OVERLOAD.fullmatch(cell):
            return math.inf, ""
        if (moment := _moment(cell)) is not None:
            return moment, "s"
        cell = cell.removeprefix("=").strip("\"'").translate(_LOOKALIKES).strip("_ ")
        if re.fullmatch(r"[-+]?0[xX][0-9a-fA-F]{1,13}", cell):
            return float(int(cell, 16)), ""
        if (digits := self._digits(cell)) is not None:
            return float(digits), ""
        match = _WITH_UNIT.fullmatch(cell)
        if match and (digits := self._digits(match[1])) is not None:
            suffix = match[2].lstrip("_")
            # A small prefix alone is how circuit simulators write; after a blank it is a unit.
            is_bare = suffix in ("k", "M", "G") or (
                suffix in _PREFIXES and cell == match[1] + suffix
            )
            if scale := (_PREFIXES[suffix], "") if is_bare else scaled_unit(suffix):
                mantissa, _, exponent = digits.lower().partition("e")
                if len(exponent) < 6:
                    return float(f"{mantissa}e{int(exponent or 0) + scale[0]}"), scale[1]
        return None

    def _digits(self, cell: str) -> str | None:
        other = "," if self.decimal == "." else "."
        marks = "_" + (other if self.grouped else "") + ("" if self.delimiter == "," else " ")
        if re.fullmatch(rf"[-+]?\d{{1,3}}([{marks}]\d{{3}})+([{self.decimal}]\d*)?", cell):
            cell = re.sub(f"[{marks}]", "", cell)
        if other in cell:
            return None
        cell = re.sub(r"(?<=[\d.])[dD](?=[-+]\d)", "e", cell.replace(",", "."))
        return cell if _PLAIN.fullmatch(cell) else None


def _moment(cell: str) -> float | None:
    """Return an ISO 8601 date as seconds since 1970, or a time of day as seconds."""
    if match := _CLOCK_TIME.fullmatch(cell):
        return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    if not _ISO_DATE.fullmatch(cell):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
