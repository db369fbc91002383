"""CSV output that keeps every digit and that no spreadsheet runs as a formula."""

import csv
from collections.abc import Iterable, Sequence
from typing import IO, Any

_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: Any) -> Any:
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value


def write_csv(file: IO[str], names: Sequence[str] | None, rows: Iterable[Iterable[Any]]) -> None:
    """Write a header (``None`` to continue a table) and rows to an open text file.

    Floats read back exactly, NaN is ``nan`` and ``None`` is an empty cell.
    """
    writer = csv.writer(file, lineterminator="\n")
    if names is not None:
        writer.writerow(map(_cell, names))
    if getattr(rows, "ndim", 0) == 2 and rows.dtype.kind in "iuf":  # type: ignore[attr-defined]
        file.writelines(",".join(map(repr, row.tolist())) + "\n" for row in rows)  # type: ignore[attr-defined]
    else:
        writer.writerows(map(_cell, row) for row in rows)
