"""Follow a single carrier's symbol clock and phase from block to block, without knowing the data.

Symbol k is sent at the time ``k / rate``, on a carrier whose phase is ``2π centre · time``. Whole
symbols of delay and the alphabet's own rotations cannot be observed, and do no harm as long as each
block goes on from the last.
"""

import logging
from dataclasses import replace

import numpy as np

from ....dsp.grid import LEAD
from ....dsp.resample import phasor
from ...decisions import CYCLE_SLIP
from ...observation import Observation
from ..payload.reference import SPACING, Timing
from ..payload.response import response_of
from .acquisition import Carrier, Miss, acquire
from .alphabets import LOCKED, local_mean
from .band import Band
from .bursts import STEP_SYMBOLS, bursts_in, frame_samples, steps_in
from .recovery import Line, band_edge_product, carrier_phase, symbol_instants, track

_log = logging.getLogger(__name__)

_DRIFT = 0.002
"""How far a block's symbol rate may be from the one that was acquired."""
_SHORTEST = 8
"""Symbols over which the phase is averaged at least."""


class CarrierSynchroniser:
    def __init__(self, rate: float) -> None:
        self._given = rate
        self.taps, self.omega, self.misfit = np.zeros(0), 0.0, 0.0
        self.carrier: Carrier | None = None
        self.miss = Miss()
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        """The knots at which it was last seen, and the envelope's delay and phase there."""
        self._heard: int | None = None
        """The sample at which the last burst ended, or the last block."""
        self._stepped = -np.inf
        """The sample of the last step, which the next block may show again."""

    def _acquire(self, seen: Observation) -> Carrier | None:
        found = acquire(seen.gaps.grid, seen.samples[0], self._given)
        if isinstance(found, Miss):
            self.miss = max(self.miss, found)
            return None
        _log.info(
            "%s at %.7f symbols a sample, on a carrier at %.7f of the rate",
            found.alphabet.name,
            found.rate,
            found.centre,
        )
        self.taps, self.miss = found.taps, Miss(has_clock=True)
        self.omega = 2 * np.pi * float(np.sqrt(found.centre**2 + found.rate**2 / 12))
        return found

    def _onsets(self, seen: Observation, start: int, rate: float) -> list[int]:
        """Return where the new bursts begin, each of which may have its own timing and phase."""
        inside, mask, onsets = seen.gaps.grid.inside, seen.gaps.mask, []
        missing, frame = None if mask is None else mask[0, inside], frame_samples(rate)
        for first, stop in (start + bursts_in(seen.samples[0, inside], rate, missing)).tolist():
            if self._heard is not None and first > max(self._heard, start):
                onsets.append(max(first - frame, self._heard))
            self._heard = max(stop, self._heard or 0)
        return onsets

    def follow(self, seen: Observation, start: int, knots: np.ndarray) -> Timing | None:
        self.carrier = carrier = self.carrier or self._acquire(seen)
        if carrier is None:
            return None
        nowhere = Timing(0.0 * knots, 0.0 * knots, np.zeros(len(knots), bool))
        if onsets := self._onsets(seen, start, carrier.rate):
            return replace(nowhere, breaks=onsets)
        alphabet, (times, phase, values) = carrier.alphabet, _demodulate(seen, start, carrier)
        delay, lock = np.arange(len(times)) / carrier.rate - times, alphabet.lock(values)
        reach = max(round(SPACING * carrier.rate / 2), 1)
        known = np.interp(knots, times, local_mean(lock, max(reach, 32))) > LOCKED
        is_locked = local_mean(lock, 32) > LOCKED
        if known.sum() < 2 or not is_locked[_SHORTEST:].any():
            return None
        steps = times[steps_in(np.stack([np.pi * carrier.rate * delay, phase]), is_locked)]
        if len(steps):
            fresh = steps[steps > self._stepped + STEP_SYMBOLS / carrier.rate]
            self._stepped = steps[-1]
            return replace(nowhere, breaks=fresh.astype(int).tolist())
        changes = (phase[_SHORTEST:] - phase[:-_SHORTEST])[is_locked[_SHORTEST:]]
        if CYCLE_SLIP.threshold * changes.std() > np.pi / alphabet.symmetry:
            self.miss = Miss(slips=True)
            return None
        self.misfit = float(np.mean(np.abs(values - alphabet.nearest(values))[is_locked] ** 2))
        rows = np.array([_at_knots(knots, times, each, reach) for each in (delay, phase)])
        delay, phase = self._continued(knots, rows, known, carrier)
        return Timing(delay, phase - 2 * np.pi * carrier.centre * delay, known)

    def _continued(
        self, knots: np.ndarray, rows: np.ndarray, known: np.ndarray, carrier: Carrier
    ) -> np.ndarray:
        """Add the whole symbols and rotations by which the rows go on from the last block's."""
        steps = np.array([1 / carrier.rate, 2 * np.pi / carrier.alphabet.symmetry])
        first, expected = int(known.argmax()), np.zeros(2)
        if self._last is not None:
            times, last = self._last
            shared = np.flatnonzero(known & np.isin(knots, times))
            first = shared[len(shared) // 2] if len(shared) else first
            slope = (last[:, -1] - last[:, 0]) / (times[-1] - times[0])
            expected = np.array([np.interp(knots[first], times, row) for row in last])
            expected += slope * max(knots[first] - times[-1], 0)
        rows = rows + (steps * np.rint((expected - rows[:, first]) / steps))[:, None]
        self._last = knots[known], rows[:, known]
        return rows


def _demodulate(seen: Observation, start: int, carrier: Carrier) -> tuple[np.ndarray, ...]:
    """Return each symbol's time in the record, its phase beyond the centre's, and its value."""
    grid = seen.gaps.grid
    band = Band(grid, carrier.centre, carrier.rate)
    part = band.without_tones(band.take(grid.forward(seen.filled())[0]))
    response = band.take(response_of(grid, carrier.taps[None])[0])
    product, cycles = band_edge_product(band, part, response), band.rate * band.step
    line = Line.of(product, cycles * (1 - _DRIFT), cycles * (1 + _DRIFT))
    instants = symbol_instants(band, product, line)
    values, slopes = band.with_slope(part * band.equaliser(response), instants)
    phase = carrier_phase(values, carrier.alphabet.symmetry)
    steady = phasor(-phase)
    tracked = track(values * steady, slopes * steady, carrier.alphabet)
    phase += tracked.phase - 2 * np.pi * (carrier.centre * (start - LEAD) % 1)
    return instants - tracked.late + start - LEAD, phase, tracked.values


def _at_knots(knots: np.ndarray, times: np.ndarray, values: np.ndarray, reach: int) -> np.ndarray:
    """Return the mean about each knot. A straight line is kept to both ends."""
    slope = (values[-1] - values[0]) / (times[-1] - times[0])
    level = local_mean(values - values[0] - slope * (times - times[0]), reach)
    return np.interp(knots, times, level) + values[0] + slope * (knots - times[0])
