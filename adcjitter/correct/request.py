"""What the user asked for, in sample intervals and cycles per sample."""

from dataclasses import dataclass
from typing import Literal

from .spans import OVERLAP

Method = Literal["auto", "rts", "siso", "kalman", "joint", "static"]
Smoother = Literal["rts", "siso", "kalman"]
Drift = Literal["auto", "apply", "ignore"]


@dataclass(frozen=True, eq=False)
class Request:
    method: Method
    drift: Drift
    block: int
    band: tuple[float, float] | None = None
    """The aliases between which the in-band figures lie."""
    overlap: int = OVERLAP
    threads: int = 1

    @property
    def smoother(self) -> Smoother:
        """The method of the first estimate."""
        return self.method if self.method in ("siso", "kalman") else "rts"
