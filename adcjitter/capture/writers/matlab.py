"""MATLAB v5 files, with the names of the HDF5 layout. They are gathered in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.io import savemat

from ...errors import InputError
from ...files.strict_json import to_json
from ..layout import stored_keys, stored_model
from ..types import Metadata
from .sink import Output

_MAX_VARIABLE_BYTES = 2**31 - 2**10


class Sink:
    holds = frozenset({"jitter_s", "truth", "keys", "model", "records", "arrays"})

    def __init__(self, output: Output) -> None:
        self._output = output
        self._arrays: dict[str, np.ndarray] = {}

    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        shape = (self._output.channels, self._output.length)
        if start == 0:
            truth = sum(values.itemsize for name, values in block.items() if "/" in name)
            widest = max(truth, *(values.itemsize for values in block.values()))
            if shape[0] * shape[1] * widest > _MAX_VARIABLE_BYTES:
                raise InputError(
                    f"{self._output.target} would hold a variable over MATLAB's limit of 2 GiB; "
                    "write .h5, which MATLAB reads with h5read"
                )
            self._arrays = {name: np.empty(shape, values.dtype) for name, values in block.items()}
        for name, values in block.items():
            self._arrays[name][:, start : start + values.shape[1]] = values

    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        # MATLAB's arithmetic turns integer as soon as one operand is, so numbers are doubles.
        variables: dict[str, Any] = {
            key: float(value) if isinstance(value, int) else value
            for key, value in stored_keys(metadata).items()
        }
        for name, values in self._arrays.items():
            group, _, leaf = name.rpartition("/")
            (variables.setdefault(group, {}) if group else variables)[leaf] = values
        texts = {name: to_json(record) for name, record in records.items()}
        groups = {"model": stored_model(metadata), "records": texts, "arrays": dict(arrays)}
        variables |= {name: group for name, group in groups.items() if group}
        with self._output.partials[0].open("wb") as file:
            savemat(file, variables, long_field_names=True)
