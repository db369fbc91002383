"""FFTs along the rows of an array, with the conventions of `scipy.fft`.

Long rows in single precision, where the correction spends its time, go through our own kernel. It
uses the wide vector registers and works within the cache. SciPy does all other rows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..alignment import aligned_copy

LANES = 8
RADICES = (12, 10, 9, 8, 6, 5, 4, 3, 2)
_SHORTEST = 512


class _Plan(NamedTuple):
    """Roots of unity are held as ``cos + j sin`` of the angle by which the FFT turns back."""

    radices: np.ndarray
    roots: np.ndarray
    """Of each pass in turn."""
    order: np.ndarray
    """Where the passes leave each vector."""
    scales: np.ndarray
    """A vector of the factor for the FFT, and one for its inverse."""
    unpairing: np.ndarray
    """Empty but for real samples, of which each pair is transformed as one complex number."""


def _roots(steps: np.ndarray, size: int) -> np.ndarray:
    return np.exp(2j * np.pi / size * steps).astype(np.complex64)


@lru_cache
def _radices(size: int) -> tuple[int, ...]:
    """Split ``size`` into the fewest passes, and among those into the most even ones."""
    ways = [(radix, *_radices(size // radix)) for radix in RADICES if size % radix == 0]
    return min(ways, key=lambda each: (len(each), sum(each)), default=())


@lru_cache(maxsize=32)
def plan_for(size: int, dtype: np.dtype) -> tuple[np.ndarray, ...] | None:
    """Return the kernel's tables for ``size`` samples of this type, if it can transform them."""
    size, is_odd = divmod(size, 2 if dtype == np.float32 else 1)
    if dtype not in (np.float32, np.complex64) or is_odd or size % LANES**2 or size < _SHORTEST:
        return None
    from ..lane_kernels import IS_COMPILED

    if not IS_COMPILED or scipy.fft.next_fast_len(size, real=True) != size:
        return None
    radices, roots, length = _radices(size // LANES), [], size
    for radix in radices:
        table = _roots(np.outer(np.arange(length // radix), np.arange(1, radix)), length)
        roots.append(table.reshape(-1, LANES, radix - 1).mT.ravel())
        length //= radix
    plan = _Plan(
        np.array(radices),
        aligned_copy(np.concatenate(roots)),
        np.arange(0, size, LANES, dtype=np.int64).reshape(radices).T.ravel(),
        np.repeat(np.array([[1], [1 / size]], np.float32), 2 * LANES, axis=1),
        aligned_copy(0.5 + 0.5j * _roots(np.arange(size * (dtype == np.float32)), 2 * size)),
    )
    return tuple(plan)


def _transformed(rows: np.ndarray, way: int, plan: tuple, width: int | None) -> np.ndarray:
    """Return ``width`` complex numbers a row. Without one, ``rows`` may be overwritten."""
    from .fourier_kernels import transform

    rows = (rows if rows.flags.c_contiguous and rows.flags.writeable else rows.copy()).view(
        np.complex64
    )
    out = rows if width is None else np.empty((len(rows), width), np.complex64)
    transform(rows, out, way, plan)
    return out


def fft(rows: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    if np.iscomplexobj(rows) and (plan := plan_for(rows.shape[1], rows.dtype)):
        return _transformed(rows, 0, plan, None if overwrite else rows.shape[1])
    return scipy.fft.fft(rows, overwrite_x=overwrite)


def ifft(rows: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    if np.iscomplexobj(rows) and (plan := plan_for(rows.shape[1], rows.dtype)):
        return _transformed(rows, 1, plan, None if overwrite else rows.shape[1])
    return scipy.fft.ifft(rows, overwrite_x=overwrite)


def rfft(rows: np.ndarray) -> np.ndarray:
    if plan := plan_for(rows.shape[1], rows.dtype):
        return _transformed(rows, 0, plan, rows.shape[1] // 2 + 1)
    return scipy.fft.rfft(rows)


def irfft(rows: np.ndarray) -> np.ndarray:
    half = rows.shape[1] - 1
    if np.iscomplexobj(rows) and (plan := plan_for(2 * half, rows.real.dtype)):
        return _transformed(rows, 1, plan, half).view(np.float32)
    return scipy.fft.irfft(rows)
