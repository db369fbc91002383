"""Measure one converter on several captures, each of one tone, and fit its jitter and noise."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...capture.opening import open_capture
from ...capture.options import ReadOptions
from ...capture.types import Capture, Source
from ...dsp.averaged import averaged_density
from ...errors import InputError, name_channels
from ...files.atomic import PathArg
from ...metrics.aperture_jitter import JitterFit, fit_jitter
from ...metrics.linearity import Linearity
from ...metrics.tone import check_length
from ...metrics.tone_sums import ToneSums
from ...units import format_quantity
from .linearity import linearity_warnings, measure_linearity
from .measurements import stated_sampling
from .options import ReportOptions
from .tone_channels import Tones, find_tones, sums_without_mismatch

_NOMINAL_SHARE = 0.05
"""How far a tone may lie from the frequency named for it, as 9.7 MHz does from 10 MHz."""
_NOMINAL_OF_RATE = 0.02
"""The same as a share of the rate, which keeps a tone in a high zone apart from its images."""


@dataclass(frozen=True, eq=False)
class ToneTest:
    """One capture. Its dictionaries are by channel, for those that hold a single tone."""

    name: str
    source: Source
    """For its metadata: the file behind it may be closed."""
    tones: Tones
    analog_hz: dict[int, float]
    fitted: dict[int, ToneSums]
    """What the jitter is fitted to: without an interleaved converter's static mismatch."""


@dataclass(eq=False)
class Datasheet:
    tests: list[ToneTest]
    """In the order given."""
    fits: dict[int, JitterFit]
    warnings: list[str]
    linearity: dict[int, Linearity] = field(default_factory=dict)

    @property
    def source(self) -> Source:
        return self.tests[0].source

    @property
    def lowest(self) -> ToneTest:
        return min(self.tests, key=lambda test: min(map(abs, test.analog_hz.values())))


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz", 6)


def _analog_hz(source: Source, alias: float, named_hz: float | None) -> float:
    """Return that image of a measured alias which was named, or else the one in the stated zone."""
    if named_hz is not None and source.sample_rate_hz is None:
        return named_hz
    rate, sampling = source.required_rate_hz(), stated_sampling(source)
    stated_hz = float(sampling.shown(sampling.analog(np.array(alias)))) * rate
    if named_hz is None:
        return stated_hz
    images = np.array([stated_hz] if source.is_complex else [stated_hz, -stated_hz])
    images += rate * np.rint((named_hz - images) / rate)
    nearest = float(images[np.argmin(np.abs(images - named_hz))])
    reach = min(_NOMINAL_SHARE * abs(named_hz), _NOMINAL_OF_RATE * rate) + rate / source.length
    if abs(nearest - named_hz) > reach:
        centre = ", --centre-frequency" * source.is_complex
        raise InputError(
            f"its tone appears at {_hertz(stated_hz)}, which is no alias of {_hertz(named_hz)}; "
            f"check the order of --tone{centre} and --sample-rate"
        )
    return nearest


def _measure_tone(name: str, source: Source, named_hz: float | None) -> ToneTest:
    try:
        check_length(source)
        if source.records.get("summary") is not None:
            raise InputError("it is a result of process; give the converter's own captures")
        allowed = ~np.isin(np.arange(source.channels), source.reference_channel)
        tones = find_tones(source, averaged_density(source), allowed, None)
        if tones is None or not tones.single:
            raise InputError(
                "it holds no single tone, and a datasheet needs one in each capture; report on "
                "this one alone, without --tone"
            )
        analog_hz = {c: _analog_hz(source, tones.sums[c].frequency, named_hz) for c in tones.single}
        sums = sums_without_mismatch(source, tones, None) if source.interleave > 1 else tones.sums
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return ToneTest(
        name, source, tones, analog_hz, {c: sums[c] for c in analog_hz if sums[c].count}
    )


def _format(source: Source) -> str:
    scale = f"full scale {source.full_scale:g}" if source.full_scale else "no full scale"
    kind = "complex" if source.is_complex else "real"
    return f"{source.channels} {kind} channel{'s' * (source.channels > 1)} and {scale}"


def _check_alike(tests: Sequence[ToneTest]) -> None:
    for test in tests[1:]:
        if _format(test.source) != _format(tests[0].source):
            raise InputError(
                f"{tests[0].name} has {_format(tests[0].source)}, but {test.name} has "
                f"{_format(test.source)}; give captures of one converter with the same settings"
            )


def _fit(tests: Sequence[ToneTest], channel: int) -> JitterFit | None:
    rows = [
        (test.analog_hz[channel], each.signal / each.count, each.noise_power, each.spread(False))
        for test in tests
        if (each := test.fitted.get(channel))
    ]
    return fit_jitter(*np.array(rows).reshape(-1, 4).T)


def _datasheet(tests: list[ToneTest]) -> Datasheet:
    _check_alike(tests)
    channels = sorted({channel for test in tests for channel in test.analog_hz})
    fits = {channel: fit for channel in channels if (fit := _fit(tests, channel))}
    warnings = [
        f"{test.name}: {line}"
        for test in tests
        for line in (*test.source.notes, *test.tones.figures.warnings)
    ]
    if unfit := [channel for channel in channels if channel not in fits]:
        warnings.append(
            f"{name_channels(unfit)}: jitter cannot be told from noise at one frequency; give a "
            "capture of a low tone and one of a high tone"
        )
    if misfit := [channel for channel, fit in fits.items() if not fit.fits]:
        warnings.append(
            f"{name_channels(misfit)}: the noise does not follow a floor plus jitter, so the "
            "intervals were widened; look for clipping, spurs or a noisy generator"
        )
    return Datasheet(tests, fits, warnings)


def measure_converter(
    captures: Sequence[PathArg | Capture],
    reader: ReadOptions,
    asked: ReportOptions,
    progress: Callable[[int, int], None] | None,
) -> Datasheet:
    """Open one capture at a time. The lowest tone is the nearest to a static test of linearity."""

    def opened(capture: PathArg | Capture) -> AbstractContextManager[Source]:
        if isinstance(capture, Capture):
            return nullcontext(capture.as_source())
        return open_capture(capture, reader)

    named_hz = [None] * len(captures) if asked.tone_hz is None else asked.tone_hz
    if len(named_hz) != len(captures):
        raise InputError(
            f"the number of tones, {len(named_hz)}, is not that of the captures, {len(captures)}; "
            "give --tone one frequency for each, in the same order"
        )
    tests: list[ToneTest] = []
    for capture, tone_hz in zip(captures, named_hz, strict=True):
        name = f"capture {len(tests)}" if isinstance(capture, Capture) else Path(capture).name
        with opened(capture) as source:
            tests.append(_measure_tone(name, source, tone_hz))
        if progress is not None:
            progress(len(tests), len(captures))
    found = _datasheet(tests)
    if asked.linearity:
        with opened(captures[tests.index(found.lowest)]) as source:
            found.linearity = measure_linearity(source, found.lowest.tones.single)
        found.warnings += linearity_warnings(source, found.linearity)
    return found
