"""Compare the payload's own sidebands with those that the pilots' jitter predicts.

They reach past the payload's edges, into cells that the smoother did not use.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...estimate.sidebands import Slopes, sidebands
from ...estimate.smoother import Smoothed
from ...estimate.state import Estimate, Split, variance
from ...observation import Observation
from ...survey.sharpness import WEAK_LINE, beside

_ALLOWANCE = 1.15
"""For the error in the predicted effect of the estimate's own noise."""


class Comparison:
    """The regression of the uncorrected spectrum of ``raw`` on the distortion of ``estimate``.

    Arrays are ``(channels, cells)``. Over any cells, the sum of `found` over that of `predicted` is
    the share of the sidebands that is there, and the second sum is the inverse of its variance.
    """

    def __init__(
        self, seen: Observation, raw: Split, estimate: Estimate, smoothed: Smoothed
    ) -> None:
        self.raw, self.estimate, self.smoothed = raw, estimate, smoothed
        grid, slopes = raw.grid, estimate.slopes
        spread = slopes.spread(smoothed.bands, smoothed.prior_psd)
        self.of_payload, self.of_pilot = spread.payload, spread.tones
        weight = seen.floor.weight(raw.psd, seen.floor.level(raw.psd))
        weight *= np.minimum(raw.psd, self.of_payload) > 2 * self.of_pilot
        # Under the payload, jitter only moves power about, whether it is real or not.
        moved = Slopes(raw.pilots, raw.parts, raw.psd).payload
        weight *= self.of_payload > 4 * slopes.per_channel(
            moved * variance(grid, raw.state)[:, None]
        )
        weight *= self._of_spurs() < 0.2 * self.of_payload
        self._weight = weight * (grid.length * grid.parts / grid.cells)
        distortion = raw.spectrum - estimate.split.spectrum
        self.found = self._weight * grid.psd(distortion, raw.spectrum)
        self.predicted = self._weight * grid.psd(distortion)
        # Near the pilot, its removal has taken some of the payload's sidebands along.
        self.predicted *= 1 - self.of_pilot / (2 * self.of_pilot + raw.psd + 1e-300)

    def spread(self, jitter_psd: np.ndarray) -> np.ndarray:
        """Return the sidebands that such jitter gives the payload."""
        return self.estimate.slopes.spread(self.smoothed.bands, jitter_psd).payload

    def _of_spurs(self) -> np.ndarray:
        """Return the sidebands of weak lines. They may be the converter's own, without jitter."""
        slopes, signal = self.estimate.slopes, self.estimate.slopes.signal
        is_weak = signal < WEAK_LINE * signal.sum(axis=1, keepdims=True)
        spurs = replace(slopes, signal=signal * (is_weak & (signal > 30 * beside(self.raw.psd))))
        return spurs.spread(self.smoothed.bands, self.smoothed.prior_psd).payload

    @cached_property
    def spurious(self) -> np.ndarray:
        """The part of `predicted` that is the estimate's own noise, and so cannot be found."""
        slopes, smoothed = self.estimate.slopes, self.smoothed
        psd = sidebands(slopes.payload, smoothed.bands, smoothed.spurious_psd())
        return _ALLOWANCE * self._weight * np.maximum(slopes.per_channel(psd), 0)
