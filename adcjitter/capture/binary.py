"""Arrays that lie flat in a file. Ranges are read, not mapped, so length costs no memory."""

import math
import os
import struct
import tempfile
import threading
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import accumulate
from typing import IO, Any

import numpy as np

from ..errors import InputError
from .arrays import Array, Index, array_source
from .limits import check_shape
from .types import Source

_SECTOR_BYTES = 512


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

    def unpack(self, layout: str, start: int) -> tuple[Any, ...]:
        """Return the fields of a header, as `struct` lays them out."""
        size = struct.calcsize(layout)
        if not 0 <= start <= self.size - size:
            raise InputError("its header is truncated or damaged; copy or save it again")
        return struct.unpack(layout, self.read(start, size))

    def exactly(self, start: int, size: int) -> "Bytes":
        """Return a part that a header promises."""
        if min(start, size) < 0 or start + size > self.size:
            raise InputError(
                f"it is truncated or damaged: its header places {size} bytes at byte {start}, "
                f"but there are {self.size} in all; copy or save it again"
            )
        return self.part(start, size)

    def fill(self, start: int, target: np.ndarray) -> None:
        buffer = target.reshape(-1).view(np.uint8)
        with self._lock:
            self._file.seek(self._start + start)
            if self._file.readinto(buffer) != len(buffer):  # type: ignore[attr-defined]
                raise InputError("it became shorter while it was read; wait until it is complete")


class Stretches(Bytes):
    """Several stretches of a file, read as if they followed each other."""

    def __init__(self, parts: Sequence[Bytes]) -> None:
        self._parts = parts
        self._starts = list(accumulate((part.size for part in parts), initial=0))
        self.size = self._starts[-1]

    def _within(self, start: int, size: int) -> Iterator[tuple[Bytes, int, int]]:
        """Yield the pieces of a range, each with its place in the range and its size."""
        at, stop = bisect_right(self._starts, start) - 1, min(start + size, self.size)
        while at < len(self._parts) and self._starts[at] < stop:
            low, high = max(start, self._starts[at]), min(stop, self._starts[at + 1])
            yield self._parts[at].part(low - self._starts[at], high - low), low - start, high - low
            at += 1

    def part(self, start: int, size: int | None = None) -> Bytes:
        return Stretches(
            [each[0] for each in self._within(start, self.size if size is None else size)]
        )

    def read(self, start: int, size: int) -> bytes:
        return b"".join(part.read(0, count) for part, _, count in self._within(start, size))

    def fill(self, start: int, target: np.ndarray) -> None:
        buffer = target.reshape(-1).view(np.uint8)
        for part, place, count in self._within(start, len(buffer)):
            part.fill(0, buffer[place : place + count])


def left_over(file: Bytes, end: int) -> list[str]:
    """Return a note on the bytes after ``end``, unless they only end a line or fill a sector."""
    size = file.size - end
    if size <= 0 or (size < _SECTOR_BYTES and not file.read(end, size).strip(b";\r\n\0 ")):
        return []
    return [
        f"left out the last {size} bytes, which its header does not count; if they are samples, "
        "save it again, or read it as raw binary with --dtype, --channels and --header-bytes"
    ]


def spooled(pieces: Iterable[bytes], stack: ExitStack) -> Bytes:
    """Keep bytes in a file without a name, so that past the first MiB they cost no memory."""
    file = stack.enter_context(tempfile.SpooledTemporaryFile(2**20))  # noqa: SIM115
    for piece in pieces:
        try:
            file.write(piece)
            file.flush()
        except OSError as error:
            raise InputError(
                f"could not unpack it in {tempfile.gettempdir()}: {error.strerror}; "
                "free some space there, or set TMPDIR"
            ) from None
    return Bytes(file)


def scaled(source: Source, step: float, origin: float = 0.0) -> Source:
    """Return ``code * step + origin``, in double precision so that every code stays distinct."""
    if not (0 < abs(step) < 1e30 and abs(origin) < 1e30):
        raise InputError(f"its vertical scale is {step:g}, from {origin:g}; copy or save it again")
    dtype = np.result_type(source.dtype, np.float64)
    return replace(
        source, dtype=dtype, read=lambda *span: source.read(*span).astype(dtype) * step + origin
    )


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
