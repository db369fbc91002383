"""NumPy's .npy, which holds the samples alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from ..layout import SAMPLES
from ..types import Metadata
from .sink import Output


class Sink:
    holds: frozenset[str] = frozenset()

    def __init__(self, output: Output) -> None:
        self._output, self._origin = output, 0
        self._file = output.stack.enter_context(output.partials[0].open("wb"))

    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        samples = block[SAMPLES]
        if start == 0:
            header = {"descr": samples.dtype.str, "fortran_order": False}
            npy_format.write_array_header_1_0(self._file, header | {"shape": self._output.shape})
            self._origin = self._file.tell()
        for channel, row in enumerate(samples):
            self._file.seek(self._origin + (channel * self._output.length + start) * row.itemsize)
            self._file.write(row.tobytes())

    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        self._file.close()
