"""Teledyne LeCroy's .trc files: a WAVEDESC block, then one channel's codes."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, frame_source, left_over, scaled
from ..declared import PEAK_DETECT, Declared
from ..joining import in_segments, noted, stretch
from ..options import ReadOptions
from ..rates import rate_of
from ..types import Source

_MEND = "copy or save it again"
_PEAK_RECORDS = (6, 9)
_EQUIVALENT_TIME_RECORDS = (1, 8)
_OTHER_RECORDS = {2: "a histogram", 3: "a graph", 4: "filter coefficients", 5: "a spectrum"}
_FILTERED, _INTERPOLATED = 1, 2


def _acquired(source: Source, planned: int, acquired: int, last_valid: int) -> Source:
    """Return a sequence that was stopped early, without any room for its further segments."""
    size, spare = divmod(source.length, planned)
    end = size * acquired
    if spare or not end:
        return source
    is_blank = last_valid + 1 == end or not np.ptp(source.read(end, end + min(size, 2**16)))
    return stretch(source, 0, end) if is_blank else source


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    whole = Bytes(stack.enter_context(open_input(path)))
    file = whole.part(whole.read(0, 128).find(b"WAVEDESC"))
    order = "<" if file.read(34, 1) == b"\1" else ">"
    template, is_word = file.unpack(f"{order}16sH", 16)
    if not template.startswith(b"LECROY_2"):
        name = template.partition(b"\0")[0].decode("latin-1")
        raise InputError(f"it has the LeCroy template {name!r}, which is not read; save it as CSV")
    *before, size, second_size = file.unpack(f"{order}8I", 36)
    count, _, first, last, _, sparsing, _, segments = file.unpack(f"{order}8i", 116)
    gain, offset = file.unpack(f"{order}2f", 156)
    planned, interval_s = file.unpack(f"{order}hf", 174)
    unit, record, processing = file.unpack(f"{order}48s24xHH", 244)
    if record in _PEAK_RECORDS:
        raise InputError(PEAK_DETECT)
    if record in _OTHER_RECORDS:
        raise InputError(
            f"it holds {_OTHER_RECORDS[record]}, not a waveform; save an input channel"
        )
    axis = unit.partition(b"\0")[0].decode("latin-1")
    declared = Declared.of([{"x unit": axis, "interpolated": processing == _INTERPOLATED}])
    declared.refuse_other_data()
    dtype = np.dtype(f"{order}i{2 if is_word else 1}")
    if size != count * dtype.itemsize:
        raise InputError(f"it states {count} points in {size} bytes; {_MEND}")
    source = frame_source(file.exactly(sum(before), size), dtype, 1, _MEND)
    notes = left_over(file, sum(before) + size + second_size)
    if second_size:
        notes.append(f"left out its second array, of {second_size} bytes")
    has_trigger_times = before[3] > 0
    if has_trigger_times and 0 < segments < planned:
        source = _acquired(source, planned, segments, last)
        notes.append(f"the scope stopped after {segments} of {planned} planned segments")
    each, spare = divmod(count := source.length, max(segments, 1))
    if spare:
        raise InputError(f"its {count} points are not {segments} equal segments; {_MEND}")
    source = in_segments(source, each)
    # A sequence may count its valid points within one segment.
    if 0 <= first <= last < count and last + 1 - first < count and (each == count or last >= each):
        source = stretch(source, first, last + 1)
        notes.append(f"left out {count - source.length} points that the scope marks as not valid")
    if record in _EQUIVALENT_TIME_RECORDS:
        notes.append("the scope built this record from many triggers (RIS), not from one clock")
    if processing == _FILTERED:
        notes.append("the scope has filtered these samples")
    rate = rate_of(interval_s, single=True)
    if sparsing > 1 and rate:
        rate /= sparsing
        notes.append(f"only one point in {sparsing} was saved; the rate is that of the saved ones")
    source = declared.with_caveats(scaled(source, gain, -offset))
    return noted(source, *notes, sample_rate_hz=rate, is_vector=True, layout="LeCroy trace")
