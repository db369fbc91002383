"""Evaluate a band-limited signal between its samples.

Offsets of a fraction of a sample take a Taylor series. Offsets of any size take a non-uniform FFT:
the spectrum is divided by that of a Kaiser-Bessel kernel, transformed to twice the rate, and
interpolated with that kernel.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from . import fourier
from .filling import Gaps
from .grid import LEAD, Grid, Sampling

_HIGHEST_ORDER = 16
_SHAPE = 0.745 * np.pi
"""The kernel's, for each of its taps."""
_TABLE_STEPS = 4096


def phasor(angle: np.ndarray, dtype: type[np.complexfloating] = np.complex64) -> np.ndarray:
    """Return ``exp(j angle)`` to the precision of ``dtype``, however large the angle."""
    turns, result = angle / (2 * np.pi), np.empty(np.shape(angle), dtype)
    reduced = (2 * np.pi * (turns - np.rint(turns))).astype(result.real.dtype)
    result.real, result.imag = np.cos(reduced), np.sin(reduced)
    return result


def derivative(
    grid: Grid,
    spectrum: np.ndarray,
    order: int,
    gain: np.ndarray | float = 1.0,
    *,
    analytic: bool = False,
) -> np.ndarray:
    """Return a derivative of the analog signal, with a ``gain`` per cell.

    Each after the first is divided once more by `Grid.top_omega`, or high ones would overflow.
    """
    from .kernels import scale_twice

    size, ratio = grid.omega, grid.omega / grid.real_type(grid.top_omega)
    for _ in range(order - 1):
        size = size * ratio
    gains, scaled = grid.per_cell(gain, spectrum), np.empty_like(spectrum)
    scale_twice(spectrum, gains, grid.width, size * grid.complex_type(1j ** (order % 4)), scaled)
    return (grid.analytic if analytic else grid.inverse)(scaled)


def displacement(
    grid: Grid, term: Callable[[int], np.ndarray], highest: int, offset: np.ndarray, sign: int = 1
) -> np.ndarray:
    """Return ``(x(n + sign · offset) − x(n)) / sign``. ``term(order)`` is a `derivative` of x."""
    from .kernels import horner_step

    total = np.zeros(0)
    for order in range(highest, 0, -1):
        factor = offset.dtype.type(sign * grid.top_omega / order if order > 1 else 1)
        values = term(order)
        total = np.empty(values.shape, values.dtype) if order == highest else total
        horner_step(total, values, factor, offset, order == highest)
        del values
    return total


def needed_order(
    grid: Grid, density: np.ndarray, offset_var: np.ndarray, allowed: np.ndarray
) -> tuple[int, np.ndarray]:
    """Return the lowest order whose error power is below ``allowed``, and that power.

    The offsets are taken to be Gaussian.
    """
    step = grid.cell_omega**2 * offset_var[:, None]
    term = density * step
    for order in range(1, _HIGHEST_ORDER + 1):
        term = term * step * (2 * order + 1) / (order + 1) ** 2
        if (term.mean(axis=1) <= allowed).all():
            break
    return order, term.mean(axis=1)


@cache
def _kernel_table(taps: int, dtype: np.dtype) -> np.ndarray:
    distance = np.linspace(0, 1, _TABLE_STEPS + 1)[:, None] + (taps // 2 - 1) - np.arange(taps)
    return np.i0(_SHAPE * taps * np.sqrt(np.maximum(1 - (2 * distance / taps) ** 2, 0))).astype(
        dtype
    )


@lru_cache(maxsize=4)
def _kernel_inverse(taps: int, size: int, is_complex: bool, dtype: np.dtype) -> np.ndarray:
    frequency = (np.fft.fftfreq if is_complex else np.fft.rfftfreq)(size)
    root = np.sqrt(_SHAPE**2 - (np.pi * frequency / 2) ** 2)
    gain = root / np.sinh(taps * root) * (2 if is_complex else 4)
    if not is_complex:
        gain[[0, -1]] /= 2
    return gain.astype(dtype)


def interpolate(grid: Grid, spectrum: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the analytic signal of ``spectrum`` at these indices of the grid, row by row."""
    from .kernels import TAPS, gather

    size, is_complex, real = grid.size, grid.sampling.is_complex, np.dtype(grid.real_type)
    gain, below = _kernel_inverse(TAPS, size, is_complex, real), size // 2 * is_complex
    wide = np.zeros((len(spectrum), 2 * size), grid.complex_type)
    above = len(gain) - below
    np.multiply(spectrum[:, :above], gain[:above], out=wide[:, :above])
    np.multiply(spectrum[:, above:], gain[above:], out=wide[:, 2 * size - below :])
    values = np.empty(positions.shape, grid.complex_type)
    table = _kernel_table(TAPS, real)
    gather(fourier.ifft(wide, overwrite=True), table, 2.0 * positions, values)
    return values


def resample(
    samples: np.ndarray,
    times: np.ndarray,
    offset: np.ndarray,
    sampling: Sampling,
    phase: np.ndarray | None = None,
) -> np.ndarray:
    """Return the analog signal behind ``samples`` at ``times + offset``, as if taken at ``times``.

    Times count from the first sample, and ``phase`` rotates the result. That is NaN next to a
    missing sample, and fades to zero beyond the ends.
    """
    grid, absent = Grid(samples.shape[1], sampling), ~np.isfinite(samples)
    padded = grid.padded(np.where(absent, 0, samples))
    Gaps(grid, absent).fill(padded)
    grid.fade(padded[:, : grid.inside.stop + LEAD])
    positions = np.broadcast_to(times + offset, (len(samples), len(times)))
    values = interpolate(
        grid, grid.forward(padded), positions.clip(-LEAD, grid.length + LEAD) + LEAD
    )
    if sampling.shift:
        values *= np.exp(2j * np.pi * sampling.shift * offset)
    values = grid.observed(values if phase is None else values * np.exp(1j * phase))
    if absent.any():
        nearest = np.rint(positions).astype(np.int64).clip(0, grid.length - 1)
        values[np.take_along_axis(absent, nearest, axis=1)] = np.nan
    return values
