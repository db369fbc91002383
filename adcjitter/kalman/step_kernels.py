"""The steps of `steps.py` for compiled loops: in place, and allocating nothing."""

import numpy as np

from ..jit.compiled import kernel


@kernel
def add_sandwich(outer: np.ndarray, inner: np.ndarray, out: np.ndarray) -> None:
    """Add ``outer @ inner @ outer.T`` to the symmetric ``out``."""
    rows, size = outer.shape
    for i in range(rows):
        for k in range(size):
            left = 0.0
            for m in range(size):
                left += outer[i, m] * inner[k, m]
            for j in range(i + 1):
                out[i, j] += left * outer[j, k]
        for j in range(i):
            out[j, i] = out[i, j]


@kernel
def solve_gain(system: np.ndarray, count: int) -> None:
    """Turn ``[S | B]`` into ``[· | S⁻¹ B]`` for a ``count`` x ``count`` covariance S.

    A reading with no variance left, being missing or a repeat of others, gets a row of zeros.
    The last column holds, for each row, the variance at or below which that is so.
    """
    width = system.shape[1] - 1
    for i in range(count):
        pivot = system[i, i]
        scale = 1 / pivot if pivot > system[i, width] else 0.0
        for j in range(i, width):
            system[i, j] *= scale
        for row in range(count):
            if row != i:
                factor = system[row, i]
                for j in range(i, width):
                    system[row, j] -= factor * system[i, j]


@kernel
def update_space(size: int, count: int) -> tuple[np.ndarray, ...]:
    """Return the work arrays of `update`, for ``size`` states and ``count`` readings."""
    square = (size, size)
    system = np.empty((count, count + size + 2))
    return system, np.empty((size, count)), np.empty(square), np.empty(square)


@kernel
def update(
    state: np.ndarray,
    cov: np.ndarray,
    innovation: np.ndarray,
    observation: np.ndarray,
    noise_cov: np.ndarray,
    space: tuple[np.ndarray, ...],
) -> float:
    """Take in a reading, in Joseph's form, and return its normalised squared innovation.

    NaN entries of ``innovation`` alone are skipped.
    """
    system, gain, keep, prior = space
    count, size = observation.shape
    for i in range(count):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += observation[i, k] * cov[j, k]
            system[i, count + j] = total
        for j in range(count):
            total = noise_cov[i, j]
            for k in range(size):
                total += system[i, count + k] * observation[j, k]
            system[i, j] = total
        missing = np.isnan(innovation[i])
        if missing:
            innovation[i] = 0.0
        system[i, count + size] = innovation[i]
        system[i, count + size + 1] = np.inf if missing else 1e-15 * abs(system[i, i])
    solve_gain(system, count)

    for i in range(size):
        for k in range(count):
            gain[i, k] = system[k, count + i]
            state[i] += gain[i, k] * innovation[k]
        for j in range(size):
            total = 1.0 if i == j else 0.0
            for k in range(count):
                total -= gain[i, k] * observation[k, j]
            keep[i, j] = total
            prior[i, j] = cov[i, j]
            cov[i, j] = 0.0
    add_sandwich(keep, prior, cov)
    add_sandwich(gain, noise_cov, cov)
    surprise = 0.0
    for k in range(count):
        surprise += innovation[k] * system[k, count + size]
    return surprise
