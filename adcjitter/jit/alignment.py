"""The memory layout that the vector kernels and their callers agree on."""

import numpy as np

LANES = 8
"""Numbers that a vector instruction of the kernels takes at once."""
RADICES = (12, 10, 9, 8, 6, 5, 4, 3, 2)
"""Of the passes of the FFT."""
_LINE_BYTES = 64


def aligned(size: int, dtype: np.dtype) -> np.ndarray:
    """Return room that begins with a cache line, so that no load of a vector spans two."""
    room = np.empty(size * dtype.itemsize + _LINE_BYTES, np.uint8)
    return np.ndarray(size, dtype, room, -room.ctypes.data % _LINE_BYTES)


def aligned_copy(values: np.ndarray) -> np.ndarray:
    copy = aligned(values.size, values.dtype).reshape(values.shape)
    copy[:] = values
    return copy
