"""Measure all that a report shows of a capture or a result, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...capture.joining import stretch
from ...capture.types import Source
from ...dsp.averaged import averaged_density
from ...errors import InputError, name_channels
from ...metrics.array import ArrayScorer, scorer_for
from ...metrics.evm import constellation
from ...metrics.tone import check_length
from ...pipeline.job import Block, Job, Progress
from ...pipeline.memory import Result
from ...pipeline.settings import Settings
from ...units import format_quantity
from ..figures import Summary, references
from ..text.terminal import summary_lines
from .excerpts import Excerpts
from .jitter_digest import JitterDigest, JitterDigester
from .linearity import linearity_warnings, measure_linearity
from .measurements import Measurements, Symbols
from .options import ReportOptions
from .spectra import error_density, payload_bands
from .stored import Arrays, decided_symbols, jitter_floor, rows_of
from .tone_channels import Tones, find_tones, without_mismatch
from .truth import true_jitter_reader

_BLOCK_VALUES = 2**19
_PASSES = 3


def _spans(source: Source, progress: Progress | None = None) -> Iterator[tuple[int, int]]:
    step = max(_BLOCK_VALUES // source.channels, 1)
    for start in range(0, source.length, step):
        yield start, min(start + step, source.length)
        if progress is not None:
            progress(start, source.length)


def _array_scorer(found: Measurements) -> ArrayScorer | None:
    if scorer := scorer_for(found.source):
        found.sinr_db["no_jitter"] = scorer.without_jitter().sinr_db
        if found.is_result:
            found.sinr_db["before"] = scorer.uncorrected().sinr_db
    return scorer


def _look_at(found: Measurements, source: Source, when: str, scorer: ArrayScorer | None) -> None:
    found.density[when] = averaged_density(source)
    if scorer:
        found.sinr_db[when] = scorer.figures(source.read(0, scorer.stop)).sinr_db
    if (symbols := constellation(source)) and np.isfinite(symbols.evm_db).any():
        names = [symbols.modulation if len(each) else None for each in symbols.received]
        found.symbols[when] = Symbols(names, symbols.received, symbols.evm_db, "truth")


def _take_summary(found: Measurements, summary: Any, arrays: Arrays) -> None:
    """The correction may have found the spectrum mirrored, and its own symbols come first."""
    centre_hz = summary["settings"].get("centre_frequency_hz", found.source.centre_frequency_hz)
    found.source, found.summary = replace(found.source, centre_frequency_hz=centre_hz), summary
    found.jitter_floor = jitter_floor(arrays, found.source.channels)
    found.symbols = decided_symbols(summary, arrays) or found.symbols


def _is_not_reference(source: Source) -> np.ndarray:
    return ~np.isin(np.arange(source.channels), source.reference_channel)


def _digest(found: Measurements, jitter_s: Iterable[np.ndarray]) -> JitterDigest | None:
    source, band_hz, rate = (
        found.source,
        found.options.jitter_band_hz,
        found.source.required_rate_hz(),
    )
    band = band_hz and (band_hz[0] / rate, band_hz[1] / rate)
    digester = JitterDigester(source.channels, source.length, band)
    for block in jitter_s:
        digester.add(block)
    digest = digester.digest()
    return digest if digest.channels else None


def _clock_warnings(found: Measurements) -> Iterator[str]:
    """Say where the band or the datasheet could not be used in full."""
    asked, table = found.options.jitter_band_hz, found.options.phase_noise

    def span(edges: Iterable[float]) -> str:
        return " to ".join(format_quantity(edge, "Hz") for edge in edges)

    if found.jitter is None:
        if asked or table:
            yield "with no jitter estimate, --jitter-band and --phase-noise have no effect"
    elif asked:
        limit = "offsets run from one cycle a record to half the sample rate"
        if found.jitter.band is None:
            yield f"no jitter from {span(asked)} can be measured: {limit}"
            return
        band = [edge * found.source.required_rate_hz() for edge in found.jitter.band]
        if not np.allclose(band, asked, atol=0):
            yield f"the jitter is integrated only from {span(band)}: {limit}"
        if table and not np.allclose(table.covered_hz(band), band, atol=0):
            ends = table.offset_hz[[0, -1]]
            yield f"the datasheet's jitter covers only its table, from {span(ends)}"


def _pass(progress: Progress | None, index: int) -> Progress:
    def follow(done: int, total: int) -> None:
        if progress is not None:
            progress(index * total + done, _PASSES * total)

    return follow


def gather(
    source: Source,
    options: ReportOptions,
    settings: Settings,
    result: Result | None = None,
    progress: Progress | None = None,
) -> Measurements:
    """Read a result file, or correct a raw capture in passing unless its ``result`` is given."""
    check_length(source)
    stored = source.records.get("summary")
    if names_evidence(settings) and (stored is not None or result is not None):
        raise InputError(
            "this is already corrected, and --sent, --ofdm, --drift and --band are for a raw "
            "capture; give them to process or dejitter, or report on the original"
        )
    if options.linearity and stored is not None:
        raise InputError(
            "--linearity needs the converter's own codes, and this is a result; report on the "
            "original capture"
        )
    if options.channel_spacing_hz:
        source.required_rate_hz()
    if stored is None:
        found = _of_capture(source, options, settings, result, progress)
    else:
        found = _of_result(source, options, stored, progress)
    found.payload_bands = payload_bands(found)
    if options.channel_spacing_hz and not found.payload_bands:
        found.warnings.append(
            "there is no ACLR at this --channel-spacing: it needs a wideband payload, and a "
            "quarter of an adjacent channel inside the Nyquist zone"
        )
    if found.jitter and (read := true_jitter_reader(found.source)):
        found.true_jitter = _digest(found, (read(*span) for span in _spans(source)))
    found.warnings += _clock_warnings(found)
    lines = [*source.notes, *(found.summary or {}).get("warnings", ()), *found.warnings]
    lines += found.tones.figures.warnings if found.tones else ()
    found.warnings = list(dict.fromkeys(lines))
    if progress is not None:
        progress(1, 1)
    return found


def _of_capture(
    source: Source,
    options: ReportOptions,
    settings: Settings,
    result: Result | None,
    progress: Progress | None,
) -> Measurements:
    found, excerpts = Measurements(source, options, is_result=False), Excerpts(source)
    scorer = _array_scorer(found)
    _look_at(found, excerpts.input, "before", scorer)
    allowed = _is_not_reference(source)
    found.tones = find_tones(source, found.density["before"], allowed, _pass(progress, 0))
    if options.linearity:
        found.linearity = measure_linearity(source, found.tones.single if found.tones else [])
        found.warnings += linearity_warnings(source, found.linearity)

    def take(blocks: Iterable[Block]) -> None:
        found.jitter = _digest(found, (excerpts.keep(block).jitter_s for block in blocks))
        _look_at(found, excerpts.output, "after", scorer)

    if result is not None:
        take(Block(a, result.samples[:, a:b], result.jitter_s[:, a:b]) for a, b in _spans(source))
        _take_summary(found, result.summary, result._arrays)
        found.model = result.model
    elif job := _job(found, settings):
        take(job.blocks(_pass(progress, 1)))
        _take_summary(found, job.summary(), job.arrays())
        found.model = job.model
    found.error_density = error_density(found, excerpts.output)
    if found.tones and found.summary:
        found.warnings += _pilot_as_spur(found.tones, found.summary)
        if "skew_s" in found.summary:
            found.tones_without_mismatch = without_mismatch(source, found.tones, _pass(progress, 2))
    return found


def names_evidence(settings: Settings) -> bool:
    return settings.names_payload or settings.drift is not None or settings.band_hz is not None


def _job(found: Measurements, settings: Settings) -> Job | None:
    """A report does without the correction, unless the user asked something of it."""
    try:
        return Job(found.source, settings)
    except InputError as error:
        if names_evidence(settings):
            raise
        found.refusal = str(error)
    if found.source.read_jitter_s is not None:
        found.refusal = (
            "this is a result without its figures, which describe the whole file. Leave out the "
            "options that pick or pair channels, and choose one with --plot-channel"
        )
    found.warnings.append(f"jitter was not measured: {found.refusal}")
    return None


def _channels_where(tones: Tones, test: Callable[[int], object], text: str) -> list[str]:
    channels = [channel for channel in tones.spectra if test(channel)]
    return [f"{name_channels(channels)}: {text}"] if channels else []


def _pilot_as_spur(tones: Tones, summary: dict[str, Any]) -> list[str]:
    return _channels_where(
        tones,
        lambda channel: (
            summary["pilot_hz"][channel]
            and summary["payload_power"][channel]
            and len(tones.spectra[channel].tones) == 1
        ),
        "SINAD and SNR count all else as error, a pilot or a second tone included",
    )


def _valid_part(source: Source, summary: Summary) -> Source:
    """Leave out the ends that the correction did not reach, unless they are most of the record."""
    start, stop = summary["valid_range"]
    is_usable = start >= 0 and stop <= source.length and 2 * (stop - start) > source.length
    return (
        stretch(source, int(start), int(stop))
        if is_usable and any(summary["jitter_rms_s"])
        else source
    )


def _of_result(
    source: Source, options: ReportOptions, summary: Any, progress: Progress | None
) -> Measurements:
    try:
        summary_lines(summary)
        rows = [
            summary[key]
            for key in (
                "pilot_hz",
                "payload_power",
                "jitter_std_s",
                "noise_power",
                "jitter_is_shared",
            )
        ]
        is_sound = {len(row) for row in rows} == {source.channels}
        is_sound &= summary["samples"] == source.length
        kept = bool(summary["settings"]["keep_pilot"])
        rate, timing = summary["sample_rate_hz"], references(summary)
        source = replace(source, sample_rate_hz=rate, reference_channel=timing)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        is_sound = False
    if not is_sound:
        raise InputError(
            "the figures stored in this result are damaged, or do not fit its samples; process "
            "the original capture again"
        )
    found = Measurements(source, options, is_result=True, model=source.model)
    if (before := rows_of(source.arrays, "input_density", source.channels)) is not None:
        found.density["before"] = before
    _look_at(found, source, "after", _array_scorer(found))
    _take_summary(found, summary, source.arrays)

    if source.read_jitter_s is None:
        found.warnings.append("this format holds no jitter estimate to plot; a .h5 result does")
    else:
        spans = _spans(source, _pass(progress, 0))
        found.jitter = _digest(found, (source.read_jitter_s(*span) for span in spans))
        found.error_density = error_density(found, source)

    is_pilot = np.array(
        [
            jitter is not None and payload is None
            for jitter, payload in zip(summary["jitter_rms_s"], rows[1], strict=True)
        ]
    )
    is_pilot &= _is_not_reference(source) & np.isfinite(np.array(summary["pilot_hz"], float))
    allowed = _is_not_reference(source) & (~is_pilot | kept)
    found.tones = find_tones(
        _valid_part(source, summary), found.density["after"], allowed, _pass(progress, 1)
    )
    if is_pilot.any() and not kept:
        found.warnings.append(
            f"{name_channels(np.flatnonzero(is_pilot))}: the tone was removed as the pilot; for "
            "its SINAD, report on the original capture"
        )
    if found.tones and kept:
        found.warnings += _pilot_as_spur(found.tones, summary)
        found.warnings += _channels_where(
            found.tones,
            is_pilot.__getitem__,
            "the tone was de-jittered by its own phase, which also takes out some noise and "
            "flatters its figures. With --method static they are the converter's",
        )
    return found
