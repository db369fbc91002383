"""The options of a correction, checked and turned into the estimator's units."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..capture.options import ReadOptions
from ..capture.types import Source
from ..correct.evidence.contract import Evidence
from ..correct.evidence.ofdm.reference import OfdmReference
from ..correct.evidence.ofdm.symbols import Numerology
from ..correct.evidence.payload.evidence import PayloadEvidence
from ..correct.evidence.sent.reference import SentEvidence
from ..correct.evidence.single_carrier.reference import CarrierReference
from ..correct.request import Drift, Method, Request
from ..correct.spans import SMALLEST_BLOCK, default_block, overlap_for
from ..correct.survey.spectra import sampling_of
from ..errors import InputError
from ..runtime.cores import usable_cores
from ..units import format_quantity, parse_quantity
from .sent import sent_reference, split_sent

_SYMBOLS_IN_A_BLOCK = 16
_NEVER_SPLIT = 2**16


def _choice(name: str, value: object, kind: Any) -> None:
    if value not in get_args(kind):
        raise InputError(f"{name} is {value!r}; choose from {', '.join(get_args(kind))}")


def _items(value: Any) -> list[Any]:
    return (
        value.split(",") if isinstance(value, str) else np.ravel(np.array(value, object)).tolist()
    )


@dataclass(frozen=True)
class Settings:
    method: Method = "auto"
    keep_pilot: bool = False
    block_samples: int | None = None
    threads: int | None = None
    drift: Drift | None = None
    band_hz: Any = None
    sent: Any = None
    """A path, a `Capture` or samples."""
    ofdm: Any = None
    signal_rate_hz: Any = None
    symbol_rate_hz: Any = None
    reader: ReadOptions = field(default_factory=ReadOptions)
    """How the capture was read, for a sent waveform that does not describe itself."""

    def __post_init__(self) -> None:
        _choice("method", self.method, Method)
        _choice("drift", self.drift or "auto", Drift)
        for name, least in (("block_samples", SMALLEST_BLOCK), ("threads", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")
        if self.band_hz is not None:
            edges = tuple(parse_quantity(each, "Hz", "band_hz") for each in _items(self.band_hz))
            if len(edges) != 2 or edges[0] >= edges[1]:
                raise InputError(
                    f"band_hz is {self.band_hz!r}; give the lower edge, then the higher, such as "
                    "--band 1MHz,20MHz"
                )
            object.__setattr__(self, "band_hz", edges)
        for name in ("signal_rate_hz", "symbol_rate_hz"):
            if (value := getattr(self, name)) is not None:
                if (rate := parse_quantity(value, "Hz", name)) <= 0:
                    raise InputError(f"{name} is {value!r}; give a rate above zero, such as 20MHz")
                object.__setattr__(self, name, rate)
        if self.signal_rate_hz is not None and self.sent is None and self.ofdm is None:
            raise InputError("--signal-rate is the rate of --ofdm or --sent; give one of those too")
        if self.symbol_rate_hz is not None and self.ofdm is not None:
            raise InputError(
                "a payload is either OFDM or a single carrier; leave out --ofdm or --symbol-rate"
            )
        if self.ofdm is not None:
            words = [str(each).strip() for each in _items(self.ofdm)]
            numbers = tuple(int(each) if each.isdecimal() else 0 for each in words)
            size, *prefixes = numbers or (0,)
            if not (
                16 <= size <= 2**16 and prefixes and 0 < min(prefixes) <= max(prefixes) <= size
            ):
                raise InputError(
                    f"ofdm is {self.ofdm!r}; give the FFT size, 16 to 65536, and the "
                    "cyclic prefixes in samples, such as --ofdm 1024,72 or --ofdm 1024,80,72,72"
                )
            object.__setattr__(self, "ofdm", numbers)

    @property
    def names_payload(self) -> bool:
        return any(each is not None for each in (self.sent, self.ofdm, self.symbol_rate_hz))

    @property
    def sent_file(self) -> str | None:
        """The file that holds the sent waveform, if that is another than the capture's."""
        return split_sent(self.sent)[0] if isinstance(self.sent, str | os.PathLike) else None

    @property
    def sent_name(self) -> str:
        if not isinstance(self.sent, str | os.PathLike):
            return "samples in memory"
        path, names = split_sent(self.sent)
        return ":".join([Path(path).name, *names] if path else names)

    def block_for(self, channels: int) -> int:
        return int(self.block_samples or default_block(channels))

    def known_payload(self, source: Source) -> Evidence | None:
        if self.sent is not None:
            return SentEvidence(sent_reference(self.sent, source, self.reader, self.signal_rate_hz))
        if self.ofdm is not None:
            numerology = Numerology(self.ofdm[0], self.ofdm[1:])
            return PayloadEvidence(OfdmReference(numerology, self._signal_step(source)))
        if self.symbol_rate_hz is not None:
            rate = source.required_rate_hz()
            if self.symbol_rate_hz >= rate:
                raise InputError(
                    f"--symbol-rate is {format_quantity(self.symbol_rate_hz, 'Hz')}, but the "
                    f"capture's rate is {format_quantity(rate, 'Hz')}; a symbol needs more than "
                    "one sample, so check both rates"
                )
            return PayloadEvidence(CarrierReference(self.symbol_rate_hz, rate))
        return None

    def _signal_step(self, source: Source) -> float:
        """Return the signal's samples in one of the capture's."""
        return (self.signal_rate_hz or source.required_rate_hz()) / source.required_rate_hz()

    def request(self, source: Source) -> Request:
        drift = self.drift or ("apply" if source.reference_channel else "auto")
        # A known payload takes twice the memory that a pilot does.
        block = self.block_for(source.channels * (2 if self.names_payload else 1))
        if not self.block_samples and source.length <= _NEVER_SPLIT:
            block = max(block, source.length)
        overlap = overlap_for(block)
        if self.names_payload and self.block_samples is None and source.channels == 1:
            block *= 2  # A longer waveform tells the response from the jitter better.
        if self.sent is None and self.ofdm is not None:
            symbol = round(self.ofdm[0] / self._signal_step(source))
            block, overlap = max(block, _SYMBOLS_IN_A_BLOCK * symbol), max(overlap, 2 * symbol)
        threads = self.threads or (1 if self.names_payload else usable_cores())
        return Request(self.method, drift, block, self._band(source), overlap, threads)

    def _band(self, source: Source) -> tuple[float, float] | None:
        """Return the aliases of the band that was given by its analog edges."""
        if self.band_hz is None:
            return None
        sampling, rate = sampling_of(source), source.required_rate_hz()
        sign = -1 if sampling.shown(np.array(sampling.shift)) != sampling.shift else 1
        low, high = np.sort(sign * np.array(self.band_hz) / rate - sampling.shift)
        if high <= -0.5 * source.is_complex or low >= 0.5:
            ends = sampling.shown(sampling.shift + np.array([-0.5 * source.is_complex, 0.5]))
            held = " to ".join(format_quantity(each * rate, "Hz") for each in np.sort(ends))
            raise InputError(
                f"--band lies outside the capture, which holds {held}; give analog edges"
            )
        return float(max(low, -0.5 * source.is_complex)), float(min(high, 0.5))
