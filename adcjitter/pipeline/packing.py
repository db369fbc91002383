"""Pickle work for another machine, which reads the capture from its own handle.

A record's source is a chain of functions over the file's: a cut at its joins, and the undoing of
mismatch and large errors. The chain travels whole, and only the file's own parts are swapped for
those of the worker. So nothing here knows what a configuration holds.
"""

import io
import pickle
from collections.abc import Sequence
from typing import Any

import cloudpickle
import numpy as np

from ..capture.types import Source

_OF_THE_FILE = ("read", "read_truth", "read_jitter_s", "records", "arrays", "joins", "sigmf")
_SWAPPED = (*_OF_THE_FILE, "on_workers")
_LARGE_BYTES = 2**16


def _with_strides(values: np.ndarray, strides: tuple[int, ...]) -> np.ndarray:
    reaches = [(count - 1) * step for count, step in zip(values.shape, strides, strict=True)]
    low, high = sum(min(each, 0) for each in reaches), sum(max(each, 0) for each in reaches)
    memory = np.empty(high - low + values.itemsize, np.uint8)
    result: np.ndarray = np.ndarray(values.shape, values.dtype, memory, -low, strides)
    result[...] = values
    return result


def pack_array(values: np.ndarray) -> bytes:
    return pickle.dumps(np.asarray(values))


def pack(work: object, source: Source) -> tuple[bytes, list[np.ndarray]]:
    """Return ``work`` pickled, and its large arrays apart, since records may share them."""
    parts = {name: getattr(source, name) for name in _SWAPPED}
    names = {id(part): name for name, part in parts.items() if part}
    large: dict[int, tuple[int, np.ndarray]] = {}

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> str | int | None:
            is_large = isinstance(item, np.ndarray) and item.nbytes >= _LARGE_BYTES
            if is_large and item.flags.forc:
                return large.setdefault(id(item), (len(large), item))[0]
            return names.get(id(item))

        def reducer_override(self, item: Any) -> Any:
            # NumPy's rounding can depend on an array's strides, which plain pickling drops.
            if isinstance(item, np.ndarray) and not item.flags.forc:
                return _with_strides, (np.ascontiguousarray(item), item.strides)
            return super().reducer_override(item)

    Packer(file := io.BytesIO()).dump(work)
    return file.getvalue(), [values for _, values in large.values()]


def unpack(packed: Any, arrays: Sequence[Any], source: Source) -> Any:
    """Undo `pack` and `pack_array`, with ``source`` for the one that was packed."""
    large = [pickle.loads(each) for each in arrays]

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str | int) -> Any:
            return large[key] if isinstance(key, int) else getattr(source, key)

    return Unpacker(io.BytesIO(packed)).load()
