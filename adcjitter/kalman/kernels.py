"""The recursion that the fixed-gain filter and smoother share, and the smoother's products."""

import numpy as np

from ..jit.alignment import LANES
from ..jit.compiled import in_place, kernel
from ..jit.lane_kernels import IS_COMPILED, Memory, Whole, emitted, multiply


@kernel
def recurse(matrix: np.ndarray, state: np.ndarray, rows: np.ndarray, backward: bool) -> None:
    """Run ``state = matrix @ state + row`` over ``rows``, in place.

    Each row is replaced by the state that it met; ``state`` ends as the last one.
    """
    count, size = len(rows), len(state)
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


@in_place
def to_frames(steps: np.ndarray, start: int, frame: int, rows: np.ndarray) -> None:
    """Copy ``(states, steps)``, from frame number ``start`` on, into one row per frame."""
    for state in range(len(steps)):
        for row in range(len(rows)):
            # Unsigned indices need no check for negative values.
            first, column = np.uint64((start + row) * frame), np.uint64(state * frame)
            for n in range(np.uint64(frame)):
                rows[row, column + n] = steps[state, first + n]


@in_place
def from_frames(rows: np.ndarray, start: int, frame: int, steps: np.ndarray) -> None:
    """The reverse of `to_frames`."""
    for state in range(len(steps)):
        for row in range(len(rows)):
            first, column = np.uint64((start + row) * frame), np.uint64(state * frame)
            for n in range(np.uint64(frame)):
                steps[state, first + n] = rows[row, column + n]


@emitted
def _strip_product(rows: Memory, strip: Memory, out: Memory, column: Whole) -> None:
    multiply(
        rows,
        strip.shape[0],
        lambda term: strip.load(term * LANES, LANES),
        lambda row, lanes: out.store(row * out.shape[1] + column, lanes),
        LANES,
    )


@kernel
def product(rows: np.ndarray, strips: np.ndarray) -> np.ndarray:
    """Multiply the first columns of ``rows`` by a matrix that is cut into ``strips`` of columns."""
    out = np.empty((len(rows), len(strips) * LANES))
    for first in range(0, len(rows), 32):
        some, target = rows[first : first + 32], out[first : first + 32]
        for n in range(len(strips)):
            strip = strips[n]
            if IS_COMPILED:
                _strip_product(some, strip, target, n * LANES)
            else:
                target[:, n * LANES : (n + 1) * LANES] = some[:, : len(strip)] @ strip
    return out
