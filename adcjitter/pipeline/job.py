"""One run of the correction over one capture, delivered block by block."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any, get_args

import numpy as np

from ..capture.types import Source
from ..cores import usable_cores
from ..correct.block import Method, Outcome
from ..correct.evidence.timebase import RunningTimebase
from ..correct.stream import (
    SMALLEST_BLOCK,
    Span,
    block_edges,
    correct_spans,
    default_block,
    make_recipe,
    one_blas_thread,
    spans_of,
    with_timebase,
)
from ..errors import InputError
from ..metrics.score import Attempt, Scorer, true_delay
from ..models.var1 import Var1Model
from .summary import end_margin, summarise
from .tally import MOST_LISTED_GAPS, Findings, Tally

Progress = Callable[[int, int], None]
_SURVEY_SHARE = 0.1
"""Of the progress bar, for the pass that follows the pilot's phase."""


@dataclass(frozen=True, eq=False)
class Block:
    """A stretch of corrected samples and its jitter, from sample number ``start`` on."""

    start: int
    samples: np.ndarray
    jitter_s: np.ndarray


@dataclass(frozen=True)
class Settings:
    method: Method = "auto"
    keep_pilot: bool = False
    block_samples: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(
                f"method is {self.method!r}; choose from {', '.join(get_args(Method))}"
            )
        for name, least in (("block_samples", SMALLEST_BLOCK), ("threads", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{name} is {value!r}; give a whole number of at least {least}")

    def block_for(self, channels: int) -> int:
        return int(self.block_samples or default_block(channels))


class Job:
    """Surveys a capture when made. Its `summary` and `model` cover the blocks delivered so far."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.settings = source, settings
        self._rate = source.required_rate_hz()
        self._block = settings.block_for(source.channels)
        with one_blas_thread():
            self._recipe = make_recipe(source, settings.method, self._block)
        self._tally = Tally()
        self._scorer: Scorer | None = None
        self._reading = Lock()

    def blocks(self, progress: Progress | None = None) -> Iterator[Block]:
        """Correct the whole source."""
        source, plan = self.source, self._recipe.plan
        edges = block_edges(source.length, self._block)
        lead = round(_SURVEY_SHARE * source.length) if len(edges) > 2 else 0

        def read(done: int, share: float) -> Iterator[Span]:
            spans = spans_of(source, edges)
            for _ in edges[1:]:
                with self._reading:
                    span = next(spans)
                yield span
                if progress is not None:
                    progress(done + round(share * span.stop), lead + source.length)

        if lead and len(plan.piloted) and self.settings.method != "static":
            with one_blas_thread():
                self._recipe = with_timebase(self._recipe, read(0, _SURVEY_SHARE), source.length)
        if source.read_truth is not None:
            delay = true_delay(source)
            self._scorer = Scorer(plan.sampling, plan.single, source.length, self._rate, delay)
        return self._deliver(read(lead, 1))

    def live_blocks(self, spans: Iterable[Span]) -> Iterator[Block]:
        """Correct a stream of which the source is the beginning."""
        timebase = RunningTimebase(self._recipe.plan.wander_limit)
        self._recipe = replace(self._recipe, timebase=timebase)
        return self._deliver(spans)

    def _deliver(self, spans: Iterable[Span]) -> Iterator[Block]:
        threads = self.settings.threads or usable_cores()
        results = correct_spans(spans, self._recipe, self._finish, threads)
        while True:
            with one_blas_thread():  # Not across the yield, where the caller's own code runs.
                result = next(results, None)
            if result is None:
                return
            self._tally.add(result[1])
            yield result[0]

    def _in_units(self, values: np.ndarray, outcome: Outcome, part: slice) -> np.ndarray:
        """Return ``part`` of a corrected block as the output holds it."""
        plan = self._recipe.plan
        dtype = self.source.dtype if self.source.dtype.kind in "fc" else np.dtype(np.float64)
        dtype = np.result_type(dtype, np.float32)
        samples = values[:, part].astype(dtype)
        samples *= plan.scale[:, None].astype(samples.real.dtype)
        if self._recipe.mismatch is None and plan.offset.any():
            samples += plan.offset[:, None]
        if outcome.block.absent is not None:
            samples[outcome.block.absent[:, part]] = np.nan
        return samples

    def _finish(self, span: Span, outcome: Outcome) -> tuple[Block, Findings]:
        core, grid, estimate = span.core, outcome.block.grid, outcome.estimate
        values, jitter_s = outcome.payload, np.zeros((len(span.raw), span.stop - span.start))
        untracked = np.full(len(values), span.stop - span.start)
        if estimate is not None:
            jitter = outcome.spread(estimate.jitter[:, grid.inside][:, core])
            np.multiply(jitter, np.float64(1 / self._rate), out=jitter_s)
            faded = outcome.faded
            untracked[outcome.tracked] = 0 if faded is None else faded[:, core].sum(axis=1)
            if self.settings.keep_pilot:
                pilot = grid.observed(estimate.pilot.waveform())[:, grid.inside]
                values = values + outcome.spread(pilot if faded is None else pilot * ~faded)
        samples = self._in_units(values, outcome, core)
        if self._recipe.mismatch is None:  # What was not corrected passes bit for bit.
            passed = np.setdiff1d(np.arange(len(samples)), outcome.tracked)
            samples[passed] = span.raw[passed, core]

        absent, clipped = outcome.block.absent, outcome.block.clipped
        counts = {
            name: np.zeros(len(samples), int) if marks is None else marks[:, core].sum(axis=1)
            for name, marks in (("absent", absent), ("clipped", clipped))
        }
        findings = Findings(
            start=span.start,
            stop=span.stop,
            method=outcome.method,
            figures=outcome.figures,
            counts=counts | {"untracked": untracked},
            gaps=[] if absent is None else _runs(absent[:, core], span.start),
            truth_sums=self._score(span, outcome),
            model=self._model_in_seconds(outcome),
            timebase=outcome.timebase,
        )
        return Block(span.start, samples, jitter_s), findings

    def _model_in_seconds(self, outcome: Outcome) -> Var1Model | None:
        if outcome.model is None:
            return None
        matrices = np.zeros((2, self.source.channels, self.source.channels))
        rows = np.ix_(outcome.tracked, outcome.tracked)
        matrices[0][rows] = outcome.model.transition
        matrices[1][rows] = outcome.model.innovation_cov_s2 / self._rate**2
        return Var1Model(*matrices)

    def _score(self, span: Span, outcome: Outcome) -> dict[str, np.ndarray]:
        """Compare a finished block with the truth, which nothing before this point has read."""
        if self._scorer is None or self.source.read_truth is None:
            return {}
        grid, estimate, plan = outcome.block.grid, outcome.estimate, self._recipe.plan
        with self._reading:
            truth = self.source.read_truth(span.first, span.first + grid.length)
        if truth.payload is not None:
            truth = replace(truth, payload=truth.payload / plan.scale[:, None])
        output = outcome.payload
        if outcome.block.absent is not None:
            output = np.where(outcome.block.absent, np.nan, output)
        if estimate is None:
            zeros = np.zeros(output.shape, grid.real_type)
            done = [zeros, zeros, zeros + 0j, zeros[:, 0]]
        else:
            arrays = estimate.distortion, estimate.jitter, estimate.waveform
            done = [outcome.spread(each[:, grid.inside]) for each in arrays]
            done.append(outcome.spread(estimate.pilot.omega))
        raw = outcome.block.samples[:, grid.inside]
        attempt = Attempt(raw, output, *[*done, plan.offset != 0])
        margin = end_margin(self.source.length)
        start, stop = max(span.start, margin), min(span.stop, self.source.length - margin)
        return self._scorer.sums(
            truth, attempt, span.first, slice(start - span.first, stop - span.first)
        )

    @property
    def model(self) -> Var1Model | None:
        return self.source.model or self._tally.model

    def summary(self) -> dict[str, Any]:
        source = self.source
        settings = {
            "method": self.settings.method,
            "keep_pilot": self.settings.keep_pilot,
            "block_samples": self._block,
            "pilot_hz": source.pilot_hz,
            "interleave": source.interleave,
            "nyquist_zone": source.nyquist_zone,
            "model_given": source.model is not None,
        }
        return summarise(source, self._recipe, self._tally, settings)


def _runs(marks: np.ndarray, start: int) -> list[list[int]]:
    """Return channel, start and stop of the first runs of marked samples."""
    channels, edges = np.nonzero(np.diff(marks, axis=1, prepend=False, append=False))
    runs = np.column_stack([channels[::2], start + edges[::2], start + edges[1::2]])
    return runs[:MOST_LISTED_GAPS].tolist()
