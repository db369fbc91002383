"""The memory layout that the vector kernels and their callers agree on."""

import numpy as np

LANES = 8
"""Numbers that a vector instruction of the kernels takes at once."""
RADICES = (12, 10, 9, 8, 6, 5, 4, 3, 2)
"""Of the passes of the FFT."""
_LINE_BYTES = 64


def aligned_copy(values: np.ndarray) -> np.ndarray:
    """Return a copy that begins with a cache line, so that no load of a vector spans two."""
    room = np.empty(values.nbytes + _LINE_BYTES, np.uint8)
    room = room[-room.ctypes.data % _LINE_BYTES :][: values.nbytes]
    copy = room.view(values.dtype).reshape(values.shape)
    copy[:] = values
    return copy
