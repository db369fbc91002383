"""Pilots as evidence, on the channels that they time: their own, or from a reference, all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ....capture.mapping import mapped
from ....capture.types import Source
from ...observation import InputBlock, prepare
from ...request import Request
from ...spans import block_edges, overlap_for, spans_of
from ...survey.plan import Plan, resurveyed
from ...sync.live import LiveTrack
from ...sync.track import TimingTrack, Trace, Tracker
from ...sync.warp import Warp
from ..contract import Correction, FirstPass, Fit
from .drift import Drift, choose_drift
from .fit import fit_pilots
from .joins import find_joins
from .phase import PilotPhase
from .spurs import track_without_spurs
from .wideband import follow_wideband

_KNOTS = 2048


@dataclass(frozen=True, eq=False)
class PilotEvidence:
    track: TimingTrack | LiveTrack | None = None
    """The phase against which each pilot's counts as jitter."""
    drift: Drift = field(default_factory=Drift)
    phases: PilotPhase | None = None
    """From the first pass, of a record that is one block."""
    large: tuple[Warp, np.ndarray] | None = None
    """The large errors that the pilots show, and their frequencies once those are undone."""
    failure: str = (
        "the pilot cannot be followed, or undoing its wander would blur the payload; suspect phase "
        "noise of its generator"
    )
    lapse: str = "the pilot drops out in places"

    def covers(self, plan: Plan) -> np.ndarray:
        return np.isin(range(len(plan.scale)), plan.lines.channel) | plan.is_timed

    def follow(
        self,
        source: Source,
        plan: Plan,
        request: Request,
        undone: Warp | None,
        progress: Callable[[int], None],
    ) -> FirstPass:
        if self.large is not None and undone is self.large[0]:
            plan = resurveyed(plan, source, self.large[1])
            track, _, phases = _follow(source, plan, request, progress)
            straight = replace(track, wander=0 * track.wander)
            drift = replace(self.drift, is_large=False)
            return FirstPass(PilotEvidence(straight, drift, phases), plan)
        found = PilotEvidence()  # No generator wanders so far that its line is smeared.
        if not plan.lines.is_smeared:
            track, joins, phases = _follow(source, plan, request, progress)
            if joins and undone is None:
                return FirstPass(self, plan, joins)
            left, drift = choose_drift(source, plan, track, request.drift)
            found = PilotEvidence(replace(track, wander=left), drift, phases)
        if undone is None and (plan.lines.is_smeared or found.drift.is_large):
            found = replace(found, large=follow_wideband(source, plan))
        return FirstPass(found, plan, warp=found.large and found.large[0])

    def acquire(self, block: InputBlock, earlier: Correction | None) -> Fit | None:
        if self.track is None:
            return None
        phases = self.phases or track_without_spurs(block)
        if not len(phases.trace.rows):
            return None
        reference = self.track.reference(phases.trace, block.stop)
        drift = self.drift
        if isinstance(self.track, LiveTrack) and self.track.is_bent:
            drift = Drift.live()
        return fit_pilots(phases, reference, self.track.frequency, drift, block)


def _follow(
    source: Source, plan: Plan, request: Request, progress: Callable[[int], None]
) -> tuple[TimingTrack, list[int], PilotPhase | None]:
    """Return the pilots' slow phase, where it breaks, and all of it if the record is one block."""
    joins, edges = [], block_edges(source.length, request.block)
    spacing = max(plan.hop, -(-source.length // _KNOTS))
    tracker = Tracker(len(plan.lines), source.length, spacing, wraps=True)
    count, overlap = len(edges) - 1, overlap_for(request.block)

    def measure(index: int) -> tuple[Trace, list[int], PilotPhase | None]:
        (span,) = spans_of(source, edges[index : index + 2], overlap)
        block = prepare(span, plan, finds_clipping=False)
        phases = track_without_spurs(block)
        found = [at for at in find_joins(block, phases.trace) if span.start <= at < span.stop]
        return phases.trace, found, phases if count == 1 else None

    # A capture can have thousands of short records, and each would wait for a worker in turn.
    place = source if count > 1 else replace(source, on_workers=None)
    for index, measured in enumerate(mapped(place, measure, count, request.threads)):
        trace, found, phases = measured
        tracker.add(trace, edges[index + 1])
        joins += found
        progress(edges[index + 1])
    return tracker.track(), joins, phases
