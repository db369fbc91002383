"""A known payload as evidence: the payload itself is the pilot."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....capture.types import Source
from ....dsp.grid import LEAD, Sampling
from ...observation import InputBlock, observe, prepare
from ...request import Request
from ...spans import block_edges, spans_of
from ...survey.plan import Plan
from ...sync.track import TimingTrack, Trace, Tracker
from ...sync.warp import LARGE_PHASE, Warp
from ..contract import Correction, FirstPass, Fit
from .fit import PayloadFit
from .reference import SPACING, Placement, ReferenceSignal, Synchroniser

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PayloadEvidence:
    reference: ReferenceSignal
    track: TimingTrack | None = None
    """Two rows for each channel: its delay, and its phase."""
    synchronisers: tuple[Synchroniser, ...] = ()
    spacing: int = SPACING
    """Samples between the knots at which it is followed."""
    failure: str = (
        "the known payload fits too little of the capture, or undoing the errors that it shows "
        "would blur the payload; check the option that names it"
    )
    lapse: str = "part of the capture is not the known payload, or fits it too poorly"
    is_burst: bool = False
    """Whether its record is one of several bursts, so that its failure is not the capture's."""

    def covers(self, plan: Plan) -> np.ndarray:
        return ~plan.is_reference

    def follow(
        self,
        source: Source,
        plan: Plan,
        request: Request,
        undone: Warp | None,
        progress: Callable[[int], None],
    ) -> FirstPass:
        tracker = Tracker(2 * source.channels, source.length, self.spacing, wraps=False)
        channels, synchronisers = np.arange(source.channels), tuple[Synchroniser, ...]()
        followed, breaks = np.flatnonzero(self.covers(plan)).tolist(), set[int]()
        for span in spans_of(source, block_edges(source.length, request.block), request.overlap):
            block = prepare(span, plan)
            whole, stop = observe(block, channels), span.first + block.grid.length
            synchronisers = synchronisers or tuple(
                self.reference.synchroniser(each, block.grid) for each in channels.tolist()
            )
            knots = np.arange(span.first + -span.first % self.spacing, stop + 1, self.spacing)
            for each in followed:
                timing = synchronisers[each].follow(whole.select([each]), span.first, knots)
                if timing is None:
                    continue
                if inside := {at for at in timing.breaks if 0 < at < source.length}:
                    followed, breaks = [each], breaks | inside  # The channels share their bursts.
                    break
                values, known = np.stack([timing.delay, timing.phase]), np.stack([timing.known] * 2)
                times = knots if timing.times is None else timing.times
                tracker.add(Trace(2 * each + np.arange(2), times, values, known), span.stop)
            progress(span.stop)
        if breaks:
            return FirstPass(replace(self, is_burst=True), plan, sorted(breaks), are_bursts=True)
        track = tracker.track()
        found = PayloadEvidence(self.reference, track, synchronisers, is_burst=self.is_burst)
        is_found = track.is_found[::2]
        delay, rate, _, cfo = track.line.reshape(-1, 4).T
        _log.info(
            "%s: delay %s samples, rate %s ppm off, CFO %s of the rate",
            self.reference.name,
            *(each.round(6).tolist() for each in (-delay, 1e6 * rate, cfo / (2 * np.pi))),
        )
        is_bad = False
        lost = [synchronisers[each] for each in followed if not is_found[each]]
        if lost and not self.is_burst:
            failure, is_bad = self.reference.failure(lost)
            found = replace(found, failure=failure)
        warp = _large_errors(track, synchronisers, plan.sampling)
        return FirstPass(found, plan, warp=warp, is_refused=is_bad and not is_found.any())

    def acquire(self, block: InputBlock, earlier: Correction | None) -> Fit | None:
        track, placements = self.track, {}
        times = block.start - LEAD + np.arange(block.grid.size, dtype=float)
        for channel in () if track is None else np.flatnonzero(track.is_found[::2]).tolist():
            assert track is not None
            rows = 2 * channel + np.arange(2)
            known = track.between_knots(track.counts, rows[:1], times)[0] > 0.25
            matched = track.spacing * np.count_nonzero(track.counts[rows[0]])
            if known.sum() >= min(4 * SPACING, track.length // 2, matched // 2):
                delay, phase = track.line_at(rows, times)
                late, error = track.between_knots(track.wander, rows, times)
                synchroniser = self.synchronisers[channel]
                placements[channel] = Placement(
                    synchroniser, times + delay, phase, late, error, known
                )
        return PayloadFit.of(block, placements, self.reference, earlier)


def _large_errors(
    track: TimingTrack, synchronisers: tuple[Synchroniser, ...], sampling: Sampling
) -> Warp | None:
    """Return the wander that turns the payload too far for the blocks, if there is any.

    Jitter delays the envelope, and turns the carrier by 2π c times as much. So where the centre
    frequency c is high, the phase measures jitter far better than the delay does.
    """
    delay, phase, carrier = track.wander[::2], track.wander[1::2], 2 * np.pi * sampling.shift
    omega, misfit = np.array([[each.omega, each.misfit] for each in synchronisers]).T
    # Wander that leaves as much unexplained as it explains may be the synchroniser's own.
    least = np.maximum(LARGE_PHASE**2, 4 * misfit)

    def if_large(rows: np.ndarray, sensitivity: np.ndarray | float) -> np.ndarray:
        phase_var = np.minimum(np.vecdot(rows, rows) / rows.shape[1] * sensitivity**2, 1)
        return rows * (phase_var > least)[:, None]

    late = if_large(phase, 1) / carrier if abs(sampling.shift) >= 1 else 0 * delay
    late += if_large(delay - late, omega)
    turned = if_large(phase - carrier * late, 1)
    if not (late.any() or turned.any()):
        return None
    return Warp(track.spacing, late, track.length, turned if turned.any() else None)
