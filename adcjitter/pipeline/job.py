"""One run of the correction over one capture, delivered block by block."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np

from ..capture.types import Source
from ..correct.check.drift import wander_limit
from ..correct.evidence.timebase import RunningTimebase
from ..correct.preparation import Record, make_recipe, records, settled
from ..correct.recipe import Recipe
from ..correct.spans import Span, block_edges, spans_of
from ..errors import InputError
from ..models.var1 import Var1Model
from ..runtime.threads import in_order, one_blas_thread
from .delivery import Delivery, with_large_errors
from .parcel import Block, Parcel
from .settings import Settings
from .summary import Summary, summarise
from .tally import NOISE_OFFSETS, Findings, Tally

Progress = Callable[[int, int], None]
Corrected = tuple[Parcel, Findings, Recipe]
_SURVEY_SHARE = 0.1
"""Of the progress bar, for the pass that follows the pilot's phase."""


@dataclass(frozen=True, eq=False)
class Work:
    """All that it takes to correct any of one record's blocks."""

    record: Record
    correct: Callable[[Span], Corrected]

    @property
    def edges(self) -> list[int]:
        return block_edges(self.record.source.length, self.record.recipe.request.block)

    def spans(self, edges: list[int]) -> Iterator[Span]:
        return spans_of(self.record.source, edges, self.record.recipe.request.overlap)


Corrector = Callable[[Iterator[Work]], Iterable[tuple[Work, Iterable[Corrected]]]]
"""Yields each record's work with its corrected blocks, all in order."""


def one_reader(source: Source) -> Source:
    """Return the source for several threads, which read it in turn."""
    lock = Lock()

    def guarded(read: Callable | None) -> Callable | None:
        def locked(start: int, stop: int) -> object:
            with lock:
                return read(start, stop)  # type: ignore[misc]

        return read and locked

    return replace(source, read=guarded(source.read), read_truth=guarded(source.read_truth))  # type: ignore[arg-type]


def _on_one_blas_thread(items: Iterator) -> Iterator:
    while True:
        with one_blas_thread():  # Not across the yield, where the caller's own code runs.
            item = next(items, None)
        if item is None:
            return
        yield item
        del item  # Here and below: a block takes much memory, and the next is made meanwhile.


class Job:
    """Surveys a capture when made. Its `summary` and `model` cover the blocks delivered so far."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.settings = one_reader(source), settings
        with one_blas_thread():
            self._survey()
        self._tally = Tally(source.channels, self._recipe)

    def _survey(self) -> None:
        source, request = self.source, self.settings.request(self.source)
        try:
            self._recipe = make_recipe(source, request, source.joins)
        except InputError as error:
            if not (source.centre_frequency_hz and source.pilot_hz):
                raise
            # A mirrored spectrum has its pilot on the other side.
            note = "the pilot lies on the other side of the centre, so the spectrum is mirrored"
            centre_hz, notes = -source.centre_frequency_hz, (*source.notes, note)
            source = replace(source, centre_frequency_hz=centre_hz, notes=notes)
            try:
                self._recipe = make_recipe(source, self.settings.request(source))
            except InputError:
                raise error from None
            self.source = source

    def blocks(
        self, progress: Progress | None = None, corrector: Corrector | None = None
    ) -> Iterator[Block]:
        """Correct the whole source, by default in this process."""
        progress = progress or (lambda done, total: None)
        return _on_one_blas_thread(self._blocks(progress, corrector or self._here))

    def _blocks(self, progress: Progress, corrector: Corrector) -> Iterator[Block]:
        length = self.source.length
        lead = round(_SURVEY_SHARE * length)

        def surveyed(done: int) -> None:
            progress(round(_SURVEY_SHARE * done), lead + length)

        works = map(self._work, records(self.source, self._recipe, surveyed))
        for work, corrected in corrector(works):
            for block in self._deliver(work.record, corrected):
                progress(lead + block.start + block.samples.shape[1], lead + length)
                yield block
                del block

    def live_blocks(self, first: Span, spans: Iterable[Span]) -> Iterator[Block]:
        """Correct a stream of which the source is the beginning, and ``first`` the first span."""
        recipe = self._recipe
        if recipe.plan.lines.is_smeared:
            raise InputError(
                "the pilot wanders too far for a live stream; collect the record and use dejitter"
            )
        if len(recipe.plan.lines) and recipe.request.method != "static":
            with one_blas_thread():
                trial = RunningTimebase(wander_limit(recipe.plan))
                recipe = settled(replace(recipe, timebase=trial), first)
            recipe = replace(recipe, timebase=RunningTimebase(wander_limit(recipe.plan)))
        work = self._work(Record(0, self.source, recipe))
        corrected = in_order(work.correct, spans, recipe.request.threads, serial=True)
        return _on_one_blas_thread(self._deliver(work.record, corrected))

    def _work(self, record: Record) -> Work:
        return Work(record, Delivery(self.source, record, self.settings.keep_pilot).correct)

    def _here(self, works: Iterator[Work]) -> Iterator[tuple[Work, Iterator[Corrected]]]:
        for work in works:
            edges, threads = work.edges, work.record.recipe.request.threads
            yield work, in_order(work.correct, work.spans(edges), threads, serial=len(edges) == 2)

    def _deliver(self, record: Record, corrected: Iterable[Corrected]) -> Iterator[Block]:
        tally, warp = self._tally, record.recipe.warp
        tally.joins += [record.first] * (record.first > 0)
        if warp is not None:
            tally.covered[0] += warp.covered[0] * (record.first == 0)
            tally.covered[1] = warp.length - warp.covered[1]

        def blocks() -> Iterator[Block]:
            for parcel, findings, recipe in corrected:
                tally.add(findings)
                tally.recipe = recipe
                yield parcel.opened(self.source)
                del parcel

        rate = self.source.required_rate_hz()
        yield from blocks() if warp is None else with_large_errors(blocks(), record, rate)
        tally.scores = tally.scores and tally.scores.closed()

    @property
    def model(self) -> Var1Model | None:
        return self.source.model or self._tally.model

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the small arrays that a result keeps for its report's plots."""
        tally, rate = self._tally, self.source.required_rate_hz()
        arrays: dict[str, np.ndarray] = {}
        if np.isfinite(tally.reading_noise).any() and tally.model is not None:
            arrays["jitter_floor_offset"] = NOISE_OFFSETS
            arrays["jitter_floor_s2"] = tally.reading_noise / rate**2
        if tally.symbols:
            shape = next(iter(tally.symbols.values())).points.shape
            points = np.full((self.source.channels, *shape), np.nan, np.complex64)
            for channel, symbols in tally.symbols.items():
                points[channel] = symbols.points
            arrays |= {"symbols_before": points[:, 0], "symbols_after": points[:, 1]}
        return arrays

    def summary(self) -> Summary:
        return summarise(self.source, self.settings, self._tally)
