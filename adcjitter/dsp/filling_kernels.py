"""The samples that an autoregressive model finds most likely in a row's gaps."""

import numpy as np

from ..compiled import inlined, kernel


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
    factor[own + i] = (max(pivot, 0.0) + 1e-13 * whitening[0].real) ** -0.5


@kernel
def fill_row(row: np.ndarray, unknown: np.ndarray, lags: np.ndarray) -> None:
    """Choose the ``unknown`` samples of ``row``, now zero, to minimise its prediction error.

    That is a banded system, solved by Cholesky's method. Element (i, j) of the factor lies at
    ``order · (i + 1) + j``, and its diagonal is kept as the reciprocal.
    """
    whitening, order, count = _whitening(lags), len(lags) - 1, len(unknown)
    factor, values = np.zeros(count * (order + 1), lags.dtype), np.zeros(count, lags.dtype)
    first, size, half = 0, len(row), count // 2
    # The two ends of a record without gaps have the same matrix.
    is_twice = count == 2 * half > 0 and unknown[half] - unknown[half - 1] > order
    for i in range(half):
        is_twice = is_twice and unknown[half + i] - unknown[i] == unknown[half] - unknown[0]
    for i in range(count):
        at, own = unknown[i], order * (i + 1)
        while at - unknown[first] > order:
            first += 1
        if is_twice and i >= half:
            for j in range(own + first, own + i + 1):
                factor[j] = factor[j - half * (order + 1)]
        else:
            _factor_row(factor, whitening, unknown, first, i)
        total = values[i]
        for lag in range(1, order + 1):  # Negative indices wrap around.
            total += whitening[lag] * row[at - lag]
            total += whitening[lag].conjugate() * row[at + lag - size * (at + lag >= size)]
        for j in range(first, i):
            total += factor[own + j] * values[j]
        values[i] = -total * factor[own + i].real
    for i in range(count - 1, -1, -1):
        own = order * (i + 1)
        row[unknown[i]] = value = values[i] * factor[own + i].real
        for j in range(max(i - order, 0), i):
            values[j] -= factor[own + j].conjugate() * value
