"""Move a band-limited signal by a small time offset per sample, through its Taylor series."""

import numpy as np

from .grid import Grid

_HIGHEST_ORDER = 16


def derivatives(grid: Grid, spectrum: np.ndarray, order: int) -> list[np.ndarray]:
    """Return the first ``order`` derivatives of the analog signal. ``spectrum`` is used up."""
    factor = 1j * grid.omega
    found = []
    for remaining in reversed(range(order)):
        spectrum *= factor
        found.append(grid.inverse(spectrum.copy() if remaining else spectrum))
    return found


def displacement(slopes: list[np.ndarray], offset: np.ndarray) -> np.ndarray:
    """Return ``x(n + offset) − x(n)``, given the derivatives of x."""
    from .kernels import horner_step

    total = slopes[-1].copy()
    for order in reversed(range(len(slopes))):
        factor = offset.dtype.type(1 / (order + 1))
        horner_step(total, offset, factor, slopes[order - 1], order > 0)
    return total


def needed_order(
    grid: Grid, density: np.ndarray, offset_var: np.ndarray, allowed: np.ndarray
) -> int:
    """Return the lowest order whose error power is below ``allowed``, for Gaussian offsets."""
    step = grid.cell_omega**2 * offset_var[:, None]
    term = density * step
    for order in range(1, _HIGHEST_ORDER):
        term = term * step * (2 * order + 1) / (order + 1) ** 2
        if (term.mean(axis=1) <= allowed).all():
            return order
    return _HIGHEST_ORDER
