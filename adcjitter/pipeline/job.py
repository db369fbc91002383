"""One run of the correction over one capture, delivered block by block."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any, Protocol, cast

import numpy as np

from ..capture.types import Source
from ..capture.writers.regions import Written
from ..correct.configuration import Configuration, configure
from ..correct.evidence.array.evidence import ArrayEvidence
from ..correct.evidence.pilot.drift import wander_limit
from ..correct.evidence.pilot.evidence import PilotEvidence
from ..correct.records import Record, records
from ..correct.spans import Span, spans_of
from ..correct.sync.live import LiveTrack
from ..errors import InputError
from ..models.var1 import Var1Model
from ..runtime.threads import in_order, one_blas_thread
from .accumulator import NOISE_OFFSETS, Accumulator, Findings
from .delivery import Delivery, with_large_errors
from .output_block import Block, OutputBlock
from .settings import Settings
from .summary import Summary, summarise

Progress = Callable[[int, int], None]
Corrected = tuple[OutputBlock, Findings]
Delivered = tuple[OutputBlock | Written, Findings]
_SURVEY_SHARE = 0.1
"""Of the progress bar, for the pass that follows the pilot's phase."""


@dataclass(frozen=True, eq=False)
class Work:
    """All that it takes to correct any of one record's blocks."""

    record: Record
    correct: Callable[[Span], Corrected]

    @property
    def count(self) -> int:
        return len(self.record.edges) - 1

    def block(self, index: int) -> Corrected:
        edges, overlap = self.record.edges[index : index + 2], self.record.config.request.overlap
        return self.correct(next(spans_of(self.record.source, edges, overlap)))


class Workers(Protocol):
    """Other machines that can read a job's capture."""

    def attach(self, source: Source) -> Source:
        """Return the job's source with its ``on_workers``."""

    def correct(self, works: Iterator[Work]) -> Iterator[tuple[Work, Iterator[Delivered]]]:
        """Yield each record's work with its corrected blocks, all in order."""


def one_reader(source: Source) -> Source:
    """Return the source for several threads, which read it in turn."""
    lock = Lock()

    def guarded(read: Callable | None) -> Callable | None:
        def locked(start: int, stop: int) -> object:
            with lock:
                return read(start, stop)  # type: ignore[misc]

        return read and locked

    return replace(source, read=guarded(source.read), read_truth=guarded(source.read_truth))  # type: ignore[arg-type]


def _here(works: Iterator[Work]) -> Iterator[tuple[Work, Iterator[Delivered]]]:
    for work in works:
        threads = work.record.config.request.threads
        yield work, in_order(work.block, range(work.count), threads, serial=work.count == 1)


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

    def __init__(self, source: Source, settings: Settings, workers: Workers | None = None) -> None:
        self.source, self.settings, self._correct = one_reader(source), settings, _here
        if workers:
            self.source, self._correct = workers.attach(self.source), workers.correct
        self._payload = settings.known_payload(source)
        with one_blas_thread():
            self._survey()
        self._totals = Accumulator(source.channels, self._config)

    def _survey(self) -> None:
        source, request = self.source, self.settings.request(self.source)
        try:
            self._config = configure(source, request, self._payload, source.joins)
        except InputError as error:
            if not (source.centre_frequency_hz and source.pilot_hz):
                raise
            # A mirrored spectrum has its pilot on the other side.
            note = "the pilot lies on the other side of the centre, so the spectrum is mirrored"
            centre_hz, notes = -source.centre_frequency_hz, (*source.notes, note)
            source = replace(source, centre_frequency_hz=centre_hz, notes=notes)
            try:
                self._config = configure(source, self.settings.request(source), self._payload)
            except InputError:
                raise error from None
            self.source = source

    def blocks(self, progress: Progress | None = None) -> Iterator[Block]:
        """Correct the whole source, in a job without workers."""
        return cast(Iterator[Block], self.outputs(progress))

    def outputs(self, progress: Progress | None = None) -> Iterator[Block | Written]:
        """Yield each corrected block, or the receipt for one that a worker wrote itself."""
        return _on_one_blas_thread(self._outputs(progress or (lambda done, total: None)))

    def _outputs(self, progress: Progress) -> Iterator[Block | Written]:
        length = self.source.length
        lead = round(_SURVEY_SHARE * length)

        def surveyed(done: int) -> None:
            progress(round(_SURVEY_SHARE * done), lead + length)

        def resurvey(breaks: Sequence[int]) -> Configuration:
            return configure(self.source, self._config.request, self._payload, tuple(breaks))

        works = map(self._work, records(self.source, self._config, surveyed, resurvey))
        for work, corrected in self._correct(works):
            for block in self._deliver(work.record, corrected):
                progress(lead + self._totals.length, lead + length)
                yield block
                del block

    def live_blocks(self, first: Span, spans: Iterable[Span]) -> Iterator[Block]:
        """Correct a stream of which the source is the beginning, and ``first`` the first span."""
        config = self._config
        if config.plan.lines.is_smeared:
            raise InputError(
                "the pilot wanders too far for a live stream; collect the record and use dejitter"
            )
        record = Record(0, self.source, config, is_live=True)

        def tracked(record: Record) -> Record:
            pilots = PilotEvidence(LiveTrack(wander_limit(record.config.plan)))
            return record.configured(evidence=(pilots,))

        with one_blas_thread():
            if config.evidence and len(config.plan.lines):
                record = tracked(record.settled(next(tracked(record).trials(1, first)).plan))
            if len(config.array_channels):
                others = (e for e in record.config.evidence if not isinstance(e, ArrayEvidence))
                array = ArrayEvidence.keeping_to(first, record.config.plan)
                record = record.configured(evidence=(*others, array))
        work = self._work(record)
        corrected = in_order(work.correct, spans, config.request.threads, serial=True)
        return _on_one_blas_thread(self._deliver(work.record, corrected))

    def _work(self, record: Record) -> Work:
        return Work(record, Delivery(self.source, record, self.settings.keep_pilot).correct)

    def _deliver(self, record: Record, corrected: Iterable[Delivered]) -> Iterator[Any]:
        totals, warp = self._totals, record.config.warp
        totals.joins += [record.first] * record.is_joined
        totals.config = record.config

        def blocks() -> Iterator[Any]:
            for output, findings in corrected:
                totals.add(findings)
                yield output if isinstance(output, Written) else output.opened(self.source)
                del output

        rate = self.source.required_rate_hz()
        yield from blocks() if warp is None else with_large_errors(blocks(), record, rate)
        totals.scores = totals.scores and totals.scores.closed()

    @property
    def model(self) -> Var1Model | None:
        return self.source.model or self._totals.model

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the small arrays that a result keeps for its report's plots."""
        totals, rate = self._totals, self.source.required_rate_hz()
        arrays: dict[str, np.ndarray] = {}
        if np.isfinite(totals.measurement_noise).any() and totals.model is not None:
            arrays["jitter_floor_offset"] = NOISE_OFFSETS
            arrays["jitter_floor_s2"] = totals.measurement_noise / rate**2
        if totals.symbols:
            shape = next(iter(totals.symbols.values())).points.shape
            points = np.full((self.source.channels, *shape), np.nan, np.complex64)
            for channel, symbols in totals.symbols.items():
                points[channel] = symbols.points
            arrays |= {"symbols_before": points[:, 0], "symbols_after": points[:, 1]}
        return arrays

    def summary(self) -> Summary:
        return summarise(self.source, self.settings, self._totals)
