"""The first pass: follow the evidence through a capture, cut where its timing starts anew."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..capture.joining import stretch
from ..capture.mapping import computed
from ..capture.types import Source
from ..errors import InputError
from .block import correct_block
from .configuration import Configuration
from .evidence.contract import Evidence, FirstPass
from .observation import prepare, without_mismatch
from .outcome import Outcome
from .spans import Span, block_edges, sample_spans
from .survey.plan import Plan
from .survey.spectra import SHORTEST_RECORD
from .sync.warp import Warp, retimed

_log = logging.getLogger(__name__)

Progress = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Record:
    """An unbroken piece of a capture, which begins at the capture's sample ``first``."""

    first: int
    source: Source
    """What the blocks are read from, with any large errors undone."""
    config: Configuration
    unwarped: Source | None = None
    """The source before they were."""
    is_joined: bool = False
    """Whether it begins where two recordings were joined, and not merely with a burst."""
    is_live: bool = False
    is_refused: bool = False

    @property
    def edges(self) -> list[int]:
        return block_edges(self.source.length, self.config.request.block)

    def correct(self, span: Span) -> Outcome:
        is_whole = not self.is_live and len(self.edges) == 2
        block = replace(prepare(span, self.config.plan), is_whole=is_whole)
        return correct_block(block, self.config, self.unwarped)

    def configured(self, **changes: object) -> "Record":
        return replace(self, config=replace(self.config, **changes))  # type: ignore[arg-type]

    def holding(self, index: int, evidence: Evidence) -> "Record":
        """Return it with this in the place of one kind of evidence."""
        kinds = self.config.evidence
        return self.configured(evidence=(*kinds[:index], evidence, *kinds[index + 1 :]))

    def trials(self, count: int, span: Span | None = None) -> Iterator[Outcome]:
        """Correct a few blocks quickly, by the first ``count`` kinds of evidence."""
        request = replace(self.config.request, method="rts")
        quick = self.configured(request=request, evidence=self.config.evidence[:count])
        size = self.source.length if len(self.edges) == 2 else request.block
        return map(
            quick.correct, [span] if span else sample_spans(self.source, self.config.plan, size)
        )

    def tried_plan(self) -> Plan:
        """Return the plan as the first trial leaves it."""
        return computed(self.source, lambda: next(self.trials(1)).plan)

    def settled(self, plan: Plan) -> "Record":
        """Hold all blocks to the centre frequency that a trial has shown."""
        return self.configured(plan=replace(self.config.plan.centred(plan.centre), is_settled=True))


def _matched(record: Record) -> Source:
    mismatch = record.config.mismatch
    if mismatch is None or record.config.warp is not None:
        return record.source
    return without_mismatch(record.source, record.config.plan, mismatch)


def _follow(record: Record, index: int, progress: Progress) -> tuple[Record, FirstPass]:
    config = record.config
    found = config.evidence[index].follow(
        _matched(record), config.plan, config.request, config.warp, progress
    )
    record = replace(record, is_refused=record.is_refused or found.is_refused)
    return record.holding(index, found.evidence).configured(plan=found.plan), found


def _undone(record: Record, warp: Warp, count: int) -> Record:
    """Undo large errors, if that leaves fewer and the last check passes in a block."""
    plan, unwarped = record.config.plan, _matched(record)
    source = retimed(unwarped, warp, plan.sampling, plan.offset)
    warped = replace(record, source=source, unwarped=unwarped).configured(warp=warp)
    for index in range(count):
        warped, again = _follow(warped, index, lambda done: None)
    shrinks = again.warp is None or again.warp.size < warp.size / 2
    is_estimated = holds = False
    for trial in warped.trials(count) if shrinks else ():
        if len(trial.corrections) == count:
            is_estimated = True
            if holds := bool(trial.corrected.any()):
                break
    _log.info("large errors of %.3g RMS: %s", warp.size, "undone" if holds else "not confirmed")
    if is_estimated and not holds and len(record.edges) == 2:
        # A single block withholds them itself, and can then still remove and rate its pilots.
        holds = not next(record.trials(count)).corrections
    return warped if holds else record


def _pieces(
    record: Record, progress: Progress, resurvey: Callable[[Sequence[int]], Configuration] | None
) -> Iterator[Record]:
    whole, breaks, are_joins = record, list(record.source.joins), True
    if not breaks and record.source.length >= SHORTEST_RECORD:
        for index in range(len(record.config.evidence)):
            record, found = _follow(record, index, progress if not index else lambda done: None)
            if breaks := list(found.breaks):
                _log.info("the timing starts anew at samples %s", breaks)
                are_joins = not found.are_bursts
                if found.are_bursts:
                    whole = whole.holding(index, found.evidence)
                elif resurvey:
                    whole = replace(whole, config=resurvey(breaks))
                break
            if found.warp is not None and record.config.warp is None:
                record = _undone(record, found.warp, index + 1)
    if not breaks:
        yield record
    for start, stop in pairwise([0, *breaks, whole.source.length] if breaks else []):
        mismatch = whole.config.mismatch and whole.config.mismatch.from_sample(start)
        piece = Record(whole.first + start, stretch(whole.source, start, stop), whole.config)
        piece = replace(piece, is_joined=are_joins if start else whole.is_joined)
        yield from _pieces(piece.configured(mismatch=mismatch), lambda done: None, None)


def records(
    source: Source,
    config: Configuration,
    progress: Progress,
    resurvey: Callable[[Sequence[int]], Configuration],
) -> Iterator[Record]:
    """Yield each unbroken record, ready to be corrected. ``progress`` follows the first pass.

    ``resurvey`` returns the configuration of a capture that turns out to have these breaks.
    """
    shown, is_refused = None, True
    for record in _pieces(Record(0, source, config), progress, resurvey):
        is_refused &= record.is_refused or record.source.length < SHORTEST_RECORD
        if is_refused and record.first + record.source.length == source.length and config.evidence:
            raise InputError(record.config.named_evidence[-1].failure)
        has_pilots = len(config.plan.lines) and record.source.length >= SHORTEST_RECORD
        if has_pilots and (record.source.length < source.length or len(record.edges) > 2):
            shown = shown or record.tried_plan()
            record = record.settled(shown)
        yield record
