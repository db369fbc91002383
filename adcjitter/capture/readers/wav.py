"""WAV, RF64 and their extensible form: PCM and floats, with the values that SciPy gives.

SciPy's reader loads or maps the whole file, so only the header's few fields are parsed here.
"""

import struct
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, frame_source
from ..joining import noted
from ..limits import MAX_OBJECTS
from ..options import ReadOptions
from ..types import Source

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_MEND = "copy or save it again, or read it as raw binary with --dtype and --header-bytes"


def _chunks(file: Bytes, order: str) -> tuple[dict[bytes, bytes], int, int]:
    """Return the chunks before the samples, and the samples' start and stated size."""
    found: dict[bytes, bytes] = {}
    position = 12
    for _ in range(MAX_OBJECTS):
        if position + 8 > file.size:
            break
        name, size = struct.unpack(f"{order}4sI", file.read(position, 8))
        if name == b"data" and len(found.get(b"fmt ", b"")) >= 16:
            return found, position + 8, size
        found[name] = file.read(position + 8, min(size, 40))
        position += 8 + size + size % 2
    raise InputError(f"its WAV header is truncated or damaged; {_MEND}")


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
    chunks, start, size = _chunks(file, order)
    code, channels, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", chunks[b"fmt "])
    if code == _EXTENSIBLE:
        (code,) = struct.unpack_from(f"{order}I", chunks[b"fmt "], 24)
    if code not in (_PCM, _FLOAT):
        raise InputError(f"it is compressed (WAV format {code:#x}); save it as PCM or floats")
    width = frame // channels if channels and not frame % channels else 0
    if width not in (range(1, 9) if code == _PCM else (4, 8)) or bits > 8 * width:
        raise InputError(f"its WAV header is damaged; {_MEND}")
    notes, held = [], file.size - start
    if b"ds64" in chunks and size == _UNKNOWN_SIZE:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    elif size in (0, _UNKNOWN_SIZE):
        size = held - held % frame
        notes.append("its header states no length; took the samples up to the end of the file")
    elif held - size >= 2**32:
        raise InputError(f"it is longer than a WAV header can state; save it as RF64, or {_MEND}")
    if size > held or size % frame:
        raise InputError(
            f"it is truncated: the header states {size} bytes of samples, in frames of {frame}, "
            f"and {held} are there; {_MEND}"
        )
    if width in (1, 2, 4, 8):
        kind = "f" if code == _FLOAT else "u" if width == 1 else "i"
        dtype = np.dtype(f"{order}{kind}{width}")
        source = frame_source(file.part(start, size), dtype, channels, _MEND)
    else:
        source = _packed(file.part(start, size), order, width, channels)
    layout = f"WAV, {bits}-bit {'PCM' if code == _PCM else 'floats'}"
    return noted(source, *notes, sample_rate_hz=rate or None, layout=layout)
