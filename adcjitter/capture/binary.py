"""Arrays that lie flat in a file. Ranges are read, not mapped, so length costs no memory."""

import math
import os
import threading
from typing import IO

import numpy as np

from ..errors import InputError
from .arrays import Array, Index, array_source
from .limits import check_shape
from .types import Source


class Bytes:
    """A stretch of an open file, which several threads may read."""

    def __init__(self, file: IO[bytes], size: int | None = None) -> None:
        self._file, self._lock, self._start = file, threading.Lock(), 0
        self.size = file.seek(0, os.SEEK_END) if size is None else size

    def part(self, start: int, size: int | None = None) -> "Bytes":
        rest = self.size - start
        part = Bytes(self._file, max(rest if size is None else min(size, rest), 0))
        part._lock, part._start = self._lock, self._start + start
        return part

    def read(self, start: int, size: int) -> bytes:
        """Return up to ``size`` bytes."""
        with self._lock:
            self._file.seek(self._start + start)
            return self._file.read(max(min(size, self.size - start), 0))

    def fill(self, start: int, target: np.ndarray) -> None:
        buffer = target.reshape(-1).view(np.uint8)
        with self._lock:
            self._file.seek(self._start + start)
            if self._file.readinto(buffer) != len(buffer):  # type: ignore[attr-defined]
                raise InputError("it became shorter while it was read; wait until it is complete")


def flat_array(
    name: str, data: Bytes, shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False
) -> Array:
    """Return the array that ``data`` holds, which may be sliced along one axis at a time."""
    needed = math.prod(shape) * dtype.itemsize
    if needed > data.size:
        raise InputError(
            f"it is truncated: shape {shape} needs {needed} bytes, but {data.size} are there; "
            "copy or save it again"
        )
    stored = shape[::-1] if fortran else shape

    def fetch(index: Index) -> np.ndarray:
        index = index[::-1] if fortran else index
        axis = next((axis for axis, part in enumerate(index) if part != slice(None)), None)
        if axis is None:
            values = np.empty(stored, dtype)
            data.fill(0, values)
        else:
            start, stop, _ = index[axis].indices(stored[axis])
            values = np.empty((*stored[:axis], max(stop - start, 0), *stored[axis + 1 :]), dtype)
            step = math.prod(stored[axis + 1 :]) * dtype.itemsize
            for row, target in enumerate(values.reshape(math.prod(stored[:axis]), -1)):
                data.fill((row * stored[axis] + start) * step, target)
        return values.T if fortran else values

    return Array(name, shape, dtype, fetch)


def frame_source(data: Bytes, dtype: np.dtype, channels: int, mend: str) -> Source:
    """Return channels that alternate sample by sample. ``mend`` ends the message for a misfit."""
    check_shape(channels, data.size)
    length, spare = divmod(data.size, channels * dtype.itemsize)
    if spare:
        raise InputError(
            f"its {data.size} bytes are no whole number of {channels} x {dtype.itemsize}-byte "
            f"samples; {mend}"
        )
    return array_source(flat_array("", data, (length, channels), dtype), channel_axis=1)
