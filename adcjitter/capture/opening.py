"""Open a capture in any format: piece by piece, or all at once."""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg
from ..files.toml import check_keys, read_toml
from ..models.var1 import Var1Model
from .channels import apply_options
from .detection import detect
from .joining import noted, side_by_side
from .layout import MODEL_KEYS, model_fields, read_model
from .limits import MAX_LOADED_BYTES, check_fits
from .options import ReadOptions
from .types import Capture, Source

# How the libraries behind the readers fail on damaged files.
_DAMAGE = (OSError, EOFError, ValueError, KeyError, IndexError, TypeError, RuntimeError)
_DAMAGE_TOO = (OverflowError, struct.error, zlib.error)


@contextmanager
def _naming(path: PathArg) -> Iterator[None]:
    """Make every failure to read an `InputError` that names the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((str(path), str(Path(path)), "could not open")):
            raise
        raise InputError(f"{path}: {error}") from None
    except (*_DAMAGE, *_DAMAGE_TOO) as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(
            f"{path} could not be read ({cause}); it may be truncated or damaged, so copy or "
            "save it again"
        ) from error


def _guarded(read: Callable[[int, int], Any] | None, path: PathArg) -> Any:
    return read and _naming(path)(read)


def _unused(options: ReadOptions, reader: str) -> list[str]:
    if options.dataset and reader in ("text", "wav", "raw"):
        raise InputError("it has no datasets; pick its channels with --select")
    if (options.dtype is not None or options.header_bytes) and reader != "raw":
        return ["--dtype and --header-bytes were not used, since the file describes itself"]
    return []


def _as_stored(path: PathArg, options: ReadOptions, stack: ExitStack) -> Source:
    with _naming(path):
        reader = detect(Path(path), options)
        notes = _unused(options, reader)
        source = import_module(f".readers.{reader}", __package__).read(Path(path), options, stack)
    return noted(
        source,
        *notes,
        read=_guarded(source.read, path),
        read_truth=_guarded(source.read_truth, path),
        read_jitter_s=_guarded(source.read_jitter_s, path),
        files=tuple(dict.fromkeys((str(path), *source.files))),
    )


@contextmanager
def open_capture(path: PathArg, options: ReadOptions | None = None) -> Iterator[Source]:
    """Yield a file's capture. HDF5, SigMF, .npy, WAV and raw samples are read only on demand."""
    options = options or ReadOptions()
    with ExitStack() as stack:
        paths = [path, *options.with_file]
        parts = [_as_stored(each, options, stack) for each in paths]
        with _naming(path):
            mend = "--with takes files of one recording, so cut or resample them to match"
            source = side_by_side(parts, [Path(each).stem for each in paths], mend)
            counted = options if len(parts) == 1 else replace(options, channels=None)
            source = apply_options(source, counted)
        yield replace(
            source,
            read=_guarded(source.read, path),
            is_vector=source.is_vector and source.channels == 1,
        )


def load(path: PathArg, **options: Any) -> Capture:
    """Read a capture in any supported format into memory.

    The options are the commands' reader options: ``sample_rate_hz``, ``pilot_hz``,
    ``interleave``, ``nyquist_zone``, ``full_scale``, ``centre_frequency_hz``,
    ``also_pilot_hz``, ``reference_channel``, ``with_file``, ``dataset``, ``select``, ``iq``,
    ``dtype``, ``channels``, ``header_bytes``, ``offset_binary``, ``subconverter_rows``,
    ``decimal``, ``hex_codes`` and ``follow_links``. What the reader assumed or left out is in the
    capture's ``notes``. Raises `InputError` for a file that is unreadable or ambiguous.
    """
    check_keys(options, [item.name for item in fields(ReadOptions)], "load()")
    with open_capture(path, ReadOptions(**options)) as source:
        size = source.channels * source.length * source.dtype.itemsize
        mend = "use `adcjitter process`, which works in blocks"
        check_fits(size * (3 if source.read_truth else 1), str(path), mend, MAX_LOADED_BYTES)
        samples = np.empty((source.channels, source.length), source.dtype)
        step = max(2**22 // source.channels, 1)
        for start in range(0, source.length, step):
            samples[:, start : start + step] = source.read(start, min(start + step, source.length))
        truth = source.read_truth(0, source.length) if source.read_truth else None
        return Capture(samples, truth=truth, notes=source.notes, **source.metadata())


def load_model(path: PathArg) -> tuple[Var1Model, np.ndarray | None]:
    """Return the jitter model and noise power of a TOML file, a result or a capture."""
    with _naming(path):
        reader = detect(Path(path), ReadOptions())
        if reader == "text" or Path(path).suffix.lower() == ".toml":
            table = read_toml(path)
            table = table["model"] if list(table) == ["model"] else table
            check_keys(table, MODEL_KEYS, "the model")
            found = model_fields(table)
        elif reader in ("hdf5", "matlab", "npz"):
            module = import_module(f".readers.{reader}", __package__)
            with ExitStack() as stack:
                contents = module.contents(Path(path), ReadOptions(), stack)
                found = read_model(contents.arrays, contents.keys)
        else:
            with open_capture(path) as source:
                found = source.metadata()
        if found["model"] is None:
            raise InputError(
                "it holds no jitter model; give a result of `adcjitter process`, or a TOML file "
                "with transition and innovation_cov_s2"
            )
    return found["model"], found["noise_power"]
