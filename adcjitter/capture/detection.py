"""Tell a file's format by its content, and by its name only where the content says nothing."""

import gzip
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..errors import InputError
from ..files.text import GZIP_SIGNATURE, looks_like_text, open_input
from .options import ReadOptions

XZ_SIGNATURE = b"\xfd7zXZ\0"

_HEAD_BYTES = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf-collection")
_SIGMF_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_PROMISES = {".h5": "an HDF5", ".hdf5": "an HDF5", ".mat": "a MATLAB", ".npy": "a NumPy"}
_PROMISES |= {".npz": "a NumPy", ".wav": "a WAV", ".tdms": "a TDMS", ".isf": "a Tektronix ISF"}


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """Return the metadata and data files of a recording, given either or their common stem."""
    stem = path.stem if path.suffix.lower() in _SIGMF_SUFFIXES else path.name
    return path.parent / f"{stem}.sigmf-meta", path.parent / f"{stem}.sigmf-data"


@dataclass(frozen=True)
class _File:
    """A file under inspection. It is read only as far as a test asks."""

    path: Path
    options: ReadOptions

    @cached_property
    def head(self) -> bytes:
        if self.path.exists() and not self.path.is_file():
            raise InputError(
                "it is a pipe or a device, not a regular file; save it to a file first"
            )
        with open_input(self.path) as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            raise InputError("it is empty; check that it was saved in full")
        return head

    @cached_property
    def unpacked(self) -> bytes | None:
        """The first bytes inside, if it is gzipped."""
        if not self.head.startswith(GZIP_SIGNATURE + b"\x08"):
            return None
        if self.options.dtype is not None and not self.named(".gz"):
            return None
        try:
            with gzip.open(self.path) as file:
                return file.read(_HEAD_BYTES)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("this gzip file is truncated or damaged; copy it again") from None

    def named(self, *endings: str) -> bool:
        return self.path.name.lower().endswith(endings)

    def begins(self, pattern: bytes) -> bool:
        return bool(re.match(pattern, self.head, re.DOTALL))


Test = Callable[[_File], bool]


def _begins(pattern: bytes) -> Test:
    return lambda file: file.begins(pattern)


def _binary_named(*endings: str) -> Test:
    return lambda file: file.named(*endings) and not looks_like_text(file.head)


def _is_named_sigmf(file: _File) -> bool:
    has_meta = sigmf_pair(file.path)[0].is_file()
    if not file.path.exists():
        return has_meta
    if file.named(".sigmf-data") and file.options.dtype is not None and not has_meta:
        return False
    return bool(file.head) and file.named(*_SIGMF_SUFFIXES, *_SIGMF_ARCHIVES)


def _is_surely_raw(file: _File) -> bool:
    options = file.options
    is_told = bool(file.head) and options.dtype is not None
    return is_told and (options.header_bytes > 0 or file.named(".sigmf-data"))


def _is_hdf5(file: _File) -> bool:
    with open_input(file.path) as stream:
        for offset in (0, *(512 << step for step in range(12))):
            stream.seek(offset)
            if stream.read(8) == _HDF5:
                return True
    return False


def _is_tar(file: _File) -> bool:
    return file.head.startswith(XZ_SIGNATURE) or (file.unpacked or file.head)[257:262] == b"ustar"


def _is_iq_tar(file: _File) -> bool:
    first_member = (file.unpacked or file.head)[:100]
    is_part = re.search(rb"(?i)\.(xml|xslt)\0|\.(complex|real|polar)\.", first_member)
    return file.named(".iq.tar") or (_is_tar(file) and bool(is_part) and b".sigmf" not in file.head)


def _is_sdrangel(file: _File) -> bool:
    """Its header has no signature, but ends in its own CRC."""
    return zlib.crc32(file.head[:28]).to_bytes(4, "little") == file.head[28:32]


def _is_raw(file: _File) -> bool:
    is_table = file.named(".csv", ".tsv") or file.unpacked is not None
    return file.options.dtype is not None and not is_table


