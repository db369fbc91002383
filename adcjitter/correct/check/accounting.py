"""Work the `Powers` of a correction out from its posterior, and from what its output shows."""

from dataclasses import dataclass, replace

import numpy as np

from ...dsp.grid import Grid
from ..estimate.state import Estimate, Split, variance
from ..evidence.payload.response import around
from ..evidence.pilot.sharing import Sharing
from ..observation import Observation
from .powers import Powers, Spectrum, as_range, noise_range

_MATTERS = 0.05
"""Jitter whose distortion is below this share of the noise changes no figure noticeably."""
_LEAST_LEFT, _MOST_LEFT = 0.48, 1.25
"""Factors on the predicted error in the output. Both were measured on random scenes."""
_LEAST_ERROR, _MOST_ERROR = 0.12, 6.0
"""The same for the jitter's own error, which also counts where the payload is weak."""
_FITTED = 0.9
"""A fit to a known payload may take up more of the noise than a stationary one would."""
MUCH_UNHEARD = 0.15
_MISLEADING = 0.1
"""A known payload that leaves more unexplained, over what was taken for jitter, is suspect."""


@dataclass(frozen=True, eq=False)
class Omitted:
    """What an estimate's own state and error leave out. Arrays have an entry per channel."""

    unobserved_share: np.ndarray | float = 0.0
    hidden_share: np.ndarray | float = 0.0
    impulse_power: np.ndarray | float = 0.0
    """What impulses of jitter did to the payload and the pilots."""
    line_var: np.ndarray | float = 0.0
    """Per row, of the line through the state: a delay and a rate offset, and no jitter."""
    coarse_var: np.ndarray | float = 0.0
    """Of the large errors that were undone first."""
    is_vouched: bool | None = None
    """Whether the payload has borne those out, and with them the pilot; ``None`` leaves it open."""
    undecided_var: np.ndarray | float = 0.0
    """Of drift that may be the clock's or not."""
    lasting_power: np.ndarray | float = 0.0
    """Error that is no jitter, such as clipping."""


def _slow_noise(grid: Grid, signal: np.ndarray) -> np.ndarray:
    """Mark a weak hump that falls away from 0 Hz and ends before the payload: 1/f noise."""
    distance = np.abs(grid.cell_alias)
    empty = np.where(signal > 0, np.inf, distance).min(axis=1, keepdims=True)
    hump = distance < np.minimum(empty, 0.25)
    peaks_at_zero = np.argmax(signal * hump, axis=1) % (grid.cells - 1) == 0
    peaks_at_zero &= np.max(signal * hump, axis=1) > 3 * np.sum(signal * hump, axis=1) / np.maximum(
        hump.sum(axis=1), 1
    )
    is_weak = np.sum(signal * hump, axis=1) < 0.01 * signal.sum(axis=1)
    return hump & (peaks_at_zero & is_weak)[:, None]


def _unexplained(
    spectrum: Spectrum, split: Split, expected: np.ndarray, kept: np.ndarray | float
) -> np.ndarray:
    """Return what lies under a known payload: error where it is broad, perhaps a signal if not."""
    assert split.known is not None
    left = split.psd / kept
    under = (split.known.psd > 3 * left) & (split.known.share > 0.9)
    broad = np.minimum(left, around(left))
    value, most = (
        spectrum.power(under * np.maximum(each - 2.5 * expected, 0)) for each in (broad, left)
    )
    return np.stack([value, 0 * value, most])


