"""Any HDF5 file: the project's own, Keysight Infiniium, MATLAB v7.3 and home-made layouts."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..arrays import Array
from ..container import Container, container_source
from ..names import listing, natural_key
from ..options import ReadOptions
from ..types import Source
from .hdf5_tree import open_hdf5, read_tree


def _keysight(container: Container, waveforms: list[str], options: ReadOptions) -> Source:
    def folder(name: str) -> str:
        return name.rpartition("/")[0]

    def in_volts(source: Source, array: Array) -> Source:
        keys = container.keys[folder(array.name)]
        if str(keys.get("XUnits", "s")).lower() in ("hertz", "hz"):
            raise InputError(f"{array.name} is a spectrum; choose a waveform with --dataset")
        # Floats carry the scale too, but are in volts already.
        if array.dtype.kind not in "iu" or "YInc" not in keys:
            return source
        step, origin = float(keys["YInc"]), float(keys.get("YOrg", 0))
        return replace(
            source,
            dtype=np.dtype(np.float64),
            read=lambda start, stop: source.read(start, stop) * step + origin,
        )

    container.kind = "Keysight HDF5"
    notes: tuple[str, ...] = ()
    if not options.dataset:
        container.refuse_links("Waveforms")
        inputs = [name for name in waveforms if name.startswith("Waveforms/Channel")] or waveforms
        if len({folder(name) for name in inputs}) < len(inputs):
            raise InputError(
                f"its segments are separate records; choose with --dataset among {listing(inputs)}"
            )
        if others := [name for name in waveforms if name not in inputs]:
            notes = (f"left out {listing(others)}; --dataset chooses otherwise",)
        options = replace(options, dataset=inputs)
    source = container_source(container, options, in_volts)
    names = source.channel_names and tuple(n.removesuffix("Data") for n in source.channel_names)
    return replace(source, channel_names=names, notes=source.notes + notes)


def contents(path: Path, options: ReadOptions, stack: ExitStack) -> Container:
    return read_tree(stack.enter_context(open_hdf5(path)), path, options.follow_links)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    container = contents(path, options, stack)
    is_part = {"rf_data", "rf_data_index"} <= container.arrays.keys()
    if is_part or "digital_rf_version" in container.keys[""]:
        from . import digital_rf

        return digital_rf.read(path if is_part else path.parent, options, stack)
    waveforms = [
        name
        for name in sorted(container.arrays, key=natural_key)
        if name.startswith("Waveforms/")
        and "XInc" in container.keys.get(name.rpartition("/")[0], {})
    ]
    if waveforms:
        return _keysight(container, waveforms, options)
    return container_source(container, options)
