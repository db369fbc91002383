"""How to correct the blocks of one record: all that they share."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..models.var1 import Var1Model
from .estimate.smoother import Tracker
from .evidence.payload.evidence import ReferenceSignal, Route
from .evidence.pilot.centre import Centre
from .evidence.pilot.drift import Drift, DriftChoice
from .evidence.pilot.phase import PilotPhase
from .impairments.mismatch import Mismatch
from .spans import OVERLAP
from .survey.plan import Plan
from .sync.track import RunningTimebase, Timebase
from .sync.warp import Warp

Method = Literal["auto", "rts", "siso", "kalman", "joint", "static"]


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for, in sample intervals and cycles per sample."""

    method: Method
    drift: Drift
    block: int
    band: tuple[float, float] | None = None
    """The aliases between which the in-band figures lie."""
    guide: ReferenceSignal | None = None
    """What is known of the payload itself."""
    overlap: int = OVERLAP
    threads: int = 1

    @property
    def tracker(self) -> Tracker:
        """The method of the first estimate."""
        return self.method if self.method in ("siso", "kalman") else "rts"


@dataclass(frozen=True, eq=False)
class Configuration:
    request: Request
    plan: Plan
    model: Var1Model | None
    """In sample intervals."""
    noise_power: np.ndarray | None
    """In the plan's scale."""
    mismatch: Mismatch | None
    timebase: Timebase | RunningTimebase | None = None
    """``None`` where no pilot is to be read."""
    drift: DriftChoice | None = None
    warp: Warp | None = None
    """The large errors, which like the mismatch are then already undone in the blocks' source."""
    route: Route | None = None
    """Where the known payload lies in each block."""
    carry_over: Centre | None = None
    """The centre frequency that the payload showed, and that the plan now has."""
    is_whole: bool = False
    """Whether one block is the whole record."""
    phases: PilotPhase | None = None
    """Of the pilots in that block, from the first pass."""
    is_settled: bool = False
    """Whether the plan is final. Otherwise a block may change it."""
