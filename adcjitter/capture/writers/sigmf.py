"""SigMF: a pair of files, or both in one archive."""

import hashlib
import tarfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from sigmf import SigMFFile

from ... import __version__
from ...errors import InputError
from ...files.strict_json import plain, to_json
from ..layout import SAMPLES, stored_keys, stored_model
from ..sigmf_metadata import START, SigmfMetadata
from ..types import Metadata
from .sink import Output

_BLOCK = tarfile.BLOCKSIZE
_EXTENSION = {"name": "adcjitter", "version": "1.0.0", "optional": True}


def _storable(samples: np.ndarray) -> np.ndarray:
    """Return samples in a type that SigMF has, which 64-bit integers are not."""
    if samples.dtype.kind in "iu" and samples.itemsize == 8:
        if samples.max() > 2**53 or samples.min() < -(2**53):
            raise InputError("SigMF cannot hold integers beyond 2^53 exactly; write .h5")
        return samples.astype("<f8")
    return samples.astype(samples.dtype.newbyteorder("<"), copy=False)


def _captures(kept: SigmfMetadata, joins: tuple[int, ...]) -> list[Mapping[str, Any]]:
    """Return the input's capture segments, or else one for each segment that was joined."""
    return list(kept.captures) or [{START: kept.origin + start} for start in (0, *joins)]


class Sink:
    holds = frozenset({"keys", "model", "records", "annotations"})

    def __init__(self, output: Output) -> None:
        self._output, self._datatype = output, ""
        self._is_archive = len(output.partials) == 1
        self._file = output.stack.enter_context(output.partials[-1].open("wb"))
        self._hash = hashlib.sha512()

    def _begin_member(self, suffix: str, size: int) -> None:
        stem = self._output.target.stem
        member = tarfile.TarInfo(f"{stem}/{stem}{suffix}")
        member.size, member.mode = size, 0o644
        self._file.write(bytes(-self._file.tell() % _BLOCK) + member.tobuf(tarfile.PAX_FORMAT))

    def write(self, start: int, block: Mapping[str, np.ndarray]) -> None:
        samples = _storable(block[SAMPLES])
        if start == 0:
            part = samples.real.dtype
            self._datatype = f"{'c' if samples.dtype.kind == 'c' else 'r'}{part.kind}"
            self._datatype += f"{8 * part.itemsize}{'_le' if part.itemsize > 1 else ''}"
            if self._is_archive:
                size = self._output.channels * self._output.length * samples.itemsize
                self._begin_member(".sigmf-data", size)
        data = samples.T.tobytes()
        self._hash.update(data)
        self._file.write(data)

    def finish(
        self, metadata: Metadata, records: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> None:
        own = stored_keys(metadata) | {"model": stored_model(metadata), "records": records}
        if metadata.joins:
            own["joins"] = metadata.joins
        kept = metadata.sigmf or SigmfMetadata({}, (), ())
        core = {
            "datatype": self._datatype,
            "num_channels": self._output.channels,
            "sample_rate": own.pop("sample_rate_hz", None),
            "sha512": self._hash.hexdigest(),
            "extensions": [*kept.global_keys.get("core:extensions", ()), _EXTENSION],
        }
        info = {"core:recorder": f"adcjitter {__version__}", **plain(kept.global_keys)}
        info |= {f"core:{key}": value for key, value in core.items() if value is not None}
        info |= {f"adcjitter:{key}": value for key, value in plain(own).items() if value != {}}
        document = SigMFFile(global_info=info).ordered_metadata()
        document["captures"] = _captures(kept, metadata.joins)
        document["annotations"] = kept.annotations
        text = f"{to_json(document, indent=4)}\n".encode()
        if self._is_archive:
            self._begin_member(".sigmf-meta", len(text))
            self._file.write(text + bytes(-len(text) % _BLOCK + 2 * _BLOCK))
        else:
            self._output.partials[0].write_bytes(text)
        self._file.close()
