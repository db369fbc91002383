"""Raw binary: samples of one type, the channels alternating sample by sample."""

import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, frame_source
from ..joining import noted
from ..options import ReadOptions
from ..types import Source

# SigMF's names, and those of UHD (sc16, fc32) and other SDR tools (cs8, cu8).
_RADIO_TYPE = re.compile(r"(r[iuf]|c[iufs]|[sf]c)(8|16|32|64)(?:_([lb])e)?")
_AMBIGUOUS = {"i8": "int8 or int64", "u8": "uint8 or uint64", "f16": "float16 or float64"}
_AMBIGUOUS |= {"float": "float32 or float64", "complex": "complex64 or complex128"}
_AMBIGUOUS |= dict.fromkeys(("int", "long"), "int16, int32 or int64")
_AMBIGUOUS |= {"uint": "uint16, uint32 or uint64"}


def sample_type(name: Any) -> np.dtype:
    """Return the type that ``--dtype`` names. Without a stated byte order it is little-endian."""
    if isinstance(name, str) and name in _AMBIGUOUS:
        raise InputError(f"--dtype {name} has several meanings; write {_AMBIGUOUS[name]}")
    with suppress(TypeError, ValueError, SyntaxError):
        if match := _RADIO_TYPE.fullmatch(str(name).lower()):
            kind = match[1].strip("rc").replace("s", "i")
            part = np.dtype(f"{'>' if match[3] == 'b' else '<'}{kind}{int(match[2]) // 8}")
            return np.dtype([("r", part), ("i", part)]) if "c" in match[1] else part
        dtype = np.dtype(name)
        if dtype.kind in "iufc" and dtype.char not in "gG":
            return dtype.newbyteorder("<") if dtype.byteorder == "=" else dtype
    raise InputError(
        f"--dtype {name} is not a sample type; give one such as int16, uint8, float32, '>i2', "
        "complex64 or ci16_le"
    )


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    name, notes = options.dtype, []
    if name is None:
        name = path.suffix.lower()[1:]
        if not _RADIO_TYPE.fullmatch(name):
            raise InputError(
                "it is binary data of no known format; if these are raw samples, give --dtype "
                "and --channels, such as --dtype int16 --channels 1, or --dtype sc16 for a "
                "radio's I/Q pairs, and skip any header with --header-bytes"
            )
        notes.append(f"took the type {name} from the extension; if it is not, give --dtype")
    data = Bytes(stack.enter_context(open_input(path))).part(options.header_bytes)
    mend = "check --dtype, --channels and --header-bytes, and that it is not truncated"
    source = frame_source(data, sample_type(name), options.channels or 1, mend)
    shown = name if isinstance(name, str) else np.dtype(name).name
    return noted(source, *notes, layout=f"raw binary, {shown}")
