"""Read the waveform that was sent, and check that it can belong to the capture."""

import math
import os
from typing import Any

import numpy as np

from ..capture.opening import load
from ..capture.options import ReadOptions
from ..capture.types import Capture, Source
from ..correct.evidence.sent.reference import SentWaveform
from ..errors import InputError
from ..units import format_quantity

_SHORTEST, _SHORTEST_RECORD = 32, 1024


def _from_file(path: Any, source: Source, options: ReadOptions) -> Capture:
    """A file that does not describe itself is taken to be stored as the capture is."""
    try:
        sent = load(path)
    except InputError as error:
        names = ("dtype", "header_bytes", "iq", "decimal", "hex_codes", "follow_links")
        alike = {name: value for name in names if (value := getattr(options, name))}
        if not alike:
            raise InputError(f"--sent {error}") from None
        return load(path, **alike)
    is_pairs = source.is_complex and sent.samples.dtype.kind != "c"
    return load(path, iq=True) if is_pairs and (options.iq or len(sent.samples) == 2) else sent


def sent_waveforms(sent: Any, source: Source, options: ReadOptions) -> np.ndarray:
    """Return one row, or one per channel, scaled to a power of 1."""
    if isinstance(sent, str | os.PathLike):
        sent = _from_file(sent, source, options)
    sent = sent if isinstance(sent, Capture) else Capture(sent)
    rows, rate, own = sent.samples, source.required_rate_hz(), sent.sample_rate_hz
    if own is not None and not math.isclose(own, rate, rel_tol=1e-3):
        raise InputError(
            f"the sent waveform has {format_quantity(own, 'S/s')}, but the capture "
            f"{format_quantity(rate, 'S/s')}; resample it to the capture's rate"
        )
    if len(rows) not in (1, source.channels) or rows.shape[1] < _SHORTEST:
        raise InputError(
            f"the sent waveform is {rows.shape[0]} x {rows.shape[1]}; give one row or "
            f"{source.channels}, one per channel, of at least {_SHORTEST} samples"
        )
    if not np.isfinite(rows).all():
        raise InputError("the sent waveform has missing or infinite samples; give all of it")
    rows = rows.astype(np.result_type(rows, np.float32))
    spread = rows.std(axis=1, keepdims=True)
    if not spread.any():
        raise InputError("the sent waveform is constant; check that --sent is the right file")
    mean = rows.mean(axis=1, keepdims=True)
    # An offset, as of unsigned codes, is no part of the waveform; a small mean is.
    return (rows - mean * (np.abs(mean) > 0.1 * spread)) / np.where(spread > 0, spread, 1)


def sent_reference(
    sent: Any, source: Source, options: ReadOptions, rate_hz: float | None
) -> SentWaveform:
    if source.length < _SHORTEST_RECORD:
        raise InputError(
            f"the record is too short for --sent: {source.length} samples, where at least "
            f"{_SHORTEST_RECORD} are needed; capture more"
        )
    return SentWaveform(sent_waveforms(sent, source, options))
