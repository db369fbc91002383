"""What a sweep's answers go by.

An array goes by its wanted source's SINR. Where a payload is oversampled, a receiver filters away
whatever lies outside its band, so it goes by the in-band SINADR: the inverse of the EVM. Any other
goes by the whole band's SINADR.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..metrics.evm import has_symbols
from ..synth.design import Design
from .evidence import is_array
from .prediction import noise_limit_db
from .runs import Outcome

_FULL_BAND = 0.9
"""The share of the sampled band from which a payload does not count as oversampled."""


class Criterion(NamedTuple):
    name: str
    level_key: str
    gain_key: str
    """The keys under which a best pilot has it."""


CRITERIA = {
    "whole_band": Criterion("SINADR", "sinadr_db", "gain_db"),
    "inband": Criterion("in-band SINADR", "inband_sinadr_db", "inband_gain_db"),
    "sinr": Criterion("SINR", "sinr_db", "sinr_gain_db"),
}


@dataclass(frozen=True)
class Score:
    runs_db: dict[str, np.ndarray]
    """A design's figure in each run, by each of the `CRITERIA` that it has."""
    evm_db: float | None

    @classmethod
    def of_runs(cls, design: Design, outcomes: list[Outcome]) -> "Score":
        """Its means are NaN if any run was refused."""

        def of(name: str) -> np.ndarray:
            return np.array([run.get(name) for run in outcomes], float)

        def limited(values: np.ndarray, limit_db: float) -> np.ndarray:
            """The fit absorbs a little noise, which is no jitter removed: stop at the limit."""
            return values - max(values.mean() - limit_db, 0)

        runs_db = {
            "whole_band": limited(of("sinadr_after_db"), noise_limit_db(design)),
            "inband": limited(-of("evm_after_db"), noise_limit_db(design, True)),
        }
        if is_array(design):
            runs_db["sinr"] = limited(of("sinr_after_db"), of("sinr_no_jitter_db").mean())
        return cls(runs_db, of("evm_after_db").mean())

    def mean_db(self, criterion: str) -> float:
        return float(np.mean(self.runs_db[criterion]))


def criterion_for(design: Design, has_evm: bool = True) -> str:
    """Return which of the `CRITERIA` a design goes by."""
    assert design.payload is not None
    if is_array(design):
        return "sinr"
    low, high = design.payload.band
    is_oversampled = (high - low) * (2 if design.payload.zone.real else 1) < _FULL_BAND
    return "inband" if is_oversampled and has_evm and has_symbols(design) else "whole_band"
