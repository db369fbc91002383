"""One SigMF recording. The sigmf package reads the metadata; the samples keep their own type."""

import hashlib
import json
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from sigmf import SigMFFile
from sigmf.sigmffile import dtype_info

from ...errors import InputError
from ..binary import Bytes, frame_source
from ..joining import MAX_GAP_RATIO, end_to_end, noted, with_joins
from ..layout import check_version, model_fields, own_metadata
from ..limits import MAX_SEGMENTS, check_count
from ..options import ReadOptions
from ..rates import stated_rate
from ..sigmf_metadata import COUNT, INDEX, START, SigmfMetadata
from ..types import Source
from .sigmf_times import breaks

_MAX_HASHED_BYTES = 2**31
_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32|64))(_[lb]e)?")
_MEND = "copy it again, or correct core:datatype and core:num_channels"
# These describe or identify the input's own files, so an output does not keep them.
_OF_THE_FILE = {"datatype", "num_channels", "sample_rate", "sha512", "version", "dataset"}
_OF_THE_FILE |= {"trailing_bytes", "header_bytes", "metadata_only"}
_OF_THE_FILE |= {"collection", "data_doi", "meta_doi"}


def _whole(keys: Mapping[str, Any], name: str, default: int = 0) -> int:
    value = keys.get(f"core:{name}", default)
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or value % 1:
        shown = json.dumps(value)[:40]
        if isinstance(value, str):
            raise InputError(
                f"its core:{name} is the string {shown}; write a whole number without quotes"
            )
        raise InputError(f"its core:{name} is {shown}; write a whole number from 0 there")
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


