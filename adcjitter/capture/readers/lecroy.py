"""Teledyne LeCroy's .trc files: a WAVEDESC block, then one channel's codes."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, frame_source, scaled
from ..declared import PEAK_DETECT
from ..joining import in_segments, noted, stretch
from ..options import ReadOptions
from ..rates import rate_of
from ..types import Source

_MEND = "copy or save it again"
_PEAK_RECORDS = (6, 9)
_EQUIVALENT_TIME_RECORDS = (1, 8)
_OTHER_RECORDS = {2: "a histogram", 3: "a graph", 4: "filter coefficients", 5: "a spectrum"}
_PROCESSING = {1: "filtered", 2: "interpolated"}


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    whole = Bytes(stack.enter_context(open_input(path)))
    file = whole.part(whole.read(0, 128).find(b"WAVEDESC"))
    order = "<" if file.read(34, 1) == b"\1" else ">"
    template, is_word = file.unpack(f"{order}16sH", 16)
    if not template.startswith(b"LECROY_2"):
        name = template.partition(b"\0")[0].decode("latin-1")
        raise InputError(f"it has the LeCroy template {name!r}, which is not read; save it as CSV")
    *before, size = file.unpack(f"{order}7I", 36)
    count, _, first, last, _, sparsing, _, segments = file.unpack(f"{order}8i", 116)
    gain, offset = file.unpack(f"{order}2f", 156)
    (interval_s,) = file.unpack(f"{order}f", 176)
    unit, record, processing = file.unpack(f"{order}48s24xHH", 244)
    if record in _PEAK_RECORDS:
        raise InputError(PEAK_DETECT)
    if record in _OTHER_RECORDS or unit.lower().startswith(b"hz"):
        kind = _OTHER_RECORDS.get(record, "a spectrum")
        raise InputError(f"it holds {kind}, not a waveform; save an input channel")
    dtype = np.dtype(f"{order}i{2 if is_word else 1}")
    if size != count * dtype.itemsize or (segments > 1 and count % segments):
        raise InputError(f"it states {count} points in {size} bytes; {_MEND}")
    source = frame_source(file.exactly(sum(before), size), dtype, 1, _MEND)
    source = in_segments(source, count // segments) if segments > 1 else source
    notes = []
    if 0 <= first <= last < count and last + 1 - first < count and segments <= 1:
        source = stretch(source, first, last + 1)
        notes.append(f"left out {count - source.length} points that the scope marks as not valid")
    if record in _EQUIVALENT_TIME_RECORDS:
        notes.append("the scope built this record from many triggers (RIS), not from one clock")
    if processing in _PROCESSING:
        notes.append(f"the scope has {_PROCESSING[processing]} these samples")
    rate = rate_of(interval_s, single=True)
    if sparsing > 1 and rate:
        rate /= sparsing
        notes.append(f"only one point in {sparsing} was saved; the rate is that of the saved ones")
    source = scaled(source, gain, -offset)
    return noted(source, *notes, sample_rate_hz=rate, is_vector=True, layout="LeCroy trace")
