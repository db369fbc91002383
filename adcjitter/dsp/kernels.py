"""Single-pass loops over whole arrays."""

import numpy as np

from ..jit.compiled import in_place, inlined, kernel, unreordered
from ..jit.lane_kernels import IS_COMPILED, Memory, Whole, emitted, multiply

_LINE = 16
TAPS = 10
"""The width of the interpolating kernel, which puts its error near −160 dB."""


@inlined
def scale_row(values: np.ndarray, gain: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Multiply the values between each two ``edges`` by their own gain."""
    for run in range(len(edges) - 1):
        factor = gain[run]
        # Unsigned indices need no check for negative values, so the loops vectorise.
        for n in range(np.uint64(edges[run]), np.uint64(edges[run + 1])):
            out[n] = values[n] * factor


@in_place
def scale_runs(values: np.ndarray, gain: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(values)):
        scale_row(values[row], gain[row], edges, out[row])


@emitted
def _mix_lines(matrix: Memory, values: Memory, out: Memory, start: Whole, stop: Whole) -> None:
    with ((stop - start + _LINE - 1) // _LINE).times() as n:
        first, width = (start + n * _LINE).at_most(stop - _LINE), values.shape[1]
        with values.shape[0].times() as row:  # The processor follows only a few rows by itself.
            values.prefetch(row * width + first + 4 * _LINE)
            out.prefetch(row * width + first + 4 * _LINE)
        multiply(
            matrix,
            matrix.shape[1],
            lambda row: values.load(row * width + first, _LINE),
            lambda row, lanes: out.store(row * width + first, lanes),
            _LINE,
        )


@unreordered
def mix_runs(values: np.ndarray, matrices: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """Multiply the columns between each two ``edges`` by their own matrix."""
    for run in range(len(edges) - 1):
        start, stop = edges[run], edges[run + 1]
        if IS_COMPILED and stop - start >= _LINE:
            _mix_lines(matrices[run], values, out, start, stop)
        else:
            for row in range(len(out)):
                for n in range(start, stop):
                    out[row, n] = 0
                    for term in range(len(values)):
                        out[row, n] += matrices[run, row, term] * values[term, n]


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


@in_place
def scale_twice(
    spectrum: np.ndarray, by_cell: np.ndarray, width: int, by_bin: np.ndarray, out: np.ndarray
) -> None:
    """Multiply by a real gain for each cell of ``width`` bins, and by a factor for each bin."""
    for row in range(len(spectrum)):
        for cell in range((len(by_bin) + width - 1) // width):
            gain, stop = by_cell[row, cell], min((cell + 1) * width, len(by_bin))
            for n in range(np.uint64(cell * width), np.uint64(stop)):
                out[row, n] = spectrum[row, n] * by_bin[n] * gain


@in_place
def horner_step(
    total: np.ndarray, term: np.ndarray, factor: float, offset: np.ndarray, is_first: bool
) -> None:
    """Add ``term`` to ``total``, and multiply that by ``factor · offset``."""
    for channel in range(len(total)):
        for n in range(total.shape[1]):
            value = term[channel, n] if is_first else total[channel, n] + term[channel, n]
            total[channel, n] = value * (factor * offset[channel, n])


@in_place
def gather(rows: np.ndarray, table: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """Interpolate periodic rows. ``table`` holds the taps for evenly spaced fractions, 0 to 1."""
    steps, size, real = table.shape[0] - 1, rows.shape[1], table.dtype.type
    for channel in range(len(out)):
        row = rows[channel % len(rows)]
        for n in range(out.shape[1]):
            below = np.floor(positions[channel, n])
            place = (positions[channel, n] - below) * steps
            step = np.uint64(min(int(place), steps - 1))
            fraction, first = real(place - step), int(below) - (TAPS // 2 - 1)
            first = first if 0 <= first < size else first % size
            x = y = real(0)
            for tap in range(np.uint64(TAPS)):
                low, at = table[step, tap], np.uint64(first) + tap
                weight = low + fraction * (table[step + np.uint64(1), tap] - low)
                value = row[at if at < np.uint64(size) else at - np.uint64(size)]
                x, y = x + weight * value.real, y + weight * value.imag
            out[channel, n] = complex(x, y)
