"""Single-pass loops over whole arrays."""

import numpy as np

from ..compiled import kernel


@kernel
def scale_runs(values: np.ndarray, gain: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Multiply the values between each two ``edges`` by their own gain."""
    for row in range(len(values)):
        for run in range(len(edges) - 1):
            factor = gain[row, run]
            # Unsigned indices need no check for negative values, so the loops vectorise.
            for n in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                out[row, n] = values[row, n] * factor


@kernel
def mix_runs(values: np.ndarray, matrices: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Multiply the columns between each two ``edges`` by their own matrix, four rows a pass."""
    last = len(values) - 1
    for run in range(len(edges) - 1):
        first, stop = np.uint64(edges[run]), np.uint64(edges[run + 1])
        for row in range(len(values)):
            for n in range(first, stop):
                out[row, n] = 0
            for i in range(0, len(values), 4):
                j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
                a, b = matrices[run, row, i], matrices[run, row, j] * (j > i)
                c, d = matrices[run, row, k] * (k > j), matrices[run, row, m] * (m > k)
                for n in range(first, stop):
                    out[row, n] += (
                        a * values[i, n] + b * values[j, n] + c * values[k, n] + d * values[m, n]
                    )


@kernel
def dot_runs(
    first: np.ndarray, second: np.ndarray, rows: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Return the sums of products between each two ``edges``, for these pairs of ``rows``."""
    sums = np.empty((len(rows), len(edges) - 1))
    for run in range(len(edges) - 1):
        for pair in range(len(rows)):
            i, j, total = rows[pair, 0], rows[pair, 1], first.dtype.type(0)
            for n in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
                total += first[i, n] * second[j, n]
            sums[pair, run] = total
    return sums


@kernel
def horner_step(total: np.ndarray, term: np.ndarray, factor: float, offset: np.ndarray) -> None:
    """Add ``term`` to ``total``, and multiply that by ``factor · offset``."""
    for channel in range(len(total)):
        for n in range(total.shape[1]):
            total[channel, n] = (total[channel, n] + term[channel, n]) * (
                factor * offset[channel, n]
            )


@kernel
def gather(rows: np.ndarray, table: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """Interpolate periodic rows. ``table`` holds the taps for evenly spaced fractions, 0 to 1."""
    steps, taps = table.shape[0] - 1, table.shape[1]
    size = rows.shape[1]
    for channel in range(len(out)):
        row = rows[channel % len(rows)]
        for n in range(out.shape[1]):
            below = np.floor(positions[channel, n])
            fraction = (positions[channel, n] - below) * steps
            step = min(int(fraction), steps - 1)
            fraction -= step
            index = (int(below) - (taps // 2 - 1)) % size
            real = imag = 0.0
            for tap in range(taps):
                weight = table[step, tap] + fraction * (table[step + 1, tap] - table[step, tap])
                real += weight * row[index].real
                imag += weight * row[index].imag
                index = index + 1 if index + 1 < size else 0
            out[channel, n] = complex(real, imag)
