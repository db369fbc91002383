"""The conjugate gradients of one step, in one call, so that another block can run meanwhile.

``samples`` is the slope, its weight per cell, the cells' edges and the FFT's plan for the samples.
``state`` is the bands' edges and the FFT's plan for a row of the state. ``room`` is scratch space:
for one row, for the FFT, and for all rows' spectra before and after they are mixed.
``coupling`` replaces the weight by the real and imaginary part of a matrix, and has the phasors.
"""

from typing import Any

import numpy as np

from ...dsp.fourier_kernels import aligned, transform_row
from ...dsp.kernels import mix_runs, scale_row
from ...jit.alignment import LANES
from ...jit.compiled import inlined, kernel, unreordered
from .kernels import modulate_channel, project_channel

_MOST_ITERATIONS = 10
_FORWARD, _BACK = np.int64(0), np.int64(1)
"""For each literal integer, Numba would compile the FFT again."""


@inlined
def _weigh(samples: Any, change: np.ndarray, out: np.ndarray, room: Any) -> None:
    """Write the samples' part of the Hessian, times ``change``. Each channel stays in the cache."""
    slope, weight, edges, plan = samples
    row, work, _, _ = room
    wave, parts = row.view(slope.dtype)[: slope.shape[1]], row.view(weight.dtype)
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
    wave, (count, bins) = row.view(slope.dtype)[: slope.shape[1]], phasors.shape
    for channel in range(count):
        modulate_channel(slope, change, range(channel, len(slope), count), wave)
        transform_row(row, row, _FORWARD, plan, room[1])
        for n in range(bins):
            spectra[0, channel, n] = row[n] * phasors[channel, n]
    mix_runs(spectra[0].view(weight.dtype), real, edges, spectra[1].view(weight.dtype))
    mix_runs(spectra[0].view(weight.dtype), imaginary, edges, spectra[2].view(weight.dtype))
    quarter = row.dtype.type(1j)
    for channel in range(count):
        for n in range(bins):
            mixed = spectra[1, channel, n] + quarter * spectra[2, channel, n]
            row[n] = mixed * phasors[channel, n].conjugate()
        transform_row(row, row, _BACK, plan, room[1])
        project_channel(slope, wave, range(channel, len(slope), count), out)


@unreordered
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
    wave = row.view(rows.dtype)
    for i in range(len(rows)):
        own = factor[i % len(factor)]
        for n in range(len(own)):
            wave[n] = rows[i, n] * own[n]
        transform_row(row, spectra[i], _FORWARD, plan, work)
    mix_runs(spectra.view(rows.dtype), matrices, edges, mixed.view(rows.dtype))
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


@kernel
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
    (precision, broad, narrow), (count, size), real = matrices, left.shape, left.dtype.type
    _, (_, like, _, _, _) = state  # The plan's roots have the complex type.
    bins = size // 2 + LANES  # One more than half would do, but leave the rows unaligned.
    spectra = aligned(2 * count * bins, like).reshape(2, count, bins)
    room = aligned(size, like), aligned(2 * size, like), spectra[0], spectra[1]
    change, direction, found = np.zeros_like(left), np.zeros_like(left), np.zeros_like(left)
    ones, has_narrow = np.ones((1, size), left.dtype), narrow.any()
    first = before = 0.0
    if coupling is not None:
        coupled = np.zeros((3, len(coupling[2]), coupling[2].shape[1]), like.dtype)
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
    return change
