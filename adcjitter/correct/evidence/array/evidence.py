"""Whether an array's channels share strong sources, and what all its blocks keep to."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....capture.types import Source
from ....dsp.grid import Grid
from ...decisions import SHARED_SOURCES
from ...estimate.across import Coupling
from ...estimate.covariance import Alignment, Covariance, cells_for, common_window, relative_delays
from ...observation import InputBlock, observe, prepare
from ...request import Request
from ...spans import Span, block_edges, sample_spans
from ...survey.plan import Plan
from ...sync.warp import Warp
from ..contract import Correction, FirstPass, Fit
from .fit import fit_array

_log = logging.getLogger(__name__)

_LEAST_SHARED = 0.1
"""Of the channels' power. A common spur or a little crosstalk is no source to time them by."""
_EXCERPT, _FEWEST_BINS, _BINS_TO_DETECT = 4096, 4, 16


def _members(plan: Plan) -> np.ndarray:
    """Return the channels that may belong to an array: live ones, and no reference."""
    return np.flatnonzero(~plan.is_reference & plan.is_live)


def _windowed(block: InputBlock, channels: np.ndarray) -> tuple[Grid, np.ndarray]:
    seen = observe(block, channels)
    return block.grid, block.grid.forward(seen.samples * common_window(seen.gaps), overwrite=True)


def shares_sources(source: Source, plan: Plan) -> bool:
    """Whether the other channels predict much of each one, beside the pilots.

    By chance they predict (channels − 1) / bins of a cell's power (Goodman's distribution of the
    multiple coherence).
    """
    channels = _members(plan)
    if len(channels) < 2 or source.length < 2 * _FEWEST_BINS * len(channels):
        return False
    span = sample_spans(source, plan, max(_EXCERPT, 128 * len(channels)))[0]
    grid, spectrum = _windowed(prepare(span, plan, finds_clipping=False), channels)
    cells = cells_for(grid, len(channels), _BINS_TO_DETECT)
    found = Alignment(grid, relative_delays(grid, spectrum), cells).covariance(spectrum)
    power = np.einsum("cii->ci", found.matrices).real + 1e-30
    apart = (np.arange(len(power))[:, None] + 0.5) / cells - plan.lines.alias
    weight = power * np.all(np.abs(apart - np.rint(apart)) > 1 / cells, axis=1)[:, None]
    weight /= weight.sum() + 1e-30
    chance = (len(channels) - 1) * cells / grid.length
    shared = np.sum(weight * (1 - found.unexplained / power)) - chance
    error = np.sqrt(2 * chance * cells / grid.length * np.sum(weight.sum(axis=1) ** 2))
    return bool(shared > _LEAST_SHARED + SHARED_SOURCES.threshold * error)


def _leaves_only_noise(earlier: Correction) -> bool:
    """Whether a known payload is all that the channels hold. Unknown, it would show no more."""
    estimate, known = earlier.estimate, earlier.estimate.split.known
    # Broad jitter passes for noise until the joint estimate has taken it out.
    is_done = known is not None and known.sets_time and estimate.is_joint
    is_done &= not (np.any(earlier.unobserved_share) or np.any(earlier.is_ambiguous))
    return is_done and bool(np.all(estimate.split.psd.mean(axis=1) < 2 * estimate.noise_power))


@dataclass(frozen=True, eq=False)
class ArrayEvidence:
    reference: Covariance | None = None
    """Of the strongest of a few blocks, where the record has several."""
    failure: str = (
        "the channels share sources, but show no jitter that differs between them; jitter that "
        "they have in common takes a pilot, --sent, --ofdm or --symbol-rate"
    )
    lapse: str = "the channels show no jitter between them in places"

    def covers(self, plan: Plan) -> np.ndarray:
        return np.isin(range(len(plan.scale)), _members(plan))

    def follow(
        self,
        source: Source,
        plan: Plan,
        request: Request,
        undone: Warp | None,
        progress: Callable[[int], None],
    ) -> FirstPass:
        if len(block_edges(source.length, request.block)) == 2:
            return FirstPass(ArrayEvidence(), plan)
        return FirstPass(self.keeping_to(sample_spans(source, plan, request.block)[0], plan), plan)

    @classmethod
    def keeping_to(cls, span: Span, plan: Plan) -> "ArrayEvidence":
        """Return the evidence that gives every block this span's delays between the channels."""
        grid, spectrum = _windowed(prepare(span, plan), _members(plan))
        cells = cells_for(replace(grid, length=grid.length // 2 + 1), len(spectrum))
        found = Alignment(grid, relative_delays(grid, spectrum), cells).covariance(spectrum)
        # Without its phasors, which are as large as a block.
        return cls(replace(found, alignment=replace(found.alignment)))

    def acquire(self, block: InputBlock, earlier: Correction | None) -> Fit | None:
        channels, grid, reference = _members(block.plan), block.grid, self.reference
        if earlier and np.array_equal(earlier.channels, channels) and _leaves_only_noise(earlier):
            return None
        if (
            block.absent is not None
            and not (is_there := block.absent[channels].mean(axis=1) < 0.5).all()
        ):
            channels, reference = channels[is_there], None
        if len(channels) < 2 or grid.length < 2 * _FEWEST_BINS * len(channels):
            return None
        seen = observe(block, channels)
        window = common_window(seen.gaps)
        if np.count_nonzero(window) < grid.length / 4:
            return None
        if reference is None:
            spectrum = grid.forward(seen.samples * window, overwrite=True)
            alignment = Alignment(
                grid, relative_delays(grid, spectrum), cells_for(grid, len(channels))
            )
        else:
            alignment = replace(reference.alignment, grid=grid)
        return fit_array(block, channels, seen, Coupling(alignment, window, reference), earlier)
