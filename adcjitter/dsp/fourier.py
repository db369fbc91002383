"""FFTs along the rows of an array, with the conventions of `scipy.fft`.

Rows in single precision, where the correction spends its time, go through our own kernel. It
uses the wide vector registers and works within the cache. SciPy does all other rows. Other kernels
call ours directly, with a plan, in either precision.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from ..jit.alignment import LANES, RADICES, aligned_copy

GRAIN = 2 * LANES**2


class _Plan(NamedTuple):
    """Roots of unity are held as ``cos + j sin`` of the angle by which the FFT turns back."""

    radices: np.ndarray
    roots: np.ndarray
    """Of each pass in turn."""
    order: np.ndarray
    """Where the passes leave each vector."""
    ways: np.ndarray
    """For the FFT and its inverse: a vector of the signs of a quarter turn, then of the scale."""
    unpairing: np.ndarray
    """Empty but for real samples, of which each pair is transformed as one complex number."""


def _roots(steps: np.ndarray, size: int) -> np.ndarray:
    return np.exp(2j * np.pi / size * steps)


@lru_cache
def _radices(size: int) -> tuple[int, ...]:
    """Split ``size`` into the fewest passes, and among those into the most even ones."""
    ways = [(radix, *_radices(size // radix)) for radix in RADICES if size % radix == 0]
    return min(ways, key=lambda each: (len(each), sum(each)), default=())


@lru_cache(maxsize=16)
def plan_for(size: int, dtype: np.dtype) -> tuple[Any, ...]:
    """Return the kernel's plan, for a multiple of `GRAIN` with no prime factor over 5.

    It holds only in this process.
    """
    from .fourier_kernels import with_kernel

    is_real, paired = dtype.kind == "f", np.result_type(dtype, np.complex64)
    size //= 1 + is_real
    radices, roots, length = _radices(size // LANES), [], size
    for radix in radices:
        table = _roots(np.outer(np.arange(length // radix), np.arange(1, radix)), length)
        roots.append(table.reshape(-1, LANES, radix - 1).mT.ravel())
        length //= radix
    ways = [[1, -1] * LANES + [1] * 2 * LANES, [-1, 1] * LANES + [1 / size] * 2 * LANES]
    plan = _Plan(
        np.array(radices),
        aligned_copy(np.concatenate(roots, dtype=paired)),
        np.arange(0, size, LANES, dtype=np.int64).reshape(radices).T.ravel(),
        np.array(ways, np.finfo(dtype).dtype),
        aligned_copy((0.5 + 0.5j * _roots(np.arange(size * is_real), 2 * size)).astype(paired)),
    )
    return with_kernel(tuple(plan))


def _suits(size: int) -> bool:
    return size > 0 and size % GRAIN == 0 and scipy.fft.next_fast_len(size, real=True) == size


def _transformed(rows: np.ndarray, way: int, plan: tuple, width: int | None) -> np.ndarray:
    """Return ``width`` complex numbers a row. Without one, ``rows`` may be overwritten."""
    from .fourier_kernels import transform

    rows = rows if rows.flags.c_contiguous and rows.flags.writeable else rows.copy()
    rows = rows.view(np.complex64)
    out = rows if width is None else np.empty((len(rows), width), np.complex64)
    transform(rows, out, way, plan)
    return out


def fft(rows: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    if rows.dtype == np.complex64 and _suits(size := rows.shape[1]):
        return _transformed(rows, 0, plan_for(size, rows.dtype), None if overwrite else size)
    return scipy.fft.fft(rows, overwrite_x=overwrite)


def ifft(rows: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
    if rows.dtype == np.complex64 and _suits(size := rows.shape[1]):
        return _transformed(rows, 1, plan_for(size, rows.dtype), None if overwrite else size)
    return scipy.fft.ifft(rows, overwrite_x=overwrite)


def rfft(rows: np.ndarray) -> np.ndarray:
    if rows.dtype == np.float32 and _suits(size := rows.shape[1]):
        return _transformed(rows, 0, plan_for(size, rows.dtype), size // 2 + 1)
    return scipy.fft.rfft(rows)


def irfft(rows: np.ndarray) -> np.ndarray:
    if rows.dtype == np.complex64 and _suits(size := 2 * rows.shape[1] - 2):
        return _transformed(rows, 1, plan_for(size, rows.real.dtype), size // 2).view(np.float32)
    return scipy.fft.irfft(rows)
