"""A simulated signal as a receiver expects it, once that has recovered the timing.

The timing is a line through the delay, and behind a mixer another through the phase. No correction
can observe those, so they count as no error.
"""

import numpy as np

from ..synth.design import Design
from ..synth.waveform import Signal

MOST_STEPS = 8
LINEAR_PHASE = 2e-3
"""Radians. A timing error this small is linear to −110 dB."""


class Reference:
    """A timing is ``(rows, 1 or 2, 2)``: mean and slope of the delay, and of a mixer's phase."""

    def __init__(self, design: Design, signal: Signal, start: int, stop: int) -> None:
        assert design.payload is not None
        self._design, self._signal, self._start, self._stop = design, signal, start, stop
        zone, roll_off = design.converter.zone, design.converter.roll_off
        self._top = 2 * np.pi * max(*np.abs(np.array(design.payload.band) - zone.origin), 1e-3)
        self._margin = margin = roll_off.margin if roll_off else 0
        self.has_mixer = bool(zone.centre or design.mixer)
        # The lines reach past the samples by the filter's margin.
        length = stop - start
        ramp = np.arange(-margin, length + margin) * 2 / (length - 1) - 1
        self._wide_line = np.stack([np.ones_like(ramp), ramp])
        self.line = self._wide_line[:, margin : margin + length]

    def true_timing(self, seed: int) -> np.ndarray:
        """Return the lines through each channel's true errors, from which a fit starts."""
        design = self._design
        jitter = design.clock.start(seed)(0, self._stop)[:, self._start :]
        mixer = design.mixer.start(seed)(self._start, self._stop) if design.mixer else None
        turn = design.converter.zone.turn(jitter, mixer)
        errors = [jitter] if turn is None else [jitter, turn]
        return np.stack(errors, axis=1) @ np.linalg.pinv(self.line)

    def at(self, timing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the signal, and its derivative by each number of ``timing``."""
        zone, roll_off = self._design.converter.zone, self._design.converter.roll_off
        step, lines = 1e-5 / self._top, timing @ self._wide_line
        ideal, later = self._signal.at(self._start - self._margin, lines[:, 0], lines[:, 0] + step)
        parts = [ideal, (later - ideal) / step, *([1j * ideal] if self.has_mixer else [])]
        parts = [zone.observed(part, lines[:, 1] if self.has_mixer else None) for part in parts]
        ideal, *slopes = map(roll_off.of, parts) if roll_off else parts
        return ideal, np.stack([slope * row for slope in slopes for row in self.line], axis=1)

    def radians(self, step: np.ndarray) -> np.ndarray:
        """Return how far a change of timing turns each row's signal at most, ``(rows, 1, 1)``."""
        per_unit = np.array([[self._top], [1]])[: step.shape[1]]
        return np.abs(step * per_unit).sum(axis=(1, 2), keepdims=True)


def timing_step(error: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return the Gauss-Newton step of the timing that best explains each row of ``error``."""
    rows, rest = (np.ascontiguousarray(each).view(np.float64) for each in (slopes, error))
    step = np.linalg.pinv(rows @ rows.mT) @ (rows @ rest[..., None])
    return step.reshape(len(error), -1, 2)
