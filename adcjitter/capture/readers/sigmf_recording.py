"""One SigMF recording. The sigmf package reads the metadata; the samples keep their own type."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

from sigmf import SigMFFile
from sigmf.sigmffile import dtype_info

from ...errors import InputError
from ..binary import Bytes, frame_source
from ..joining import end_to_end, noted
from ..layout import check_version, model_fields, own_metadata
from ..limits import MAX_SEGMENTS, check_count
from ..options import ReadOptions
from ..rates import stated_rate
from ..types import Source

_MAX_HASHED_BYTES = 2**31
_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32|64))(_[lb]e)?")
_MEND = "copy it again, or correct core:datatype and core:num_channels"


def _whole(keys: Mapping[str, Any], name: str, default: int = 0) -> int:
    value = keys.get(f"core:{name}", default)
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or value % 1:
        raise InputError(f"its core:{name} is {str(value)[:40]}; write a whole number there")
    return int(value)


def _check_hash(data: Bytes, stated: Any, notes: list[str]) -> None:
    if data.size > _MAX_HASHED_BYTES:
        notes.append("did not verify core:sha512, as the data are over 2 GiB")
        return
    digest = hashlib.sha512()
    for start in range(0, data.size, 2**20):
        digest.update(data.read(start, 2**20))
    if digest.hexdigest() != str(stated).lower():
        raise InputError(
            "its data do not match core:sha512, so they are truncated or altered; copy them "
            "again, or remove that key if they were changed on purpose"
        )


def _breaks(captures: list[dict[str, Any]], rate: float | None) -> list[str]:
    """Describe the changes between segments that joining them cannot express."""
    notes = []
    if len({each["core:frequency"] for each in captures if "core:frequency" in each}) > 1:
        notes.append("core:frequency changes along the recording; its segments were joined as is")
    timed = [each for each in captures if "core:datetime" in each]
    if rate and not any("core:global_index" in each for each in captures):
        for pair in pairwise(timed):
            try:
                first, second = (datetime.fromisoformat(each["core:datetime"]) for each in pair)
                elapsed = (second - first).total_seconds()
            except (TypeError, ValueError):
                continue
            start, stop = (_whole(each, "sample_start") for each in pair)
            if abs(elapsed - (stop - start) / rate) > 2 / rate + 2e-6:
                notes.append(
                    f"core:datetime jumps at sample {stop}, but no core:global_index says how "
                    "many samples are lost; the segments were joined without a gap"
                )
                break
    return notes


def _segments(keys: Mapping[str, Any], captures: list[dict[str, Any]], data: Bytes) -> Source:
    datatype = keys.get("core:datatype")
    if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype):
        raise InputError(f"its core:datatype is {datatype!r}; write one such as ci16_le or rf32_le")
    dtype, channels = dtype_info(datatype)["sample_dtype"], _whole(keys, "num_channels", 1)
    frame, end = dtype.itemsize * channels, data.size - _whole(keys, "trailing_bytes")
    starts = [_whole(each, "sample_start") for each in captures]
    if starts != sorted(starts):
        raise InputError("its captures are out of order; sort them by core:sample_start")
    origin = _whole(keys, "offset") if _whole(keys, "offset") <= starts[0] else 0
    bounds = [0, *(start - origin for start in starts[1:])]
    # Each run is its number in the original stream, its first byte and its last byte.
    runs: list[tuple[int, int, int]] = []
    headers = lost = 0
    for at, (capture, start) in enumerate(zip(captures, starts, strict=True)):
        headers += (header := _whole(capture, "header_bytes"))
        before, lost = lost, _whole(capture, "global_index", start + lost) - start
        low = headers + bounds[at] * frame
        high = headers + bounds[at + 1] * frame if at + 1 < len(bounds) else end
        if not low <= high <= end:
            raise InputError(f"its data end before sample {max(starts)}, so are truncated; {_MEND}")
        if runs and not header and lost == before:
            runs[-1] = (*runs[-1][:2], high)
        else:
            runs.append((bounds[at] + lost, low, high))
    pieces = [
        (number, frame_source(data.part(low, high - low), dtype, channels, _MEND))
        for number, low, high in [run for run in runs if run[2] > run[1]] or runs
    ]
    source = pieces[0][1] if len(pieces) == 1 else end_to_end(pieces)
    return replace(source, layout=f"SigMF, {datatype}")


def recording_source(document: dict[str, Any], data: Bytes, options: ReadOptions) -> Source:
    """Return the capture that parsed metadata describe."""
    captures, annotations = (document.get(name) or [] for name in ("captures", "annotations"))
    if not all(isinstance(each, dict) for each in (*captures, *annotations)):
        raise InputError("its captures and annotations must be lists of objects; correct them")
    check_count(len(captures), "segments", MAX_SEGMENTS)
    keys = SigMFFile(metadata={"global": document["global"]}).get_global_info()
    own = {key[10:]: value for key, value in keys.items() if key.startswith("adcjitter:")}
    check_version(own)
    notes: list[str] = []
    source = _segments(keys, captures or [{}], data)
    if "core:sha512" in keys:
        _check_hash(data, keys["core:sha512"], notes)
    else:
        ends = (_whole(each, "sample_start") + _whole(each, "sample_count") for each in annotations)
        if max(ends, default=0) - _whole(keys, "offset") > source.length:
            notes.append("its annotations reach past the data; the recording may be truncated")
    stated = {key: value for key, value in keys.items() if key == "core:sample_rate"}
    rate = stated_rate([stated], options, notes)
    return noted(
        source,
        *notes,
        *_breaks(captures, rate),
        sample_rate_hz=rate,
        records=dict(own.get("records", {})),
        **own_metadata([own], source.channels, options),
        **model_fields(own.get("model", {})),
    )
