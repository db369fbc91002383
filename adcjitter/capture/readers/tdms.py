"""National Instruments' TDMS files, through npTDMS, which applies their scaling."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from nptdms import TdmsChannel, TdmsFile

from ...errors import InputError
from ...runtime.diagnostics import warnings_as_notes
from ..arrays import Array, Index
from ..binary import Bytes
from ..container import Container, container_source
from ..limits import check_count
from ..names import listing
from ..options import ReadOptions
from ..types import Source

_LOCK = threading.Lock()  # npTDMS reads through one position in the file.
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 0x40


class _Stream(io.BufferedReader):
    """Reads no more than the file has, since Python would first allocate a damaged length."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, os.fstat(self.fileno()).st_size))


@contextmanager
def _library() -> Iterator[None]:
    with _LOCK:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # It raises plain exceptions.
            raise InputError(
                f"this TDMS file is damaged or of a kind that npTDMS does not read "
                f"({str(error)[:120]}); copy or save it again"
            ) from None


def _cut_segment(file: Bytes) -> list[str]:
    """Return a note if the segments do not end where the file does."""
    position = 0
    while position + _LEAD_IN_BYTES <= file.size:
        flags, length = file.unpack("<4xB7x8s", position)
        size = _LEAD_IN_BYTES + int.from_bytes(length, "big" if flags & _BIG_ENDIAN else "little")
        if position + size > file.size:
            break
        position += size
    note = f"its last segment, from byte {position}, is incomplete; the file may be truncated"
    return [note] if position < file.size else []


def _array(name: str, channel: TdmsChannel, file_size: int) -> Array:
    if len(channel) > file_size:
        raise InputError(f"{name} states more values than the file has bytes; copy it again")

    def fetch(index: Index) -> np.ndarray:
        start, stop, _ = index[0].indices(len(channel))
        with _library():
            values = channel.read_data(start, stop - start)
        if len(values) != stop - start:
            raise InputError(f"{name} is truncated or damaged; copy or save it again")
        return values

    return Array(name, (len(channel),), channel.dtype, fetch, channel.properties)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    container, stream = Container("TDMS"), stack.enter_context(_Stream(io.FileIO(path)))
    with _library(), warnings_as_notes("npTDMS", container.notes):
        file = TdmsFile.open(stream)
        container.keys[""] = dict(file.properties)
        channels: dict[str, TdmsChannel] = {}
        for group in file.groups():
            container.keys[group.name] = dict(group.properties)
            channels |= {f"{group.name}/{each.name}": each for each in group.channels()}
        check_count(len(channels), "channels")
        arrays = [_array(n, each, path.stat().st_size) for n, each in channels.items() if len(each)]
    container.notes += _cut_segment(Bytes(stream))
    for array in arrays:
        container.add(array)
    if others := [array.name for array in arrays if not array.is_numeric]:
        container.notes.append(f"left out {listing(others)}: text, flags or time stamps")
    # The channels of a group belong together, whatever their names.
    groups = {name.rpartition("/")[0] for name, each in container.arrays.items() if each.size > 1}
    if not options.dataset and len(groups) > 1:
        raise InputError(
            f"it holds several groups; choose with --dataset among {listing(sorted(groups))}"
        )
    container.in_file_order = True
    return container_source(container, replace(options, dataset=options.dataset or tuple(groups)))
