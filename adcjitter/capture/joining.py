"""Sources made of others: side by side as channels, or end to end with gaps between."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.time_axis import Runs
from .limits import MAX_SEGMENTS, check_count, check_shape
from .names import listing
from .sigmf_metadata import merged
from .types import Metadata, Source

# Gaps up to this many times the recorded samples are filled with NaN; longer ones become joins.
MAX_GAP_RATIO = 100

_COMMON = ("interleave", "nyquist_zone", "full_scale", "centre_frequency_hz", "also_pilot_hz")


def noted(source: Source, *notes: str, **changes: Any) -> Source:
    """Return a source with more notes, and other fields changed."""
    return replace(source, notes=tuple(dict.fromkeys((*source.notes, *notes))), **changes)


def gap_type(dtype: np.dtype) -> np.dtype:
    """Return a type that holds these values and NaN."""
    return dtype if dtype.kind in "fc" else np.dtype(np.float64)


def missing(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.full(shape, complex(np.nan, np.nan) if dtype.kind == "c" else np.nan, dtype)


def masked(source: Source, is_missing: Callable[[np.ndarray, int, int], np.ndarray]) -> Source:
    """Return a source with NaN wherever ``is_missing(values, start, stop)`` holds."""
    dtype = gap_type(source.dtype)

    def read(start: int, stop: int) -> np.ndarray:
        values = source.read(start, stop).astype(dtype, copy=False)
        mask = is_missing(values, start, stop)
        return np.where(mask, missing((), dtype), values) if mask.any() else values

    return replace(source, dtype=dtype, read=read)


def with_joins(source: Source, joins: Iterable[int]) -> Source:
    """Return a source in which further segments begin at these samples."""
    return replace(source, joins=(*source.joins, *(n for n in joins if 0 < n < source.length)))


def in_segments(source: Source, size: int) -> Source:
    """Return a source that consists of separate segments of one size."""
    check_count(source.length // size, "segments", MAX_SEGMENTS)
    return with_joins(source, range(size, source.length, size))


def at_new_rate(source: Source, place: Callable[[int], int], length: int) -> dict[str, Any]:
    """Return the length and the fields that count samples, once sample n is ``place(n)``."""
    return {
        "length": length,
        "joins": tuple(n for n in map(place, source.joins) if 0 < n < length),
        "sigmf": source.sigmf and source.sigmf.rescaled(place),
    }


def _shared(parts: Sequence[Source], notes: list[str]) -> dict[str, Any]:
    """Return what the parts state about the whole converter."""
    unstated, found = Metadata(), {}
    for name in _COMMON:
        stated = [value for p in parts if (value := getattr(p, name)) != getattr(unstated, name)]
        if stated:
            found[name] = stated[0]
        if len(set(stated)) > 1:
            notes.append(f"the channels differ in {name}; took {stated[0]} for all")
    pilots = [part.pilot_hz for part in parts]
    if len(set(pilots)) > 1 and None in pilots:
        notes.append("only some channels name a pilot, so none was taken; give --pilot")
        found["pilot_hz"] = None
    elif len(set(pilots)) > 1:
        found["pilot_hz"] = np.concatenate([np.resize(p.pilot_hz, p.channels) for p in parts])
    return found


def side_by_side(
    parts: Sequence[Source], names: Sequence[str], mend: str = "choose alike ones with --dataset"
) -> Source:
    """Join sources of one length and rate as the channels of one capture."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for trait, word in (("length", "length"), ("is_complex", "being complex")):
        if len({getattr(part, trait) for part in parts}) > 1:
            each = [f"{n} ({getattr(p, trait)})" for n, p in zip(names, parts, strict=True)]
            raise InputError(f"{listing(each)} differ in {word}; {mend}")
    rates = [part.sample_rate_hz for part in parts if part.sample_rate_hz]
    # Rates that were fitted to rounded times differ a little; a tenth of a sample is allowed.
    if rates and (max(rates) / min(rates) - 1) * first.length > 0.1:
        raise InputError(f"{listing(names)} differ in sample rate; {mend}")
    *offsets, channels = accumulate((part.channels for part in parts), initial=0)
    check_shape(channels, first.length)
    dtype = np.result_type(*(part.dtype for part in parts))
    notes = [note for part in parts for note in part.notes]
    shared = _shared(parts, notes)
    return noted(
        first,
        *notes,
        channels=channels,
        dtype=dtype,
        read=lambda start, stop: np.concatenate([p.read(start, stop) for p in parts], dtype=dtype),
        sample_rate_hz=next(iter(rates), None),
        channel_names=tuple(
            name if part.channels == 1 else f"{name}.{row}"
            for name, part in zip(names, parts, strict=True)
            for row in part.channel_names or range(part.channels)
        ),
        reference_channel=[
            offset + row
            for offset, part in zip(offsets, parts, strict=True)
            for row in part.reference_channel
        ],
        joins=tuple({join for part in parts for join in part.joins}),
        sigmf=merged([part.sigmf for part in parts if part.sigmf]),
        is_vector=False,
        has_own_names=False,
        model=None,
        noise_power=None,
        records={},
        read_truth=None,
        read_jitter_s=None,
        files=tuple(file for part in parts for file in part.files),
        **shared,
    )


