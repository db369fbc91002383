"""What a kind of known payload implements: a `ReferenceSignal`, and its `Synchroniser`.

Sample n of a channel is the sender's waveform at the time ``n + delay(n)``, rotated by
``phase(n)`` and filtered.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ....dsp.grid import Grid
from ...observation import Observation
from .template import Template

SPACING = 512
"""Samples from one knot to the next."""


@dataclass(frozen=True, eq=False)
class Timing:
    """One channel's delay and phase at some knots, and at which of them the payload matched."""

    delay: np.ndarray
    phase: np.ndarray
    known: np.ndarray
    breaks: Sequence[int] = ()
    """The samples at which a burst starts anew. With any, the rest is not used."""


class Synchroniser(Protocol):
    """Follows one channel from each block to the next."""

    taps: np.ndarray
    """The channel's response, centred, against which the delay and the phase are measured."""
    omega: float
    """The RMS angular frequency of the payload in the samples."""
    misfit: float
    """The share of the payload's power that the followed waveform did not explain."""

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Timing | None:
        """``seen`` is the channel's block that begins at sample ``start``."""


@dataclass(frozen=True, eq=False)
class Placement:
    """One channel's track on a block's grid: its straight lines, and the wander about them."""

    synchroniser: Synchroniser
    times: np.ndarray
    """The sender's time at each index of the grid."""
    phase: np.ndarray
    late: np.ndarray
    phase_error: np.ndarray
    known: np.ndarray


class ReferenceSignal(Protocol):
    @property
    def name(self) -> str: ...

    def synchroniser(self, channel: int, grid: Grid) -> Synchroniser: ...

    def template(self, seen: Observation, placements: list[Placement]) -> Template | None:
        """Return the known payload of these channels, as far as it can be told."""

    def failure(self, synchronisers: list[Synchroniser]) -> tuple[str, bool]:
        """Say why none of these channels matched, and whether that is bad input."""
