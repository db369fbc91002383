"""The samples that an autoregressive model finds most likely in a row's gaps."""

import numpy as np

from ..jit.compiled import inlined, kernel

_LEAST_PIVOT = 1e-13


@inlined
def _whitening(lags: np.ndarray) -> np.ndarray:
    """Return the autocorrelation of the prediction-error filter, by Levinson's recursion."""
    size, error = len(lags), lags[0].real * (1 + 1e-11)  # Bounds the condition, here and below.
    taps, earlier, result = np.zeros_like(lags), np.zeros_like(lags), np.zeros_like(lags)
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
            result[lag] += taps[n + lag] * taps[n].conjugate()
    return result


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
def _factor_run(factor: np.ndarray, whitening: np.ndarray, start: int, stop: int) -> None:
    """The same for a run with no other near before it: a Toeplitz matrix, by Schur's recursion."""
    order, pivot = len(whitening) - 1, whitening[0].real * (1 + _LEAST_PIVOT)
    column, partner = (
        np.zeros_like(whitening),
        np.zeros(order + stop - start + 1, whitening.dtype),
    )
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
            column[n] = (column[n] - reflection.conjugate() * partner[at]) * (1 / cosine)
            partner[at] = partner[at] * cosine - reflection * column[n]


@kernel
def fill_row(row: np.ndarray, unknown: np.ndarray, lags: np.ndarray) -> None:
    """Choose the ``unknown`` samples of ``row``, now zero, to minimise its prediction error.

    That is a banded system, solved by Cholesky's method. Element (i, j) of the factor lies at
    ``order · (i + 1) + j``, and its diagonal is kept as the reciprocal.
    """
    whitening, order, count = _whitening(lags), len(lags) - 1, len(unknown)
    factor, values = np.zeros(count * (order + 1), lags.dtype), np.zeros(count, lags.dtype)
    first, start, stop, is_alone, size = 0, 0, 0, True, len(row)
    for i in range(count):
        at, own = unknown[i], order * (i + 1)
        while at - unknown[first] > order:
            first += 1
        if i == stop:  # A run of neighbours begins.
            start = i
            while stop < count and unknown[stop] - at == stop - i:
                stop += 1
            is_alone = first == i
            if is_alone:
                _factor_run(factor, whitening, start, stop)
        if not is_alone:
            _factor_row(factor, whitening, unknown, first, i)
        total = values[i]
        for lag in range(i - start + 1, order + 1):  # Negative indices wrap around.
            total += whitening[lag] * row[at - lag]
        for lag in range(stop - i, order + 1):
            total += whitening[lag].conjugate() * row[at + lag - size * (at + lag >= size)]
        for j in range(first, i):
            total += factor[np.uint64(own + j)] * values[np.uint64(j)]
        values[i] = -total * factor[own + i].real
    for i in range(count - 1, -1, -1):
        own = order * (i + 1)
        row[unknown[i]] = value = values[i] * factor[own + i].real
        for j in range(max(i - order, 0), i):
            values[np.uint64(j)] -= factor[np.uint64(own + j)].conjugate() * value
