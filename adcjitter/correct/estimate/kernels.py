"""Inner loops of the estimate.

A state has a row per channel, or two: the rows for time, then those for phase.
"""

import numpy as np

from ...jit.compiled import in_place, inlined, kernel


@inlined
def modulate_channel(slope: np.ndarray, change: np.ndarray, rows: range, out: np.ndarray) -> None:
    for n in range(len(out)):
        out[n] = slope[rows.start, n] * change[rows.start, n]
    for row in range(rows.start + rows.step, rows.stop, rows.step):
        for n in range(len(out)):
            out[n] += slope[row, n] * change[row, n]


@inlined
def project_channel(slope: np.ndarray, signal: np.ndarray, rows: range, out: np.ndarray) -> None:
    for row in rows:
        for n in range(len(signal)):
            out[row, n] = slope[row, n].real * signal[n].real + slope[row, n].imag * signal[n].imag


@in_place
def modulate(slope: np.ndarray, change: np.ndarray, out: np.ndarray) -> None:
    """Write ``slope · change``, summed over each channel's rows."""
    for channel in range(len(out)):
        modulate_channel(slope, change, range(channel, len(slope), len(out)), out[channel])


@in_place
def project(slope: np.ndarray, signal: np.ndarray, out: np.ndarray) -> None:
    """Write ``Re(conj(slope) · signal)``."""
    for channel in range(len(signal)):
        project_channel(slope, signal[channel], range(channel, len(slope), len(signal)), out)


@in_place
def even_out(slope: np.ndarray, terms: np.ndarray, out: np.ndarray) -> None:
    """Write ``1 / sqrt(a + b |slope|²)``, where each row has its two ``terms`` a and b."""
    for row in range(len(out)):
        steady, rising = terms[row]
        for n in range(out.shape[1]):
            power = (
                slope[row, n].real * slope[row, n].real + slope[row, n].imag * slope[row, n].imag
            )
            out[row, n] = np.reciprocal(np.sqrt(steady + rising * power))


@kernel
def invert(matrices: np.ndarray) -> np.ndarray:
    """Invert symmetric matrices in place, without pivoting. Mark the positive definite ones."""
    is_definite, size = np.empty(len(matrices), np.bool_), matrices.shape[1]
    row = np.empty(size)
    for n in range(len(matrices)):
        is_definite[n] = True
        for k in range(size):
            pivot, matrices[n, k, k] = matrices[n, k, k], 1
            is_definite[n] &= pivot > 0
            for j in range(size):
                row[j] = matrices[n, k, j] / pivot
            for i in range(size):
                factor, matrices[n, i, k] = matrices[n, i, k], 0
                for j in range(size):
                    matrices[n, i, j] -= factor * row[j]
            for j in range(size):
                matrices[n, k, j] = row[j]
    return is_definite


@kernel
def score_levels(
    shape: np.ndarray, ratio: np.ndarray, counts: np.ndarray, rounds: int
) -> np.ndarray:
    """Return the levels at which ``1 + level · shape`` is likeliest to have given ``ratio``.

    ``shape`` is ``(modes, candidates, bands)``, and the other two ``(modes, bands)``. A constant
    number of ``rounds`` would be compiled as so many copies of the loop.
    """
    levels = np.empty(shape.shape[:2])
    for mode in range(len(shape)):
        for candidate in range(shape.shape[1]):
            own, above, below = shape[mode, candidate], 0.0, 0.0
            for band in range(len(own)):
                above += counts[mode, band] * ratio[mode, band]
                below += counts[mode, band] * own[band]
            # Fisher scoring, from above: it starts with every band weighing as if it held no noise.
            level = above / below
            for _ in range(rounds):
                above = below = 0.0
                for band in range(len(own)):
                    weight = counts[mode, band] * own[band] / (1 + level * own[band]) ** 2
                    above += weight * (ratio[mode, band] - 1)
                    below += weight * own[band]
                level = max(above / below, level / 10)
            levels[mode, candidate] = level
    return levels
