"""Find the clicks at hard edges of symbols and bursts.

Between its edges such a payload keeps to its band, and the clicks alone cover the pilot. Bridged
like short gaps, they no longer do.
"""

import numpy as np

from ...dsp.filling import Gaps, within

_PASSES = 4
_OUTSTANDING = 30.0
"""A click's power over the mean, after whitening."""
_REACH = 7
MOST_SHARE = 0.25


def whitened_power(filled: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Return the power of each sample of the record after whitening; its mean is 1."""
    grid = gaps.grid
    spectrum = grid.forward(filled)
    gain = np.maximum(grid.psd(spectrum), 1e-30) ** -0.5
    return np.abs(grid.inverse(grid.weighted(spectrum, gain, overwrite=True))[:, grid.inside]) ** 2


def peaks(power: np.ndarray, least: np.ndarray | float, reach: int) -> np.ndarray:
    """Mark what exceeds ``least``, but only its peak, since whitening leaves some ringing."""
    found = power > least
    for shift in range(1, reach + 1):
        found[:, shift:] &= power[:, shift:] >= power[:, :-shift]
        found[:, :-shift] &= power[:, :-shift] >= power[:, shift:]
    return found


def find_clicks(samples: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Mark, in the record alone, the samples around each click."""
    clicks, filled = np.zeros((len(samples), gaps.grid.length), bool), samples.copy()
    for _ in range(_PASSES):  # Small clicks show once the large ones are gone.
        gaps.including(clicks).fill(filled)
        found = peaks(whitened_power(filled, gaps), _OUTSTANDING, _REACH)
        more = clicks | within(found, _REACH)
        room = more.mean(axis=1) <= MOST_SHARE
        if not found[room].any():
            break
        clicks = np.where(room[:, None], more, clicks)
    # Where they hold most of the power, they are the signal: the pulses of a pulse train.
    power = np.abs(samples[:, gaps.grid.inside]) ** 2
    return clicks & (np.sum(power * clicks, axis=1) < 0.5 * power.sum(axis=1))[:, None]
