"""The waveform that was sent, as evidence. It may be looped, or cover only part of the capture."""

from dataclasses import dataclass, field

import numpy as np

from ....dsp.grid import Grid
from ...observation import Observation
from ..payload.reference import Placement, Synchroniser
from ..payload.response import received
from ..payload.template import Template
from .search import Search
from .synchroniser import SentSynchroniser


@dataclass(frozen=True, eq=False)
class SentWaveform:
    waveforms: np.ndarray
    """One row, or one per channel."""
    name: str = "sent waveform"

    _searches: dict[int, Search] = field(default_factory=dict)

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser:
        row, searches = channel % len(self.waveforms), self._searches
        if row not in searches:
            searches[row] = Search(self.waveforms[row], grid)
        return SentSynchroniser(self.waveforms[row], searches[row], grid)

    def template(self, seen: Observation, placements: list[Placement]) -> Template:
        grid = seen.gaps.grid
        waveforms = (each.synchroniser.waveform for each in placements)  # type: ignore[attr-defined]
        base = np.array(
            [
                received(grid, w, p.times, p.phase)
                for w, p in zip(waveforms, placements, strict=True)
            ]
        )
        unknown = ~np.array([placement.known[grid.inside] for placement in placements])
        return Template.of(
            seen.gaps, grid.forward(base), [p.synchroniser.taps for p in placements], unknown
        )

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        return (
            "the sent waveform does not match the capture at any delay or frequency; check that "
            "--sent is the right file, at the capture's rate, with I and Q in the same order"
        ), True
