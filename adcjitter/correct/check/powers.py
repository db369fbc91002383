"""The powers and variances of a corrected stretch, from which every figure is estimated.

A *range* is an array whose first axis holds a value, its lowest and its highest plausible one. An
end that the data do not bound is 0 or infinite. The next axis, where a field has one, is the whole
band and then the payload's band; the last is the channel.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...dsp.grid import Grid
from ..estimate.state import Estimate, Split, variance
from ..evidence.response import around
from ..stretch import Observation
from ..survey.floor import Floor
from .sharing import Sharing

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
_OCCUPIED = 0.99


@dataclass(frozen=True, eq=False)
class Powers:
    """In the plan's scale and in sample intervals; NaN for a channel that has no such figure."""

    payload: np.ndarray
    noise: np.ndarray
    """A range, with all else that no correction removes."""
    before: np.ndarray
    """A range: what jitter and mismatch added to the noise."""
    after: np.ndarray
    """A range: what is left of that. It is negative where the fit absorbed noise."""
    pilot: np.ndarray
    floor: np.ndarray
    """The noise's density in the pass band."""
    jitter_var: np.ndarray
    """A range."""
    error_var: np.ndarray
    """A range, of what the estimate misses."""
    phase_var: np.ndarray
    """Of a mixer's phase noise."""
    jitter_before: np.ndarray
    """A range: the payload's distortion by the jitter alone."""
    jitter_after: np.ndarray
    band: np.ndarray
    """The lowest and highest alias of the payload's band."""
    doubtful: np.ndarray
    """1 where the payload does not share the pilot's jitter, and otherwise 0."""
    confirmed: np.ndarray
    unchecked: np.ndarray
    """1 where the jitter matters and the payload cannot tell."""
    misfit: np.ndarray
    """1 where a known payload fits so poorly that its error may pass for jitter."""
    unheard: np.ndarray
    """The share of the samples that told the estimate nothing."""

    @classmethod
    def unknown(cls, channels: int) -> "Powers":
        shapes = {"payload": (2,), "band": (2,)} | dict.fromkeys(
            ("noise", "before", "after"), (3, 2)
        )
        shapes |= dict.fromkeys(("jitter_var", "error_var", "jitter_before", "jitter_after"), (3,))
        return cls(
            **{f.name: np.full((*shapes.get(f.name, ()), channels), np.nan) for f in fields(cls)}
        )

    def select(self, channels: np.ndarray) -> "Powers":
        return Powers(*(getattr(self, item.name)[..., channels] for item in fields(self)))

    def following(self, earlier: "Powers") -> "Powers":
        """Return the powers of this correction and of an ``earlier`` one, whose output it took."""
        used = earlier.doubtful == 0
        pairs = (
            ("before", "after"),
            ("jitter_before", "jitter_after"),
            ("jitter_var", "error_var"),
        )
        totals = {
            "pilot": np.fmax(self.pilot, earlier.pilot),
            "phase_var": np.fmax(self.phase_var, earlier.phase_var),
        }
        for name, left in pairs:
            removed = np.where(used, getattr(earlier, name)[0] - getattr(earlier, left)[0], 0).clip(
                0
            )
            totals[name] = getattr(self, name) + _scaled(np.nan_to_num(removed), 0.8, 1.2)
        return replace(self, **totals)

    def put(self, channels: np.ndarray, part: "Powers") -> None:
        for item in fields(self):
            getattr(self, item.name)[..., channels] = getattr(part, item.name)


