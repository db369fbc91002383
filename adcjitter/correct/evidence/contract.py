"""What every kind of evidence offers. Nothing outside its own folder knows which kind it is.

Over a whole record, `Evidence.follow` tracks the slow timing. In each block, `Evidence.acquire`
then gives a `Fit`, whose measurement the smoother turns into an estimate, which `Fit.refit` takes
in. That repeats until the fit has settled as a `Correction`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...capture.types import Source
from ...dsp.filling import Gaps
from ...dsp.spectrum import around
from ..decisions import SHARE, SHARE_IS_ONE
from ..estimate.across import Coupling
from ..estimate.measurement import Measurement
from ..estimate.smoother import Smoothed
from ..estimate.state import Estimate
from ..impairments.impulses import Impulses
from ..observation import InputBlock, Observation
from ..request import Request
from ..survey.plan import Plan
from ..sync.warp import Warp

SHARE_BIAS = 0.07
"""The scatter of a share through errors of the prior, which no length of record reduces."""
_LARGEST_ERROR = 1 / 3
"""A share that is measured less well confirms nothing."""


@dataclass(frozen=True, eq=False)
class Share:
    """Per channel, how much of an estimate is found again in data that it did not use."""

    value: np.ndarray
    error: np.ndarray
    """The standard error."""
    hump: np.ndarray
    """The share of the jitter's power that lies close in, where a generator's noise does."""
    mixer: float = 0.0
    """The most of that power which is a mixer's phase, where the payload shows that some is."""

    @property
    def is_short(self) -> np.ndarray:
        return np.maximum(self.value, 0) + SHARE.threshold * self.error < 1 - 3 * SHARE_BIAS

    @property
    def unconfirmed(self) -> np.ndarray:
        """The most of the jitter that may not be the payload's: in the hump, unless all is off."""
        off = np.abs(self.value - 1)
        is_off = off > SHARE_IS_ONE.threshold * np.hypot(self.error, SHARE_BIAS)
        part = np.where(is_off, 1, self.hump * (self.error > _LARGEST_ERROR))
        return part * np.minimum(off + 2 * self.error, 1)

    @property
    def is_harmful(self) -> np.ndarray:
        """Whether it is clearly below 1, and may be below the half at which harm begins."""
        return self.is_short & (self.value - self.error < 0.5)


@dataclass(frozen=True, eq=False, kw_only=True)
class Correction:
    """What one kind of evidence does to a block. Arrays have a row for each of ``channels``."""

    name: str
    suspects: str
    """What would make this evidence wrong, as a list in words."""
    plan: Plan
    """With what the block has shown of the centre frequency and of a filter's edge."""
    channels: np.ndarray
    given: np.ndarray
    """The samples that it corrects, as they were before any filter that rolls off."""
    seen: Observation
    smoothed: Smoothed
    estimate: Estimate
    share: Share | None = None
    """Given by evidence from beside the payload, whose jitter the payload need not carry."""
    coupling: Coupling | None = None
    """Given by evidence that shows only the jitter between the channels."""
    impulses: Impulses | None = None
    faded: np.ndarray | None = None
    """Marks the samples that are left as they came."""
    unknown: np.ndarray | None = None
    """Marks the samples at which the jitter is only interpolated."""
    unobserved_share: np.ndarray | float = 0.0
    """Of the samples, the share that is there and told the estimate nothing."""
    hidden_share: np.ndarray | float = 0.0
    """The most of the jitter's distortion that may have gone unseen."""
    is_ambiguous: np.ndarray | bool = True
    """Whether the known part alone could also be fitted by jitter that is not there."""
    drift_var: np.ndarray | float = 0.0
    """Of drift that may be the clock's or not."""
    ends: tuple[int, ...] = (0, 0)
    """How many samples at each end it could not measure."""
    remark: str = ""
    """What the user has to know of it."""

    @property
    def is_contradicted(self) -> np.ndarray:
        """Marks the channels whose payload lacks the sidebands that the evidence predicts."""
        return self.share.is_harmful if self.share else np.zeros(len(self.channels), bool)

    def misfit(self) -> np.ndarray:
        """Return the cross-validated power that is left beside the known part, lines aside."""
        if self.coupling is not None:
            return self.estimate.noise_power / np.mean(self.estimate.kept)
        left = self.estimate.split.psd / self.estimate.kept**2
        return np.minimum(left, around(left)).mean(axis=1)

    def _filtered(self, change: np.ndarray) -> np.ndarray:
        """A filter after the converter has shaped what jitter did, and so shapes the correction."""
        grid = self.seen.gaps.grid
        change = self.seen.floor.filtered(Gaps(grid), change)
        if self.faded is not None:
            change = change.copy()
            change[:, grid.inside][self.faded] = 0
        return change

    def removed(self) -> np.ndarray:
        """Return all that it takes out of the samples, the pilots included."""
        return self._filtered(self.given - self.estimate.split.payload(self.seen))

    def distortion(self) -> np.ndarray:
        """Return the part of that which it takes for the payload's smooth jitter.

        Impulses are read off the payload itself, and each is checked where it lies.
        """
        return self._filtered(self.estimate.split.distortion)


class Fit(Protocol):
    """The known part of a block, as far as it has been fitted."""

    @property
    def channels(self) -> np.ndarray: ...

    @property
    def seen(self) -> Observation: ...

    @property
    def measurement(self) -> Measurement: ...

    def refit(self, smoothed: Smoothed) -> "Fit | Correction | None":
        """Return a better fit, or the correction once settled; ``None`` if nothing is usable."""


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What following some evidence through a record has shown."""

    evidence: "Evidence"
    """Ready to `acquire` the record's blocks."""
    plan: Plan
    breaks: Sequence[int] = ()
    """Where the timing starts anew. Each piece is then followed as a record of its own."""
    are_bursts: bool = False
    """Whether the sender starts anew at those, so that the recording itself has no join."""
    warp: Warp | None = None
    """Errors that are too large for the blocks, and are better undone first."""
    is_refused: bool = False
    """Whether the record shows that the options are wrong. The evidence's `failure` says how."""


class Evidence(Protocol):
    @property
    def failure(self) -> str:
        """Why it corrects nothing in a channel, if it does not."""

    @property
    def lapse(self) -> str:
        """Why it leaves part of a channel uncorrected, if it does."""

    def covers(self, plan: Plan) -> np.ndarray:
        """Mark the channels that it is meant to correct."""

    def follow(
        self,
        source: Source,
        plan: Plan,
        request: Request,
        undone: Warp | None,
        progress: Callable[[int], None],
    ) -> FirstPass:
        """Follow it through a record, in which these large errors are already ``undone``."""

    def acquire(self, block: InputBlock, earlier: Correction | None) -> Fit | None:
        """Find it in a block, to which an ``earlier`` correction may have been applied."""
