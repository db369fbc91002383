"""Turn each corrected block into the output's units, and into its share of the summary."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..capture.types import Source, Truth
from ..correct.observation import clipped_samples
from ..correct.outcome import Outcome
from ..correct.records import Record
from ..correct.spans import Span
from ..correct.survey.spectra import sampling_of
from ..metrics.score import Attempt, Scorer, Scores, Tones
from ..models.var1 import Var1Model
from .accumulator import MOST_LISTED_RUNS, NOISE_OFFSETS, Counts, Findings
from .array_figures import ArrayFigures, jitter_parts, nulls_db
from .evm import decided_symbols
from .output_block import Block, OutputBlock

_FRAME = 64
_SILENT = 0.01
"""Of a channel's mean power. A frame with less is a pause, and has no payload to correct."""


class Delivery:
    """Corrects the blocks of one record of ``capture``. Its methods may run in several threads."""

    def __init__(self, capture: Source, record: Record, keep_pilot: bool) -> None:
        self._capture, self._record = capture, record
        self._rate = capture.required_rate_hz()
        self._keeps_pilot = record.config.plan.is_reference | keep_pilot
        self._scorer = None
        if capture.read_truth is not None:
            self._scorer = Scorer(replace(record.source, read_truth=self._read_truth))

    def correct(self, span: Span) -> tuple[OutputBlock, Findings]:
        outcome, core, warp = self._record.correct(span), span.core, self._record.config.warp
        absent, clipped = outcome.block.absent, outcome.block.clipped
        absent, clipped = (None if each is None else each[:, core] for each in (absent, clipped))
        start, size = self._record.first + span.start, span.stop - span.start
        scores, output = self._score(span, outcome), self._output(span, outcome, absent)
        active = _active(outcome)[:, core]
        if (beyond := output.beyond) is not None:
            absent = None if absent is None else absent & ~beyond
            clipped = clipped_samples(self._capture.read(start, start + size))
        missed = active & ~np.broadcast_to(outcome.corrected, outcome.payload.shape)[:, core]
        lost, cut, signal, left = [
            np.zeros(len(active), np.int64) if each is None else np.count_nonzero(each, axis=1)
            for each in (absent, clipped, active, missed)
        ]
        used = [e for e in outcome.corrections if e.share or not outcome.withheld[e.channels].all()]
        method = self._record.config.request.smoother if used else "static"
        lead, tail = (0, 0) if warp is None else (warp.covered[0], warp.length - warp.covered[1])
        return output, Findings(
            size=size,
            plan=outcome.plan,
            margins=(outcome.margins[0] + lead, outcome.margins[1] + tail),
            method="joint" if any(each.estimate.is_joint for each in used) else method,
            evidence=tuple(each.name for each in used),
            powers=outcome.powers,
            counts=Counts(lost, cut, signal, signal - left),
            gaps=[] if absent is None else _runs(absent, start),
            uncorrected=_runs(missed, start) if left.any() else [],
            remarks=outcome.remarks,
            assumptions=outcome.assumptions,
            scores=scores,
            array=self._array_figures(span, outcome),
            symbols=decided_symbols(outcome, self._record.config.warp),
            measurement_noise=_measurement_noise(outcome),
            model=self._model_in_seconds(outcome),
        )

    def _output(self, span: Span, outcome: Outcome, absent: np.ndarray | None) -> OutputBlock:
        plan, config, core = outcome.plan, self._record.config, span.core
        values, is_matched = outcome.payload[:, core], config.mismatch is not None
        if self._keeps_pilot.any():
            values = values + outcome.pilots()[:, core] * self._keeps_pilot[:, None]
        changed, beyond = (
            outcome.corrected.any(axis=1) | (outcome.powers.pilot > 0) | is_matched,
            None,
        )
        if (warp := config.warp) is not None:
            index = np.arange(span.start, span.stop)
            beyond = (index < warp.covered[0]) | (index >= warp.covered[1])
            changed |= warp.moves & ~(outcome.withheld & outcome.block.is_whole)
        raw, unwarped = None, self._record.unwarped
        if not changed.all():
            raw = (unwarped.read(span.start, span.stop) if unwarped else span.read()[:, core])[
                ~changed
            ]
        return OutputBlock(
            start=self._record.first + span.start,
            values=values,
            absent=absent,
            jitter=outcome.jitter[:, core],
            scale=plan.scale,
            offset=plan.offset if plan.offset.any() and not is_matched else None,
            passed=~changed,
            raw=raw,
            beyond=beyond,
            silent=plan.offset,
        )

    def _array_figures(self, span: Span, outcome: Outcome) -> ArrayFigures:
        config = self._record.config
        nulls = nulls_db(outcome, config.array_channels)
        jitter = outcome.jitter[:, ::16]
        if config.warp is not None:
            jitter = jitter + config.warp.late_at(span.first + 16.0 * np.arange(jitter.shape[1]))
        return ArrayFigures(*nulls, *jitter_parts(outcome, jitter))

    def _model_in_seconds(self, outcome: Outcome) -> Var1Model | None:
        """Return the first correction's model. A later one models only what that has left."""
        if not outcome.corrections or outcome.plan.has_mixer:
            return None
        first, count = outcome.corrections[0], self._capture.channels
        model = first.smoothed.model.select(np.arange(len(first.channels)))
        matrices, rows = np.zeros((2, count, count)), np.ix_(first.channels, first.channels)
        matrices[0][rows] = model.transition
        matrices[1][rows] = model.innovation_cov_s2 / self._rate**2
        return Var1Model(*matrices)

    def _read_truth(self, start: int, stop: int) -> Truth:
        """Return the truth of the record's source, whose large errors may have been undone."""
        read, first, warp = self._capture.read_truth, self._record.first, self._record.config.warp
        assert read is not None
        truth = read(first + start, first + stop)
        if warp is None or truth.jitter_s is None:
            return truth
        low, high = max(start - warp.reach, 0), min(stop + warp.reach, warp.length)
        offsets = np.broadcast_to(warp.offsets(start, stop), truth.jitter_s.shape)
        rows = zip(offsets, read(first + low, first + high).jitter_s, strict=True)  # type: ignore[arg-type]
        left = [
            np.interp(np.arange(start, stop) + offset, np.arange(low, high), row)
            + offset / self._rate
            for offset, row in rows
        ]
        return replace(truth, jitter_s=np.array(left))

    def _score(self, span: Span, outcome: Outcome) -> Scores | None:
        """Compare a finished block with the truth, which nothing before this point has read."""
        if self._scorer is None:
            return None
        block, plan, warp = outcome.block, outcome.plan, self._record.config.warp
        inside, length = block.grid.inside, self._record.source.length
        output = outcome.payload
        if block.absent is not None:
            output = np.where(block.absent, np.nan, output)
        is_mixer = plan.has_mixer
        is_plain = not is_mixer and np.isnan(outcome.powers.phase_var).all()
        is_plain &= all(each.impulses is None for each in outcome.corrections)
        tones = []
        for each in outcome.corrections[:1]:
            split, rows = each.estimate.split, each.estimate.split.pilots.channel
            omega = split.pilots.shifted(plan.sampling.shift).omega * (not is_mixer)
            tones.append(
                Tones(
                    each.channels[rows],
                    split.waveform()[:, inside],
                    omega,
                    split.pilots.beside(split.state[: split.pilots.channels, inside]),
                )
            )
        times = span.first + np.arange(0.0, block.grid.length)
        attempt = Attempt(
            raw=block.samples[:, inside],
            output=output,
            scale=plan.scale,
            sampling=sampling_of(self._capture) if is_mixer else plan.sampling,
            jitter=outcome.jitter,
            correction=_distortion(outcome)[:, inside] if is_plain else None,
            tones=tones,
            has_offset=plan.offset != 0,
            band=outcome.powers.band,
            undone=warp.late_at(times) if warp else None,
            undone_phase=warp.phase_at(times) if warp else None,
        )
        low, high = (0, length) if warp is None else warp.covered
        lead, tail = (max(min(length // 16, 1024), each) for each in outcome.margins)
        start, stop = max(span.start, low + lead), min(span.stop, high - tail)
        return self._scorer.scores(
            attempt, span.first, slice(start - span.first, max(stop, start) - span.first)
        )


def _active(outcome: Outcome) -> np.ndarray:
    """Mark the samples that hold a signal, but for the ends that no evidence can reach."""
    samples, length = outcome.block.samples[:, outcome.block.grid.inside], outcome.payload.shape[1]
    frames = samples[:, : length // _FRAME * _FRAME].reshape(len(samples), -1, _FRAME)
    is_loud = np.pad(np.vecdot(frames, frames).real > _SILENT * _FRAME, ((0, 0), (0, 1)))
    active = is_loud.repeat(_FRAME, axis=1)[:, :length]
    for lead, tail in (each.ends for each in outcome.corrections):
        active[:, :lead] = active[:, length - tail :] = False
    return active


def _measurement_noise(outcome: Outcome) -> np.ndarray:
    """Return, at `NOISE_OFFSETS`, the density below which jitter is lost in the noise."""
    noise = np.full((len(outcome.payload), len(NOISE_OFFSETS)), np.nan)
    for each in outcome.corrections:
        bands, rows = each.estimate.bands, each.estimate.measurement_noise
        for channel, row in zip(each.channels, rows, strict=False):
            noise[channel] = np.interp(NOISE_OFFSETS, bands.frequency, row)
    return noise


def _runs(marks: np.ndarray, start: int) -> list[list[int]]:
    """Return channel, start and stop of the first runs of marked samples."""
    channels, edges = np.nonzero(np.diff(marks, axis=1, prepend=False, append=False))
    runs = np.column_stack([channels[::2], start + edges[::2], start + edges[1::2]])
    return runs[:MOST_LISTED_RUNS].tolist()


def _distortion(outcome: Outcome) -> np.ndarray:
    """Return, on the grid, all the jitter's distortion that was taken out."""
    samples, corrections = outcome.block.samples, outcome.corrections
    total = np.zeros_like(samples)
    for each in corrections:
        total[each.channels] += each.estimate.split.distortion
    total[outcome.withheld] = 0
    return total


def with_large_errors(blocks: Iterator[Block], record: Record, rate: float) -> Iterator[Block]:
    """Give each block the whole jitter of the capture's own samples.

    A block holds the fine part at the output's instants, so each waits for those that follow it.
    """
    warp = record.config.warp
    assert warp is not None
    waiting: deque[Block] = deque()
    fine, first = np.zeros((record.source.channels, 0)), 0
    for block in blocks:
        waiting.append(block)
        fine = np.hstack([fine, block.jitter_s])
        known = first + fine.shape[1]
        while waiting:
            start = waiting[0].start - record.first
            stop = start + waiting[0].samples.shape[1]
            if min(stop + warp.reach, warp.length) > known:
                break
            times = np.arange(start, stop, dtype=float)
            late = np.broadcast_to(warp.late_at(times), (len(fine), len(times)))
            at = np.rint(times + late).astype(np.int64).clip(first, known - 1) - first
            yield replace(waiting.popleft(), jitter_s=late / rate + np.take_along_axis(fine, at, 1))
            done = max(stop - warp.reach - first, 0)
            fine, first = fine[:, done:], first + done
