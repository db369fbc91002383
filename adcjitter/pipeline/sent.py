"""Find the waveform that was sent, and check that it can belong to the capture."""

import math
import os
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from ..capture.opening import open_capture
from ..capture.options import ReadOptions
from ..capture.types import Capture, Source
from ..correct.evidence.sent.reference import SentWaveform
from ..correct.evidence.sent.search import Search
from ..correct.evidence.sent.waveform import PART, Waveform
from ..errors import InputError
from ..units import format_quantity

_SHORTEST, _SHORTEST_RECORD = 32, 1024
_LARGEST_RATIO = 256
"""Of the waveform's rate and the capture's."""
_HELD = 2**20
"""A file with no more values is read once, and travels to a cluster's workers with the work."""
_STORAGE = "dtype", "header_bytes", "iq", "decimal", "hex_codes", "follow_links"


class _File:
    """Reads a file in parts. It is pickled as its path, and opened again where it is read."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self._where, self._lock = (os.path.abspath(path), options), Lock()
        self._source: Source | None = None

    def __reduce__(self) -> tuple[type, tuple[str, ReadOptions]]:
        return _File, self._where

    def opened(self, name: str | None = None) -> Source:
        if self._source is None:
            stack = ExitStack()
            self._source = stack.enter_context(open_capture(name or self._where[0], self._where[1]))
            weakref.finalize(self, stack.close)
        return self._source

    def __call__(self, start: int, stop: int) -> np.ndarray:
        with self._lock:
            return self.opened().read(start, stop)


def split_sent(sent: str | os.PathLike) -> tuple[str | None, list[str]]:
    """Split ``FILE:VARIABLE:CHANNEL`` into the file, if there is such a one, and the names."""
    words = os.fspath(sent).split(":")
    for count in range(len(words), 0, -1):
        if os.path.exists(path := ":".join(words[:count])):
            return path, words[count:]
    return None, words


def _from_file(sent: Any, source: Source, options: ReadOptions) -> tuple[Source, _File]:
    """A file that does not describe itself is taken to be stored as the capture is."""
    path, names = split_sent(sent)
    is_own = path is None and bool(source.files)
    own = ReadOptions(sample_rate_hz=options.sample_rate_hz if is_own else None)
    if path is None:
        path, names = (source.files[0], names) if is_own else (os.fspath(sent), [])
    choices = [replace(own, dataset=names[:1], select=names[1:])]
    choices += [replace(own, dataset=options.dataset * is_own, select=names)] * (len(names) == 1)
    alike = {name: value for name in _STORAGE if (value := getattr(options, name))}
    errors = []
    for choice in choices + [replace(each, **alike) for each in choices if alike]:
        try:
            found = (file := _File(path, choice)).opened(path)
            if source.is_complex and not found.is_complex and (options.iq or found.channels == 2):
                found = (file := _File(path, replace(choice, iq=True))).opened(path)
            return found, file
        except InputError as error:
            errors.append(str(error))
    if is_own:
        raise InputError(
            f"--sent {sent} is no file, and no variable or channel of the capture; check the name "
            f"({errors[0]})"
        )
    mend = f"--sent {path}:NAME"
    raise InputError(f"--sent {errors[-1 if alike else 0].replace('--dataset', mend)}")


def _columns(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
    return rows[:, start:stop]


def _levels(sent: Source) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's offset and RMS."""
    origin, totals, squares = sent.read(0, 1) * 1.0, 0, 0
    size = max(PART // sent.channels, 1)
    for start in range(0, sent.length, size):
        rows = sent.read(start, min(start + size, sent.length))
        if not np.isfinite(rows).all():
            raise InputError("the sent waveform has missing or infinite samples; give all of it")
        rows = rows.astype(np.result_type(rows, float)) - origin
        totals, squares = totals + rows.sum(axis=1), squares + np.vecdot(rows, rows).real
    mean = np.divide(totals, sent.length)
    spread = np.sqrt(np.maximum(squares / sent.length - np.abs(mean) ** 2, 0))
    if not spread.any():
        raise InputError("the sent waveform is constant; check that --sent is the right file")
    mean += origin[:, 0]
    # An offset, as of unsigned codes, is no part of the waveform; a small mean is.
    return mean * (np.abs(mean) > 0.1 * spread), np.where(spread > 0, spread, 1)


def _step(sent: Source, source: Source, rate_hz: float | None) -> float:
    """Return the waveform's samples in one of the capture's."""
    rate = source.required_rate_hz()
    step = (rate_hz or sent.sample_rate_hz or rate) / rate
    if not 1 / _LARGEST_RATIO <= step <= _LARGEST_RATIO:
        raise InputError(
            f"the sent waveform has {format_quantity(step * rate, 'S/s')} and the capture "
            f"{format_quantity(rate, 'S/s')}, over {_LARGEST_RATIO} times apart; correct "
            "--signal-rate or --sample-rate"
        )
    return 1 if math.isclose(step, 1, rel_tol=1e-6) else step


def sent_reference(
    sent: Any, source: Source, options: ReadOptions, rate_hz: float | None
) -> SentWaveform:
    """``sent`` is a path, the name of a variable in the capture's file, a `Capture` or samples."""
    if source.length < _SHORTEST_RECORD:
        raise InputError(
            f"the record is too short for --sent: {source.length} samples, where at least "
            f"{_SHORTEST_RECORD} are needed; capture more"
        )
    read: Callable[[int, int], np.ndarray] | None = None
    if isinstance(sent, str | os.PathLike):
        stored, read = _from_file(sent, source, options)
    else:
        stored = (sent if isinstance(sent, Capture) else Capture(sent)).as_source()
    if stored.channels not in (1, source.channels) or stored.length < _SHORTEST:
        raise InputError(
            f"the sent waveform is {stored.channels} x {stored.length}; give one row or "
            f"{source.channels}, one per channel, of at least {_SHORTEST} samples; "
            "--sent FILE:CHANNEL picks one row"
        )
    step, levels = _step(stored, source, rate_hz), _levels(stored)
    if read is None or stored.channels * stored.length <= _HELD:
        rows = stored.read(0, stored.length)
        read = partial(_columns, rows if read is None else np.array(rows))
    return SentWaveform(
        tuple(
            Search(Waveform(read, stored.length, row, offset.item(), scale.item(), step))
            for row, (offset, scale) in enumerate(zip(*levels, strict=True))
        )
    )