def _foreign(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that hold for the samples in any file, with their counts checked."""
    return {
        key: _whole(keys, key[5:]) if key in (START, COUNT, INDEX) else value
        for key, value in keys.items()
        if not key.startswith("adcjitter:") and key.removeprefix("core:") not in _OF_THE_FILE
    }


def _extensions(keys: Mapping[str, Any], notes: list[str]) -> list[dict[str, Any]]:
    """Return the extensions of other programs, and point out those that a reader must know."""
    stated = keys.get("core:extensions") or []
    if isinstance(stated, dict):  # Before version 1, each name had a version or "optional".
        stated = [{"name": n, "version": v, "optional": v == "optional"} for n, v in stated.items()]
    if not isinstance(stated, list) or not all(isinstance(each, dict) for each in stated):
        raise InputError("its core:extensions must be a list of objects; correct it")
    others = [each for each in stated if each.get("name") != "adcjitter"]
    notes += [
        f"it requires the SigMF extension {str(each.get('name'))[:80]!r}, which adcjitter does "
        "not know; the samples were read as if it were absent"
        for each in others
        if each.get("optional") in (False, "false")
    ]
    return others


def _skips(captures: Sequence[Mapping[str, Any]]) -> list[int]:
    """Return how far core:global_index runs ahead of the stored samples at each segment."""
    skips, ahead = [], None
    for capture in captures:
        now = capture[INDEX] - capture[START] if INDEX in capture else ahead
        skips.append(0 if ahead is None or now is None else now - ahead)
        ahead = now
    return skips


def _segments(
    keys: Mapping[str, Any], captures: list[dict[str, Any]], kept: SigmfMetadata, data: Bytes
) -> Source:
    """Return the samples, with NaN for those that were lost and ``kept`` renumbered to match."""
    datatype = keys.get("core:datatype")
    if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype):
        raise InputError(f"its core:datatype is {datatype!r}; write one such as ci16_le or rf32_le")
    dtype, channels = dtype_info(datatype)["sample_dtype"], _whole(keys, "num_channels", 1)
    frame, end = dtype.itemsize * channels, data.size - _whole(keys, "trailing_bytes")
    if not frame:
        raise InputError("its core:num_channels is 0; write the number of channels there")
    bounds = [0, *(each[START] - kept.origin for each in kept.captures[1:])]
    skips = _skips(kept.captures)
    # A count that falls, or leaps too far to fill, is the start of another burst.
    fills = sum(max(skip, 0) for skip in skips) <= MAX_GAP_RATIO * (end // frame - 1)
    shifts = list(accumulate(max(skip, 0) * fills for skip in skips))
    # Each run is its place in the capture, its first byte and its last byte.
    runs: list[tuple[int, int, int]] = []
    headers = 0
    for at, capture in enumerate(captures):
        headers += (header := _whole(capture, "header_bytes"))
        low = headers + bounds[at] * frame
        high = headers + bounds[at + 1] * frame if at + 1 < len(bounds) else end
        if not low <= high <= end:
            raise InputError(f"its data end before sample {bounds[-1]}, so are truncated; {_MEND}")
        if runs and not header and shifts[at] == shifts[at - 1]:
            runs[-1] = (*runs[-1][:2], high)
        else:
            runs.append((bounds[at] + shifts[at], low, high))
    pieces = [
        (number, frame_source(data.part(low, high - low), dtype, channels, _MEND))
        for number, low, high in [run for run in runs if run[2] > run[1]] or runs
    ]
    source = pieces[0][1] if len(pieces) == 1 else end_to_end(pieces)

    def place(number: int) -> int:
        return number + shifts[bisect_right(bounds, number) - 1] - pieces[0][0]

    bursts = [
        at for at, skip in zip(bounds, skips, strict=True) if skip < 0 or (skip and not fills)
    ]
    source = with_joins(source, map(place, bursts))
    return replace(source, layout=f"SigMF, {datatype}", sigmf=kept.renumbered(place))


def _kept(
    keys: Mapping[str, Any],
    captures: list[dict[str, Any]],
    annotations: list[dict[str, Any]],
    notes: list[str],
) -> SigmfMetadata:
    segments, marks = (
        tuple({START: 0} | _foreign(each) for each in listed) for listed in (captures, annotations)
    )
    starts = [each[START] for each in segments]
    if starts != sorted(starts):
        raise InputError("its captures are out of order; sort them by core:sample_start")
    origin = _whole(keys, "offset") if _whole(keys, "offset") <= starts[0] else 0
    global_keys = _foreign(keys) | {"core:extensions": _extensions(keys, notes)}
    return SigmfMetadata(global_keys, segments, marks, origin)


def recording_source(document: dict[str, Any], data: Bytes, options: ReadOptions) -> Source:
    """Return the capture that parsed metadata describe."""
    captures, annotations = (document.get(name) or [] for name in ("captures", "annotations"))
    if not all(
        isinstance(listed, list) and all(isinstance(each, dict) for each in listed)
        for listed in (captures, annotations)
    ):
        raise InputError("its captures and annotations must be lists of objects; correct them")
    check_count(len(captures), "segments", MAX_SEGMENTS)
    keys = SigMFFile(metadata={"global": document["global"]}).get_global_info()
    own = {key[10:]: value for key, value in keys.items() if key.startswith("adcjitter:")}
    check_version(own)
    notes: list[str] = []
    captures = captures or [{}]
    source = _segments(keys, captures, _kept(keys, captures, annotations, notes), data)
    if "core:sha512" in keys:
        _check_hash(data, keys["core:sha512"], notes)
    else:
        ends = (_whole(each, "sample_start") + _whole(each, "sample_count") for each in annotations)
        if max(ends, default=0) - _whole(keys, "offset") > source.length:
            notes.append("its annotations reach past the data; the recording may be truncated")
    stated = {key: value for key, value in keys.items() if key == "core:sample_rate"}
    rate = stated_rate([stated], options, notes)
    joins = breaks(source.sigmf, rate, notes) if source.sigmf else []
    fields = own_metadata([own], source.channels, options) | model_fields(own.get("model", {}))
    fields["joins"] = (*fields.get("joins", ()), *with_joins(source, joins).joins)
    records = dict(own.get("records", {}))
    return noted(source, *notes, sample_rate_hz=rate, records=records, has_own_names=True, **fields)
