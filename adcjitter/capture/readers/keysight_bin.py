"""Keysight's .bin files: for each channel and segment a header, then its volts as floats."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, Stretches, frame_source
from ..declared import PEAK_DETECT
from ..joining import noted, side_by_side, with_joins
from ..limits import MAX_SEGMENTS, check_count
from ..names import find_name, listing, split_list
from ..options import ReadOptions
from ..rates import rate_of
from ..types import Source

_SAMPLE_BUFFER, _PEAK_BUFFERS = 1, {2, 3}
_SAMPLED_TYPES = (0, 1, 3)  # Unknown, normal and average.
_SECONDS = (0, 2)  # Unknown and seconds.
_WAVEFORM = "<IIII16xd8xI4x56x16s"
_MEND = "copy or save it again"


@dataclass(frozen=True)
class _Waveform:
    label: str
    interval_s: float
    data: Bytes | None
    """Absent for a waveform that is not samples against time."""
    is_peaks: bool


def _waveforms(file: Bytes) -> list[_Waveform]:
    size_field = "Q" if file.read(2, 2) == b"03" else "I"
    position = 16 if size_field == "Q" else 12
    (count,) = file.unpack("<I", position - 4)
    check_count(count, "waveforms", 4 * MAX_SEGMENTS)
    found: list[_Waveform] = []
    for _ in range(count):
        size, kind, buffers, points, interval_s, unit, label = file.unpack(_WAVEFORM, position)
        position += size
        if size < 128 or buffers > 16:
            raise InputError(f"its header is damaged; {_MEND}")
        data, is_peaks = None, False
        for _ in range(buffers):
            size, content, width, held = file.unpack(f"<IHH{size_field}", position)
            buffer = file.exactly(position + size, held)
            position += size + held
            is_peaks |= content in _PEAK_BUFFERS
            if content == _SAMPLE_BUFFER and kind in _SAMPLED_TYPES and unit in _SECONDS:
                if width != 4 or held != 4 * points:
                    raise InputError(f"it states {points} points in {held} bytes; {_MEND}")
                data = buffer
        # Numbers in --select are positions, so a channel that the scope calls 1 becomes CH1.
        name = re.sub(r"^(?=\d+$)", "CH", label.partition(b"\0")[0].decode("latin-1").strip())
        found.append(
            _Waveform(name or f"CH{len(found) + 1}", interval_s, data, is_peaks or kind == 2)
        )
    return found


def _channel(segments: list[_Waveform]) -> Source:
    if len({segment.interval_s for segment in segments}) > 1:
        raise InputError(f"the segments of {segments[0].label} differ in sample rate; {_MEND}")
    parts = [segment.data for segment in segments if segment.data]
    source = frame_source(Stretches(parts), np.dtype("<f4"), 1, _MEND)
    source = with_joins(source, accumulate(part.size // 4 for part in parts))
    rate = rate_of(segments[0].interval_s)
    return replace(source, sample_rate_hz=rate, channel_names=(segments[0].label,), is_vector=True)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    waveforms = _waveforms(Bytes(stack.enter_context(open_input(path))))
    channels: dict[str, list[_Waveform]] = {}
    for waveform in waveforms:
        if waveform.data:
            channels.setdefault(waveform.label, []).append(waveform)
    if not channels:
        if any(waveform.is_peaks for waveform in waveforms):
            raise InputError(PEAK_DETECT)
        raise InputError("it holds no analog waveform against time; save an input channel")
    known, names, notes = list(channels), [], []
    for wanted in split_list(options.dataset, known):
        if not (found := find_name(wanted, known) or find_name(f"CH{wanted}", known)):
            raise InputError(f"it has no {wanted!r}; give --dataset among {listing(known)}")
        names.append(known[found[0]])
    if others := list(dict.fromkeys(each.label for each in waveforms if not each.data)):
        notes.append(f"left out {listing(others)}: digital, peak-detect or not against time")
    source = side_by_side([_channel(channels[name]) for name in names or known], names or known)
    return noted(source, *notes, layout="Keysight binary")
