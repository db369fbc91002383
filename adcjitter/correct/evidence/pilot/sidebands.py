"""Compare the payload's own sidebands with those that the pilots' jitter predicts.

They reach past the payload's edges, into cells that the smoother did not use. Too few of them mean
a noisy generator, and a tilt across the band means that the jitter acted at another frequency.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...decisions import CENTRE, SHARE, SHARE_IS_ONE
from ...estimate.sidebands import Slopes, main_part, sidebands
from ...estimate.smoother import Smoothed
from ...estimate.state import Estimate, Split, variance
from ...observation import Observation
from ...survey.plan import Centre
from ...survey.sharpness import WEAK_LINE, beside
from ..contract import SHARE_BIAS, Share

_NOTICEABLE = 0.015
"""The relative error of the correction from which another frequency is taken for the jitter's."""
_LEAST_SHIFT = 0.2
"""A smaller change of the centre frequency is more likely the effect of very large jitter."""
_WELL_READ = 20.0
_BEYOND_PILOT = 30.0
"""Where the pilot's own sidebands are stronger than this, the estimate has used the cell."""
_PARTS_DIFFER = 0.5
"""The prior's standard deviation for the difference of two parts' shares."""
_SPURIOUS_ERROR = 0.25
"""The relative error of the predicted noise in the estimate."""


def _solved(normal: np.ndarray, pull: np.ndarray, power: np.ndarray) -> Share:
    """Solve each channel's normal equations, and average its two parts' shares by their power."""
    cov = np.linalg.inv(normal + np.array([[1 + 1e-6, -1], [-1, 1]]) / _PARTS_DIFFER**2)
    values, error_var = (cov @ pull)[..., 0], np.einsum("ci,cij,cj->c", power, cov, power)
    return Share(np.vecdot(power, values), np.sqrt(error_var), power[:, 0])


