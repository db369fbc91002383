"""How the samples change with the state, near one split. Small steps need nothing more."""

from dataclasses import replace

import numpy as np

from ..observation import Observation
from .derivative import Expansion
from .sidebands import Slopes
from .state import Split, envelope, variance

_NEGLIGIBLE = 0.01
"""Of the noise. The fit magnifies such an error a few times."""
_WIDE_SWING = 0.05
"""Squared radians. With more, the distortion takes several exact splits to settle."""
_FITTED = 64
"""About so many samples' worth of noise stay in the pilots' fit and in the continued ends."""
_AT_THE_ENDS = 4
"""Samples."""


class Jacobian:
    """The derivative of the samples by each row of the state, at ``split``.

    It takes the slope of ``expansion`` over.
    """

    def __init__(self, seen: Observation, split: Split, expansion: Expansion) -> None:
        grid = self.grid = split.grid
        self._seen, self._origin = seen, split.state
        self._gain = expansion.gain
        self._error = expansion.error + seen.floor.level(split.psd) * _FITTED / grid.length
        """The power by which the split itself is wrong."""
        self._taken = np.zeros(split.psd.shape)
        """The density of what has been taken out of the rest since."""
        self._of_payload = of_payload = expansion.slope
        self._whole = np.empty(of_payload.shape, of_payload.dtype)
        for rows, payload, pilots in zip(
            np.split(self._whole, split.parts),
            np.split(of_payload, split.parts),
            split.pilots.slopes(split.state),
            strict=True,
        ):
            seen.gaps.clear(np.add(payload, pilots, out=rows))
        self.slope = self._whole
        """As the estimate sees it: zero in the gaps, and through the window if any."""
        if split.window is not None:
            self.slope = self._whole * np.resize(split.window, self._whole.shape)
        self.envelope = envelope(grid, self.slope)
        sparse = self.slope[:, grid.inside][:, :: 1 + grid.length // 4096]
        self.sampled_power = np.abs(sparse) ** 2
        self.mean_power = variance(grid, self.slope)

    def _times(self, change: np.ndarray, slope: np.ndarray) -> np.ndarray:
        from .kernels import modulate

        result = np.empty((len(self._seen.samples), self.grid.size), self.slope.dtype)
        modulate(slope, change, result)
        return result

    def along(self, signal: np.ndarray) -> np.ndarray:
        """Return the part of ``signal`` along each row's slope."""
        from .kernels import project

        result = np.empty(self.slope.shape, self.grid.real_type)
        project(self.slope, signal, result)
        return result

    def moved(self, split: Split, change: np.ndarray) -> Split:
        """Return the split after a change of its state, to first order. It takes up ``change``.

        Its distortion stays that of the origin, until it is `completed`.
        """
        spectrum = self.grid.forward(self._times(change, self._whole), overwrite=True)
        self._taken += self.grid.psd(spectrum)
        np.subtract(split.spectrum, spectrum, out=spectrum)
        change += split.state
        psd = self._seen.psd(self.grid, spectrum)
        moved = replace(split, state=change, spectrum=spectrum, psd=psd, is_pending=True)
        return moved.through(split.window, self._seen)

    def completed(self, split: Split) -> Split:
        """Bring the distortion up to date, if the split was `moved` along this tangent."""
        if not split.is_pending:
            return split
        distortion = self._times(split.state - self._origin, self._of_payload)
        distortion += split.distortion
        return replace(split, distortion=distortion, is_pending=False)

    def holds_for(self, split: Split, slopes: Slopes, noise: np.ndarray) -> bool:
        """Whether first order is exact enough for a split that was `moved` this far."""
        known, gaps = split.known, self._seen.gaps
        if gaps.mask is not None and not (known and known.sets_time):
            return False  # The filling is part of the payload, and has to be fitted again.
        grid, taken = self.grid, self._taken.mean(axis=1)
        state_var, moved_var = (
            variance(grid, split.state),
            variance(grid, split.state - self._origin),
        )
        fastest = np.abs(split.pilots.omega).max(initial=grid.top_omega)
        sensitivities = np.repeat([fastest**2, 1][: split.parts], len(taken))
        if np.any(sensitivities * state_var > _WIDE_SWING):
            return False
        # What was taken out had passed for payload, and been given a distortion of its own.
        mistaken = Slopes(split.pilots, split.parts, self._gain**2 * self._taken).payload
        neglected = slopes.per_channel(mistaken.mean(axis=1) * state_var)
        # The slope differs at the true instants, and along the way. The ends cut it off.
        bend = slopes.payload.mean(axis=1) / slopes.per_row(slopes.signal.mean(axis=1) + 1e-300)
        share = slopes.per_channel(bend * state_var + sensitivities * moved_var)
        share += _AT_THE_ENDS / grid.length + (known.absorbed if known else 0)
        return bool(np.all(self._error + neglected + share * taken <= _NEGLIGIBLE * noise))
