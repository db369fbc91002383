"""Keysight's .bin files: for each channel and segment a header, then its volts as floats."""

import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, Stretches, frame_source, left_over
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
    segment: bytes
    """Its trigger time and number, which the channels of one segment share."""


def _waveforms(file: Bytes, notes: list[str]) -> list[_Waveform]:
    size_field = "Q" if file.read(2, 2) == b"03" else "I"
    position = 16 if size_field == "Q" else 12
    (count,) = file.unpack("<I", position - 4)
    check_count(count, "waveforms", 4 * MAX_SEGMENTS)
    found: list[_Waveform] = []
    for _ in range(count):
        size, kind, buffers, points, interval_s, unit, label = file.unpack(_WAVEFORM, position)
        segment = file.read(position + 128, min(size - 128, 12))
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
                if data:
                    raise InputError(f"a waveform has two buffers of samples; {_MEND}")
                data = buffer
        name = label.partition(b"\0")[0].decode("latin-1").strip()
        found.append(_Waveform(name, interval_s, data, is_peaks or kind == 2, segment))
    notes += left_over(file, position)
    return found


def _by_channel(waveforms: list[_Waveform], notes: list[str]) -> dict[str, list[_Waveform]]:
    """Return each channel's segments. A label that stands twice in a segment is two channels'."""
    labels = {each.label for each in waveforms}
    # The scope's own numbers tell its channels apart, even where the segments have none.
    are_numbers = len(labels) > 1 and all(map(str.isdigit, labels))
    seen = Counter[tuple[str, bytes]]()
    groups: dict[tuple[str, int], list[_Waveform]] = {}
    for each in waveforms:
        seen[each.label, each.segment] += 1
        repeat = 1 if are_numbers else seen[each.label, each.segment]
        groups.setdefault((each.label, repeat), []).append(each)
    channels: dict[str, list[_Waveform]] = {}
    for number, ((label, _), segments) in enumerate(groups.items(), 1):
        # Numbers in --select are positions, so a channel that the scope calls 1 becomes CH1.
        name = re.sub(r"^(?=\d+$)", "CH", label or str(number))
        if name in channels:
            notes.append(f"several channels are labelled {label}; added their places to the names")
        while name in channels:
            name += f"_{number}"
        channels[name] = segments
    return channels


def _channel(name: str, segments: list[_Waveform]) -> Source:
    if len({segment.interval_s for segment in segments}) > 1:
        raise InputError(f"the segments of {name} differ in sample rate; {_MEND}")
    parts = [segment.data for segment in segments if segment.data]
    source = frame_source(Stretches(parts), np.dtype("<f4"), 1, _MEND)
    source = with_joins(source, accumulate(part.size // 4 for part in parts))
    rate = rate_of(segments[0].interval_s)
    return replace(source, sample_rate_hz=rate, channel_names=(name,), is_vector=True)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    notes: list[str] = []
    waveforms = _waveforms(Bytes(stack.enter_context(open_input(path))), notes)
    channels = _by_channel([each for each in waveforms if each.data], notes)
    if not channels:
        if any(waveform.is_peaks for waveform in waveforms):
            raise InputError(PEAK_DETECT)
        raise InputError("it holds no analog waveform against time; save an input channel")
    known, names = list(channels), []
    for wanted in split_list(options.dataset, known):
        if not (found := find_name(wanted, known) or find_name(f"CH{wanted}", known)):
            raise InputError(f"it has no {wanted!r}; give --dataset among {listing(known)}")
        names.append(known[found[0]])
    if others := list(dict.fromkeys(each.label for each in waveforms if not each.data)):
        notes.append(f"left out {listing(others)}: digital, peak-detect or not against time")
    names = names or known
    source = side_by_side([_channel(name, channels[name]) for name in names], names)
    return noted(source, *notes, layout="Keysight binary")
