"""How the samples change with the state, near one split. Small steps need nothing more."""

from dataclasses import replace

import numpy as np

from ..stretch import Observation
from .sidebands import Slopes
from .state import Split, envelope, variance

_NEGLIGIBLE = 0.01
"""Of the noise. The fit magnifies such an error about threefold."""


class Tangent:
    """The derivative of the samples by each row of the state, at ``split``."""

    def __init__(self, seen: Observation, split: Split, of_payload: np.ndarray) -> None:
        grid = self.grid = split.grid
        self._seen, self._of_payload = seen, of_payload
        self._state, self._distortion = split.state, split.distortion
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
            self.slope = self._whole * np.tile(split.window, (split.parts, 1))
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
        np.subtract(split.spectrum, spectrum, out=spectrum)
        change += split.state
        density = self._seen.density(self.grid, spectrum)
        moved = replace(split, state=change, spectrum=spectrum, density=density)
        return moved.through(split.window, self._seen)

    def completed(self, split: Split) -> Split:
        """Bring the distortion up to date in a split that was `moved` along this tangent."""
        if split.distortion is not self._distortion or split.state is self._state:
            return split
        distortion = self._times(split.state - self._state, self._of_payload)
        distortion += self._distortion
        return replace(split, distortion=distortion)

    def holds_for(self, split: Split, slopes: Slopes, noise: np.ndarray) -> bool:
        """Whether first order is exact enough for a split that was `moved` this far.

        What has been taken out of the payload had a distortion too, and a share in the gaps.
        """
        if split.known and split.known.sets_time:  # It has to be fitted again after each step.
            return False
        grid, power = self.grid, slopes.signal.mean(axis=1) + 1e-300
        taken = slopes.per_channel(self.mean_power * variance(grid, split.state - self._state))
        distortion = slopes.per_channel(slopes.payload.mean(axis=1) * variance(grid, split.state))
        neglected = taken * (distortion / power + 1 - self._seen.gaps.share)
        return bool(np.all(neglected <= _NEGLIGIBLE * noise))