class Regression:
    """Of the uncorrected spectrum of ``raw`` on the distortion of ``estimate``.

    Arrays are ``(channels, cells)``. Over any cells, the sum of `found` over that of `predicted` is
    the share of the sidebands that is there, and the second sum is the inverse of its variance.
    """

    def __init__(
        self, seen: Observation, raw: Split, estimate: Estimate, smoothed: Smoothed
    ) -> None:
        self._raw, self._estimate, self._smoothed = raw, estimate, smoothed
        grid, slopes = raw.grid, estimate.slopes
        spread = slopes.spread(smoothed.bands, smoothed.prior_psd)
        self._of_payload, self._of_pilot = of_payload, of_pilot = spread.payload, spread.tones
        weight = seen.floor.weight(raw.psd, seen.floor.level(raw.psd))
        weight *= np.minimum(raw.psd, of_payload) > 2 * of_pilot
        # Under the payload, jitter only moves power about, whether it is real or not.
        moved = Slopes(raw.pilots, raw.parts, raw.psd).payload * variance(grid, raw.state)[:, None]
        weight *= of_payload > 4 * slopes.per_channel(moved)
        # A weak line may be the converter's own, and have no jitter.
        is_spur = slopes.signal < WEAK_LINE * slopes.signal.sum(axis=1, keepdims=True)
        spurs = replace(
            slopes, signal=slopes.signal * is_spur * (slopes.signal > 30 * beside(raw.psd))
        )
        weight *= spurs.spread(smoothed.bands, smoothed.prior_psd).payload < 0.2 * of_payload
        self._weight = weight * (grid.length * grid.parts / grid.cells)
        distortion = raw.spectrum - estimate.split.spectrum
        self.found = self._weight * grid.psd(distortion, raw.spectrum)
        self.predicted = self._weight * grid.psd(distortion)
        # Near the pilot, its removal has taken some of the payload's sidebands along.
        self.predicted *= 1 - of_pilot / (2 * of_pilot + raw.psd + 1e-300)

    @cached_property
    def _tilt(self) -> np.ndarray | None:
        """Per cell, (f − pilot) / f over the payload's frequencies f whose sidebands fall there.

        A mixer's phase, taken for jitter, has a share of 1 less that. Two pilots need no such test.
        """
        slopes, smoothed = self._estimate.slopes, self._smoothed
        pilots, omega = slopes.pilots, self._raw.grid.cell_omega
        if slopes.parts > 1 or np.ptp(pilots.omega) > 0.01 * abs(pilots.mean_omega):
            return None
        tilted, squared = (
            sidebands(slopes.signal * omega * each, smoothed.bands, smoothed.prior_psd)
            for each in (pilots.cell_offset, omega)
        )
        return tilted / np.maximum(squared, 1e-9 * squared.max() + 1e-300)

    def _mixer_share(self, cells: np.ndarray, spurious: np.ndarray) -> float:
        """Return the most of the pilots' phase that is a mixer's, if the tilt shows any."""
        if self._tilt is None:
            return 0.0
        tilt = cells * self._tilt
        information = np.sum(tilt**2 * self.predicted) + 1e-100
        bias = np.sum(tilt * (SHARE_BIAS / 2 * self.predicted + _SPURIOUS_ERROR * spurious))
        value = np.sum(tilt * (self.predicted - spurious - self.found)) / information
        error = np.sqrt(information + bias**2) / information
        # Twice that, since a mixer's flank may be lower than the clock's.
        return min(2 * (value + 2 * error), 1) * (value > SHARE_IS_ONE.threshold * error)

    def share(self) -> Share:
        """Return how much of the pilots' jitter each payload carries.

        The close-in hump and the rest each get a coefficient, since a generator's noise may make
        up one of them alone.
        """
        slopes, smoothed = self._estimate.slopes, self._smoothed
        bands, prior = smoothed.bands, smoothed.prior_psd + 1e-300
        estimated, hump = np.maximum(prior - smoothed.error_psd, 0), main_part(bands, prior) / prior
        parts = [slopes.spread(bands, estimated * each).payload for each in (hump, 1 - hump)]
        parts = np.stack(parts, axis=1) + 1e-300
        is_held_out = self._of_payload > _BEYOND_PILOT / 4 * self._of_pilot
        basis = parts * (is_held_out / parts.sum(axis=1))[:, None]
        # Noise that the smoother let through cannot be found.
        noise = self._weight * slopes.spread(bands, smoothed.spurious_psd()).payload
        found, predicted, spurious = (
            np.vecdot(basis, each[:, None]) for each in (self.found, self.predicted, noise)
        )
        spurious = np.minimum(spurious, predicted)
        scatter = basis * self.predicted[:, None] @ basis.mT
        design = scatter * (1 - spurious / (predicted + 1e-300))[..., None]
        scatter += np.eye(2) * (_SPURIOUS_ERROR * spurious[:, None]) ** 2
        gain = design.mT @ np.linalg.pinv(scatter, 1e-9, hermitian=True)
        normal, pull = gain @ design, gain @ found[..., None]
        power = parts.sum(axis=2) / parts.sum(axis=(1, 2))[:, None]
        # Channels too noisy to tell alone are judged together.
        unclear = _solved(normal, pull, power).error > 0.25 / SHARE.threshold
        normal[unclear], pull[unclear] = normal[unclear].sum(axis=0), pull[unclear].sum(axis=0)
        return replace(_solved(normal, pull, power), mixer=self._mixer_share(is_held_out, noise))

    def centre(self, present: Centre | None) -> Centre | None:
        """Return another centre frequency than the plan's, if the payload shows one.

        It fits ``share = α + b · tilt`` over the cells, where α is the share at the pilot's
        frequency. A noisy generator lowers α. Another centre leaves it at 1, and b says which.
        """
        if (tilt := self._tilt) is None:
            return None
        estimate, of_payload, grid = self._estimate, self._of_payload, self._raw.grid
        slopes = estimate.slopes
        omega, offset = slopes.pilots.mean_omega, slopes.pilots.cell_offset
        # Weighted by what is left, the slow jitter counts most, which is read best.
        left = (
            slopes.spread(estimate.bands, estimate.error_psd).total + estimate.noise_power[:, None]
        )
        weight = np.maximum(self._raw.psd / (estimate.split.psd + 1e-300), 1)
        weight *= (
            of_payload
            / (of_payload + _WELL_READ * left)
            * (of_payload > _BEYOND_PILOT * self._of_pilot)
        )
        basis = np.stack([np.ones(tilt.size), tilt.ravel()])
        normal = basis * (weight * self.predicted).ravel() @ basis.T
        pull = basis @ (weight * (self.found - self.predicted)).ravel()
        if not normal[1, 1] > 0:
            return None
        # Twice the log-likelihood that each explanation gains over a share of 1.
        lower = np.clip(pull[0] / normal[0, 0], -1, 0)
        by_generator = lower * (2 * pull[0] - lower * normal[0, 0])
        needed = max(by_generator + CENTRE.threshold**2, 1.05 * by_generator)
        if present is None and pull[1] ** 2 / normal[1, 1] < needed:
            return None
        cov = np.linalg.inv(normal + np.diag([(SHARE_BIAS / 2) ** -2, 0]))
        reach = np.sum(slopes.signal * offset**2) / np.sum(slopes.signal * grid.cell_omega**2)
        b, spread = (cov @ pull)[1], np.hypot(np.sqrt(cov[1, 1]), _NOTICEABLE / 4 / np.sqrt(reach))
        is_mixer = present is not None and present.is_mixer
        if abs(b) < spread * (CENTRE.threshold if present is None or is_mixer else 1):
            return None
        analog, now = omega / (2 * np.pi), grid.sampling.shift
        if abs(1 + b) < max(2 * spread, abs(analog / Centre.of_mixer().shift)):
            return None if is_mixer else Centre.of_mixer()
        shift, error = float(now + analog / (1 + b) - analog), abs(analog) * spread / (1 + b) ** 2
        if not grid.sampling.is_complex and now % 1 == 0:  # Real samples lie in a Nyquist zone.
            if abs(shift - round(shift)) > 3 * error + 0.05 * abs(shift):
                return None
            shift = round(shift)
        return (
            Centre(shift, float(error)) if abs(shift - now) > _LEAST_SHIFT * (not present) else None
        )
