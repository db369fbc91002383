"""What a sent waveform and OFDM decisions have in common: the payload itself is the pilot.

Sample n of a channel is the sender's waveform at the time ``n + delay(n)``, turned by ``phase(n)``
and filtered. A first pass follows both at *knots*. Their lines cannot be told from the sender's own
delay, rate and frequency, and stay in the output; the rest is jitter.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ....capture.types import Source
from ....dsp.grid import LEAD, Grid
from ....errors import InputError
from ...observation import Observation, observe, prepare
from ...spans import block_edges, spans_of
from ...survey.plan import Plan
from ...sync.track import excess_wander
from ...sync.warp import Warp, knot_spans, knot_store
from .template import Template

_log = logging.getLogger(__name__)

SPACING = 512
"""Samples from one knot to the next."""
_LARGE_PHASE = 0.15
"""RMS radians in the payload, beyond which its timing error is undone before the fine estimate."""
_LARGEST_TURN = 0.3
"""RMS radians of an oscillator's wander, beyond which it is followed and left in the output."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel's delay and phase at some knots, and at which of them the payload matched."""

    delay: np.ndarray
    phase: np.ndarray
    known: np.ndarray


class Synchroniser(Protocol):
    """Follows one channel from each stretch to the next."""

    taps: np.ndarray
    """The channel's response, centred, against which the delay and the phase are measured."""
    omega: float
    """The RMS angular frequency of the payload in the samples."""
    misfit: float
    """The share of the payload's power that the followed waveform did not explain."""

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Trace | None:
        """``seen`` is the channel's stretch that begins at sample ``start``."""


@dataclass(frozen=True, eq=False)
class Path:
    """One channel's delay and phase on a stretch's grid: as lines, and as they were followed."""

    synchroniser: Synchroniser
    times: np.ndarray
    """The sender's time at each index of the grid."""
    phase: np.ndarray
    late: np.ndarray
    phasor: np.ndarray
    known: np.ndarray


class ReferenceSignal(Protocol):
    @property
    def name(self) -> str: ...

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser: ...

    def template(self, seen: Observation, paths: list[Path]) -> Template | None:
        """Return the known payload of these channels, as far as it can be told."""

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        """Say why none of these channels matched, and whether that is bad input."""


@dataclass(frozen=True, eq=False)
class Route:
    """Where the known payload lies in a whole record. Arrays have a row per channel."""

    synchronisers: list[Synchroniser]
    lines: np.ndarray
    """Delay, then phase: each at sample 0 and per sample."""
    late: np.ndarray
    """At the knots, what the delay differs from its line."""
    phasor: np.ndarray
    bend: np.ndarray | None
    """The part of ``phasor`` that is too large to correct, at 2048 or fewer even times."""
    known: np.ndarray
    length: int
    failure: str

    @property
    def is_matched(self) -> np.ndarray:
        return np.isfinite(self.lines[:, 0, 0])

    def large_errors(self) -> Warp | None:
        warp = Warp(SPACING, self.late, self.length)
        omega, misfit = np.array([[each.omega, each.misfit] for each in self.synchronisers]).T
        # Wander that leaves as much unexplained as it explains may be the follower's own.
        phase_var = np.minimum(warp.variance * omega**2, 1)
        return warp if np.any(phase_var > np.maximum(_LARGE_PHASE**2, 4 * misfit)) else None

    def path(self, channel: int, grid: Grid, start: int) -> Path | None:
        times = start - LEAD + np.arange(grid.size, dtype=float)
        first = max(int(times[0]) // SPACING, 0)
        span = slice(first, int(times[-1]) // SPACING + 2)
        known = self.known[channel, span]
        if not self.is_matched[channel] or known.sum() < min(4, self.known.shape[1] // 2):
            return None
        knots = SPACING * (first + np.arange(len(known)))
        delay, phase = (level + rise * times for level, rise in self.lines[channel])
        late, phasor, known = (
            np.interp(times, knots, each)
            for each in (self.late[channel, span], self.phasor[channel, span], known)
        )
        if self.bend is not None:
            bend = np.interp(
                times, np.linspace(0, self.length, self.bend.shape[1]), self.bend[channel]
            )
            phase, phasor = phase + bend, phasor - bend
        return Path(self.synchronisers[channel], times + delay, phase, late, phasor, known > 0.25)


def _take_out_line(row: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """Subtract the line through the known knots, bridge the others, and return that line."""
    spans, normal = knot_spans(len(row)), np.zeros((2, 3))
    middle = len(row) / 2
    for span in spans:
        columns = np.stack(
            [np.ones(len(row[span])), np.arange(span.start, span.stop) - middle, row[span]]
        )
        normal += columns[:2] * known[span] @ columns.T
    if normal[0, 0] < 2:
        row[:] = 0
        return np.nan, np.nan
    level, rise = np.linalg.solve(normal[:, :2], normal[:, 2])
    for span in spans:
        index, there = np.arange(span.start, span.stop), known[span] > 0
        rest = row[span] - level - rise * (index - middle)
        row[span] = np.interp(index, index[there], rest[there]) if there.any() else 0
    return level - rise * middle, rise / SPACING


def find_route(
    source: Source,
    plan: Plan,
    guide: ReferenceSignal,
    block: int,
    overlap: int,
    progress: Callable[[int], None],
) -> Route:
    """Follow the known payload through a record."""
    count = source.length // SPACING + 2
    late, phasor, known = (knot_store(source.channels, count) for _ in range(3))
    synchronisers: list[Synchroniser] = []
    for span in spans_of(source, block_edges(source.length, block), overlap):
        stretch = prepare(span.read(), span.first, plan)
        whole = observe(stretch, stretch.samples, plan, np.arange(source.channels))
        synchronisers = synchronisers or [
            guide.synchroniser(each, stretch.grid) for each in range(source.channels)
        ]
        knots = np.arange(
            -(-span.first // SPACING), (span.first + stretch.grid.length) // SPACING + 1
        )
        own = (span.start <= knots * SPACING) & (knots * SPACING < span.stop)
        for channel in np.flatnonzero(~plan.is_reference).tolist():
            trace = synchronisers[channel].follow(
                whole.select([channel]), span.first, knots * SPACING
            )
            if trace is not None:
                for store, values in (
                    (late, trace.delay),
                    (phasor, trace.phase),
                    (known, trace.known),
                ):
                    store[channel, knots[own]] = values[own]
        progress(span.stop)
    rows = zip(late, phasor, known, strict=True)
    lines = np.array([[_take_out_line(each, there) for each in row] for *row, there in rows])
    coarse = phasor[:, np.linspace(0, count - 1, min(count, 2048)).astype(int)]
    route = Route(synchronisers, lines, late, phasor, None, known, source.length, "")
    unmatched = [
        each
        for each, ok in zip(synchronisers, route.is_matched | plan.is_reference, strict=True)
        if not ok
    ]
    failure, is_bad = guide.failure(unmatched) if unmatched else ("", False)
    if is_bad and not route.is_matched.any():
        raise InputError(failure)
    _log.info(
        "%s: delay %s samples, rate %s ppm off, frequency %s of the rate",
        guide.name,
        *(
            each.tolist()
            for each in (
                -lines[:, 0, 0].round(2),
                (1e6 * lines[:, 0, 1]).round(2),
                (lines[:, 1, 1] / (2 * np.pi)).round(8),
            )
        ),
    )
    bend = np.array([excess_wander(row, _LARGEST_TURN, 1) for row in coarse])
    return replace(route, bend=bend if bend.any() else None, failure=failure)
