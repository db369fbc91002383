"""Single-pass loops over whole arrays."""

import numpy as np

from ..compiled import kernel


@kernel
def scale_cells(values: np.ndarray, gain: np.ndarray, width: int, out: np.ndarray) -> None:
    """Multiply each stretch of ``width`` values by its own gain."""
    for channel in range(len(values)):
        for start in range(0, values.shape[1], width):
            source, target = values[channel, start : start + width], out[channel, start:]
            factor = gain[channel, start // width]
            for n in range(len(source)):
                target[n] = source[n] * factor


@kernel
def horner_step(
    total: np.ndarray, offset: np.ndarray, factor: float, term: np.ndarray, add: bool
) -> None:
    """Multiply ``total`` by ``factor · offset`` and, with ``add``, add ``term``."""
    for channel in range(len(total)):
        for n in range(total.shape[1]):
            scaled = total[channel, n] * (factor * offset[channel, n])
            total[channel, n] = scaled + term[channel, n] if add else scaled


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
