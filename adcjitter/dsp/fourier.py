"""FFTs along the rows of an array, with the conventions of `scipy.fft`.

Long rows in single precision, where the correction spends its time, go through our own kernel. It
uses the wide vector registers and works within the cache. SciPy does all other rows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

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


def _aligned(values: np.ndarray) -> np.ndarray:
    """Return a copy that begins with a cache line."""
    room = np.empty(len(values) + LANES, values.dtype)
    room = room[-room.ctypes.data // room.itemsize % LANES :][: len(values)]
    room[:] = values
    return room


def _roots(steps: np.ndarray, size: int) -> np.ndarray:
    return np.exp(2j * np.pi / size * steps).astype(np.complex64)


@lru_cache
def _radices(size: int) -> tuple[int, ...]:
    """Split ``size`` into the fewest passes, and among those into the most even ones."""
    ways = [(radix, *_radices(size // radix)) for radix in RADICES if size % radix == 0]
    return min(ways, key=lambda each: (len(each), sum(each)), default=())


@lru_cache(maxsize=32)
def _plan(size: int) -> _Plan | None:
    """Return the tables for ``size`` samples, if the kernel can transform them."""
    if size % LANES**2 or size < _SHORTEST or scipy.fft.next_fast_len(size, real=True) != size:
        return None
    from .lane_kernels import IS_COMPILED

    if not IS_COMPILED:
        return None
    radices, roots, length = _radices(size // LANES), [], size
    for radix in radices:
        table = _roots(np.outer(np.arange(length // radix), np.arange(1, radix)), length)
        roots.append(table.reshape(-1, LANES, radix - 1).mT.ravel())
        length //= radix
    return _Plan(
        np.array(radices),
        _aligned(np.concatenate(roots)),
        np.arange(0, size, LANES, dtype=np.int64).reshape(radices).T.ravel(),
        np.repeat(np.array([[1], [1 / size]], np.float32), 2 * LANES, axis=1),
    )


def _complex(rows: np.ndarray, overwrite: bool, *, is_inverse: bool) -> np.ndarray:
    if not (plan := rows.dtype == np.complex64 and _plan(rows.shape[1])):
        return (scipy.fft.ifft if is_inverse else scipy.fft.fft)(rows, overwrite_x=overwrite)
    from .fourier_kernels import transform

    rows = np.ascontiguousarray(rows)
    out = rows if overwrite and rows.flags.writeable else np.empty_like(rows)
    transform(rows, out, int(is_inverse), tuple(plan))
    return out


@lru_cache(maxsize=4)
def _unpairing(half: int) -> np.ndarray:
    return _aligned(0.5 + 0.5j * _roots(np.arange(half), 2 * half))


def _real(rows: np.ndarray, plan: _Plan, *, is_inverse: bool) -> np.ndarray:
    from .fourier_kernels import transform_real

    rows, half = np.ascontiguousarray(rows).view(np.complex64), len(plan.order) * LANES
    out = np.empty((len(rows), half + (not is_inverse)), np.complex64)
    transform_real(rows, out, int(is_inverse), tuple(plan), _unpairing(half))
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
