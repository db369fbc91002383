"""The conjugate gradients of one step, in one call, so that another block can run meanwhile.

``samples`` is the slope, its weight per cell, the cells' edges and the FFT's plan for the samples.
``state`` is the bands' edges and the FFT's plan for a row of the state. ``room`` is scratch space:
for one row, for the FFT, and for all rows' spectra before and after they are mixed.
``coupling`` replaces the weight by the real and imaginary part of a matrix, and has the phasors.
"""

from typing import Any

import numpy as np

from ...dsp.fourier_kernels import transform_row
from ...dsp.kernels import mix_runs, scale_row
from ...jit.alignment import LANES, aligned
from ...jit.compiled import in_place, inlined, internal
from ...jit.pointer_kernels import viewed
from .kernels import modulate_channel, project_channel

_MOST_ITERATIONS = 10
_FORWARD, _BACK = np.int64(0), np.int64(1)
"""For each literal integer, Numba would compile the FFT again."""


@inlined
def _weigh(samples: Any, change: np.ndarray, out: np.ndarray, room: Any) -> None:
    """Write the samples' part of the Hessian, times ``change``. Each channel stays in the cache."""
    slope, weight, edges, plan = samples
    row, work, _, _ = room
    wave, parts = viewed(row, slope.dtype)[: slope.shape[1]], viewed(row, weight.dtype)
    for channel in range(len(weight)):
        rows = range(channel, len(slope), len(weight))
        modulate_channel(slope, change, rows, wave)
        transform_row(row, row, _FORWARD, plan, work)
        scale_row(parts, weight[channel], edges, parts)
        transform_row(row, row, _BACK, plan, work)
        project_channel(slope, wave, rows, out)


@inlined
def _weigh_across(
    samples: Any, coupling: Any, change: np.ndarray, out: np.ndarray, room: Any, spectra: np.ndarray
) -> None:
    """The same, with a complex matrix between the channels in each cell."""
    (slope, weight, edges, plan), (real, imaginary, phasors), row = samples, coupling, room[0]
    wave, (count, bins) = viewed(row, slope.dtype)[: slope.shape[1]], phasors.shape
    for channel in range(count):
        modulate_channel(slope, change, range(channel, len(slope), count), wave)
        transform_row(row, row, _FORWARD, plan, room[1])
        for n in range(bins):
            spectra[0, channel, n] = row[n] * phasors[channel, n]
    mix_runs(viewed(spectra[0], weight.dtype), real, edges, viewed(spectra[1], weight.dtype))
    mix_runs(viewed(spectra[0], weight.dtype), imaginary, edges, viewed(spectra[2], weight.dtype))
    quarter = row.dtype.type(1j)
    for channel in range(count):
        for n in range(bins):
            mixed = spectra[1, channel, n] + quarter * spectra[2, channel, n]
            row[n] = mixed * phasors[channel, n].conjugate()
        transform_row(row, row, _BACK, plan, room[1])
        project_channel(slope, wave, range(channel, len(slope), count), out)


@internal
def _add_filtered(
    state: Any,
    matrices: np.ndarray,
    rows: np.ndarray,
    factor: np.ndarray,
    out: np.ndarray,
    room: Any,
) -> None:
    """Add ``factor · filter(factor · rows)`` to ``out``. ``factor`` may be one row for all."""
    (edges, plan), (row, work, spectra, mixed) = state, room
    wave = viewed(row, rows.dtype)
    for i in range(len(rows)):
        own = factor[i % len(factor)]
        for n in range(len(own)):
            wave[n] = rows[i, n] * own[n]
        transform_row(row, spectra[i], _FORWARD, plan, work)
    mix_runs(viewed(spectra, rows.dtype), matrices, edges, viewed(mixed, rows.dtype))
    for i in range(len(rows)):
        own = factor[i % len(factor)]
        transform_row(mixed[i], row, _BACK, plan, work)
        for n in range(len(own)):
            out[i, n] += wave[n] * own[n]


@inlined
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        own = first.dtype.type(0)
        for n in range(first.shape[1]):
            own += first[i, n] * second[i, n]
        total += own
    return total


def conjugate_gradients(
    samples: Any,
    state: Any,
    matrices: Any,
    evening: np.ndarray,
    left: np.ndarray,
    tolerance: float,
    coupling: Any = None,
) -> np.ndarray:
    """Solve for the right-hand side ``left``, to ``tolerance`` of the gain that it first promises.

    ``matrices`` are the prior's precision, and the broad and narrow parts of the preconditioner.
    """
    (count, size), paired = left.shape, np.result_type(left, np.complex64)
    bins = size // 2 + LANES  # One more than half would do, but leave the rows unaligned.
    spectra = aligned(2 * count * bins, paired).reshape(2, count, bins)
    room = aligned(size, paired), aligned(2 * size, paired), *spectra
    change, direction, found = (np.zeros(left.shape, left.dtype) for _ in range(3))
    vectors = left, change, direction, found, evening, np.ones((1, size), left.dtype)
    coupled = None if coupling is None else np.zeros((3, *coupling[2].shape), paired)
    _iterate(
        samples, state, matrices, matrices[2].any(), vectors, room, tolerance, coupling, coupled
    )
    return change


@in_place
def _iterate(
    samples: Any,
    state: Any,
    matrices: Any,
    has_narrow: bool,
    vectors: Any,
    room: Any,
    tolerance: float,
    coupling: Any,
    coupled: Any,
) -> None:
    (precision, broad, narrow), (left, change, direction, found, evening, ones) = matrices, vectors
    (count, size), real = left.shape, left.dtype.type
    first = before = 0.0
    for number in range(_MOST_ITERATIONS):
        _add_filtered(state, broad, left, evening, found, room)
        if has_narrow:
            _add_filtered(state, narrow, left, ones, found, room)
        promise = _dot(left, found)
        if not number:
            first = before = promise
        elif promise <= max(tolerance * first, 0.002 * left.size):
            break
        kept = real(promise / before if number else 0)
        for i in range(count):
            for n in range(size):
                direction[i, n] = kept * direction[i, n] + found[i, n]
        if coupling is None:
            _weigh(samples, direction, found, room)
        else:
            _weigh_across(samples, coupling, direction, found, room, coupled)
        _add_filtered(state, precision, direction, ones, found, room)
        length = real(promise / max(_dot(direction, found), 1e-300))
        for i in range(count):
            for n in range(size):
                change[i, n] += length * direction[i, n]
                left[i, n] -= length * found[i, n]
                found[i, n] = 0
        # Were the next promise to fall as this one did, it would be too small.
        if promise * promise <= tolerance * first * before:
            break
        before = promise
