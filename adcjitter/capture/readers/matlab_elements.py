"""Check a MATLAB v5 file's tags before SciPy, which trusts them, allocates or crashes."""

import math
import struct
import zlib
from typing import IO

from ...errors import InputError
from ..binary import Bytes
from ..limits import MAX_DEPTH, MAX_OBJECTS, check_fits

DAMAGED = "this MATLAB file is truncated or damaged; copy or save it again"
TOO_LARGE_MEND = "save it with -v7.3, which is read in blocks"

_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
# The bytes that one value of each numeric class takes in memory, however narrowly it is stored.
_NUMBERS = dict(zip(range(6, 16), (8, 4, 1, 1, 2, 2, 4, 4, 8, 8), strict=True))
_COMPLEX_FLAG = 0x800


class _Inflated:
    """Reads forward through a compressed element."""

    def __init__(self, data: Bytes) -> None:
        self._data, self._taken = data, 0
        self._inflater, self._buffer, self._start = zlib.decompressobj(), b"", 0

    def read(self, start: int, size: int) -> bytes:
        while self._start + len(self._buffer) < start + size and not self._inflater.eof:
            passed = min(start - self._start, len(self._buffer))
            self._buffer, self._start = self._buffer[passed:], self._start + passed
            if not (packed := self._inflater.unconsumed_tail):
                packed = self._data.read(self._taken, 2**16)
                self._taken += len(packed)
            more = self._inflater.decompress(packed, 2**20)
            if not packed and not more:
                break
            self._buffer += more
        return self._buffer[start - self._start : start - self._start + size]


class _Check:
    def __init__(self, order: str) -> None:
        self.order, self.count, self.loaded_bytes = order, 0, 0

    def tag(self, data: Bytes | _Inflated, position: int) -> tuple[int, int, int]:
        """Return an element's type, and the start and size of its contents."""
        kind, size = struct.unpack(f"{self.order}II", data.read(position, 8))
        return (
            (kind & 0xFFFF, position + 4, kind >> 16) if kind >> 16 else (kind, position + 8, size)
        )

    def matrix(self, data: Bytes | _Inflated, position: int, end: int, depth: int) -> None:
        self.count += 1
        if self.count > 10 * MAX_OBJECTS or depth > 2 * MAX_DEPTH:
            raise InputError("its cells and structs are too many; save the capture by itself")
        if position == end:
            return
        (flags,) = struct.unpack(f"{self.order}I", data.read(position + 8, 4))
        position += 16
        group, cells, values, children = flags & 0xFF, 0, 0, 0
        while position < end:
            kind, start, size = self.tag(data, position)
            if start + size > end or (kind != _MATRIX and kind not in _VALUE_TYPES):
                raise InputError(DAMAGED)
            if kind == _MATRIX:
                children += 1
                self.matrix(data, start, start + size, depth + 1)
            elif (values := values + 1) == 1 and group != _OPAQUE:
                shape = data.read(start, min(size, 128))
                cells = math.prod(struct.unpack(f"{self.order}{size // 4}i", shape))
                width = 16 if flags & _COMPLEX_FLAG else _NUMBERS.get(group, 0)
                if group in _NUMBERS and cells <= end:  # More than its bytes is damage.
                    self.loaded_bytes += max(cells, 0) * width
                    check_fits(self.loaded_bytes, "its variables", TOO_LARGE_MEND)
            position = start + size + -(start + size) % 8
        # Beside its shape and name, an array needs its values, and their imaginary parts.
        needed = 3 + bool(flags & _COMPLEX_FLAG) + 2 * (group == _SPARSE)
        if group in (_CHAR, _SPARSE, *_NUMBERS) and (values < needed or children):
            raise InputError(DAMAGED)
        if group in (_CELL, _STRUCT, _OBJECT, _CHAR) and cells > max(end, MAX_OBJECTS):
            raise InputError(DAMAGED)


def check_elements(file: IO[bytes]) -> None:
    """Refuse a file that is cut short, malformed or too large to unpack."""
    whole = Bytes(file)
    check = _Check("<" if whole.read(126, 2) == b"IM" else ">")
    variables: list[tuple[Bytes, bool, int]] = []
    position = 128
    try:
        while position < whole.size:
            kind, start, size = check.tag(whole, position)
            if kind not in (_MATRIX, _COMPRESSED) or start + size > whole.size:
                raise InputError(DAMAGED)
            if kind == _MATRIX:
                variables.append((whole.part(position, size + 8), False, size))
            else:
                packed = whole.part(start, size)
                variables.append((packed, True, check.tag(_Inflated(packed), 0)[2]))
            position = start + size
        check_fits(sum(size for _, _, size in variables), "its variables", TOO_LARGE_MEND)
        for data, is_packed, size in variables:
            check.matrix(_Inflated(data) if is_packed else data, 8, 8 + size, 0)
    except (struct.error, zlib.error):
        raise InputError(DAMAGED) from None
