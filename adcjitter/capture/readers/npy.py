"""NumPy's .npy files. Nothing is ever unpickled."""

import io
import struct
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from ...errors import InputError
from ...files.text import open_input
from ...runtime.diagnostics import warnings_as_notes
from ..arrays import Array, array_source
from ..binary import Bytes, flat_array, left_over
from ..container import Container, container_source, without_time_row
from ..options import ReadOptions
from ..types import Source

_MAX_HEADER_BYTES = 2**16
HEAD_BYTES = _MAX_HEADER_BYTES + 12
PICKLED = "holds pickled Python objects, which are never loaded; save a plain numeric array"


def read_header(
    first_bytes: bytes, notes: list[str]
) -> tuple[int, tuple[int, ...], np.dtype, bool]:
    """Return where the values start, their shape and type, and whether in Fortran order."""
    head = io.BytesIO(first_bytes)
    try:
        version, _ = npy_format.read_magic(head)
        layout = struct.Struct("<H" if version == 1 else "<I")
        (size,) = layout.unpack(head.read(layout.size))
        text = head.read(size).decode("utf-8" if version >= 3 else "latin-1")
        if head.tell() != 8 + layout.size + size:
            raise ValueError(size)
        # NumPy's public parsers take Latin-1 only, so other characters go in as escapes.
        escaped = text.encode("ascii", "backslashreplace")
        with warnings_as_notes("NumPy", notes):
            shape, fortran, dtype = npy_format.read_array_header_2_0(
                io.BytesIO(struct.pack("<I", len(escaped)) + escaped), max_header_size=len(escaped)
            )
        if min(shape, default=0) < 0:
            raise ValueError(shape)
    except Exception:  # The header is Python source, and its parser fails in many ways.
        raise InputError(
            "its .npy header is truncated, damaged or over 64 KiB; copy or save it again"
        ) from None
    return head.tell(), shape, dtype, fortran


def stored_array(name: str, data: Bytes) -> Array:
    """Return the array of a .npy file, with notes on what else is there."""
    notes: list[str] = []
    start, shape, dtype, fortran = read_header(data.read(0, HEAD_BYTES), notes)
    if dtype.hasobject:
        raise InputError(f"it {PICKLED}")
    array = flat_array(name, data.part(start), shape, dtype, fortran)
    end = start + array.size * dtype.itemsize
    if data.read(end, 6) == npy_format.MAGIC_PREFIX:
        notes.append("left out the further arrays that were saved after the first; join them first")
    else:
        notes += left_over(data, end)
    return replace(array, notes=tuple(notes))


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    array = stored_array("", Bytes(stack.enter_context(open_input(path))))
    if array.dtype.names and not array.is_numeric:
        container = Container("NumPy table")
        container.add(array)
        return container_source(container, options)
    source = array_source(array, channels=options.channels, iq=options.iq)
    return replace(without_time_row(source, options), layout=f"NumPy array {array.shape}")