class _Account:
    """The terms that the powers share. Variances have an entry for each row of the state."""

    def __init__(
        self,
        seen: Observation,
        estimate: Estimate,
        omitted: Omitted,
        band: tuple[float, float] | None,
    ) -> None:
        self.estimate, self.omitted = estimate, omitted
        split, slopes = estimate.split, estimate.slopes
        grid, count = split.grid, split.pilots.channels
        self.ones = np.ones(count)
        self.lasting = 0.0 if split.known is None else split.known.lasting
        self.slow = _slow_noise(grid, slopes.signal)
        self.spectrum = Spectrum(
            grid, np.maximum(slopes.signal - self.lasting, 0) * ~self.slow, band
        )
        self.shape = seen.floor.shape(grid.cells)
        self.base = estimate.noise_power[:, None] * self.shape
        self.left = slopes.spread(estimate.bands, estimate.error_psd).total * self.shape
        self.slope = slope = slopes.payload.mean(axis=1)
        self.clicks = slopes.per_row(omitted.unobserved_share * self.ones)

        impulse_var = np.zeros(len(slope))
        whole_slope = (slopes.payload + slopes.tones).mean(axis=1)[:count]
        impulse_var[:count] = omitted.impulse_power / (whole_slope + 1e-300)
        self.own_var = np.maximum(variance(grid, split.state) + impulse_var - omitted.line_var, 0)
        removed = variance(grid, split.distortion) - slopes.per_channel(slope * omitted.line_var)
        self.removed = np.maximum(removed, 0) + slope[:count] * impulse_var[:count]
        # Impulses were read off the payload itself, and need no check.
        tracked = slopes.per_channel(slope * (self.own_var - impulse_var))
        self.matters = tracked > _MATTERS * self.spectrum.power(self.base)[0]

    def error_var(self) -> np.ndarray:
        estimate, split = self.estimate, self.estimate.split
        steps = np.diff(split.state[:, split.grid.inside][:, ::8])
        # Across a click the jitter is interpolated, and the slope is a guess that corrects nothing.
        bridged = self.clicks * np.mean(steps**2, axis=1) / 2
        error_var = as_range(estimate.error_var + bridged, _LEAST_ERROR, _MOST_ERROR)
        error_var[2] += estimate.unobserved_psd @ estimate.bands.share
        return error_var

    def after(self) -> np.ndarray:
        """Return what is left. Quiet cells show it; under the payload it has to be predicted."""
        estimate, spectrum, base, left = self.estimate, self.spectrum, self.base, self.left
        slopes, psd = estimate.slopes, estimate.split.psd
        hidden = slopes.spread(estimate.bands, estimate.unobserved_psd).total * self.shape
        unobserved = self.clicks / (1.02 - self.clicks) * self.slope * self.own_var
        in_clicks = spectrum.like(slopes.per_channel(unobserved), spectrum.signal)
        least = np.minimum(psd, base + _LEAST_LEFT * left)
        # The joint estimate's prediction is the more cautious one.
        highest = left + hidden / 8 if estimate.is_joint else _MOST_LEFT * left + hidden / 4
        most = np.minimum(psd / estimate.kept, base + highest)
        value = spectrum.like(estimate.leftover_power, left) + in_clicks
        value[1] = (spectrum.power(np.minimum(psd, base + left) - base) + in_clicks)[1]
        low, high = spectrum.power(least - base), spectrum.power(most - base) + 3 * in_clicks
        return np.stack([value, np.minimum(low, value), np.maximum(high, value)])

    def noise_and_misfit(self) -> tuple[np.ndarray, np.ndarray]:
        """Return all that no correction removes, and the part that may have misled the estimate."""
        estimate, spectrum, base = self.estimate, self.spectrum, self.base
        split, grid, misfit = estimate.split, estimate.split.grid, 0 * self.ones
        noise = as_range(spectrum.power(base), *noise_range(grid, estimate.noise_power, split.psd))
        noise += as_range(spectrum.power(self.lasting + 0 * base), 0.5, 1.2)
        noise += as_range(spectrum.power(estimate.slopes.signal * self.slow), 0, 1)
        if split.known is not None and split.known.sets_time:
            noise[1] *= _FITTED
            noise += (unexplained := _unexplained(spectrum, split, base + self.left, estimate.kept))
            # A narrow payload reads the jitter in a few cells, where a line can mislead it too.
            ordered = np.sort(split.known.psd, axis=1)
            is_lines = ordered[:, : -grid.cells // 32].sum(axis=1) < 0.1 * ordered.sum(axis=1)
            is_narrow = is_lines | np.greater(self.omitted.hidden_share, 0)
            misfit = np.where(is_narrow, unexplained[2, 0], unexplained[0, 0])
        noise += as_range(spectrum.like(self.omitted.lasting_power * self.ones, self.shape), 0.3, 3)
        return noise, misfit

    def as_estimated(self, sharing: Sharing) -> Powers:
        """Return the powers as they are if the estimate can be trusted."""
        estimate, spectrum, count = self.estimate, self.spectrum, len(self.ones)
        slopes, pilots, error_var = estimate.slopes, estimate.split.pilots, self.error_var()
        jitter_after = slopes.per_channel((self.slope * error_var).T).T
        shown = slopes.per_channel(self.slope * self.own_var)
        predicted = np.where(sharing.doubtful, shown, self.removed)
        chance = np.clip(0.2 + 2 * sharing.margin * ~sharing.confirmed, 0, 0.3)
        jitter_before = as_range(predicted, 1 - chance, 1 + chance) + jitter_after
        spread = slopes.spread(estimate.bands, estimate.prior_psd).payload
        before, after = (
            np.stack([spectrum.like(each, spread) for each in jitter_before]),
            self.after(),
        )
        for each in (before, after):
            each[2] += self.omitted.hidden_share * before[0]
        for each in (jitter_before, jitter_after):
            each[2] += self.omitted.hidden_share * jitter_before[0]
        noise, misfit = self.noise_and_misfit()
        is_noticeable = self.removed > _MATTERS * estimate.noise_power
        return replace(
            Powers.unknown(count),
            payload=spectrum.power(spectrum.signal),
            noise=noise,
            before=before,
            after=after,
            pilot=pilots.total(pilots.power),
            floor=estimate.noise_power,
            jitter_var=(as_range(self.own_var, 0.8, 1.2) + error_var)[:, :count],
            error_var=error_var[:, :count],
            jitter_before=jitter_before,
            jitter_after=jitter_after,
            band=spectrum.band,
            misfit=1.0 * ((misfit > _MISLEADING * self.removed) & is_noticeable),
            unobserved=self.omitted.unobserved_share * self.ones,
        )

    def add_doubts(self, powers: Powers, sharing: Sharing) -> None:
        """Open the ends that the checks leave unbounded, and set the verdicts."""
        omitted, doubtful, is_misfit = self.omitted, sharing.doubtful, powers.misfit > 0
        confirmed = np.where(
            omitted.is_vouched is None, sharing.confirmed, bool(omitted.is_vouched)
        )
        confirmed &= ~is_misfit
        # Large errors are undone first, and stay so where the pilot is doubted later.
        is_applied = self.matters & ~doubtful | np.greater(omitted.coarse_var, 0)
        unchecked = is_misfit | is_applied & ~confirmed
        # A doubted pilot bounds the clock's jitter from above, and no gain is claimed.
        powers.before[0] *= np.where(doubtful, sharing.share.clip(0, 1), 1)
        for each in (powers.before, powers.jitter_before, powers.jitter_var):
            each[1] *= sharing.confirmed & ~doubtful
        powers.after[..., doubtful] += powers.before[..., doubtful]
        powers.jitter_after[:, doubtful] = powers.jitter_before[:, doubtful]
        # Nothing bounds the jitter in a long stretch that has no evidence.
        is_partial = (powers.unobserved > MUCH_UNHEARD) & (not len(self.estimate.split.pilots))
        powers.after[2, :, unchecked | is_partial] = powers.jitter_after[2, unchecked] = np.inf
        # What is left after large errors is partly their own noise, and says little of the pilot.
        is_main = self.own_var[: len(doubtful)] > 0.01 * omitted.coarse_var
        powers.doubtful[:] = doubtful & self.matters & is_main & (not omitted.is_vouched)
        powers.confirmed[:], powers.unchecked[:] = confirmed, unchecked

    def add_large_errors(self, powers: Powers, omega: np.ndarray) -> None:
        """Errors of many samples cost at most twice the payload's power, as noise of its size."""
        omitted, spectrum = self.omitted, self.spectrum
        coarse, undecided = (
            spectrum.power(
                -2 * spectrum.signal * np.expm1(-np.outer(var * self.ones, omega**2) / 2)
            )
            for var in (omitted.coarse_var, omitted.undecided_var)
        )
        powers.before[:] += as_range(coarse, 0.7, 1.4)
        powers.jitter_before[:] += as_range(coarse[0], 0.7, 1.4)
        powers.jitter_var[:] += as_range(omitted.coarse_var * self.ones, 0.95, 1.05)
        powers.jitter_var[2] += 1.2 * omitted.undecided_var
        for each in (powers.before, powers.after):
            each[2] += 1.5 * undecided
        for each in (powers.jitter_before, powers.jitter_after):
            each[2] += 1.5 * undecided[0]


def estimate_powers(
    seen: Observation,
    estimate: Estimate,
    sharing: Sharing,
    omitted: Omitted,
    band: tuple[float, float] | None,
) -> Powers:
    account = _Account(seen, estimate, omitted, band)
    powers = account.as_estimated(sharing)
    account.add_doubts(powers, sharing)
    account.add_large_errors(powers, seen.gaps.grid.cell_omega)
    return powers
