"""The EVM of decided OFDM symbols, as it is, and as a receiver that tracks their phase sees it."""

import numpy as np

from ....dsp.resample import phasor
from ...estimate.known import Symbols
from .cells import Cells, squared
from .equaliser import Carriers

_DRAWN, _FEW = 4000, 8
_UNREADABLE = 0.25
"""An error at which not even QPSK can have been decided, so that the timing must be wrong."""
_CLEAR_BOOST, _OUTSTANDING = np.log(10) / 20, 5.0
"""A level counts as an error unless it is off by 1 dB, or by so many times the cells' RMS error."""


def _modulation(cells: Cells, used: np.ndarray) -> str:
    """Name the commonest alphabet. A symbol that uses only two opposite points is BPSK."""
    points = cells.points * used
    is_binary = np.abs(np.sum(points**2, axis=1)) > 0.9 * squared(points).sum(axis=1)
    sides = np.where(is_binary[:, None], 1, np.maximum(cells.sides, 2))
    side = int(np.bincount(sides[used]).argmax())
    return {1: "BPSK", 2: "QPSK"}.get(side, f"{side**2}-QAM")


def _less_drift(
    values: np.ndarray, cells: Cells, used: np.ndarray, carriers: Carriers
) -> np.ndarray:
    """Take out the frequency offset and the rate offset that the corrected values are left with."""
    weight = (cells.points * used).conj()
    mean, late = carriers.common_error(values[1] - cells.points, cells.points, weight)
    index, counts = np.arange(len(used)), np.sqrt(used.sum(axis=1))
    basis = np.stack([index**0, index - index.mean()], axis=1)
    rows = np.stack([np.angle(1 + mean), late], axis=1)
    phase, late = (basis @ np.linalg.lstsq(basis * counts[:, None], rows * counts[:, None])[0]).T
    return values * (carriers.turn(-late) * phasor(-phase)[:, None])


def measure_evm(
    values: np.ndarray, cells: Cells, levels: np.ndarray, carriers: Carriers
) -> Symbols | None:
    """``values`` are the cells before and after the correction, less each symbol's level.

    Empty cells do not count, nor do the carriers and the cells that fit no alphabet.
    """
    decided = cells.is_decided[:, None].copy()
    # Where the capture is cut, a symbol's neighbour is missing from the waveform but rings into it.
    decided[[0, -1]] &= len(decided) <= _FEW
    is_read = np.sum(cells.trust * decided, axis=0) > 0.5 * decided.sum()
    used = decided & is_read & (cells.sides > 0) & (cells.trust > 0.01)
    if (count := int(used.sum())) <= decided.sum():
        return None
    values = _less_drift(values, cells, used, carriers)
    is_psk = np.all(~used | (cells.sides <= 2), axis=1, keepdims=True)
    radius = np.where(used & is_psk, np.abs(cells.points), 1)
    level = radius * levels[:, None].astype(np.float32)
    level /= np.median(level[used][:: 1 + count // _DRAWN])
    scatter = np.sqrt(np.median(cells.noise[decided[:, 0]]))
    is_boosted = np.abs(np.log(level)) > min(_CLEAR_BOOST, _OUTSTANDING * scatter)
    level = np.where(is_boosted, 1, level / np.r_[level[used & ~is_boosted], 1].mean())
    points, values = cells.points * used / radius, values * (level * used / radius)
    common = phasor(-np.angle(np.vecdot(points, values)))[..., None]
    plain, steadied = (
        np.sum(squared(each - points), axis=(1, 2), dtype=float) / count
        for each in (values, values * common)
    )
    if steadied[1] > _UNREADABLE:
        return None
    drawn = values[:, used][:, np.linspace(0, count - 1, _DRAWN).astype(int)]
    name = _modulation(cells, used)
    return Symbols(name, count, plain[0], plain[1], drawn, steadied[0], steadied[1])
