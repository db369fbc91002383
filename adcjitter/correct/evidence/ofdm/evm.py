"""The EVM of decided OFDM symbols, as it is, and as a receiver that tracks their phase sees it."""

import numpy as np

from ...estimate.known import Symbols
from .cells import Cells, squared

_DRAWN = 4000


def _modulation(cells: Cells, used: np.ndarray) -> str:
    """Name the commonest alphabet. Four points of which a symbol uses two opposite ones are BPSK."""
    points = cells.points * used
    is_binary = np.abs(np.sum(points**2, axis=1)) > 0.9 * squared(points).sum(axis=1)
    sides = np.where(is_binary[:, None], 1, np.maximum(cells.sides, 2))
    side = int(np.bincount(sides[used]).argmax())
    return {1: "BPSK", 2: "QPSK"}.get(side, f"{side**2}-QAM")


def measure_evm(values: np.ndarray, cells: Cells) -> Symbols | None:
    """``values`` are the cells before and after the correction. Empty cells do not count."""
    decided = cells.is_decided[:, None]
    is_read = np.sum(cells.trust * decided, axis=0) > 0.5 * decided.sum()
    used = decided & is_read & (cells.sides > 0) & (cells.trust > 0.01)
    if (count := int(used.sum())) <= decided.sum():
        return None
    points = cells.points * used
    common = np.exp(-1j * np.angle(np.vecdot(points, values)))[..., None].astype(values.dtype)
    plain, steadied = (
        np.sum(squared(each - points) * used, axis=(1, 2), dtype=float)
        for each in (values, values * common)
    )
    # Each symbol's level, and then its phase, took up half of one cell's noise.
    plain, steadied = plain / (count - decided.sum() / 2), steadied / (count - decided.sum())
    drawn = values[:, used][:, np.linspace(0, count - 1, _DRAWN).astype(int)]
    name = _modulation(cells, used)
    return Symbols(name, count, plain[0], plain[1], drawn, steadied[0], steadied[1])
