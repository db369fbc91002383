"""Find the clicks at hard edges of symbols and bursts.

Between its edges such a payload keeps to its band, and the clicks alone cover the pilot. Bridged
like short gaps, they no longer do.
"""

from dataclasses import replace

import numpy as np
import scipy.fft

from ...dsp.filling import Gaps, within
from .pilot import Pilot, denoised, narrowband, trend
from .readings import Readings, read_pilot

_PASSES = 4
_OUTSTANDING = 30.0
"""A click's power over the mean, after whitening."""
_REACH = 7
_MOST_SHARE = 0.25


def find_clicks(samples: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Mark, in the record alone, the samples around each click."""
    grid = gaps.grid
    clicks = np.zeros((len(samples), grid.length), bool)
    for _ in range(_PASSES):  # Small clicks show once the large ones are gone.
        filled = samples.copy()
        gaps.including(clicks).fill(filled)
        spectrum = grid.forward(filled, overwrite=True)
        gain = np.maximum(grid.density(spectrum), 1e-30) ** -0.5
        power = np.abs(grid.inverse(grid.weighted(spectrum, gain))[:, grid.inside]) ** 2
        found = power > _OUTSTANDING
        for shift in range(1, _REACH + 1):  # Only the peak, since whitening leaves some ringing.
            found[:, shift:] &= power[:, shift:] >= power[:, :-shift]
            found[:, :-shift] &= power[:, :-shift] >= power[:, shift:]
        more = clicks | within(found, _REACH)
        room = more.mean(axis=1) <= _MOST_SHARE
        if not found[room].any():
            break
        clicks = np.where(room[:, None], more, clicks)
    return clicks


def read_between_clicks(
    samples: np.ndarray, gaps: Gaps, pilot: Pilot, followed: np.ndarray, *, whole: bool
) -> tuple[Readings, Gaps, Pilot]:
    """Return `read_pilot`'s readings, and the gaps and pilot that they rest on.

    In a block that is the ``whole`` capture, the pilot's phase and frequency are fitted again.
    """
    readings, grid = read_pilot(samples, gaps, pilot, followed), gaps.grid
    if not readings.impulsive.any():
        return readings, gaps, pilot
    rest = samples - grid.observed(replace(pilot, phase=pilot.phase + followed).waveform())
    clicks = find_clicks(rest, gaps) & readings.impulsive[:, None]
    gaps = gaps.including(clicks)
    # The clicks have shaken the slow phase too, and across a gap nothing makes up for that.
    readings = read_pilot(samples, gaps, pilot, followed)
    unit = readings.scale * pilot.omega[:, None]
    phase, noise = (
        narrowband(scipy.fft.irfft(each * unit), pilot.hop)
        for each in (readings.phase, readings.amplitude)
    )
    followed = np.where(pilot.known, denoised(phase, noise * pilot.known), followed)
    if whole:
        line = trend(followed, pilot.known, least=2, most=2)
        pilot, followed = replace(pilot, phase=pilot.phase + line), followed - line
    return read_pilot(samples, gaps, pilot, followed), gaps, pilot
