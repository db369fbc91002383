"""The members of zip and tar archives. Nothing is ever extracted under its own name."""

import gzip
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import IO, Any

from ..errors import InputError
from ..files.text import GZIP_SIGNATURE
from .binary import Bytes, spooled
from .detection import XZ_SIGNATURE
from .limits import MAX_HEADER_BYTES, MAX_UNPACKED_BYTES, check_count

_PIECE = 2**20


@dataclass(frozen=True)
class Member:
    size: int
    head: Callable[[int], bytes]
    """Returns the first bytes, without unpacking the rest."""
    data: Callable[[], Bytes]


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError):
        raise InputError(
            "this archive is truncated or damaged, or holds no tar or zip; copy it again, or "
            "unpack it first"
        ) from None


class _Spool:
    """Holds unpacked members in a file without a name, so that they cost no memory."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._total = stack, 0

    def reserve(self, size: int) -> None:
        self._total += size
        if self._total > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB; "
                "save it without compression"
            )

    def keep(self, stream: IO[bytes]) -> Bytes:
        return spooled(iter(partial(stream.read, _PIECE), b""), self._stack)


def zip_members(file: IO[bytes], stack: ExitStack) -> dict[str, Member]:
    """Return a zip archive's files. Each is checked against its CRC when its data are taken."""
    whole, spool = Bytes(file), _Spool(stack)
    with _damage():
        archive = stack.enter_context(zipfile.ZipFile(file))
    check_count(len(archive.filelist), "files")
    if any(info.flag_bits & 1 for info in archive.filelist):
        raise InputError("this archive is encrypted; unpack it first")

    def head(info: zipfile.ZipInfo, size: int) -> bytes:
        with _damage(), archive.open(info) as stream:
            return stream.read(size)

    def data(info: zipfile.ZipInfo) -> Bytes:
        with _damage(), archive.open(info) as stream:
            if info.compress_type != zipfile.ZIP_STORED:
                spool.reserve(info.file_size)
                return spool.keep(stream)
            while stream.read(_PIECE):
                pass
        name_and_extra = sum(struct.unpack("<HH", whole.read(info.header_offset + 26, 4)))
        return whole.part(info.header_offset + 30 + name_and_extra, info.file_size)

    return {
        info.filename: Member(info.file_size, partial(head, info), cache(partial(data, info)))
        for info in archive.filelist
        if not info.is_dir()
    }


class _Bounded:
    """A stream that refuses the one huge read with which `tarfile` takes in a huge header."""

    def __init__(self, stream: Any) -> None:
        self._read, self.seek, self.tell = stream.read, stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_HEADER_BYTES:
            raise tarfile.ReadError
        return self._read(size)


def tar_members(file: IO[bytes], stack: ExitStack) -> dict[str, Member]:
    """Return the regular files of a tar archive, plain or packed with gzip or xz."""
    whole, spool, members = Bytes(file), _Spool(stack), {}
    signature = whole.read(0, 6)
    file.seek(0)
    stream: Any = file
    if signature.startswith(GZIP_SIGNATURE):
        stream = stack.enter_context(gzip.GzipFile(fileobj=file))
    elif signature == XZ_SIGNATURE:
        stream = stack.enter_context(lzma.LZMAFile(file))  # noqa: SIM115
    bounded: Any = _Bounded(stream)
    with _damage(), tarfile.open(fileobj=bounded, mode="r:") as archive:
        for count, info in enumerate(archive, 1):
            check_count(count, "files")
            if stream is not file:
                spool.reserve(info.size)
            if not info.isreg() or info.issparse():
                continue
            if stream is file:
                data = whole.part(info.offset_data, info.size)
            else:
                data = spool.keep(archive.extractfile(info))  # type: ignore[arg-type]
            members[info.name] = Member(data.size, partial(data.read, 0), partial(data.part, 0))
        stream.read(_PIECE)  # The checksum of a packed archive stands at its end.
    return members
