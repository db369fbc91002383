"""FFTs along the rows of an array, with the conventions of `scipy.fft`.

Long rows in single precision, where the correction spends its time, go through our own kernel. It
uses the wide vector registers and works within the cache. SciPy does all other rows.
"""

from functools import lru_cache
from math import isqrt
from typing import NamedTuple

import numpy as np
import scipy.fft

_SHORTEST = 4096
_LANES = 8


class _Plan(NamedTuple):
    """The roots of unity for the two sides of a table, and the phases between its two rounds."""

    down: np.ndarray
    across: np.ndarray
    by_strip: np.ndarray
    by_lane: np.ndarray


def _roots(steps: np.ndarray, size: int) -> np.ndarray:
    return np.exp(-2j * np.pi / size * steps).astype(np.complex64).ravel()


@lru_cache(maxsize=32)
def _plan(size: int) -> _Plan | None:
    """Lay ``size`` samples out as a nearly square table, if the kernel can transform them."""
    tiles, spare = divmod(size, _LANES**2)
    if spare or size < _SHORTEST or scipy.fft.next_fast_len(size, real=True) != size:
        return None
    from .lane_kernels import IS_COMPILED

    if not IS_COMPILED:
        return None
    height = _LANES * max(n for n in range(1, isqrt(tiles) + 1) if tiles % n == 0)
    down, across = np.arange(height), np.arange(size // height)
    return _Plan(
        _roots(down, len(down)),
        _roots(across, len(across)),
        _roots(np.outer(across[::_LANES], down), size),
        _roots(np.outer(down, across[:_LANES]), size),
    )


def _scratch(plan: _Plan) -> tuple[np.ndarray, np.ndarray]:
    """Return room for the table and for one strip of it, each from the start of a cache line."""
    size, strip = len(plan.down) * len(plan.across), 2 * _LANES * len(plan.across)
    room = np.empty(size + strip + _LANES, np.complex64)
    room = room[-room.ctypes.data // room.itemsize % _LANES :]
    return room[:size], room[size:]


def _complex(rows: np.ndarray, overwrite: bool, *, is_inverse: bool) -> np.ndarray:
    if not (plan := rows.dtype == np.complex64 and _plan(rows.shape[1])):
        return (scipy.fft.ifft if is_inverse else scipy.fft.fft)(rows, overwrite_x=overwrite)
    from .fourier_kernels import transform

    rows = np.ascontiguousarray(rows)
    out = rows if overwrite and rows.flags.writeable else np.empty_like(rows)
    transform(rows, out, is_inverse, tuple(plan), _scratch(plan))
    return out


@lru_cache(maxsize=4)
def _unpairing(half: int) -> np.ndarray:
    return 0.5 - 0.5j * _roots(np.arange(half), 2 * half)


def _real(rows: np.ndarray, plan: _Plan, *, is_inverse: bool) -> np.ndarray:
    from .fourier_kernels import transform_real

    rows, half = np.ascontiguousarray(rows).view(np.complex64), len(plan.down) * len(plan.across)
    out = np.empty((len(rows), half + (not is_inverse)), np.complex64)
    transform_real(rows, out, is_inverse, tuple(plan), _scratch(plan), _unpairing(half))
    return out


def fft(rows: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    return _complex(rows, overwrite, is_inverse=False)


def ifft(rows: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    return _complex(rows, overwrite, is_inverse=True)


def rfft(rows: np.ndarray) -> np.ndarray:
    half, is_odd = divmod(rows.shape[1], 2)
    plan = rows.dtype == np.float32 and not is_odd and _plan(half)
    return _real(rows, plan, is_inverse=False) if plan else scipy.fft.rfft(rows)


def irfft(rows: np.ndarray) -> np.ndarray:
    plan = rows.dtype == np.complex64 and _plan(rows.shape[1] - 1)
    return _real(rows, plan, is_inverse=True).view(np.float32) if plan else scipy.fft.irfft(rows)
