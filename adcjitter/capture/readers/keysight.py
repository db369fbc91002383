"""Keysight Infiniium waveforms, as the scope saves them in HDF5 and MATLAB files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import Array, Index, array_source
from ..binary import scaled
from ..container import Container, container_source
from ..declared import PEAK_DETECT
from ..joining import back_to_back, with_joins
from ..names import listing, natural_key, split_list
from ..options import ReadOptions
from ..types import Source

_PEAK_DETECT_TYPE = 2


def _folder(name: str) -> str:
    return name.rpartition("/")[0]


def in_volts(source: Source, array: Array, keys: Mapping[str, Any]) -> Source:
    """Scale integer codes by the ``YInc`` and ``YOrg`` among the keys of their group."""
    if "XInc" in keys and np.array_equal(
        np.ravel(keys.get("WaveformType", 0)), [_PEAK_DETECT_TYPE]
    ):
        raise InputError(PEAK_DETECT)
    # Floats carry the scale too, but are in volts already.
    if array.dtype.kind not in "iu" or "YInc" not in keys:
        return source
    step, origin = (float(np.ravel(keys.get(name, 0))[0]) for name in ("YInc", "YOrg"))
    return scaled(source, step, origin)


def waveforms(container: Container) -> list[str]:
    """Return the names of the waveforms, if this is an Infiniium HDF5 file."""
    return [
        name
        for name in sorted(container.arrays, key=natural_key)
        if name.startswith("Waveforms/") and "XInc" in container.keys.get(_folder(name), {})
    ]


def _join_segments(container: Container, names: list[str]) -> tuple[str, tuple[int, ...]]:
    """Add one array for the segments of a waveform. Return its name and its joins."""
    if len(names) == 1:
        return names[0], ()
    whole, folder = (
        back_to_back([array_source(container.arrays[n]) for n in names]),
        _folder(names[0]),
    )
    if whole.channels > 1:
        raise InputError(f"the segments of {folder} are not waveforms; choose one with --dataset")

    def fetch(index: Index) -> np.ndarray:
        return whole.read(*index[0].indices(whole.length)[:2])[0]

    name = f"{folder}/{folder.rpartition('/')[2]}Data"
    container.arrays[name] = Array(name, (whole.length,), whole.dtype, fetch)
    return name, whole.joins


def keysight_source(container: Container, options: ReadOptions) -> Source:
    """Return the scope's input channels or, if it saved none, its other waveforms."""
    container.kind = "Keysight HDF5"
    saved: dict[str, list[str]] = {}
    for name in waveforms(container):
        saved.setdefault(_folder(name), []).append(name)
    wanted = [name.strip("/") for name in split_list(options.dataset, list(container.arrays))]
    if not wanted:
        container.refuse_links("Waveforms")
        wanted = [name for name in saved if name.startswith("Waveforms/Channel")] or list(saved)
        if others := [name for name in saved if name not in wanted]:
            container.notes.append(f"left out {listing(others)}; --dataset chooses otherwise")
    found = [_join_segments(container, saved.get(name, [name])) for name in wanted]
    source = container_source(container, replace(options, dataset=[n for n, _ in found]), in_volts)
    source = with_joins(source, {join for _, joins in found for join in joins})
    names = source.channel_names and tuple(n.removesuffix("Data") for n in source.channel_names)
    return replace(source, channel_names=names)
