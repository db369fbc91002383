"""Arrays that begin with a cache line, so that no load of a wide vector spans two."""

import numpy as np

_LINE_BYTES = 64


def aligned_copy(values: np.ndarray) -> np.ndarray:
    room = np.empty(values.nbytes + _LINE_BYTES, np.uint8)
    room = room[-room.ctypes.data % _LINE_BYTES :][: values.nbytes]
    copy = room.view(values.dtype).reshape(values.shape)
    copy[:] = values
    return copy
