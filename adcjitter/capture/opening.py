"""Open a capture in any format: piece by piece, or all at once."""

import errno
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg
from ..files.cells import overloaded
from ..files.toml import check_keys, read_toml
from ..models.var1 import Var1Model
from ..validation import takes_either_spelling
from .channels import apply_options
from .detection import Format, detect
from .joining import masked, noted, side_by_side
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
        if getattr(error, "errno", None) == errno.ENOMEM or "memory allocation failed" in cause:
            raise MemoryError(cause) from error
        raise InputError(
            f"{path} could not be read ({cause}); it may be truncated or damaged, so copy or "
            "save it again"
        ) from error


def _guarded(read: Callable[[int, int], Any] | None, path: PathArg) -> Any:
    return read and _naming(path)(read)


def _option_notes(options: ReadOptions, found: Format) -> list[str]:
    if options.dataset and not found.has_datasets:
        raise InputError("it has no datasets; pick its channels with --select")
    if (options.dtype is not None or options.header_bytes) and found.module != "raw":
        return ["--dtype and --header-bytes were not used, since the file describes itself"]
    return list(found.notes)


def _is_missing(values: np.ndarray, start: int, stop: int) -> np.ndarray:
    # A signalling NaN is replaced too, since NumPy would warn at every use of it.
    found = np.isnan(values) | overloaded(values.real)
    if values.dtype.kind == "c":
        found |= overloaded(values.imag)
    return found


def _as_stored(path: PathArg, options: ReadOptions, stack: ExitStack) -> Source:
    with _naming(path):
        found = detect(Path(path), options)
        notes = _option_notes(options, found)
        source = found.reader.read(Path(path), options, stack)
        if source.dtype.kind in "fc":
            source = masked(source, _is_missing)
    return noted(
        source,
        *notes,
        read=_guarded(source.read, path),
        read_truth=_guarded(source.read_truth, path),
        read_jitter_s=_guarded(source.read_jitter_s, path),
        files=tuple(dict.fromkeys((str(path), *source.files))),
    )


def _labels(paths: list[PathArg]) -> list[str]:
    """Name files by their stems, or with their folders where those are the same."""
    stems = [Path(str(path).removesuffix(".gz")).absolute().stem for path in paths]
    if len(set(stems)) == len(stems):
        return stems
    return [f"{Path(path).absolute().parent.name}/{Path(path).name}" for path in paths]


@contextmanager
def open_capture(path: PathArg, options: ReadOptions | None = None) -> Iterator[Source]:
    """Yield a file's capture. Its samples are read only on demand."""
    options = options or ReadOptions()
    with ExitStack() as stack:
        paths: list[PathArg] = [path, *options.with_file]
        parts = [_as_stored(each, options, stack) for each in paths]
        with _naming(path):
            mend = "--with takes files of one recording, so cut or resample them to match"
            source = side_by_side(parts, _labels(paths), mend)
            counted = options if len(parts) == 1 else replace(options, channels=None)
            source = apply_options(source, counted)
        if source.joins:
            source = noted(
                source,
                f"it holds {len(source.joins) + 1} separate segments, joined end to end with a "
                f"break in time between them; the second begins at sample {source.joins[0]}",
            )
        yield replace(
            source,
            read=_guarded(source.read, path),
            is_vector=source.is_vector and source.channels == 1,
        )


@takes_either_spelling
def load(path: PathArg, **options: Any) -> Capture:
    """Read a capture in any supported format into memory.

    Parameters
    ----------
    path : str or path
        A file, or a Digital RF folder. The format is told by the content.
    **options
        The commands' reader options. Each replaces what the file says:

        sample_rate_hz, pilot_hz, also_pilot_hz, centre_frequency_hz (or center_frequency_hz)
            In hertz, or as text such as ``"100 MHz"``; see `Capture`.
        interleave, nyquist_zone, full_scale
            See `Capture`.
        with_file
            Further files of the same recording, whose channels follow.
        dataset
            The arrays, groups or recordings to read, where the file holds several.
        select, reference_channel
            The channels to keep, and those among them whose tone times the others: numbers
            from 0, ranges such as ``"2-5"``, or names.
        iq, subconverter_rows
            Pair channels as I and Q; merge one row per sub-converter.
        dtype, channels, header_bytes, offset_binary
            For raw binary: the sample type, the number of channels, the bytes to skip, and
            the width in bits of offset-binary codes.
        decimal, hex_codes
            For text: ``"point"`` or ``"comma"``; ``"signed"`` or ``"unsigned"``.
        follow_links
            Read data that lie in other files.

    Returns
    -------
    Capture
        Its ``samples`` are ``(channels, samples)``, NaN where missing. Its ``notes`` say what
        the reader assumed or left out.

    Raises
    ------
    InputError
        If the file is unreadable or ambiguous. The message names the option that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import adcjitter
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scope.csv")
    ...     _ = path.write_text("Time (ns),CH1,CH2\\n0,0.5,3\\n10,-0.25,1\\n20,0.75,2\\n")
    ...     capture = adcjitter.load(path, select="CH1")
    >>> capture
    <Capture: 1 x 3 float64, 100 MS/s>
    >>> capture.samples
    array([[ 0.5 , -0.25,  0.75]])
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
        truth = truth and replace(truth, record=source.records.get("design"))
        return Capture(samples, truth=truth, notes=source.notes, **source.metadata())


def load_model(path: PathArg) -> tuple[Var1Model, np.ndarray | None]:
    """Return the jitter model and noise power of a TOML file, a result or a capture."""
    with _naming(path):
        form = detect(Path(path), ReadOptions())
        if form.module == "text" or Path(path).suffix.lower() == ".toml":
            table = read_toml(path)
            table = table["model"] if list(table) == ["model"] else table
            check_keys(table, MODEL_KEYS, "the model")
            found = model_fields(table)
        elif hasattr(form.reader, "contents"):
            with ExitStack() as stack:
                contents = form.reader.contents(Path(path), ReadOptions(), stack)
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
