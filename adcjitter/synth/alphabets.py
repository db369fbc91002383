"""The alphabets from which symbols are drawn. Each has a mean power of 1."""

import numpy as np

QAM_LEVELS = {"QPSK": 2, "16-QAM": 4, "64-QAM": 8, "256-QAM": 16}
"""On each of the two axes."""
PAM_LEVELS = {f"{levels}-PAM": levels for levels in (2, 4, 8, 16)}
GAUSSIAN = "Gaussian"


def draw_symbols(
    generator: np.random.Generator, modulation: str, rows: int, count: int
) -> np.ndarray:
    """Return ``(rows, count)`` independent complex symbols."""
    if modulation == GAUSSIAN:
        return generator.normal(0, 0.5**0.5, (rows, 2 * count)).view(complex)
    axes, levels = 1 + (modulation in QAM_LEVELS), (QAM_LEVELS | PAM_LEVELS)[modulation]
    steps = generator.integers(levels, size=(rows, axes * count), dtype=np.int8)
    values = (2 * steps + 1 - levels) / np.sqrt(axes * (levels**2 - 1) / 3)
    return values.view(complex) if axes == 2 else values.astype(complex)
