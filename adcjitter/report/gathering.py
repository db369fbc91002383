"""Measure all that a report shows of a capture or a result, in bounded memory."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..capture.types import Source
from ..correct.survey.spectra import sampling_of
from ..dsp.averaged import averaged_density
from ..dsp.grid import Sampling
from ..errors import InputError, name_channels
from ..metrics.evm import Constellation, constellation
from ..metrics.tone import ToneFigures, check_length
from ..models.var1 import Var1Model
from ..pipeline.job import Block, Job, Progress, Settings
from ..pipeline.memory import Result
from .jitter_digest import JitterDigest, JitterDigester, copy_overlap
from .terminal import summary_lines
from .tones import Tones, find_tones, without_mismatch

_BLOCK_VALUES = 2**19
_PASSES = 3


@dataclass(eq=False)
class Evidence:
    """What was found. ``density`` and ``constellations`` are keyed "before" and "after"."""

    source: Source
    """For its metadata: the file behind it may be closed."""
    is_result: bool
    summary: dict[str, Any] | None = None
    """Of the correction, where there was one."""
    refusal: str | None = None
    """Why there was none."""
    model: Var1Model | None = None
    density: dict[str, np.ndarray] = field(default_factory=dict)
    constellations: dict[str, Constellation] = field(default_factory=dict)
    jitter: JitterDigest | None = None
    tones: Tones | None = None
    tones_without_mismatch: ToneFigures | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def sampling(self) -> Sampling:
        try:
            return sampling_of(self.source)
        except InputError:
            return Sampling.in_zone(self.source.is_complex, self.source.nyquist_zone)

    def look_at(self, source: Source, when: str) -> None:
        self.density[when] = averaged_density(source)
        if (symbols := constellation(source)) and np.isfinite(symbols.evm_db).any():
            self.constellations[when] = symbols

    def keep_jitter(self, digester: JitterDigester) -> None:
        digest = digester.digest()
        self.jitter = digest if np.isfinite(digest.correlation).any() else None


class _Excerpts:
    """Notes which stretches of an input are read, and keeps the same ones of its correction."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._kept: dict[tuple[int, int], np.ndarray] = {}
        self.input = replace(source, read=self._note)
        self.output = replace(source, read=lambda *span: self._kept[span])

    def _note(self, start: int, stop: int) -> np.ndarray:
        samples = self._source.read(start, stop)
        dtype = samples.dtype if samples.dtype.kind in "fc" else float
        self._kept[start, stop] = np.empty(samples.shape, np.result_type(dtype, np.float32))
        return samples

    def add(self, block: Block) -> None:
        for (start, _), kept in self._kept.items():
            copy_overlap(kept, start, block.samples, block.start)


def _pass(progress: Progress | None, index: int) -> Progress:
    def follow(done: int, total: int) -> None:
        if progress is not None:
            progress(index * total + done, _PASSES * total)

    return follow


def gather(
    source: Source, result: Result | None = None, progress: Progress | None = None
) -> Evidence:
    """Read a result file, or correct a raw capture in passing unless its ``result`` is given."""
    check_length(source)
    stored = source.records.get("summary")
    if stored is None:
        found = _of_capture(source, result, progress)
    else:
        found = _of_result(source, stored, progress)
    lines = [*source.notes, *(found.summary or {}).get("warnings", ()), *found.warnings]
    lines += found.tones.figures.warnings if found.tones else ()
    found.warnings = list(dict.fromkeys(lines))
    if progress is not None:
        progress(1, 1)
    return found


def _of_capture(source: Source, result: Result | None, progress: Progress | None) -> Evidence:
    found, excerpts = Evidence(source, is_result=False), _Excerpts(source)
    found.look_at(excerpts.input, "before")
    everyone = np.ones(source.channels, bool)
    found.tones = find_tones(source, found.density["before"], everyone, _pass(progress, 0))

    def take(blocks: Iterable[Block]) -> None:
        digester = JitterDigester(source.channels, source.length)
        for block in blocks:
            excerpts.add(block)
            digester.add(block.jitter_s)
        found.look_at(excerpts.output, "after")
        found.keep_jitter(digester)

    if result is not None:
        step = max(_BLOCK_VALUES // source.channels, 1)
        take(
            Block(at, result.samples[:, at : at + step], result.jitter_s[:, at : at + step])
            for at in range(0, source.length, step)
        )
        found.summary, found.model = result.summary, result.model
    elif job := _job(found):
        take(job.blocks(_pass(progress, 1)))
        found.summary, found.model = job.summary(), job.model
    if found.tones and found.summary:
        found.warnings += _pilot_as_spur(found.tones, found.summary)
        if "skew_s" in found.summary:
            found.tones_without_mismatch = without_mismatch(source, found.tones, _pass(progress, 2))
    return found


def _job(found: Evidence) -> Job | None:
    try:
        return Job(found.source, Settings())
    except InputError as error:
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
        lambda channel: summary["pilot_hz"][channel] and summary["payload_power"][channel],
        "the tone figures count all else as error, a pilot or a second tone included",
    )


def _of_result(source: Source, summary: Any, progress: Progress | None) -> Evidence:
    try:
        summary_lines(summary)
        rows = [summary[key] for key in ("pilot_hz", "payload_power", "jitter_std_s")]
        is_sound = {len(row) for row in rows} == {source.channels}
        is_sound &= summary["samples"] == source.length
        kept = bool(summary["settings"]["keep_pilot"])
        source = replace(source, sample_rate_hz=summary["sample_rate_hz"])
    except (LookupError, TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise InputError(
            "the figures stored in this result are damaged, or do not fit its samples; process "
            "the original capture again"
        )
    found = Evidence(source, is_result=True, summary=summary, model=source.model)
    before = source.arrays.get("input_density")
    if before is not None and before.ndim == 2 and len(before) == source.channels:
        found.density["before"] = before
    found.look_at(source, "after")

    if source.read_jitter_s is None:
        found.warnings.append("this format holds no jitter estimate to plot; a .h5 result does")
    else:
        digester = JitterDigester(source.channels, source.length)
        step = max(_BLOCK_VALUES // source.channels, 1)
        for start in range(0, source.length, step):
            digester.add(source.read_jitter_s(start, min(start + step, source.length)))
            _pass(progress, 0)(start, source.length)
        found.keep_jitter(digester)

    is_pilot = np.array(
        [
            jitter is not None and payload is None
            for jitter, payload in zip(summary["jitter_rms_s"], rows[1], strict=True)
        ]
    )
    found.tones = find_tones(source, found.density["after"], ~is_pilot | kept, _pass(progress, 1))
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
