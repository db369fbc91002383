"""Give an array's estimate the jitter between the channels as it was before an earlier estimate.

A joint estimate of each channel by itself fits the noise of the quiet band, and leaves an error
that no prior describes. So its differences between the channels are undone and estimated anew,
from the pilots and the shared sources together. What it found in common stays corrected.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..observation import Observation
from .derivative import Expansion
from .pilots import Pilots
from .state import Estimate, Split


def expansion_of(seen: Observation, split: Split) -> Expansion:
    """Return the sources' series, to well below the noise that the array shows."""
    level = np.fmin(seen.floor.level(split.psd), seen.floor.ceiling)  # type: ignore[arg-type]
    gain = seen.floor.signal_gain(split.psd)
    return Expansion(split, gain, split.slopes(gain, split.psd), 0.003 * level)


@dataclass(frozen=True, eq=False)
class Restart:
    seen: Observation
    """With the undone jitter, and with the pilots."""
    pilots: Pilots
    undone: np.ndarray
    """A state."""

    @classmethod
    def of(cls, seen: Observation, corrected: Split, earlier: Split, rows: np.ndarray) -> "Restart":
        """``corrected`` is the split of ``seen``, whose channels are these rows of ``earlier``."""
        grid, count = corrected.grid, earlier.pilots.channels
        parts = earlier.state.reshape(earlier.parts, count, -1)[:, rows]
        parts -= parts.mean(axis=1, keepdims=True)
        parts -= parts[..., grid.inside].mean(axis=2, keepdims=True)
        undone, pilots = parts.reshape(-1, grid.size), earlier.pilots.select(np.arange(count), rows)
        moved = replace(corrected, pilots=Pilots.none(pilots.grid, len(rows)), state=undone)
        samples = seen.samples + expansion_of(seen, moved).change(undone)
        samples += pilots.observed(pilots.waveform(undone))
        return cls(replace(seen, samples=samples), pilots.shifted(grid.sampling.shift), undone)

    def relative_to(self, seen: Observation, estimate: Estimate) -> Estimate:
        """Return an estimate from the restart as a correction of ``seen``."""
        split = estimate.split
        none, rows = Pilots.none(split.grid, len(seen.samples)), len(split.state)
        state = split.state.copy()
        state[: len(self.undone)] -= self.undone[:rows]
        distortion = seen.samples - split.payload(self.seen)
        return replace(
            estimate,
            split=replace(split, pilots=none, state=state, distortion=distortion),
            slopes=replace(estimate.slopes, pilots=none),
        )
