"""Digital RF: a folder of channels, one channel's folder, or one of its ``rf@`` files."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import Array, array_source, iq_fields
from ..container import Container
from ..joining import end_to_end, gap_type, missing, noted, side_by_side, stretch
from ..limits import MAX_SEGMENTS, check_count
from ..names import listing, natural_key, split_list
from ..options import ReadOptions
from ..types import Source
from .hdf5_tree import open_hdf5, read_tree

_PARTS = "rf@*.h5"
# A run of the lowest code is clipping, not the writer's filler, if it is shorter than the first
# figure and a large sample is that near, or if it is shorter than the second and the signal is
# near that code on both sides.
_SHORT_RUN, _LONGEST_CLIP = 8, 4096


@contextmanager
def _opened(path: Path, options: ReadOptions) -> Iterator[Container]:
    try:
        with open_hdf5(path) as file:
            container = read_tree(file, path, options.follow_links)
            container.refuse_links()
            if not {"rf_data", "rf_data_index"} <= container.arrays.keys():
                raise InputError("it lacks rf_data or rf_data_index; remove it from the folder")
            yield container
    except InputError as error:
        raise InputError(f"in {path.name}, {error}") from None


def _samples(container: Container) -> Source:
    return array_source(container.arrays["rf_data"], channel_axis=1)


def _fetch(path: Path, options: ReadOptions, start: int, stop: int) -> np.ndarray:
    # A recording has more files than a process may hold open.
    with _opened(path, options) as container:
        return _samples(container).read(start, stop)


def _rate(keys: Mapping[str, Any]) -> float | None:
    def number(name: str) -> float:
        return float(np.ravel(keys.get(name, 0))[0])

    if number("sample_rate_denominator"):
        return number("sample_rate_numerator") / number("sample_rate_denominator") or None
    return number("samples_per_second") or None


def _filler(values: np.ndarray, codes: np.iinfo) -> np.ndarray:
    """Return the samples at which every channel holds the writer's filler, the lowest code."""
    parts = np.concatenate([values.real, values.imag]) if values.dtype.kind == "c" else values
    levels = (parts - codes.min) / (codes.max - codes.min)
    lowest = (levels == 0).all(axis=0)
    if not lowest.any():
        return lowest
    starts, stops = np.flatnonzero(np.diff(lowest, prepend=False, append=False)).reshape(-1, 2).T
    large = np.r_[0, np.cumsum(~lowest & (np.abs(levels - 0.5) > 0.25).any(axis=0))]
    before, after = np.maximum(starts - _SHORT_RUN, 0), np.minimum(stops + _SHORT_RUN, len(lowest))
    is_clip = (stops - starts < _SHORT_RUN) & (large[after] > large[before])
    low = np.r_[True, (levels < 0.25).all(axis=0), True]
    is_inner = stops - starts < min(_LONGEST_CLIP, len(lowest))
    is_clip |= is_inner & low[starts] & low[stops + 1]
    lowest[lowest] = np.repeat(~is_clip, stops - starts)
    return lowest


def _without_filler(source: Source, stored: Array) -> Source:
    """Mark as missing the lowest code, which fills the gaps of a continuous recording."""
    part = stored.dtype[0] if iq_fields(stored.dtype) else stored.dtype
    if part.kind not in "iu":
        return source
    dtype = gap_type(source.dtype)

    def read(start: int, stop: int) -> np.ndarray:
        low, high = max(start - _LONGEST_CLIP, 0), min(stop + _LONGEST_CLIP, source.length)
        values = source.read(low, high).astype(dtype, copy=False)
        values[:, _filler(values, np.iinfo(part))] = missing((), dtype)
        return values[:, start - low : stop - low]

    return replace(source, dtype=dtype, read=read)


def _channel(files: list[Path], options: ReadOptions) -> tuple[int, Source]:
    """Return the number of a channel's first sample, and its samples."""
    pieces: list[tuple[int, Source]] = []
    for path in files:
        with _opened(path, options) as container:
            stored, index = container.arrays["rf_data"], container.arrays["rf_data_index"]
            check_count(len(pieces) + index.size // 2, "segments", MAX_SEGMENTS)
            whole = replace(_samples(container), read=partial(_fetch, path, options))
            numbers, rows = index.whole().reshape(-1, 2).T.tolist()
        for number, start, stop in zip(numbers, rows, [*rows[1:], whole.length], strict=True):
            if not 0 <= start < stop <= whole.length:
                raise InputError(f"the index of {path.name} does not fit its data; copy it again")
            pieces.append((int(number), stretch(whole, int(start), int(stop))))
    if not pieces:
        raise InputError("it holds no samples; check that it was saved in full")
    pieces.sort(key=lambda piece: piece[0])
    keys = dict(stored.keys)
    properties = files[0].parent.parent / "drf_properties.h5"
    if not (_rate(keys) and "is_continuous" in keys) and properties.is_file():
        with open_hdf5(properties) as file:
            keys = dict(file.attrs) | keys
    source = end_to_end(pieces)
    if np.ravel(keys.get("is_continuous", 1))[0]:  # Otherwise the index tells every gap.
        source = _without_filler(source, stored)
    return pieces[0][0], replace(source, sample_rate_hz=_rate(keys), files=tuple(map(str, files)))


def _channel_files(folder: Path) -> dict[str, list[Path]]:
    if own := sorted(folder.glob(_PARTS)) or sorted(folder.glob(f"*/{_PARTS}")):
        return {folder.resolve().name: own}
    channels: dict[str, list[Path]] = {}
    for path in sorted(folder.glob(f"*/*/{_PARTS}")):
        channels.setdefault(path.parent.parent.name, []).append(path)
    if not channels:
        raise InputError("it is a folder, but no Digital RF recording; name the files in it")
    return channels


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    channels, notes = _channel_files(path) if path.is_dir() else {"rf_data": [path]}, []
    if not path.is_dir() and len(list(path.parent.glob(_PARTS))) > 1:
        notes.append("this is one file of a longer recording; name its channel's folder for all")
    known = sorted(channels, key=natural_key)
    names = split_list(options.dataset, known) or known
    if unknown := [name for name in names if name not in channels]:
        raise InputError(f"it has no channel {unknown[0]!r}; give --dataset among {listing(known)}")
    starts, parts = zip(*(_channel(channels[name], options) for name in names), strict=True)
    if len(set(starts)) > 1:
        raise InputError(f"{listing(names)} start at different times; choose with --dataset")
    return noted(side_by_side(parts, names), *notes, layout=f"Digital RF, {listing(names, 4)}")
