"""The project's HDF5 layout."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from ...files.strict_json import to_json
from ...runtime.interrupts import uninterrupted
from ..layout import stored_keys, stored_model
from ..types import Metadata
from .sink import Output, RegionSink


@contextmanager
def _in_h5py() -> Iterator[None]:
    try:
        with uninterrupted():  # Its weak-reference callbacks would swallow a KeyboardInterrupt.
            yield
    except RuntimeError as error:  # How h5py reports some failures of the disk.
        raise OSError(" ".join(str(error).split())[:160]) from error


@contextmanager
def _opened(output: Output, mode: str) -> Iterator[h5py.File]:
    file = h5py.File(output.partials[0], mode, locking=False)
    try:
        yield file
        file.close()
    finally:
        with suppress(OSError, RuntimeError):  # The first failure is the one to tell.
            file.close()


class Sink(RegionSink):
    """HDF5 lays out contiguous datasets, and does not have the file open while they are filled."""

    holds = frozenset({"jitter_s", "truth", "keys", "model", "records", "arrays"})

    @_in_h5py()
    def _reserve(self, output: Output, types: Mapping[str, np.dtype]) -> dict[str, int]:
        last = (-1,) * len(output.shape)
        with _opened(output, "w") as file:
            for name, dtype in types.items():
                # The first value that is written allocates the room for all.
                file.create_dataset(name, output.shape, dtype)[last] = np.zeros((), dtype)
            return {name: file[name].id.get_offset() for name in types}

    @_in_h5py()
    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        texts = {name: to_json(record) for name, record in records.items()}
        groups: dict[str, Mapping[str, Any]] = {"model": stored_model(metadata), "records": texts}
        with _opened(self._output, "r+") as file:
            file.attrs.update(stored_keys(metadata))
            for group, items in (groups | {"arrays": arrays}).items():
                for name, value in items.items():
                    file[f"{group}/{name}"] = value
