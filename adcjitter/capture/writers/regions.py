"""Arrays at fixed places in a file, which any process can fill in any order."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.atomic import writing
from ..layout import SAMPLES

_WITNESS_BYTES = 256


@dataclass(frozen=True)
class Written:
    """The receipt for a block that another process wrote, with some of its bytes."""

    size: int
    offset: int
    witness: bytes


@dataclass(frozen=True)
class Regions:
    target: Path
    partial: Path
    """Is never created here, so a late writer cannot bring back an abandoned output."""
    length: int
    arrays: Mapping[str, tuple[int, np.dtype]]
    """The first byte and the type of each ``(channels, length)`` array, which is in C order."""

    def _offset(self, name: str, channel: int, start: int) -> int:
        origin, dtype = self.arrays[name]
        return origin + (channel * self.length + start) * dtype.itemsize

    def write(self, start: int, block: Mapping[str, np.ndarray], *, sync: bool = False) -> None:
        with self.partial.open("rb+") as file:
            for name, (_, dtype) in self.arrays.items():
                for channel, row in enumerate(block[name]):
                    file.seek(self._offset(name, channel, start))
                    file.write(np.ascontiguousarray(row, dtype).view(np.uint8).data)
            if sync:
                file.flush()
                os.fsync(file.fileno())

    def write_from_afar(self, start: int, block: Mapping[str, np.ndarray]) -> Written | None:
        """Write a block through to the disk, unless this machine has no access to the file."""
        if not os.access(self.partial, os.R_OK | os.W_OK):
            return None
        with writing(self.target):
            self.write(start, block, sync=True)
        row = block[SAMPLES][0].astype(self.arrays[SAMPLES][1], copy=False)
        middle = len(row) // 2
        witness = row[middle : middle + _WITNESS_BYTES // row.itemsize].tobytes()
        return Written(len(row), self._offset(SAMPLES, 0, start + middle), witness)

    def check(self, written: Written) -> None:
        """Refuse a block that went to a copy of the file, as in a mirrored folder."""
        with self.partial.open("rb") as file:
            file.seek(written.offset)
            if file.read(len(written.witness)) != written.witness:
                raise InputError(
                    f"what a worker wrote for {self.target} did not arrive, so it has only a copy "
                    "of the folder; choose one that the workers share, or one that they lack"
                )