def stretch(source: Source, first: int, last: int) -> Source:
    """Return the samples from ``first`` up to ``last``."""
    return replace(
        source,
        length=last - first,
        read=lambda start, stop: source.read(first + start, min(first + stop, last)),
        joins=tuple(join - first for join in source.joins if first < join < last),
        sigmf=source.sigmf and source.sigmf.renumbered(lambda n: min(n, last) - first),
    )


def back_to_back(segments: Sequence[Source]) -> Source:
    """Join separately taken segments, and mark where each later one begins."""
    starts = list(accumulate((segment.length for segment in segments[:-1]), initial=0))
    return with_joins(end_to_end(list(zip(starts, segments, strict=True))), starts)


def end_to_end(pieces: Sequence[tuple[int, Source]]) -> Source:
    """Place sources at their sample numbers, counted from the first; NaN fills the gaps."""
    first = pieces[0][1]
    starts = [start - pieces[0][0] for start, _ in pieces]
    stops = [start + piece.length for start, (_, piece) in zip(starts, pieces, strict=True)]
    if any(start < stop for start, stop in zip(starts[1:], stops, strict=False)):
        raise InputError("its segments overlap or are out of order; check its index")
    if any((piece.channels, piece.dtype) != (first.channels, first.dtype) for _, piece in pieces):
        raise InputError("its segments differ in type or channels; read them one by one")
    held = sum(piece.length for _, piece in pieces)
    lost = stops[-1] - held
    if lost > MAX_GAP_RATIO * held:
        packed = list(accumulate((piece.length for _, piece in pieces[:-1]), initial=0))
        whole = end_to_end([(at, piece) for at, (_, piece) in zip(packed, pieces, strict=True)])
        bursts = zip(packed[1:], starts[1:], stops, strict=False)
        return with_joins(whole, (at for at, start, stop in bursts if start > stop))
    check_shape(first.channels, stops[-1])
    dtype = gap_type(first.dtype) if lost else first.dtype

    def read(start: int, stop: int) -> np.ndarray:
        stop = min(stop, stops[-1])
        shape = (first.channels, stop - start)
        values = missing(shape, dtype) if lost else np.empty(shape, dtype)
        for at in range(bisect_right(stops, start), bisect_right(starts, stop - 1)):
            low, high = max(start, starts[at]), min(stop, stops[at])
            part = pieces[at][1].read(low - starts[at], high - starts[at])
            values[:, low - start : high - start] = part
        return values

    notes = [f"{lost} samples were not recorded, and are marked as missing"] if lost else []
    return noted(first, *notes, length=stops[-1], dtype=dtype, read=read)


def spread(source: Source, runs: Runs | None) -> Source:
    """Move each sample to its place on the grid; NaN fills the places between."""
    if runs is None:
        return source
    length, dtype = source.length + runs.skipped, gap_type(source.dtype)

    def read(start: int, stop: int) -> np.ndarray:
        stop = min(stop, length)
        values = missing((source.channels, stop - start), dtype)
        low, high = runs.rows_before(start), runs.rows_before(stop)
        if high > low:
            values[:, runs.place(np.arange(low, high)) - start] = source.read(low, high)
        return values

    joins = runs.place(np.array(source.joins, np.int64))
    return replace(source, length=length, dtype=dtype, read=read, joins=tuple(joins.tolist()))
