"""Read what a result keeps for its plots. An array that is absent or damaged is passed over."""

from collections.abc import Mapping

import numpy as np

from ..figures import Summary
from .measurements import Symbols

Arrays = Mapping[str, np.ndarray]


def rows_of(arrays: Arrays, name: str, channels: int) -> np.ndarray | None:
    rows = arrays.get(name)
    return rows if rows is not None and rows.ndim == 2 and len(rows) == channels else None


def jitter_floor(arrays: Arrays, channels: int) -> tuple[np.ndarray, np.ndarray] | None:
    offset, rows = arrays.get("jitter_floor_offset"), rows_of(arrays, "jitter_floor_s2", channels)
    if offset is None or rows is None or offset.shape != rows.shape[1:] or not offset.size:
        return None
    return offset.real, rows.real


def decided_symbols(summary: Summary, arrays: Arrays) -> dict[str, Symbols]:
    """Return the symbols that the correction decided, "before" and "after"."""
    found, channels = {}, summary["channels"]
    for when in ("before", "after") if any(summary.get("modulation") or ()) else ():
        rows = rows_of(arrays, f"symbols_{when}", channels)
        rows = np.zeros((channels, 0)) if rows is None else rows
        evm_db = np.array(summary[f"evm_{when}_db"], float)
        points = [row[np.isfinite(row)] for row in rows]
        found[when] = Symbols(summary["modulation"], points, evm_db, "decisions")
    return found
