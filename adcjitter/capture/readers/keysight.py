"""Keysight Infiniium waveforms, as the scope saves them in HDF5 and MATLAB files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ..arrays import Array
from ..container import Container, container_source
from ..names import listing, natural_key
from ..options import ReadOptions
from ..types import Source


def _folder(name: str) -> str:
    return name.rpartition("/")[0]


def in_volts(source: Source, array: Array, keys: Mapping[str, Any]) -> Source:
    """Scale integer codes by the ``YInc`` and ``YOrg`` among the keys of their group."""
    if str(keys.get("XUnits", "s")).lower() in ("hertz", "hz"):
        raise InputError(f"{array.name} is a spectrum; choose a waveform with --dataset")
    # Floats carry the scale too, but are in volts already.
    if array.dtype.kind not in "iu" or "YInc" not in keys:
        return source
    step, origin = (float(np.ravel(keys.get(name, 0))[0]) for name in ("YInc", "YOrg"))
    return replace(
        source,
        dtype=np.result_type(source.dtype, np.float64),
        read=lambda start, stop: source.read(start, stop) * step + origin,
    )


def waveforms(container: Container) -> list[str]:
    """Return the names of the waveforms, if this is an Infiniium HDF5 file."""
    return [
        name
        for name in sorted(container.arrays, key=natural_key)
        if name.startswith("Waveforms/") and "XInc" in container.keys.get(_folder(name), {})
    ]


def keysight_source(container: Container, options: ReadOptions) -> Source:
    """Return the scope's input channels or, if it saved none, its other waveforms."""
    container.kind = "Keysight HDF5"
    if not options.dataset:
        container.refuse_links("Waveforms")
        saved = waveforms(container)
        inputs = [name for name in saved if name.startswith("Waveforms/Channel")] or saved
        if len(set(map(_folder, inputs))) < len(inputs):
            raise InputError(
                f"its segments are separate records; choose with --dataset among {listing(inputs)}"
            )
        if others := [name for name in saved if name not in inputs]:
            container.notes.append(f"left out {listing(others)}; --dataset chooses otherwise")
        options = replace(options, dataset=inputs)
    source = container_source(container, options, in_volts)
    names = source.channel_names and tuple(n.removesuffix("Data") for n in source.channel_names)
    return replace(source, channel_names=names)
