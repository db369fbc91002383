"""Tektronix's .wfm files, versions 1 to 3: one channel, in one frame or many (FastFrame)."""

import struct
from contextlib import ExitStack, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, Stretches, frame_source, left_over, scaled
from ..declared import PEAK_DETECT, Declared
from ..joining import noted, with_joins
from ..limits import MAX_SEGMENTS, check_count
from ..options import ReadOptions
from ..rates import rate_of
from ..types import Source

# By version, where the vertical axis, the time axis and the first frame's curve are described.
_PLACES = {b"1": (166, 478, 790), b"2": (168, 480, 792), b"3": (168, 488, 808)}
_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_VECTOR = 2
_PAIR_STORAGE = 1  # Minimum and maximum, or I and Q.
_STAMP_BYTES, _CURVE_BYTES = 24, 30
_CHECKSUM_BYTES = 8
_KEY_TYPES = {2: "i", 3: "d", 4: "I"}
_MEND = "copy or save it again"


def _frames(file: Bytes, order: str, curve: int, count: int) -> tuple[list[Bytes], int]:
    """Return each frame without the padding around it, and where the last one ends."""
    (position,) = file.unpack(f"{order}I", 16)
    later = curve + _CURVE_BYTES + _STAMP_BYTES * (count - 1)
    (stride,) = file.unpack(f"{order}I", curve + 26)
    frames: list[Bytes] = []
    for place in (curve, *range(later, later + _CURVE_BYTES * (count - 1), _CURVE_BYTES)):
        offsets = file.unpack(f"{order}3I", place + 10)
        # Scopes may leave the later frames' offsets blank, since all are laid out as the first.
        before, start, stop = offsets if any(offsets) else file.unpack(f"{order}3I", curve + 10)
        if stop <= start:
            raise InputError(f"its frame {len(frames) + 1} has no samples; {_MEND}")
        # Some writers count each frame's offsets from the start of the whole buffer.
        origin = position - (before if frames and before >= stride else 0)
        frames.append(file.exactly(origin + start, stop - start))
        position += stride
    return frames, position


def _uncounted(file: Bytes, order: str, end: int, frame_bytes: int) -> list[str]:
    """Return a note on what follows the frames, other than marks, the checksum and keys."""
    stated = 15 + file.unpack(f"{order}I", 11)[0]
    end = stated if end < stated < end + frame_bytes else end + _CHECKSUM_BYTES
    keys = file.read(end, 2**22).find(b"tekmeta!")
    return left_over(file if keys < 0 else file.part(0, end + keys), end)


def _keys(tail: bytes, order: str) -> dict[str, Any]:
    """Return the keys that newer scopes append, as far as they can be read."""
    keys: dict[str, Any] = {}
    if (position := tail.find(b"tekmeta!") + 12) < 12:
        return keys
    with suppress(struct.error):
        while True:
            (size,) = struct.unpack_from(f"{order}I", tail, position)
            name, kind = struct.unpack_from(f"{size}sB", tail, position + 4)
            position += size + 5
            layout = order + _KEY_TYPES.get(kind, "I")
            (value,) = struct.unpack_from(layout, tail, position)
            position += struct.calcsize(layout)
            if kind not in _KEY_TYPES:  # Text, of that many bytes.
                value, position = (
                    tail[position : position + value].decode("latin-1"),
                    position + value,
                )
            keys[name.decode("latin-1")] = value
    return keys


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    file = Bytes(stack.enter_context(open_input(path)))
    order, version = "<" if file.read(0, 1) == b"\x0f" else ">", file.read(9, 1)
    if version not in _PLACES:
        raise InputError("it is a Tektronix waveform of a version above 3; save it as .mat or CSV")
    vertical, horizontal, curve = _PLACES[version]
    (width,), (further,) = file.unpack("B", 15), file.unpack(f"{order}I", 72)
    (content,) = file.unpack(f"{order}I", 122)
    step, origin, code, storage = file.unpack(f"{order}2d56x2I", vertical)
    interval_s, unit = file.unpack(f"{order}d12x20s", horizontal)
    if content != _VECTOR:
        raise InputError("it holds digital lines or an image; save an analog channel")
    if code >= len(_TYPES) or (dtype := np.dtype(order + _TYPES[code])).itemsize != width:
        raise InputError(f"its sample type is damaged; {_MEND}")
    check_count(further, "segments", MAX_SEGMENTS)
    frames, end = _frames(file, order, curve, further + 1)
    keys = _keys(file.read(end, 2**22), order) | {"Sample Interval": interval_s}
    declared = Declared.of([keys, {"x unit": unit.partition(b"\0")[0].decode("latin-1")}])
    declared.refuse_other_data()
    notes = _uncounted(file, order, end, frames[0].size)
    if storage == _PAIR_STORAGE and not declared.is_tektronix_iq:
        raise InputError(PEAK_DETECT)
    if further and version != b"1" and file.unpack(f"{order}H", 154)[0]:
        frames.pop()
        notes.append("left out the last frame, which is the scope's summary of the others")
    planned, acquired = file.unpack(f"{order}2I", 146)
    if 0 < acquired < min(planned, len(frames)):
        notes.append(f"the scope stopped after {acquired} of {planned} frames; left out the rest")
        del frames[acquired:]
    source = frame_source(Stretches(frames), dtype, 1, _MEND)
    source = with_joins(source, accumulate(frame.size // width for frame in frames))
    source = noted(
        scaled(source, step, origin),
        *notes,
        sample_rate_hz=rate_of(interval_s),
        is_vector=True,
        layout="Tektronix waveform",
    )
    return declared.paired(source, options)
