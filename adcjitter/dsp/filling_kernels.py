"""The samples that an autoregressive model finds most likely in a row's gaps."""

import numpy as np

from ..jit.compiled import brief, inlined, kernel

_LEAST_PIVOT = 1e-13


@brief
def _whitening(lags: np.ndarray, room: np.ndarray) -> None:
    """Add to ``room[0]`` the autocorrelation of the prediction-error filter, by Levinson's method.

    Its other two rows are scratch space, and zero.
    """
    size, error = len(lags), lags[0].real * (1 + 1e-11)  # Bounds the condition, here and below.
    out, taps, earlier = room[0], room[1], room[2]
    taps[0] = 1
    for order in range(1, size):
        step = taps[order]
        for n in range(order):
            step -= taps[n] * lags[order - n] * (1 / error)
            earlier[n] = taps[n].conjugate()
        for n in range(order):
            taps[order - n] += step * earlier[n]
        error *= 1 - (step * step.conjugate()).real
    for lag in range(size):
        for n in range(size - lag):
            out[lag] += taps[n + lag] * taps[n].conjugate()


@inlined
def _dot(first: np.ndarray, start: int, second: np.ndarray, other: int, count: int) -> complex:
    """Return the sum of ``first · conj(second)`` over ``count`` values from these places."""
    total = first.dtype.type(0)
    for n in range(count):
        total += first[np.uint64(start + n)] * second[np.uint64(other + n)].conjugate()
    return total


@inlined
def _factor_row(
    factor: np.ndarray, whitening: np.ndarray, unknown: np.ndarray, first: int, i: int
) -> None:
    order = len(whitening) - 1
    own = order * (i + 1)
    for j in range(first, i):
        other = order * (j + 1)
        known = _dot(factor, own + first, factor, other + first, j - first)
        factor[own + j] = (whitening[unknown[i] - unknown[j]] - known) * factor[other + j].real
    pivot = whitening[0].real - _dot(factor, own + first, factor, own + first, i - first).real
    factor[own + i] = (max(pivot, 0.0) + _LEAST_PIVOT * whitening[0].real) ** -0.5


@inlined
def _factor_run(
    factor: np.ndarray,
    whitening: np.ndarray,
    start: int,
    stop: int,
    column: np.ndarray,
    partner: np.ndarray,
) -> None:
    """The same for a run with no other near before it: a Toeplitz matrix, by Schur's recursion."""
    order, pivot = len(whitening) - 1, whitening[0].real * (1 + _LEAST_PIVOT)
    for n in range(order, order + stop - start):
        partner[n] = 0
    column[0] = np.sqrt(pivot)
    for n in range(order):
        partner[n] = column[n + 1] = whitening[n + 1] * pivot**-0.5
    for j in range(start, stop):
        factor[order * (j + 1) + j] = scale = 1 / column[0].real
        for n in range(1, min(order + 1, stop - j)):
            factor[np.uint64(order * (j + n + 1) + j)] = column[n]
        reflection = partner[j - start] * scale
        cosine = np.sqrt(max(1 - (reflection * reflection.conjugate()).real, _LEAST_PIVOT))
        for n in range(order + 1):
            at = np.uint64(j - start + n)
            other = partner[at]
            column[n] = own = (column[n] - reflection.conjugate() * other) * (1 / cosine)
            partner[at] = other * cosine - reflection * own


@inlined
def _run_end(unknown: np.ndarray, start: int) -> int:
    """Return where the run of neighbours that begins at ``unknown[start]`` stops."""
    stop = start + 1
    while stop < len(unknown) and unknown[stop] - unknown[start] == stop - start:
        stop += 1
    return stop


@brief
def _correlate(
    row: np.ndarray, unknown: np.ndarray, whitening: np.ndarray, out: np.ndarray
) -> None:
    """Write the right-hand side: the known samples around each unknown one, under the filter."""
    order, size, start, stop = len(whitening) - 1, len(row), 0, 0
    for i in range(len(unknown)):
        if i == stop:
            start, stop = i, _run_end(unknown, i)
        at, total = unknown[i], out[i]
        for lag in range(i - start + 1, order + 1):  # Negative indices wrap around.
            total += whitening[lag] * row[at - lag]
        for lag in range(stop - i, order + 1):
            total += whitening[lag].conjugate() * row[at + lag - size * (at + lag >= size)]
        out[i] = total


@kernel
def _solve(unknown: np.ndarray, whitening: np.ndarray, values: np.ndarray) -> None:
    """Replace the right-hand side by the unknown samples, by Cholesky's method.

    The system is banded. Element (i, j) of the factor lies at ``order · (i + 1) + j``, and its
    diagonal is kept as the reciprocal.
    """
    order, count = len(whitening) - 1, len(unknown)
    factor = np.zeros(count * (order + 1), values.dtype)
    column, partner = np.empty(order + 1, values.dtype), np.empty(order + count, values.dtype)
    first, stop, is_alone = 0, 0, True
    for i in range(count):
        own, total = order * (i + 1), values[i]
        while unknown[i] - unknown[first] > order:
            first += 1
        if i == stop:
            stop, is_alone = _run_end(unknown, i), first == i
            if is_alone:
                _factor_run(factor, whitening, i, stop, column, partner)
        if not is_alone:
            _factor_row(factor, whitening, unknown, first, i)
        for j in range(first, i):
            total += factor[np.uint64(own + j)] * values[np.uint64(j)]
        values[i] = -total * factor[own + i].real
    for i in range(count - 1, -1, -1):
        own = order * (i + 1)
        values[i] = value = values[i] * factor[own + i].real
        for j in range(max(i - order, 0), i):
            values[np.uint64(j)] -= factor[np.uint64(own + j)].conjugate() * value


def fill_row(row: np.ndarray, unknown: np.ndarray, lags: np.ndarray) -> None:
    """Choose the ``unknown`` samples of ``row``, now zero, to minimise its prediction error.

    Only the smallest of its kernels reads the row, and so is compiled for each precision.
    """
    room, values = np.zeros((3, len(lags)), lags.dtype), np.zeros(len(unknown), lags.dtype)
    whitening = room[0]
    _whitening(lags, room)
    _correlate(row, unknown, whitening, values)
    _solve(unknown, whitening, values)
    row[unknown] = values
