"""The FFT of long rows, eight samples at a time.

Each pass splits a transform into shorter ones, in place (decimation in frequency). After the first,
the pieces fit the fastest cache. They end as single vectors of eight samples, which the last pass
transforms and puts in order.
"""

from math import cos, sin, tau
from typing import Any

import numpy as np

from ..jit.alignment import LANES, RADICES
from ..jit.compiled import inlined, internal, unreordered
from ..jit.lane_kernels import IS_COMPILED, Lanes, Memory, Whole, emitted, transposed
from ..jit.pointer_kernels import address_of, call_at

_FLOATS = 2 * LANES
_PLACES = range(_FLOATS)
_ADDRESSES: dict[np.dtype, int] = {}


def _swapped(value: Lanes) -> Lanes:
    return value.picked([n ^ 1 for n in _PLACES])


def _turned(value: Lanes, cosine: Lanes | float, sine: Lanes | float, sign: Lanes) -> Lanes:
    return (value * cosine).plus(_swapped(value), sign * sine)


def _turned_by(value: Lanes, roots: Lanes, sign: Lanes) -> Lanes:
    cosine, sine = (roots.picked([n & ~1 | part for n in _PLACES]) for part in (0, 1))
    return _turned(value, cosine, sine, sign)


def _rotated(value: Lanes, turns: float, sign: Lanes) -> Lanes:
    if turns == 0.25:
        return _swapped(value) * sign
    return _turned(value, cos(tau * turns), sin(tau * turns), sign) if turns else value


