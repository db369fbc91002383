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
from .sink import Output


@contextmanager
def _in_h5py() -> Iterator[None]:
    try:
        with uninterrupted():  # Its weak-reference callbacks would swallow a KeyboardInterrupt.
            yield
    except RuntimeError as error:  # How h5py reports some failures of the disk.
        raise OSError(" ".join(str(error).split())[:160]) from error


class Sink:
    holds = frozenset({"jitter_s", "truth", "keys", "model", "records", "arrays"})

    @_in_h5py()
    def __init__(self, output: Output) -> None:
        self._output = output
        self._file = h5py.File(output.partials[0], "w", locking=False)
        output.stack.callback(self._abandon)

    @_in_h5py()
    def _abandon(self) -> None:
        with suppress(OSError, RuntimeError):
            self._file.close()
        del self._file  # Its finalisers, too, run while signals wait.

    @_in_h5py()
    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        for name, values in block.items():
            if name not in self._file:
                self._file.create_dataset(name, self._output.shape, values.dtype)
            span = slice(start, start + values.shape[1])
            self._file[name][..., span] = values[0] if self._output.vector else values

    @_in_h5py()
    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        self._file.attrs.update(stored_keys(metadata))
        texts = {name: to_json(record) for name, record in records.items()}
        groups: dict[str, Mapping[str, Any]] = {"model": stored_model(metadata), "records": texts}
        for group, items in (groups | {"arrays": arrays}).items():
            for name, value in items.items():
                self._file[f"{group}/{name}"] = value
        self._file.close()