def _is_text(file: _File) -> bool:
    if not looks_like_text(file.head if file.unpacked is None else file.unpacked):
        return False
    is_ascii_mat = file.named(".mat") and not file.begins(b"MATLAB")
    return not file.named(*_PROMISES) or is_ascii_mat or file.head.count(b"\n") > 8


@dataclass(frozen=True)
class Format:
    """A kind of file, and the module in `readers` that reads it."""

    module: str
    recognises: Test
    has_datasets: bool = False
    notes: tuple[str, ...] = ()

    @property
    def reader(self) -> ModuleType:
        return import_module(f".readers.{self.module}", __package__)


@dataclass(frozen=True)
class _Unread:
    """A kind of file that is known, but not read."""

    name: str
    recognises: Test
    mend: str = "export it as CSV or .mat"


_AUDIO_MEND = "convert it to WAV, as with `sox INPUT output.wav`"
_RIGOL_MEND = "convert it with RigolWFM's wfmconvert, or save it as CSV"

# The first that recognises a file takes it. Weak signatures stand after `_is_raw`, so that raw
# samples which happen to begin with one can still be read.
FORMATS: tuple[Format | _Unread, ...] = (
    Format("digital_rf", lambda file: file.path.is_dir(), has_datasets=True),
    Format("sigmf", _is_named_sigmf, has_datasets=True),
    Format("raw", _is_surely_raw),
    Format("hdf5", _is_hdf5, has_datasets=True),
    Format("npy", _begins(b"\x93NUMPY"), has_datasets=True),
    Format("matlab", _begins(b"MATLAB.{120}(IM|MI)"), has_datasets=True),
    Format("wav", _begins(b"(RIFF|RIFX|RF64|BW64)....WAVE")),
    _Unread("a Tektronix session", _binary_named(".tss"), "unzip it, and open its .wfm files"),
    _Unread("a sigrok session", _binary_named(".sr"), "export it as CSV or WAV"),
    Format("sigmf", _begins(rb"PK\x03\x04.*\.sigmf-"), has_datasets=True),
    Format("npz", _begins(b"PK\x03\x04"), has_datasets=True),
    Format("iq_tar", _is_iq_tar),
    Format("sigmf", _is_tar, has_datasets=True),
    Format("sdrangel", _is_sdrangel),
    _Unread(
        "a GNU Radio file with metadata headers",
        _begins(rb"\x09\x07\x02\0.{0,200}rx_rate"),
        "copy it from a File Meta Source to a plain File Sink, and read that with --dtype and "
        "--sample-rate. Of a detached .hdr file, read the data file beside it in that way",
    ),
    Format("raw", _is_raw),
    Format("keysight_bin", _begins(b"AG(01|03|10).{4}.{0,8}\0"), has_datasets=True),
    Format("lecroy", _begins(b".{0,100}WAVEDESC\0")),
    Format("tektronix_wfm", _begins(b"(\x0f\x0f|\xf0\xf0):WFM#")),
    Format("tektronix_isf", _begins(rb"(?i)\s*:WFM\w*:|[ -~]*\bBYT_NR? \d[ -~]*:CURVE? ")),
    Format("tdms", _begins(b"TDSm"), has_datasets=True),
    _Unread("the index of a TDMS file", _begins(b"TDSh"), "name the .tdms file beside it"),
    _Unread("a Rigol waveform", _begins(b"RG0[13]|[\xa1\xa5]\xa5[\0\x38\xa4]"), _RIGOL_MEND),
    _Unread("an early Tektronix waveform", _begins(b".{0,3}LLWFM")),
    _Unread("a Rigol or another scope's waveform", _binary_named(".wfm"), _RIGOL_MEND),
    _Unread("a Tektronix analyser's recording", lambda file: file.named(".tiq", ".r3f", ".siq")),
    _Unread("a Yokogawa waveform", _binary_named(".wdf", ".wvf")),
    _Unread("a PicoScope file", _binary_named(".psdata")),
    _Unread("an R&S generator's waveform", _begins(rb"\{TYPE:"), "convert it to .iq.tar"),
    _Unread("an R&S scope's waveform", _begins(rb"<\?xml.*<Database.*SaveItemType")),
    _Unread("the samples of an R&S scope's waveform", _binary_named(".wfm.bin")),
    _Unread("a Saleae export", _begins(b"<SALEAE>"), "export it as CSV"),
    _Unread("an X-Midas BLUE file", _begins(b"BLUE(EEEI|IEEE)"), "convert it to SigMF"),
    _Unread("an ASAM MDF file", _begins(b"MDF {5}")),
    _Unread(
        "a SPICE raw file",
        _begins(rb"Title:.*\nPlotname:|T\0i\0t\0l\0e\0:\0.*P\0l\0o\0t\0n\0a\0m\0e\0:"),
        "export the trace as text, at even time steps",
    ),
    _Unread(
        "an early or damaged SDRangel recording",
        _binary_named(".sdriq"),
        "mend its header with SDRangel's rescuesdriq",
    ),
    _Unread("Wave64 audio", _begins(b"riff\x2e\x91\xcf\x11"), _AUDIO_MEND),
    _Unread("AIFF audio", _begins(b"FORM....AIF[FC]"), _AUDIO_MEND),
    _Unread("CAF audio", _begins(b"caff\0\1"), _AUDIO_MEND),
    _Unread("Sun AU audio", _begins(rb"\.snd\0\0"), _AUDIO_MEND),
    _Unread("NIST SPHERE audio", _begins(b"NIST_1A\n"), _AUDIO_MEND),
    _Unread("a classic netCDF file", _begins(b"CDF[\1\2\5]"), "convert it with nccopy -k nc4"),
    _Unread("a FITS file", _begins(b"SIMPLE  = +T"), "save its array as .npy"),
    _Unread("an Arrow table", _begins(b"ARROW1\0"), "save it as .npy or CSV"),
    _Unread("compressed audio", _begins(b"fLaC|OggS|ID3[\2-\4]"), _AUDIO_MEND),
    _Unread("a Parquet table", _begins(b"PAR1\x15"), "save it as .npy or CSV"),
    _Unread("an Excel workbook", _begins(b"\xd0\xcf\x11\xe0"), "save the sheet as CSV"),
    # Version 4 has no signature.
    Format("matlab", lambda file: file.named(".mat") and 0 in file.head[:4], has_datasets=True),
    Format("sigmf", _begins(rb"(\xef\xbb\xbf)?\s*\{.*core:"), has_datasets=True),
    Format("text", _is_text),
    _Unread("gzipped binary data", lambda file: file.unpacked is not None, "unpack it first"),
    Format("raw", lambda file: not file.named(*_PROMISES)),
)


def _overruled(file: _File) -> tuple[str, ...]:
    """Return a note if ``--dtype`` makes samples of a header that the file seems to have."""
    plain = _File(file.path, ReadOptions())
    with suppress(InputError):
        seen = next((each for each in FORMATS if each.recognises(plain)), None)
        if isinstance(seen, _Unread) or (seen and seen.module not in ("raw", "sigmf")):
            kind = seen.name if isinstance(seen, _Unread) else "a file that describes itself"
            return (f"it looks like {kind}, yet --dtype takes all its bytes as samples",)
    return ()


def detect(path: Path, options: ReadOptions) -> Format:
    """Return the format of a file, or say why it cannot be read."""
    file = _File(path, options)
    found = next((each for each in FORMATS if each.recognises(file)), None)
    if found is None:
        raise InputError(
            f"it is not {_PROMISES[path.suffix.lower()]} file, or its start is damaged; copy or "
            "save it again"
        )
    if isinstance(found, _Unread):
        raise InputError(f"it is {found.name}, which adcjitter does not read; {found.mend}")
    if found.recognises is _is_raw:
        return replace(found, notes=_overruled(file))
    return found
