"""What was understood of a capture, what is missing, and the option that supplies it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ...capture.types import Source
from ...correct.evidence.array.evidence import shares_sources
from ...correct.evidence.ofdm.suggestion import Suggestion, suggest
from ...correct.evidence.single_carrier.acquisition import Carrier, acquire
from ...correct.observation import clipped_samples
from ...correct.survey.choice import aliases_of
from ...correct.survey.overview import Overview
from ...correct.survey.plan import make_plan
from ...correct.survey.spectra import SHORTEST_RECORD, survey
from ...dsp.grid import Grid, Sampling
from ...errors import InputError
from ...files.strict_json import plain

_MOST_VALUES = 2**26
"""Levels are read from all of a capture up to this size, and from blocks spread over a larger."""
_BLOCK_VALUES = 2**20
_MOST_PILOTS = 4
_OFDM_SAMPLES, _CARRIER_SAMPLES, _SEARCHED_CHANNELS = 2**18, 2**16, 2


def _levels(source: Source) -> dict[str, Any]:
    step = max(_BLOCK_VALUES // source.channels, 1)
    stride = step * -(-source.channels * source.length // _MOST_VALUES)
    count, clipped = np.zeros((2, source.channels), np.int64)
    total, square, seen = np.zeros(source.channels, complex), np.zeros(source.channels), 0
    low, high = np.full((2, source.channels), np.nan)
    for start in range(0, source.length, stride):
        raw = source.read(start, min(start + step, source.length))
        block = np.ascontiguousarray(raw, np.result_type(raw, np.float64))
        present = np.isfinite(block)
        block = np.where(present, block, np.nan * (1 + 1j) if source.is_complex else np.nan)
        parts = block.view(np.float64)
        seen, count = seen + block.shape[1], count + present.sum(axis=1)
        total += np.nansum(block, axis=1)
        square += np.nansum(parts**2, axis=1)
        low = np.fmin(low, np.fmin.reduce(parts, axis=1))
        high = np.fmax(high, np.fmax.reduce(parts, axis=1))
        if (marks := clipped_samples(block)) is not None:
            clipped += marks.sum(axis=1)
    divisor = np.where(count > 0, count, np.nan)
    with np.errstate(invalid="ignore"):
        mean = total / divisor
    return {
        "examined_samples": seen,
        "rms": np.sqrt(square / divisor),
        "mean": mean.real,
        **({"mean_imag": mean.imag} if source.is_complex else {}),
        "min": low,
        "max": high,
        "clipped_samples": clipped,
        "missing_samples": seen - count,
    }


@dataclass(frozen=True)
class _Content:
    """One channel's. Frequencies are analog, in cycles per sample."""

    pilots: list[dict[str, Any]] = field(default_factory=list)
    band: list[float] | None = None
    """Of the payload."""

    @property
    def has_clear_tone(self) -> bool:
        return any(not pilot["buried"] for pilot in self.pilots)


def _content(source: Source, channel: int, overview: Overview) -> _Content:
    sampling, rate = overview.sampling, source.sample_rate_hz

    def analog(alias: float) -> float:
        return float(sampling.shown(sampling.analog(np.array(alias))))

    is_reference = channel in source.reference_channel
    tones = overview.candidates(is_reference=is_reference)[:_MOST_PILOTS]
    taken = [tones[0]] if tones and not tones[0].buried else []
    for cycles in (each / rate for each in source.also_pilot_hz if rate):
        near = (overview.tone_near(x, cycles) for x in aliases_of(cycles, source, sampling))
        taken += filter(None, near)
    has_payload = not is_reference and overview.has_payload(*taken)
    return _Content(
        [
            {"cycles": analog(t.alias), "power_share": t.power / overview.power, "buried": t.buried}
            for t in tones
        ],
        sorted(map(analog, overview.occupied_band(*taken))) if has_payload else None,
    )


def _likely_references(contents: list[_Content]) -> list[int]:
    """Return the channels with a lone tone, if no payload has a pilot of its own."""
    payloads = [each for each in contents if each.band]
    if not payloads or any(each.has_clear_tone for each in payloads):
        return []
    return [index for index, each in enumerate(contents) if each.has_clear_tone and not each.band]