def _odd_dft(values: list[Lanes], sign: Lanes) -> list[Lanes]:
    size, result = len(values), list(values)
    steps = range(1, size // 2 + 1)
    sums = [values[n] + values[-n] for n in steps]
    differences = [_swapped(values[n] - values[-n]) * sign for n in steps]
    for k in steps:
        even, odd = values[0], differences[0] * sin(tau * k / size)
        for n in steps:
            even = even.plus(sums[n - 1], cos(tau * k * n / size))
            odd = odd.plus(differences[n - 1], sin(tau * k * n / size)) if n > 1 else odd
        result[0], result[k], result[-k] = result[0] + sums[k - 1], even + odd, even - odd
    return result


def _dft(values: list[Lanes], sign: Lanes) -> list[Lanes]:
    """Transform a few vectors, by Cooley and Tukey's recursion."""
    size = len(values)
    if size == 2:
        return [values[0] + values[1], values[0] - values[1]]
    if size in (3, 5):
        return _odd_dft(values, sign)
    factor = next(n for n in (2, 3) if size % n == 0)
    parts = [_dft(values[n::factor], sign) for n in range(factor)]
    columns = [
        _dft([_rotated(part[k], n * k / size, sign) for n, part in enumerate(parts)], sign)
        for k in range(size // factor)
    ]
    return [column[n] for n in range(factor) for column in columns]


@emitted
def _split(
    source: Memory,
    target: Memory,
    radix: Whole,
    pieces: Whole,
    run: Whole,
    roots: Memory,
    signs: Memory,
) -> None:
    """Split each of some ``pieces`` into ``radix`` transforms of ``run`` vectors."""
    sign = signs.load(0, _FLOATS)
    for count in RADICES:
        with radix.equal_to(count), pieces.times() as piece, run.times() as step:
            places = [((piece * count + n) * run + step) * LANES for n in range(count)]
            first, *others = _dft([source.load(at, _FLOATS) for at in places], sign)
            target.store(places[0], first)
            for n, value in enumerate(others):
                root = roots.load((step * len(others) + n) * LANES, _FLOATS)
                target.store(places[n + 1], _turned_by(value, root, sign))


@emitted
def _combine(
    work: Memory,
    out: Memory,
    tiles: Whole,
    order: Memory,
    signs: Memory,
) -> None:
    """Transform the eight samples of each vector, for eight vectors at a time."""
    sign = signs.load(0, _FLOATS)
    with tiles.times() as tile:
        rows = transposed([work.load(order.whole(tile * LANES + n), _FLOATS) for n in range(LANES)])
        for n, value in enumerate(_dft(rows, sign)):
            out.store((n * tiles + tile) * LANES, value * signs.load(_FLOATS, _FLOATS))


@emitted
def _unpair(
    source: Memory, target: Memory, vectors: Whole, factors: Memory, signs: Memory, back: Memory
) -> None:
    """Turn the spectrum of pairs of real samples into that of the samples, or the reverse."""
    sign, conjugate = signs.load(0, _FLOATS), back.load(0, _FLOATS)
    with vectors.times() as n:
        image = source.load((vectors - n - 1) * LANES + 1, _FLOATS)
        image = image.picked([place ^ (_FLOATS - 2) for place in _PLACES]) * conjugate
        change = source.load(n * LANES, _FLOATS) - image
        factor = factors.load(n * LANES, _FLOATS)
        target.store(n * LANES, image + _turned_by(change, factor, sign))


def _transform_slowly(row: np.ndarray, out: np.ndarray, way: int, size: int, is_real: bool) -> None:
    if not is_real:
        out[:size] = (np.fft.ifft if way else np.fft.fft)(row[:size])
    elif way:
        out[:size] = np.fft.irfft(row[: size + 1]).view(out.dtype)
    else:
        out[: size + 1] = np.fft.rfft(row[:size].view(row.real.dtype))


@internal
def _transform_row(
    row: np.ndarray, out: np.ndarray, way: int, tables: Any, work: np.ndarray
) -> None:
    radices, roots, order, ways, unpairing = tables
    signs, size, is_real = ways[way], len(order) * LANES, len(unpairing) > 0
    paired = work[size:]
    if is_real and way:
        _unpair(row, paired, len(order), unpairing, signs, ways[0])
        low, high = row[0].real / 2, row[size].real / 2
        paired[0] = complex(low + high, low - high)
    # The first pass takes the whole row, and the others one piece of it after another. One loop
    # serves both, since each mention of `_split` is a copy of the code for every radix.
    longest = len(order) // radices[0]
    for piece in range(-1, radices[0]):
        if piece < 0:
            source, part, passes = paired if is_real and way else row, work, radices[:1]
            pieces, run, done = 1, len(order), 0
        else:
            source = part = work[piece * longest * LANES :]
            passes, pieces, run, done = radices[1:], 1, longest, len(order) - longest
        for radix in passes:
            run //= radix
            _split(source, part, radix, pieces, run, roots[done * LANES :], signs)
            pieces, done = pieces * radix, done + run * (radix - 1)
    target = paired if is_real and not way else out
    _combine(work, target, len(order) // LANES, order, signs)
    if is_real and not way:
        paired[size] = first = paired[0]
        _unpair(paired, out, len(order), unpairing, signs, ways[0])
        out[0], out[size] = first.real + first.imag, first.real - first.imag


def with_kernel(tables: tuple[np.ndarray, ...]) -> tuple[Any, ...]:
    """Return a plan: the ``tables``, and the address of the FFT for rows of their precision."""
    if (row := tables[1]).dtype not in _ADDRESSES and IS_COMPILED:
        _ADDRESSES[row.dtype] = address_of(_transform_row, row, row, 0, tables, row)
    return *tables, _ADDRESSES.get(row.dtype, 0)


@inlined
def transform_row(row: np.ndarray, out: np.ndarray, way: int, plan: Any, work: np.ndarray) -> None:
    """``way`` is 0 for the FFT and 1 for its inverse. All arrays are complex, as the plan is.

    ``work`` is as long as two spectra, of which that of real samples includes half the rate.
    """
    if IS_COMPILED:
        call_at(plan[5], (row, out, way, plan[:5], work))
    else:
        _transform_slowly(row, out, way, len(plan[2]) * LANES, len(plan[4]) > 0)


@unreordered
def _transform_rows(
    rows: np.ndarray, out: np.ndarray, way: int, plan: Any, room: np.ndarray
) -> None:
    # It begins with a cache line.
    work = room[(LANES - room.ctypes.data // room.itemsize % LANES) % LANES :]
    for n in range(len(rows)):
        transform_row(rows[n], out[n], way, plan, work)


def transform(rows: np.ndarray, out: np.ndarray, way: int, plan: Any) -> None:
    """Write each row's FFT, or its inverse, to ``out``, which may be the same array."""
    room = np.empty(2 * max(rows.shape[1], out.shape[1]) + LANES, rows.dtype)
    _transform_rows(rows, out, way, plan, room)
