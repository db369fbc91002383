"""Rohde & Schwarz's .iq.tar: an XML description and the samples, in a tar archive."""

import posixpath
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..archives import Member, tar_members
from ..arrays import array_source
from ..binary import flat_array, scaled
from ..joining import noted
from ..limits import MAX_HEADER_BYTES, check_shape
from ..options import ReadOptions
from ..polar import from_polar
from ..rates import stated_rate
from ..types import Source

_TYPES = ("int8", "int16", "int32", "float32", "float64")
_MEND = "copy or save it again"


def _description(members: dict[str, Member]) -> ElementTree.Element:
    found = [member for name, member in members.items() if name.lower().endswith(".xml")]
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} XML files, where an iq-tar has one; {_MEND}")
    try:
        root = ElementTree.fromstring(found[0].head(MAX_HEADER_BYTES))
    except (ElementTree.ParseError, LookupError) as error:
        raise InputError(f"its XML description is damaged ({error}); {_MEND}") from None
    if not root.tag.endswith("RS_IQ_TAR_FileFormat"):
        raise InputError("this tar archive is neither SigMF nor an iq-tar; unpack it first")
    return root


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    found = tar_members(stack.enter_context(open_input(path)), stack)
    members = {posixpath.basename(n): each for n, each in found.items() if "/._" not in f"/{n}"}
    root = _description(members)

    def text(name: str, default: str = "") -> str:
        return (root.findtext(f"{{*}}{name}") or default).strip()

    form, name = text("Format").lower(), text("DataFilename")
    if form not in ("complex", "real", "polar") or text("DataType") not in _TYPES:
        raise InputError(f"its samples are {form!r} of type {text('DataType')!r}; {_MEND}")
    if name not in members:
        raise InputError(f"the archive lacks its samples, {name[:200]!r}; {_MEND}")
    try:
        length, channels = int(text("Samples")), int(text("NumberOfChannels", "1"))
        scale = float(text("ScalingFactor", "1"))
    except ValueError:
        raise InputError(f"its Samples, channels or ScalingFactor is no number; {_MEND}") from None
    check_shape(channels, length)
    part = np.dtype(text("DataType")).newbyteorder("<")
    dtype = part if form == "real" else np.dtype([("r", part), ("i", part)])
    data, notes = members[name].data(), []
    # The format has the channels alternate, but RsWaveform writes one after the other.
    in_turn = channels > 1 and text("Name").startswith("Python iq.tar Writer")
    if in_turn:
        notes.append("took its channels as stored one after the other, as RsWaveform writes them")
    if spare := max(data.size - length * channels * dtype.itemsize, 0):
        notes.append(f"left out {spare} bytes beyond the {length} samples that it states")
    array = flat_array("", data, (length, channels), dtype, fortran=in_turn)
    source = array_source(array, channel_axis=1)
    source = from_polar(source) if form == "polar" else source
    rate = stated_rate([{"sample rate": text("Clock")}], options, notes)
    source = source if scale == 1 else scaled(source, scale)
    return noted(source, *notes, sample_rate_hz=rate, layout=f"R&S iq-tar, {form} {part.name}")
