"""Sources made of others: side by side as channels, or end to end with gaps between."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from .limits import check_shape
from .names import listing
from .types import Source


def noted(source: Source, *notes: str, **changes: Any) -> Source:
    """Return a source with more notes, and other fields changed."""
    return replace(source, notes=tuple(dict.fromkeys((*source.notes, *notes))), **changes)


def gap_type(dtype: np.dtype) -> np.dtype:
    """Return a type that holds these values and NaN."""
    return dtype if dtype.kind in "fc" else np.dtype(np.float64)


def missing(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.full(shape, complex(np.nan, np.nan) if dtype.kind == "c" else np.nan, dtype)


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
    rates = {part.sample_rate_hz for part in parts} - {None}
    if len(rates) > 1:
        raise InputError(f"{listing(names)} differ in sample rate; {mend}")
    channels = sum(part.channels for part in parts)
    check_shape(channels, first.length)
    dtype = np.result_type(*(part.dtype for part in parts))
    pilots = first.pilot_hz
    if any(part.pilot_hz != pilots for part in parts):
        stated = [part for part in parts if part.pilot_hz is not None]
        each_pilot = [np.resize(part.pilot_hz, part.channels) for part in stated]
        pilots = np.concatenate(each_pilot) if len(stated) == len(parts) else None
    return noted(
        first,
        *(note for part in parts for note in part.notes),
        channels=channels,
        dtype=dtype,
        read=lambda start, stop: np.concatenate([p.read(start, stop) for p in parts], dtype=dtype),
        sample_rate_hz=next(iter(rates), None),
        pilot_hz=pilots,
        channel_names=tuple(
            name if part.channels == 1 else f"{name}.{row}"
            for name, part in zip(names, parts, strict=True)
            for row in range(part.channels)
        ),
        is_vector=False,
        model=None,
        noise_power=None,
        records={},
        read_truth=None,
        read_jitter_s=None,
        files=tuple(file for part in parts for file in part.files),
    )


def stretch(source: Source, first: int, last: int) -> Source:
    """Return the samples from ``first`` up to ``last``."""
    return replace(
        source,
        length=last - first,
        read=lambda start, stop: source.read(first + start, min(first + stop, last)),
    )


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
    if lost > 100 * held:
        raise InputError(
            f"its gaps span {lost} samples beside {held} recorded ones; save each burst by itself"
        )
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


def spread(source: Source, positions: np.ndarray | None) -> Source:
    """Move each sample to its position; NaN fills the places between."""
    if positions is None:
        return source
    length, dtype = int(positions[-1]) + 1, gap_type(source.dtype)

    def read(start: int, stop: int) -> np.ndarray:
        values = missing((source.channels, min(stop, length) - start), dtype)
        low, high = np.searchsorted(positions, [start, stop]).tolist()
        if high > low:
            values[:, positions[low:high] - start] = source.read(low, high)
        return values

    return replace(source, length=length, dtype=dtype, read=read)
