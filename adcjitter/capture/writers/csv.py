"""CSV: the keys as comments, a row of names, then one row a sample."""

import shutil
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...files.csv_out import write_csv
from ..csv_names import heading
from ..layout import SAMPLES, stored_keys
from ..types import Metadata
from .sink import Output


class Sink:
    holds = frozenset({"keys"})

    def __init__(self, output: Output) -> None:
        self._output, self._is_complex = output, False
        # The header is known last, so the rows wait in a file without a name.
        rows = tempfile.TemporaryFile("w+", newline="", dir=output.target.parent)  # noqa: SIM115
        self._rows = output.stack.enter_context(rows)

    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        rows = np.ascontiguousarray(block[SAMPLES].T)
        self._is_complex = rows.dtype.kind == "c"
        write_csv(self._rows, None, rows.view(rows.real.dtype))

    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        with self._output.partials[0].open("w", encoding="utf-8", newline="") as file:
            for key, value in (stored_keys(metadata) | {"joins": metadata.joins}).items():
                if key not in ("format_version", "channel_names") and np.size(value):
                    file.write(f"# {key} = {' '.join(map(repr, np.ravel(value).tolist()))}\n")
            file.write(heading(metadata.channel_names, self._output.channels, self._is_complex))
            self._rows.seek(0)
            shutil.copyfileobj(self._rows, file)
