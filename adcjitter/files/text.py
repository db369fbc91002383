"""Text as people save it: gzipped or not, in any common encoding, with any line ending."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO

from ..errors import InputError
from .atomic import PathArg

MAX_TEXT_BYTES = 2**30
GZIP_SIGNATURE = b"\x1f\x8b"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PROBE_BYTES = 4096
_PIECE_BYTES = 2**18


def open_input(path: PathArg) -> IO[bytes]:
    """Open a file for reading, or say why that is not possible."""
    try:
        return open(path, "rb")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"could not open {path}: {error.strerror}; check the path") from None


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def looks_like_text(head: bytes) -> bool:
    """Tell text from binary data by the first bytes of a file."""
    head = head[:_PROBE_BYTES]
    return not _CONTROLS.search(head.decode(_wide_encoding(head) or "latin-1", errors="replace"))


def _pieces(path: PathArg, limit: int) -> Iterator[bytes]:
    too_large = f"{path} holds more than {limit / 2**20:g} MiB of text, which is the limit"
    too_large += "; shorten it, or save long captures as HDF5, SigMF, .npy or raw binary"
    with open_input(path) as file:
        stream: IO[bytes] | gzip.GzipFile = file
        size = os.fstat(file.fileno()).st_size
        if size > limit:
            raise InputError(too_large)
        try:
            if file.peek(2)[:2] == GZIP_SIGNATURE:  # type: ignore[attr-defined]
                stream = gzip.GzipFile(fileobj=file)
                # Deflate packs at most 1032 to 1. Where that could pass the limit, count the
                # bytes before keeping any.
                if size * 1032 > limit:
                    if stream.seek(limit + 1) > limit:
                        raise InputError(too_large)
                    stream.seek(0)
            piece, total = stream.read(_PIECE_BYTES), 0
            if not looks_like_text(piece):
                kind = "a workbook or zip archive" if piece[:2] == b"PK" else "binary data"
                raise InputError(f"{path} holds {kind}, not text; save it as CSV or plain text")
            while piece:
                if (total := total + len(piece)) > limit:
                    raise InputError(too_large)
                yield piece
                piece = stream.read(_PIECE_BYTES)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{path} is a truncated or damaged gzip file; copy it again") from None


def _decoded(path: PathArg, limit: int) -> Iterator[str]:
    pieces = _pieces(path, limit)
    piece = next(pieces, b"")
    wide = _wide_encoding(piece[:_PROBE_BYTES])
    decoder = codecs.getincrementaldecoder(wide or "utf-8")()
    while piece:
        following, held = next(pieces, b""), decoder.getstate()[0]
        try:
            text = decoder.decode(piece, final=not following)
        except UnicodeError:
            if wide:
                raise InputError(
                    f"{path} is truncated or damaged {wide} text; save it again"
                ) from None
            # Digits and separators are the same in every legacy code page; only names can differ.
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            text = decoder.decode((held + piece).removeprefix(codecs.BOM_UTF8))
        yield text
        piece = following


def read_chunks(path: PathArg, *, limit: int = MAX_TEXT_BYTES) -> Iterator[str]:
    """Yield a file's text in chunks of whole lines, with ``\\n`` line ends."""

    def tidy(text: str) -> str:
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.replace("\ufeff", "")

    waiting: list[str] = []
    for text in _decoded(path, limit):
        # A return at the very end may be the first half of a line end.
        end = (text.rfind("\n") + 1) or (text.rstrip("\r").rfind("\r") + 1)
        if end:
            yield tidy("".join([*waiting, text[:end]]))
            waiting = []
        waiting.append(text[end:])
    if rest := tidy("".join(waiting)).rstrip("\x1a"):
        yield rest


def read_text(path: PathArg, *, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text with ``\\n`` line ends. ``limit`` bounds its unpacked bytes."""
    return "".join(read_chunks(path, limit=limit))
