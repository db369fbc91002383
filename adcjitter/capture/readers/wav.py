"""WAV, RF64 and their extensible form: PCM and floats, with the values that SciPy gives.

SciPy's reader loads or maps the whole file, so only the header's few fields are parsed here.
"""

import re
import struct
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, Stretches, frame_source, left_over
from ..joining import noted, with_joins
from ..limits import MAX_OBJECTS, check_count
from ..options import ReadOptions
from ..types import Source

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# What writers that cannot go back, as into a pipe, put for the size.
_UNKNOWN_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_MAX_DATA_CHUNKS = 10**6
_CHUNK_NAME = re.compile(rb"\w[\w ]{3}")
_MEND = "copy or save it again, or read it as raw binary with --dtype and --header-bytes"


@dataclass(frozen=True)
class _Layout:
    is_float: bool
    channels: int
    rate: int
    bits: int
    width: int
    """The bytes of one sample."""

    @property
    def frame(self) -> int:
        return self.channels * self.width


def _layout(chunk: bytes, order: str, notes: list[str]) -> _Layout:
    """Read a format chunk. It gives a frame's size in three ways, of which two must agree."""
    code, channels, rate, byte_rate, frame, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if code == _EXTENSIBLE:
        (code,) = struct.unpack_from(f"{order}I", chunk, 24)
    if code not in (_PCM, _FLOAT):
        raise InputError(f"it is compressed (WAV format {code:#x}); save it as PCM or floats")
    least = channels * -(-bits // 8)
    if frame != least and byte_rate == rate * least % 2**32:
        notes.append(
            f"its header states frames of {frame} bytes, but its other fields make them {least}; "
            "went by those"
        )
        frame = least
    elif frame != least:
        # Samples may be padded, as 24 bits to 32; room for twice as many may be further channels.
        if byte_rate != rate * frame % 2**32 or not least < frame < 2 * least:
            raise InputError(
                f"its WAV header is damaged: {channels} x {bits} bits do not make its frames of "
                f"{frame} bytes; {_MEND}"
            )
    elif byte_rate not in (0, rate * frame % 2**32) and frame:
        notes.append(
            f"its header states {rate} samples a second, but its byte rate makes them "
            f"{byte_rate / frame:.10g}; took the first, and --sample-rate overrides it"
        )
    width = frame // channels if channels and not frame % channels else 0
    if width not in (range(1, 9) if code == _PCM else (4, 8)):
        raise InputError(f"its WAV header is damaged; {_MEND}")
    return _Layout(code == _FLOAT, channels, rate, bits, width)


@dataclass
class _Chunks:
    """What a walk through the file found."""

    long_sizes: tuple[int, ...] = ()
    """RF64's sizes of the file and of its samples."""
    layout: _Layout | None = None
    data: list[Bytes] = field(default_factory=list)
    stamps: list[tuple[int, float]] = field(default_factory=list)
    """KiwiSDR's GPS times in seconds, each with the bytes of samples before it."""
    notes: list[str] = field(default_factory=list)


def _is_chunk(file: Bytes, order: str, position: int) -> bool:
    if position + 8 > file.size:
        return False
    name, size = file.unpack(f"{order}4sI", position)
    return name == b"data" or (
        bool(_CHUNK_NAME.fullmatch(name)) and position + 8 + size <= file.size
    )


def _data_size(file: Bytes, order: str, start: int, size: int, frame: int, found: _Chunks) -> int:
    """Return how many bytes of samples a data chunk has, whatever it states."""
    held, (riff_size,) = file.size - start, file.unpack(f"{order}I", 4)
    if found.long_sizes and size == _UNKNOWN_SIZES[-1]:
        riff_size, size = found.long_sizes
    elif size in _UNKNOWN_SIZES and size != held and not _is_chunk(file, order, start + size):
        found.notes.append(
            "its header states no length; took the samples up to the end of the file"
        )
        return held - held % frame
    elif held - size >= 2**32:
        raise InputError(f"it is longer than a WAV header can state; save it as RF64, or {_MEND}")
    if size <= held:
        return size
    # Some writers count their header among the samples; a copy that was cut ends anywhere.
    if riff_size + 8 > file.size and not found.data and (held % frame or size - held > start):
        raise InputError(
            f"it is truncated: the header states {size} bytes of samples, and {held} are there; "
            "copy or save it again"
        )
    found.notes.append(
        f"its header states {size - held} more bytes of samples than are there; the file may be "
        "truncated"
    )
    return held - held % frame


def _chunks(file: Bytes, order: str) -> _Chunks:
    found, position, taken, count = _Chunks(), 12, 0, 0
    while position + 8 <= file.size and (not found.data or _is_chunk(file, order, position)):
        check_count(count := count + 1, "chunks", _MAX_DATA_CHUNKS if found.data else MAX_OBJECTS)
        name, size = file.unpack(f"{order}4sI", position)
        position += 8
        if name == b"data" and found.layout:
            size = _data_size(file, order, position, size, found.layout.frame, found)
            found.data.append(file.part(position, size))
            taken += size
        elif name == b"kiwi" and size == 10:
            fix_age, seconds, nanoseconds = file.unpack("<BxII", position)
            if seconds and fix_age != 255:
                found.stamps.append((taken, seconds + 1e-9 * nanoseconds))
        elif name == b"fmt " and size >= 16 and not found.layout:
            found.layout = _layout(
                file.exactly(position, min(size, 40)).read(0, 40), order, found.notes
            )
        elif name == b"ds64":
            found.long_sizes = file.unpack("<QQ", position)
        elif name == b"data":
            raise InputError(f"its samples stand before their format; {_MEND}")
        position += size + size % 2
    found.notes += left_over(file, position) if file.size - position >= 8 else []
    return found


def _lost_blocks(stamps: list[tuple[int, float]], frame: int, rate: int) -> list[int]:
    """Return the samples at which the GPS time has run on by half a block more than they have."""
    return [
        stop // frame
        for (start, before), (stop, after) in pairwise(stamps)
        if stop > start and abs((after - before) * rate * frame / (stop - start) - 1) > 0.5
    ]


def _packed(data: Bytes, order: str, width: int, channels: int) -> Source:
    """Read integers of 3, 5, 6 or 7 bytes into the top of the next wider type."""
    size = 4 if width == 3 else 8
    octets = frame_source(data, np.dtype(np.uint8), 1, _MEND)
    frame = width * channels
    top = slice(size - width, size) if order == "<" else slice(width)

    def read(start: int, stop: int) -> np.ndarray:
        stored = octets.read(start * frame, stop * frame).reshape(-1, channels, width)
        wide = np.zeros((channels, len(stored), size), np.uint8)
        wide[..., top] = stored.transpose(1, 0, 2)
        return wide.view(f"{order}i{size}")[..., 0].astype(f"i{size}", copy=False)

    length, dtype = data.size // frame, np.dtype(f"i{size}")
    return replace(octets, channels=channels, length=length, dtype=dtype, read=read)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    file = Bytes(stack.enter_context(open_input(path)))
    order = ">" if file.read(0, 4) == b"RIFX" else "<"
    found = _chunks(file, order)
    if not (found.data and (stated := found.layout)):
        raise InputError(f"its WAV header is truncated or damaged; {_MEND}")
    channels, rate, width, frame = stated.channels, stated.rate, stated.width, stated.frame
    if odd := next((part.size for part in found.data if part.size % frame), 0):
        raise InputError(f"its {odd} bytes of samples are no whole frames of {frame}; {_MEND}")
    data = found.data[0] if len(found.data) == 1 else Stretches(found.data)
    if width in (1, 2, 4, 8):
        kind = "f" if stated.is_float else "u" if width == 1 else "i"
        dtype = np.dtype(f"{order}{kind}{width}")
        source = frame_source(data, dtype, channels, _MEND)
    else:
        source = _packed(data, order, width, channels)
    layout = f"WAV, {stated.bits}-bit {'floats' if stated.is_float else 'PCM'}"
    if len(found.data) > 1:
        layout += f", {len(found.data)} data chunks"
    source = with_joins(source, _lost_blocks(found.stamps, frame, rate))
    return noted(source, *found.notes, sample_rate_hz=rate or None, layout=layout)