def _excerpts(
    source: Source, contents: list[_Content], size: int
) -> Iterator[tuple[list[float], np.ndarray]]:
    """Yield the first payloads' bands, each with the middle of the longest unbroken record."""
    start, stop = max(pairwise([0, *source.joins, source.length]), key=lambda x: x[1] - x[0])
    start = max(start, (start + stop - size) // 2)
    stop, step = min(stop, start + size), max(_BLOCK_VALUES // source.channels, 1)
    payloads = [(index, each.band) for index, each in enumerate(contents) if each.band]
    for channel, band in payloads[:_SEARCHED_CHANNELS]:
        spans = ((at, min(at + step, stop)) for at in range(start, stop, step))
        yield band, np.concatenate([source.read(*span)[channel].copy() for span in spans])


def _likely_ofdm(source: Source, contents: list[_Content]) -> Suggestion | None:
    for _, row in _excerpts(source, contents, _OFDM_SAMPLES):
        if found := suggest(row, source.sample_rate_hz):
            return found
    return None


def _likely_symbol_rate(source: Source, contents: list[_Content]) -> float | None:
    """Return a single carrier's symbols per sample, if its symbols can be decided."""
    for (low, high), row in _excerpts(source, contents, _CARRIER_SAMPLES):
        row = np.where(np.isfinite(row), row, 0).astype(np.result_type(row, np.float64))
        grid = Grid(len(row), Sampling(source.is_complex), single=True)
        samples = grid.padded((row - row.mean())[None] / (row.std() or 1))[0]
        # A search at a wrong rate names the right one.
        found = acquire(grid, samples, min(high - low, 0.45))
        if not isinstance(found, Carrier) and found.other_rate:
            found = acquire(grid, samples, found.other_rate)
        if isinstance(found, Carrier):
            return found.rate
    return None


def _is_array(source: Source, contents: list[_Content]) -> bool:
    """Whether the channels' shared sources can stand in for a pilot that they lack."""
    if source.channels < 2 or any(each.has_clear_tone for each in contents):
        return False
    # Without a rate, any will do, unless a frequency in hertz depends on it.
    try:
        rated = replace(source, sample_rate_hz=source.sample_rate_hz or 1.0)
        return shares_sources(rated, make_plan(rated, source.joins, has_reference=True))
    except InputError:
        return False


def _missing_tone(source: Source, overviews: list[Overview], contents: list[_Content]) -> list[str]:
    if source.reference_channel:
        # Large timing errors smear a tone into a hump.
        return [
            f"a tone in reference channel {channel}: check --reference-channel"
            for channel in source.reference_channel
            if not (overviews[channel].tones or overviews[channel].humps())
        ]
    if any(each.has_clear_tone for each in contents):
        return []
    return [
        "a pilot: add a tone beside the payload, or name a weak one with --pilot; or do without, "
        "by --reference-channel, --sent, --ofdm or --symbol-rate"
    ]


def describe(source: Source) -> dict[str, Any]:
    """Return the document that ``adcjitter inspect --json`` prints."""
    rate, is_raw = source.sample_rate_hz, "summary" not in source.records
    missing, contents, is_array = [], [_Content()] * source.channels, False
    if rate is None:
        missing.append("the sample rate: give --sample-rate, such as --sample-rate 100MHz")
    try:
        overviews = survey(source, source.joins)[0]
        contents = [_content(source, *each) for each in enumerate(overviews)]
    except InputError as error:
        missing.append(
            ("a longer record: " if source.length < SHORTEST_RECORD else "") + str(error)
        )
    else:
        is_array = is_raw and not source.reference_channel and _is_array(source, contents)
        missing += _missing_tone(source, overviews, contents) if is_raw and not is_array else []
    is_open = is_raw and not source.reference_channel
    ofdm = _likely_ofdm(source, contents) if is_raw else None
    needs_symbols = is_open and rate and missing and not ofdm
    symbol_rate = _likely_symbol_rate(source, contents) if needs_symbols else None
    hertz = np.nan if rate is None else rate
    return plain(
        {
            "layout": source.layout,
            "channels": source.channels,
            "samples": source.length,
            "sample_rate_hz": rate,
            "duration_s": source.length / hertz,
            "is_complex": source.is_complex,
            "dtype": source.dtype.name,
            "channel_names": source.channel_names,
            "pilot_hz": None if source.pilot_hz is None else np.ravel(source.pilot_hz),
            "also_pilot_hz": source.also_pilot_hz,
            "reference_channel": source.reference_channel,
            "centre_frequency_hz": source.centre_frequency_hz,
            "joins": source.joins,
            "interleave": source.interleave,
            "nyquist_zone": source.nyquist_zone,
            "full_scale": source.full_scale,
            "is_result": not is_raw,
            "has_model": source.model is not None,
            "has_truth": source.read_truth is not None,
            **_levels(source),
            "candidate_pilots": [
                [{"frequency_hz": pilot["cycles"] * hertz} | pilot for pilot in each.pilots]
                for each in contents
            ],
            "occupied_band_cycles": [each.band for each in contents],
            "occupied_band_hz": [
                np.multiply(each.band, rate) if each.band and rate else None for each in contents
            ],
            "suggested_reference_channel": _likely_references(contents) if is_open else [],
            "suggested_array": is_array,
            "suggested_ofdm": ofdm and [ofdm.numerology.size, *ofdm.numerology.prefixes],
            "suggested_signal_rate_hz": ofdm.step * hertz if ofdm and ofdm.step != 1 else None,
            "suggested_signal_rate_ratio": ofdm and ofdm.step,
            "ofdm_standard": ofdm and ofdm.standard,
            "suggested_symbol_rate_hz": symbol_rate and symbol_rate * hertz,
            "missing": missing,
            "warnings": source.notes,
        }
    )
