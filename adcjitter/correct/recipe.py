"""How to correct the blocks of one record: all that they share."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..models.var1 import Var1Model
from .apply.mismatch import Mismatch
from .apply.warp import Warp
from .check.carry_over import CarryOver
from .check.drift import Drift, DriftChoice
from .estimate.smoother import Tracker
from .evidence.guide import Guide, Route
from .evidence.sighting import Sighting
from .evidence.timebase import RunningTimebase, Timebase
from .spans import OVERLAP
from .survey.plan import Plan

Method = Literal["auto", "rts", "siso", "kalman", "joint", "static"]


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for, in sample intervals and cycles per sample."""

    method: Method
    drift: Drift
    block: int
    band: tuple[float, float] | None = None
    """The aliases between which the in-band figures lie."""
    guide: Guide | None = None
    """What is known of the payload itself."""
    overlap: int = OVERLAP
    threads: int = 1

    @property
    def tracker(self) -> Tracker:
        """The method of the first estimate."""
        return self.method if self.method in ("siso", "kalman") else "rts"


@dataclass(frozen=True, eq=False)
class Recipe:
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
    carry_over: CarryOver | None = None
    """The centre frequency that the payload showed, and that the plan now has."""
    is_whole: bool = False
    """Whether one block is the whole record."""
    sighting: Sighting | None = None
    """Of the pilots in that block, from the first pass."""
    is_settled: bool = False
    """Whether the plan is final. Otherwise a block may change it."""
