"""The one recursion that the fixed-gain filter and smoother share."""

import numpy as np

from ..compiled import kernel


@kernel
def recurse(matrix: np.ndarray, state: np.ndarray, rows: np.ndarray, backward: bool) -> None:
    """Run ``state = matrix @ state + row`` over ``rows``, in place.

    Each row is replaced by the state that it met; ``state`` ends as the last one.
    """
    count, size = rows.shape
    advanced = np.empty(size)
    for step in range(count):
        n = count - 1 - step if backward else step
        for i in range(size):
            total = rows[n, i]
            for j in range(size):
                total += matrix[i, j] * state[j]
            advanced[i] = total
        for i in range(size):
            rows[n, i] = state[i]
            state[i] = advanced[i]
