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
