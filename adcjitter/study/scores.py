"""What a sweep's answers go by.

Where the payload is oversampled, a receiver filters away whatever lies outside its band, so they
go by the in-band SINADR: the inverse of the EVM. Elsewhere they go by the whole band's.
"""

from dataclasses import dataclass

import numpy as np

from ..synth.design import Design
from .prediction import noise_limit_db
from .runs import Outcome

_FULL_BAND = 0.9
"""The share of the sampled band from which a payload does not count as oversampled."""


@dataclass(frozen=True)
class Score:
    """A design's SINADR in each run, over the whole band and within the payload's."""

    whole_db: np.ndarray
    inband_db: np.ndarray
    evm_db: float | None

    @classmethod
    def of_runs(cls, design: Design, outcomes: list[Outcome]) -> "Score":
        """Its means are NaN if any run was refused."""
        sinadr_db, evm_db = (
            np.array([run.get(name) for run in outcomes], float)
            for name in ("sinadr_after_db", "evm_after_db")
        )
        # The fit absorbs a little noise, which is no jitter removed: stop at the noise limit.
        whole_db, inband_db = (
            values - max(values.mean() - noise_limit_db(design, inband), 0)
            for values, inband in ((sinadr_db, False), (-evm_db, True))
        )
        return cls(whole_db, inband_db, evm_db.mean())

    def runs_db(self, inband: bool) -> np.ndarray:
        return self.inband_db if inband else self.whole_db

    def mean_db(self, inband: bool) -> float:
        return float(np.mean(self.runs_db(inband)))


def is_oversampled(design: Design) -> bool:
    assert design.payload is not None
    low, high = design.payload.band
    return (high - low) * (2 if design.payload.zone.real else 1) < _FULL_BAND
