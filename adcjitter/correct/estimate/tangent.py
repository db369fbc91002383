"""How the samples change with the state, near one split. Small steps need nothing more."""

from dataclasses import replace

import numpy as np

from ..stretch import Observation
from .sidebands import Slopes
from .state import Split, envelope, variance


class Tangent:
    """The derivative of the samples by each row of the state, at ``split``."""

    def __init__(self, seen: Observation, split: Split, of_payload: np.ndarray) -> None:
        grid = self.grid = split.grid
        self._seen, self._origin, self._of_payload = seen, split.state, of_payload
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

    def times(self, change: np.ndarray, slope: np.ndarray | None = None) -> np.ndarray:
        """Return what a change of the state adds to the samples."""
        from .kernels import modulate

        result = np.empty((len(self._seen.samples), self.grid.size), self.slope.dtype)
        modulate(self.slope if slope is None else slope, change, result)
        return result

    def along(self, signal: np.ndarray) -> np.ndarray:
        """The transpose of `times`."""
        from .kernels import project

        result = np.empty(self.slope.shape, self.grid.real_type)
        project(self.slope, signal, result)
        return result

    def moved(self, split: Split, change: np.ndarray) -> Split:
        """Return the split after a change of its state, to first order."""
        spectrum = self.grid.forward(self.times(change, self._whole), overwrite=True)
        np.subtract(split.spectrum, spectrum, out=spectrum)
        distortion = self.times(change, self._of_payload)
        distortion += split.distortion
        density, state = self._seen.density(self.grid, spectrum), split.state + change
        moved = replace(
            split, state=state, distortion=distortion, spectrum=spectrum, density=density
        )
        return moved.through(split.window, self._seen)

    def neglected(self, state: np.ndarray, slopes: Slopes) -> np.ndarray:
        """Return the power by which each channel's split is wrong once `moved` to ``state``.

        What has been taken out of the payload had a distortion too, and a share in the gaps.
        """
        taken = slopes.per_channel(self.mean_power * variance(self.grid, state - self._origin))
        distortion = slopes.per_channel(slopes.payload.mean(axis=1) * variance(self.grid, state))
        return taken * (
            distortion / (slopes.signal.mean(axis=1) + 1e-300) + 1 - self._seen.gaps.share
        )