def _scaled(value: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    return np.stack([value, value * low, value * high])


class Spectrum:
    """Adds densities up over the whole band and over the payload's."""

    def __init__(self, grid: Grid, signal: np.ndarray, band: tuple[float, float] | None) -> None:
        self.signal = signal
        alias = grid.cell_folded
        if band is None:
            order = np.argsort(alias)
            total = np.cumsum(signal[:, order], axis=1)
            ends = [
                (total >= share * total[:, -1:]).argmax(axis=1)
                for share in (0.5 - _OCCUPIED / 2, 0.5 + _OCCUPIED / 2)
            ]
            self.band = alias[order][np.array(ends)] + np.array([[-0.5], [0.5]]) / grid.cells
        else:
            self.band = np.array(band)[:, None] * np.ones(len(signal))
        low, high = (np.subtract.outer(edge, alias) * grid.cells for edge in self.band)
        inside = np.clip(np.minimum(high, 0.5) - np.maximum(low, -0.5), 0, 1)
        self._weights = np.stack([np.ones(inside.shape), inside]) / grid.cells

    def power(self, density: np.ndarray) -> np.ndarray:
        return np.sum(self._weights * density, axis=2)

    def like(self, total: np.ndarray, density: np.ndarray) -> np.ndarray:
        """Return ``total`` power, and its part in the band if it is spread like ``density``."""
        power = self.power(density + 1e-300)
        return total * power / power[0]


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


def _noise_range(
    grid: Grid, level: np.ndarray, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors by which a floor may be off. It is measured in the quiet cells alone."""
    quiet = np.maximum(np.mean(density < 2.5 * level[:, None], axis=1), 1 / grid.cells)
    spread = 0.05 + 3 / np.sqrt(quiet * grid.length * grid.parts / 2)
    return 1 / (1 + spread) * np.where(quiet < 0.1, 0.5, 1), 1.03 + spread


def _unexplained(
    spectrum: Spectrum, split: Split, expected: np.ndarray, kept: np.ndarray | float
) -> np.ndarray:
    """Return what lies under a known payload: error where it is broad, perhaps a signal if not."""
    assert split.known is not None
    left = split.density / kept
    under = (split.known.density > 3 * left) & (split.known.share > 0.9)
    broad = np.minimum(left, around(left))
    value, most = (
        spectrum.power(under * np.maximum(each - 2.5 * expected, 0)) for each in (broad, left)
    )
    return np.stack([value, 0 * value, most])


def uncorrected_powers(
    grid: Grid, density: np.ndarray, floor: Floor, band: tuple[float, float] | None
) -> Powers:
    """Return what can be said of channels whose jitter was not estimated."""
    level = floor.level(density)
    spectrum = Spectrum(grid, floor.signal_gain(density, level) * density, band)
    noise = spectrum.power(level[:, None] * floor.shape(grid.cells))
    # Jitter may hide under the payload, and the floor may be its sidebands.
    unknown = np.array([0, 0, np.inf])[:, None, None] + 0 * noise
    return replace(
        Powers.unknown(len(density)),
        payload=spectrum.power(spectrum.signal),
        noise=_scaled(noise, *_noise_range(grid, level, density)),
        before=unknown,
        after=unknown,
        floor=level,
        band=spectrum.band,
    )


@dataclass(frozen=True, eq=False)
class Omitted:
    """What an estimate's own state and error leave out. Arrays have an entry per channel."""

    unheard_share: np.ndarray | float = 0.0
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


def estimate_powers(
    seen: Observation,
    estimate: Estimate,
    sharing: Sharing,
    omitted: Omitted,
    band: tuple[float, float] | None,
) -> Powers:
    """Work the powers out from the estimate's posterior and from what its output shows."""
    split, slopes, bands = estimate.split, estimate.slopes, estimate.bands
    grid, count = split.grid, split.pilots.channels
    lasting = 0.0 if split.known is None else split.known.lasting
    slow = _slow_noise(grid, slopes.signal)
    spectrum = Spectrum(grid, np.maximum(slopes.signal - lasting, 0) * ~slow, band)
    shape, level = seen.floor.shape(grid.cells), estimate.noise_power
    slope = slopes.payload.mean(axis=1)

    # Variances, for each row of the state.
    extra = np.zeros(len(slope))
    extra[:count] = omitted.impulse_power / (
        (slopes.payload + slopes.tones).mean(axis=1)[:count] + 1e-300
    )
    own_var, error = variance(grid, split.state) + extra, estimate.error_var
    own_var = np.maximum(own_var - omitted.line_var, 0)
    unseen = estimate.unseen_density @ bands.share
    steps = np.diff(split.state[:, grid.inside][:, ::8])
    clicks = slopes.per_row(omitted.unheard_share * np.ones(count))
    # Across a click the jitter is interpolated, and the slope is a guess that corrects nothing.
    bridged = clicks * np.mean(steps**2, axis=1) / 2
    error_var = _scaled(error + bridged, _LEAST_ERROR, _MOST_ERROR)
    error_var[2] += unseen
    jitter_after = slopes.per_channel((slope * error_var).T).T
    removed = variance(grid, split.distortion) - slopes.per_channel(slope * omitted.line_var)
    removed = np.maximum(removed, 0) + slope[:count] * extra[:count]
    predicted = np.where(sharing.doubtful, slopes.per_channel(slope * own_var), removed)
    chance = np.clip(0.2 + 2 * sharing.margin * ~sharing.confirmed, 0, 0.3)
    jitter_before = _scaled(predicted, 1 - chance, 1 + chance) + jitter_after

    # What is left. Quiet cells show it; under the payload it has to be predicted.
    left = slopes.spread(bands, estimate.error_density).total * shape
    hidden = slopes.spread(bands, estimate.unseen_density).total * shape
    base = level[:, None] * shape
    in_clicks = spectrum.like(
        slopes.per_channel(clicks / (1.02 - clicks) * slope * own_var), spectrum.signal
    )
    least = np.minimum(split.density, base + _LEAST_LEFT * left)
    is_joint = np.ndim(estimate.kept) > 0  # Its prediction is the more cautious one.
    highest = left + hidden / 8 if is_joint else _MOST_LEFT * left + hidden / 4
    most = np.minimum(split.density / estimate.kept, base + highest)
    after = np.stack(
        [
            spectrum.like(estimate.leftover_power, left) + in_clicks,
            spectrum.power(least - base),
            spectrum.power(most - base) + 3 * in_clicks,
        ]
    )
    after[0, 1] = (spectrum.power(np.minimum(split.density, base + left) - base) + in_clicks)[1]
    after[1], after[2] = np.minimum(after[1], after[0]), np.maximum(after[2], after[0])
    spread = slopes.spread(bands, estimate.prior_density).payload
    before = np.stack([spectrum.like(each, spread) for each in jitter_before])
    for each, whole in (
        (after, before),
        (before, before),
        (jitter_after, jitter_before),
        (jitter_before, jitter_before),
    ):
        each[2] += omitted.hidden_share * whole[0]
    noise = _scaled(spectrum.power(base), *_noise_range(grid, level, split.density))
    noise += _scaled(spectrum.power(lasting + 0 * base), 0.5, 1.2)
    noise += _scaled(spectrum.power(slopes.signal * slow), 0, 1)
    misfit = np.zeros(count)
    if split.known is not None and split.known.sets_time:
        noise[1] *= _FITTED
        noise += (unexplained := _unexplained(spectrum, split, base + left, estimate.kept))
        # A narrow payload reads the jitter in a few cells, where a line can mislead it too.
        ordered = np.sort(split.known.density, axis=1)
        is_lines = ordered[:, : -grid.cells // 32].sum(axis=1) < 0.1 * ordered.sum(axis=1)
        is_narrow = is_lines | np.greater(omitted.hidden_share, 0)
        misfit = np.where(is_narrow, unexplained[2, 0], unexplained[0, 0])
    noise += _scaled(spectrum.like(omitted.lasting_power * np.ones(count), shape), 0.3, 3)

    jitter_var = (_scaled(own_var, 0.8, 1.2) + error_var)[:, :count]
    # Impulses were read off the payload itself.
    matters = slopes.per_channel(slope * (own_var - extra)) > _MATTERS * spectrum.power(base)[0]
    confirmed = np.where(omitted.is_vouched is None, sharing.confirmed, bool(omitted.is_vouched))
    is_misfit = (misfit > _MISLEADING * removed) & (removed > _MATTERS * level)
    confirmed &= ~is_misfit
    # Large errors are undone first, and stay so where the pilot is doubted later.
    is_applied = matters & ~sharing.doubtful | np.greater(omitted.coarse_var, 0)
    unchecked = is_misfit | is_applied & ~confirmed
    # A doubted pilot bounds the clock's jitter from above, and no gain is claimed.
    share = np.where(sharing.doubtful, sharing.share.clip(0, 1), 1)
    kept_out = sharing.doubtful | ~sharing.confirmed
    before[0] *= share
    for each in (before, jitter_before, jitter_var):
        each[1] *= ~kept_out
    after = np.where(sharing.doubtful, after + before, after)
    # Nothing bounds the jitter in a long stretch that has no evidence.
    is_partial = (omitted.unheard_share * np.ones(count) > MUCH_UNHEARD) & (not len(split.pilots))
    after[2] = np.where(unchecked | is_partial, np.inf, after[2])
    jitter_after = np.where(sharing.doubtful, jitter_before, jitter_after)
    jitter_after[2] = np.where(unchecked, np.inf, jitter_after[2])

    # Errors of many samples cost at most twice the payload's power, as noise of the same size.
    omega = seen.gaps.grid.cell_omega
    coarse, undecided = (
        spectrum.power(
            -2 * spectrum.signal * np.expm1(-np.outer(var * np.ones(count), omega**2) / 2)
        )
        for var in (omitted.coarse_var, omitted.undecided_var)
    )
    before += _scaled(coarse, 0.7, 1.4)
    jitter_before += _scaled(coarse[0], 0.7, 1.4)
    jitter_var += _scaled(omitted.coarse_var * np.ones(count), 0.95, 1.05)
    jitter_var[2] += 1.2 * omitted.undecided_var
    for each, added in (
        (before, undecided),
        (after, undecided),
        (jitter_before, undecided[0]),
        (jitter_after, undecided[0]),
    ):
        each[2] += 1.5 * added
    # What is left after large errors is partly their own noise, and says little of the pilot.
    is_main = own_var[:count] > 0.01 * omitted.coarse_var
    return Powers(
        payload=spectrum.power(spectrum.signal),
        noise=noise,
        before=before,
        after=after,
        pilot=split.pilots.total(split.pilots.power),
        floor=level,
        jitter_var=jitter_var,
        error_var=error_var[:, :count],
        phase_var=np.full(count, np.nan),
        jitter_before=jitter_before,
        jitter_after=jitter_after,
        band=spectrum.band,
        doubtful=(sharing.doubtful & matters & is_main & (not omitted.is_vouched)) * 1.0,
        confirmed=confirmed * 1.0,
        unchecked=unchecked * 1.0,
        misfit=is_misfit * 1.0,
        unheard=omitted.unheard_share * np.ones(count),
    )
