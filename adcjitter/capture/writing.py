"""Write a capture or a result, block by block, in the format that the extension names."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg, atomic_outputs, check_output, writing
from .detection import sigmf_pair
from .layout import SAMPLES, stored_keys, stored_model
from .types import Metadata, Source, Truth
from .writers.regions import Regions, Written
from .writers.sink import Output, RegionSink, Sink

FORMATS = {".h5": "hdf5", ".hdf5": "hdf5", ".hdf": "hdf5", ".npy": "npy", ".mat": "matlab"}
FORMATS |= {".csv": "csv"} | dict.fromkeys((".sigmf", ".sigmf-meta", ".sigmf-data"), "sigmf")
KEYS = {
    "sample_rate_hz": "the sample rate",
    "pilot_hz": "the pilot",
    "also_pilot_hz": "the further pilots",
    "reference_channel": "the reference channel",
    "centre_frequency_hz": "the centre frequency",
    "interleave": "the interleaving",
    "nyquist_zone": "the Nyquist zone",
    "full_scale": "the full scale",
    "channel_names": "the channels' names",
    "joins": "the joins",
}
PARTS = {
    "jitter_s": "the jitter estimate",
    "truth": "the truth",
    "model": "the model",
    "records": "the settings and figures",
}


def output_files(path: PathArg) -> tuple[Path, ...]:
    """Return the files that writing to ``path`` creates: two for a SigMF recording."""
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(
            f"{target} does not name a format to write; end it in .h5, .sigmf-meta, .sigmf, .npy, "
            ".mat or .csv"
        )
    return sigmf_pair(target) if suffix.startswith(".sigmf-") else (target,)


def _with_companions(inputs: Iterable[PathArg]) -> list[Path]:
    """Return the inputs, and the further files that they consist of."""
    files = []
    for path in map(Path, inputs):
        files.append(path)
        with suppress(InputError, OSError):  # What is wrong with an input is its reader's to say.
            for companion in _companions(path):
                files.append(companion)
    return files


def _companions(path: Path) -> Iterator[Path]:
    if path.suffix.lower().startswith(".sigmf-") or not path.exists():
        from .readers.sigmf import named_files

        pair = () if path.suffix.lower() == ".sigmf-collection" else sigmf_pair(path)
        yield from pair
        yield from named_files(pair[0] if pair else path)
    elif path.is_dir():
        yield from path.rglob("rf@*.h5")
        yield from path.rglob("*_properties.h5")


def check_capture_output(
    path: PathArg, *, force: bool = False, inputs: Iterable[PathArg] = ()
) -> None:
    """Refuse, before any work, an output of no known format, in the way, or among the inputs."""
    targets, protected = output_files(path), _with_companions(inputs)
    for allowed in (True, force):
        for target in targets:
            check_output(target, force=allowed, inputs=protected)


def _stored_type(dtype: np.dtype) -> np.dtype:
    if dtype.kind in "fc" and np.finfo(dtype).dtype.itemsize not in (4, 8):
        return np.dtype(complex if dtype.kind == "c" else float)
    return dtype


class Writer:
    """Takes consecutive blocks, then what is known about them."""

    def __init__(self, output: Output, sink: Sink) -> None:
        self._output, self._sink = output, sink
        self._types: dict[str, np.dtype] = {}
        self._done = 0
        self.finished = False
        self.notes: tuple[str, ...] = ()
        """What the format could not hold; known after `finish`."""

    def append(
        self, samples: np.ndarray, jitter_s: np.ndarray | None = None, truth: Truth | None = None
    ) -> None:
        """Add ``(channels, any)`` samples. Every block brings the same parts and types."""
        parts = {SAMPLES: samples, "jitter_s": jitter_s}
        if truth is not None:
            parts |= {"truth/payload": truth.payload, "truth/jitter_s": truth.jitter_s}
        block = {name: np.atleast_2d(part) for name, part in parts.items() if part is not None}
        shape = (self._output.channels, block[SAMPLES].shape[1])
        for name, values in block.items():
            if values.shape != shape:
                raise InputError(f"{name} has shape {values.shape}; it must be {shape}")
            block[name] = values.astype(_stored_type(values.dtype), copy=False)
        types = {name: values.dtype for name, values in block.items()}
        if types != (self._types or types) or self._done + shape[1] > self._output.length:
            raise ValueError("the block differs from the earlier ones, or runs past the end")
        self._types = types
        if shape[1]:
            with writing(self._output.target):
                self._sink.write(self._done, block)
            self._done += shape[1]

    def share(self, types: Mapping[str, np.dtype]) -> Regions | None:
        """Return where other processes can write parts of these types, if the format allows it."""
        if not isinstance(self._sink, RegionSink):
            return None
        self._types = {name: _stored_type(dtype) for name, dtype in types.items()}
        with writing(self._output.target):
            return self._sink.regions(self._types)

    def skip(self, written: Written) -> None:
        """Count the next block as appended, since another process wrote it."""
        assert isinstance(self._sink, RegionSink)
        with writing(self._output.target):
            self._sink.regions(self._types).check(written)
        self._done += written.size

    def finish(
        self,
        metadata: Metadata,
        records: Mapping[str, Any] | None = None,
        arrays: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Complete the file. ``records`` are JSON documents; ``arrays`` are small extras."""
        if self._done != self._output.length:
            raise ValueError(f"{self._done} of {self._output.length} samples were written")
        names, channels = metadata.channel_names, self._output.channels
        if names and len(names) != channels:
            self.notes += (f"left out the {len(names)} names, as there are {channels} channels",)
            metadata = replace(metadata, channel_names=None)
        with writing(self._output.target):
            self._sink.finish(metadata, records or {}, arrays or {})
        self.notes += tuple(self._losses(metadata, bool(records)))
        self.finished = True

    def _losses(self, metadata: Metadata, has_records: bool) -> Iterator[str]:
        output, holds = self._output, self._sink.holds
        given = {name.partition("/")[0]: True for name in self._types}
        given |= {"model": bool(stored_model(metadata)), "records": has_records}
        stated = {} if "keys" in holds else stored_keys(metadata)
        lost = [KEYS.get(key, key) for key in stated if key != "format_version"]
        if "keys" not in holds and output.channels > output.length:
            lost.append("which axis is time")
        lost += [text for part, text in PARTS.items() if given.get(part) and part not in holds]
        if lost:
            yield f"{output.target} cannot hold {', '.join(lost)}; .h5 keeps all"
        if metadata.sigmf and "annotations" not in holds and (kept := metadata.sigmf.contents()):
            yield f"{output.target} cannot hold {' and '.join(kept)}; SigMF keeps them"


