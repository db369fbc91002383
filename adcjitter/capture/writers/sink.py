"""What the writer asks of each format."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..types import Metadata
from .regions import Regions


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


class RegionSink(ABC):
    """For a format that keeps each array whole, at a place that is known from the start."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._regions: Regions | None = None

    @abstractmethod
    def _reserve(self, output: Output, types: Mapping[str, np.dtype]) -> dict[str, int]:
        """Give the file its full size, and close it. Return the first byte of each kept array."""

    def regions(self, types: Mapping[str, np.dtype]) -> Regions:
        if self._regions is None:
            output = self._output
            arrays = {name: (at, types[name]) for name, at in self._reserve(output, types).items()}
            partial = output.partials[0].absolute()
            self._regions = Regions(output.target, partial, output.length, arrays)
        return self._regions

    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        self.regions({name: values.dtype for name, values in block.items()}).write(start, block)
