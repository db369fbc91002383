"""The FFT of long complex64 rows, in pieces that stay in the fastest cache.

A row is taken for a table. Its columns are transformed, turned by a phase each and transposed, and
the columns are transformed again (Bailey, "FFTs in External or Hierarchical Memory"). Eight columns
go through Stockham's passes at once, one in each lane.
"""

from typing import Any

import numpy as np

from ..compiled import unreordered
from .lane_kernels import (
    LANES,
    imag_twice,
    load,
    mirrored,
    real_twice,
    repeated,
    store,
    swapped,
    zip_high,
    zip_low,
)

_SIN_60 = np.sin(np.pi / 3)
_COS_72, _COS_144 = np.cos(0.4 * np.pi), np.cos(0.8 * np.pi)
_SIN_72, _SIN_144 = np.sin(0.4 * np.pi), np.sin(0.8 * np.pi)


@unreordered
def _turned(value: Any, roots: np.ndarray, index: int) -> Any:
    """Multiply every lane by ``roots[index]``."""
    root = roots[np.uint64(index)]  # Unsigned indices need no check for negative values.
    across = repeated(root.imag, root.imag) * repeated(-1, 1)
    return value * repeated(root.real, root.real) + swapped(value) * across


@unreordered
def _product(first: Any, second: Any) -> Any:
    return first * real_twice(second) + swapped(first) * imag_twice(second) * repeated(-1, 1)


@unreordered
def _passes(work: np.ndarray, roots: np.ndarray) -> int:
    """Transform the columns in the first half of ``work``. Return where the result begins."""
    size = len(roots)
    source, target, done = 0, size * LANES, 1
    while done < size:
        left = size // done
        radix = 4 if left % 4 == 0 else 2 if left % 2 == 0 else 3 if left % 3 == 0 else 5
        run, apart, root = done * LANES, size // radix * LANES, 0
        for n in range(size // radix):
            root = n if n == root + done else root
            at, to = source + n * LANES, target + (n + root * (radix - 1)) * LANES
            a, b = load(work, at), load(work, at + apart)
            if radix == 4:
                c, d = load(work, at + 2 * apart), load(work, at + 3 * apart)
                odd = swapped(b - d) * repeated(1, -1)
                store(work, to, (a + c) + (b + d))
                store(work, to + run, _turned(a - c + odd, roots, root))
                store(work, to + 2 * run, _turned((a + c) - (b + d), roots, 2 * root))
                store(work, to + 3 * run, _turned(a - c - odd, roots, 3 * root))
            elif radix == 2:
                store(work, to, a + b)
                store(work, to + run, _turned(a - b, roots, root))
            elif radix == 3:
                c = load(work, at + 2 * apart)
                even = a - (b + c) * repeated(0.5, 0.5)
                odd = swapped(b - c) * repeated(_SIN_60, -_SIN_60)
                store(work, to, a + (b + c))
                store(work, to + run, _turned(even + odd, roots, root))
                store(work, to + 2 * run, _turned(even - odd, roots, 2 * root))
            else:
                c, d = load(work, at + 2 * apart), load(work, at + 3 * apart)
                e = load(work, at + 4 * apart)
                store(work, to, a + (b + e) + (c + d))
                for k, near, far, rise, fall in (
                    (1, _COS_72, _COS_144, _SIN_72, _SIN_144),
                    (2, _COS_144, _COS_72, _SIN_144, -_SIN_72),
                ):
                    even = a + (b + e) * repeated(near, near) + (c + d) * repeated(far, far)
                    odd = swapped((b - e) * repeated(-rise, rise) + (c - d) * repeated(-fall, fall))
                    store(work, to + k * run, _turned(even + odd, roots, k * root))
                    store(work, to + (5 - k) * run, _turned(even - odd, roots, (5 - k) * root))
        source, target, done = target, source, done * radix
    return source


@unreordered
def _riffled(rows: Any) -> Any:
    """Three of these shuffles transpose eight values of eight lanes."""
    a, b, c, d, e, f, g, h = rows
    upper = zip_low(a, e), zip_high(a, e), zip_low(b, f), zip_high(b, f)
    return *upper, zip_low(c, g), zip_high(c, g), zip_low(d, h), zip_high(d, h)


@unreordered
def _transform(row: np.ndarray, out: np.ndarray, is_inverse: bool, plan: Any, scratch: Any) -> None:
    (down, across, by_strip, by_lane), (table, work) = plan, scratch
    height, width = len(down), len(across)
    sign, scale = (-1.0, 1 / (height * width)) if is_inverse else (1.0, 1.0)
    for column in range(0, width, LANES):
        for n in range(height):
            store(work, n * LANES, load(row, n * width + column) * repeated(1, sign))
        found = _passes(work, down)
        for n in range(height):
            value = _product(load(work, found + n * LANES), load(by_lane, n * LANES))
            store(work, n * LANES, _turned(value, by_strip, column // LANES * height + n))
        for strip in range(0, height, LANES):
            at, mid = strip * LANES, (strip + 4) * LANES
            tile = (
                load(work, at), load(work, at + 8), load(work, at + 16), load(work, at + 24),
                load(work, mid), load(work, mid + 8), load(work, mid + 16), load(work, mid + 24),
            )  # fmt: skip
            for n, value in enumerate(_riffled(_riffled(_riffled(tile)))):
                store(table, strip * width + (column + n) * LANES, value)
    for strip in range(0, height, LANES):
        for n in range(0, width * LANES, LANES):
            store(work, n, load(table, strip * width + n))
        found = _passes(work, across)
        for n in range(width):
            value = load(work, found + n * LANES) * repeated(scale, scale * sign)
            store(out, n * height + strip, value)


@unreordered
def transform(rows: np.ndarray, out: np.ndarray, is_inverse: bool, plan: Any, scratch: Any) -> None:
    """Write each row's FFT, or its inverse, to ``out``, which may be the same array."""
    for n in range(len(rows)):
        _transform(rows[n], out[n], is_inverse, plan, scratch)


@unreordered
def transform_real(
    rows: np.ndarray,
    out: np.ndarray,
    is_inverse: bool,
    plan: Any,
    scratch: Any,
    factors: np.ndarray,
) -> None:
    """The same for real samples, of which each pair is held as one complex number."""
    half = len(factors)
    paired = np.empty(half + 1, np.complex64)
    for row in range(len(rows)):
        source, target = rows[row] if is_inverse else paired, out[row]
        if not is_inverse:
            _transform(rows[row], paired, is_inverse, plan, scratch)
            paired[half] = paired[0]
        for n in range(0, half, LANES):
            image = mirrored(load(source, half - n - LANES + 1)) * repeated(1, -1)
            factor = load(factors, n) * repeated(1, -1 if is_inverse else 1)
            store(target, n, image + _product(load(source, n) - image, factor))
        first = source[0]
        if is_inverse:
            last = source[half].real
            target[0] = complex(first.real + last, first.real - last) * 0.5
            _transform(target, target, is_inverse, plan, scratch)
        else:
            target[0], target[half] = first.real + first.imag, first.real - first.imag
