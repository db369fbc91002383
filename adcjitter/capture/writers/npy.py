"""NumPy's .npy, which holds the samples alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from ..layout import SAMPLES
from ..types import Metadata
from .sink import Output, RegionSink


class Sink(RegionSink):
    holds: frozenset[str] = frozenset()

    def _reserve(self, output: Output, types: Mapping[str, np.dtype]) -> dict[str, int]:
        header = {"descr": types[SAMPLES].str, "fortran_order": False, "shape": output.shape}
        with output.partials[0].open("wb") as file:
            npy_format.write_array_header_1_0(file, header)
            origin = file.tell()
            file.truncate(origin + output.channels * output.length * types[SAMPLES].itemsize)
        return {SAMPLES: origin}

    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        """The format has no place for any of these."""