@contextmanager
def open_writer(
    path: PathArg,
    *,
    channels: int,
    length: int,
    force: bool = False,
    inputs: Iterable[PathArg] = (),
    vector: bool = False,
) -> Iterator[Writer]:
    """Yield a `Writer`. The file takes its name only once it is finished and the block is left.

    With ``vector``, one channel is stored as a 1-D array where the format has shapes.
    """
    check_capture_output(path, force=force, inputs=inputs)
    module = import_module(f".writers.{FORMATS[Path(path).suffix.lower()]}", __package__)
    with atomic_outputs(output_files(path), force=force) as partials:
        is_vector, stack = vector and channels == 1, ExitStack()
        output = Output(Path(path), partials, int(channels), int(length), is_vector, stack)
        try:
            with writing(path):
                writer = Writer(output, module.Sink(output))
            yield writer
        finally:
            with writing(path):
                stack.close()
        if not writer.finished:
            raise ValueError("the writer was left before finish()")


def write_source(path: PathArg, source: Source, *, force: bool = False) -> tuple[str, ...]:
    """Write all that a source holds. Return notes on what the format could not keep."""
    step = max(2**20 // source.channels, 1)
    with open_writer(path, channels=source.channels, length=source.length, force=force) as writer:
        for start in range(0, source.length, step):
            span = start, min(start + step, source.length)
            jitter_s = source.read_jitter_s(*span) if source.read_jitter_s else None
            truth = source.read_truth(*span) if source.read_truth else None
            writer.append(source.read(*span), jitter_s, truth)
        writer.finish(source, source.records, source.arrays)
    return writer.notes
