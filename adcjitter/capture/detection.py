"""Tell a file's format by its content, and by its name only where the content says nothing."""

import gzip
import os
import stat
import zlib
from pathlib import Path

from ..errors import InputError
from ..files.text import GZIP_SIGNATURE, looks_like_text, open_input
from .options import ReadOptions

XZ_SIGNATURE = b"\xfd7zXZ\0"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf-collection")
_SIGMF_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_PROMISES = {".h5": "an HDF5", ".hdf5": "an HDF5", ".mat": "a MATLAB", ".npy": "a NumPy"}
_PROMISES |= {".npz": "a NumPy", ".wav": "a WAV"}


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """Return the metadata and data files of a recording, given either or their common stem."""
    stem = path.stem if path.suffix.lower() in _SIGMF_SUFFIXES else path.name
    return path.parent / f"{stem}.sigmf-meta", path.parent / f"{stem}.sigmf-data"


def _is_hdf5(path: Path) -> bool:
    with open_input(path) as file:
        for offset in (0, *(512 << step for step in range(12))):
            file.seek(offset)
            if file.read(8) == _HDF5:
                return True
    return False


def _by_signature(path: Path, head: bytes) -> str | None:
    if _is_hdf5(path):
        return "hdf5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return "matlab"
    if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return "wav"
    if head.startswith(b"PK\x03\x04"):
        return "sigmf" if b".sigmf-" in head else "npz"
    return "sigmf" if head[257:262] == b"ustar" or head.startswith(XZ_SIGNATURE) else None


def _unpacked_head(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(4096)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("this gzip file is truncated or damaged; copy it again") from None


def detect(path: Path, options: ReadOptions) -> str:
    """Return the name of the module in `readers` that reads a file."""
    if path.is_dir():
        return "digital_rf"
    if not path.exists() and sigmf_pair(path)[0].is_file():
        return "sigmf"
    if path.exists() and not stat.S_ISREG(os.stat(path).st_mode):
        raise InputError("it is a pipe or a device, not a regular file; save it to a file first")
    with open_input(path) as file:
        head = file.read(4096)
    if not head:
        raise InputError("it is empty; check that it was saved in full")
    suffix = path.suffix.lower()
    if suffix == ".sigmf-data" and options.dtype is not None and not sigmf_pair(path)[0].exists():
        return "raw"
    if suffix in _SIGMF_SUFFIXES or path.name.lower().endswith(_SIGMF_ARCHIVES):
        return "sigmf"
    if options.dtype is not None and options.header_bytes:
        return "raw"
    if found := _by_signature(path, head):
        return found
    packed = head.startswith(GZIP_SIGNATURE + b"\x08")
    if packed and (options.dtype is None or suffix == ".gz"):
        head = _unpacked_head(path)
        if head[257:262] == b"ustar":
            return "sigmf"
        if not looks_like_text(head):
            raise InputError("it holds gzipped binary data; unpack it first")
        return "text"
    if options.dtype is not None and suffix not in (".csv", ".tsv"):
        return "raw"
    if suffix == ".mat" and 0 in head[:4]:
        return "matlab"  # Version 4 has no signature.
    is_ascii_mat = suffix == ".mat" and looks_like_text(head) and not head.startswith(b"MATLAB")
    if suffix in _PROMISES and not is_ascii_mat:
        if looks_like_text(head) and head.count(b"\n") > 8:
            return "text"
        raise InputError(
            f"it is not {_PROMISES[suffix]} file, or its start is damaged; copy or save it again"
        )
    if not looks_like_text(head):
        return "raw"
    return (
        "sigmf" if head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{" and b"core:" in head else "text"
    )
