"""Any HDF5 file: the project's own, Keysight Infiniium, MATLAB v7.3 and home-made layouts."""

from contextlib import ExitStack
from pathlib import Path

from ..container import Container, container_source
from ..options import ReadOptions
from ..types import Source
from . import digital_rf
from .hdf5_tree import open_hdf5, read_tree
from .keysight import in_volts, keysight_source, waveforms


def contents(path: Path, options: ReadOptions, stack: ExitStack) -> Container:
    return read_tree(stack.enter_context(open_hdf5(path)), path, options.follow_links)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    container = contents(path, options, stack)
    if {"rf_data", "rf_data_index"} <= container.arrays.keys():
        return digital_rf.read(path, options, stack)
    if "digital_rf_version" in container.keys[""] and not container.arrays:
        return digital_rf.read(path.parent, options, stack)
    if waveforms(container):
        return keysight_source(container, options)
    return container_source(container, options, in_volts)
