"""Keys that stand beside the first rows of data, as Siglent and older Tektronix scopes put them."""

import re
from dataclasses import dataclass, replace

from ...files.cells import Dialect, is_missing
from ...files.table import Table
from ...files.table_dialect import is_number

_LINES = 200
_FEWEST_KEYS = 2


@dataclass(frozen=True)
class SideKeys:
    keys: dict[str, str]
    sources: list[str]
    """The channel that each group of keys names."""

    def added_to(self, table: Table) -> Table:
        table = replace(table, preamble={**self.keys, **table.preamble})
        if any(table.names) or len(table.names) != 2 * len(self.sources):
            return table
        names = tuple(name for source in self.sources for name in ("time", source))
        return replace(table, names=names, units=("s", "") * len(self.sources))


def _groups(rows: list[list[str]], mark: str) -> list[range]:
    """Return each run of columns that the last row leaves empty and that begins with keys."""
    last = rows[-1]
    numeric = [at for at, cell in enumerate(last) if is_number(cell, mark)]
    beside = [
        cells
        for cells in rows
        if numeric
        and len(cells) > numeric[-1]
        and all(is_number(cells[at], mark) for at in numeric)
    ]
    groups = []
    # Blanks after the last cell may have been left out.
    pattern = "".join("x" if cell else " " for cell in last) + " " * 3
    for run in re.finditer(" {2,}", pattern):
        for first in range(run.start(), run.end() - 1):
            pairs = [cells[first : first + 2] for cells in beside if any(cells[first : first + 1])]
            if pairs:
                keys = {
                    pair[0] for pair in pairs if pair[0][0].isalpha() and not is_missing(pair[0])
                }
                has_values = any(any(pair[1:]) for pair in pairs)
                if len(keys) == len(pairs) >= _FEWEST_KEYS and has_values:
                    groups.append(range(first, run.end()))
                break
    return groups


def take_side_keys(text: str) -> tuple[str, SideKeys | None]:
    """Return a text with the cells of its side keys emptied, and those keys."""
    lines = text.split("\n", _LINES)
    filled = [at for at, line in enumerate(lines[:_LINES]) if line.strip(" \t,;")]
    last = next((lines[at] for at in reversed(filled) if re.search(r"\d", lines[at])), "")
    mark = next((mark for mark in "\t;," if mark in last), None)
    if mark is None or len(last) > 2**16:
        return text, None
    split = Dialect(mark).split
    rows = {at: split(lines[at]) for at in filled}
    groups = _groups([*rows.values(), split(last)], mark)
    if not groups:
        return text, None
    keys, sources = {}, dict.fromkeys(groups, "")
    for at, cells in rows.items():
        for group in groups:
            key, value, *_ = (*cells[group.start : group.stop], "", "")
            # A line with nothing but a key stands above the table, and is read there.
            if key and any(cell for column, cell in enumerate(cells) if column not in group):
                keys[key] = value if mark == "," else re.sub(r"(?<=\d),(?=\d)", ".", value)
                sources[group] = value if key == "Source" else sources[group]
                cells[group.start : group.stop] = [""] * len(cells[group.start : group.stop])
                lines[at] = mark.join(f'"{cell}"' if mark in cell else cell for cell in cells)
    return "\n".join(lines), SideKeys(keys, list(sources.values()))
