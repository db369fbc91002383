"""The waveform that was sent, as evidence. It may be looped, or cover only part of the capture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ....capture.types import Source
from ....dsp.grid import Grid
from ...observation import Observation
from ...request import Request
from ...survey.plan import Plan
from ...sync.warp import Warp
from ..contract import FirstPass
from ..payload.evidence import PayloadEvidence
from ..payload.reference import SPACING, Placement, Synchroniser
from ..payload.template import Template
from .search import Search
from .synchroniser import SentSynchroniser

_STEADY = 0.01
"""Radians over a block."""


def _own(synchroniser: Synchroniser) -> SentSynchroniser:
    return cast(SentSynchroniser, synchroniser)


@dataclass(frozen=True, eq=False)
class SentWaveform:
    searches: tuple[Search, ...]
    """One for all channels, or one for each."""
    name: str = "sent waveform"

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser:
        return SentSynchroniser(self.searches[channel % len(self.searches)], grid)

    def template(self, seen: Observation, placements: list[Placement]) -> Template:
        grid = seen.gaps.grid
        # Unless the phase turns, the sender's image is the same as the receiver's.
        turns = any(np.ptp(each.phase) > _STEADY for each in placements)
        spectra, unknown = [], []
        for each in placements:
            waveform, known = _own(each.synchroniser).waveform, each.known[grid.inside].copy()
            known[-SPACING // 2 :] = known[-SPACING // 2]  # There may be no knot beyond these.
            spectra.append(waveform.spectra(grid, each.times, each.phase, with_image=turns))
            unknown.append(waveform.unknown(each.times[grid.inside], known))
        base, *images = np.stack(spectra, axis=1)
        taps = [each.synchroniser.taps for each in placements]
        template = Template.of(seen.gaps, base, taps, np.array(unknown))
        return replace(template, sender_images=images, refits=1)

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        return (
            "the sent waveform does not match the capture at any delay or frequency; check that "
            "--sent is the right file, with I and Q in the same order, and give its rate with "
            "--signal-rate"
        ), True


class SentEvidence(PayloadEvidence):
    """Follows a record once more, at closer knots, if its errors are both large and fast."""

    def follow(
        self,
        source: Source,
        plan: Plan,
        request: Request,
        undone: Warp | None,
        progress: Callable[[int], None],
    ) -> FirstPass:
        found = super().follow(source, plan, request, undone, progress)
        synchronisers = cast(PayloadEvidence, found.evidence).synchronisers
        if undone or (spacing := min(_own(each).spacing for each in synchronisers)) == SPACING:
            return found
        closer = PayloadEvidence(self.reference, spacing=spacing)
        again = closer.follow(source, plan, request, undone, lambda done: None)
        return again if again.warp else found
