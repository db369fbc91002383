"""NumPy's .npz archives, packed or not. Nothing is ever unpickled."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

from ...errors import InputError
from ...files.text import open_input
from ..archives import Member, zip_members
from ..arrays import Array
from ..container import Container, container_source
from ..layout import SAMPLES
from ..limits import MAX_HEADER_BYTES
from ..names import listing
from ..options import ReadOptions
from ..types import Source
from .npy import HEAD_BYTES, PICKLED, read_header, stored_array


def _array(name: str, member: Member) -> Array:
    _, shape, dtype, _ = read_header(member.head(HEAD_BYTES), [])  # Its notes come with its values.

    @cache
    def unpacked() -> Array:
        return stored_array(name, member.data())

    return Array(name, shape, dtype, lambda index: unpacked().fetch(index), prepare=unpacked)


def contents(path: Path, options: ReadOptions, stack: ExitStack) -> Container:
    members = zip_members(stack.enter_context(open_input(path)), stack)
    stored = {name[:-4]: member for name, member in members.items() if name.endswith(".npy")}
    if not stored:
        if "[Content_Types].xml" in members or "content.xml" in members:
            raise InputError("it is a workbook; save the sheet as CSV")
        raise InputError(f"this zip archive holds {listing(list(members))}; unpack it first")
    container, pickled, text_bytes = Container("NumPy archive"), [], 0
    for name, member in stored.items():
        array = _array(name, member)
        if array.dtype.hasobject:
            pickled.append(name)
        elif array.dtype.kind not in "SU":
            container.add(array)
        elif (text_bytes := text_bytes + member.size) <= MAX_HEADER_BYTES:
            container.set_key(name, array.whole())
    if pickled:
        wanted = set(pickled) & {SAMPLES, *options.dataset}
        if wanted or all(array.size <= 1 for array in container.arrays.values()):
            raise InputError(f"{listing(sorted(wanted) or pickled)} {PICKLED}")
        container.notes.append(f"left out {listing(pickled)}: pickled objects are never loaded")
    return container


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    return container_source(contents(path, options, stack), options)
