"""What the writer asks of each format."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..types import Metadata


@dataclass(frozen=True)
class Output:
    """Where a capture goes, and its shape."""

    target: Path
    partials: tuple[Path, ...]
    """The files to write, which take their final names afterwards."""
    channels: int
    length: int
    vector: bool
    stack: ExitStack

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,) if self.vector else (self.channels, self.length)


class Sink(Protocol):
    holds: frozenset[str]
    """What the format keeps beside the samples, among `writing.PARTS`, keys and annotations."""

    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        """Store consecutive ``(channels, any)`` arrays, named as in the HDF5 layout."""

    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None: ...
