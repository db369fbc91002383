"""Open the eye of an unknown channel, and name the alphabet.

A fractionally spaced equaliser is fitted to a batch of symbols: first by Godard's constant modulus
(1980), with the Newton steps of Shalvi and Weinstein (1993), and then to its own decisions.
"""

from dataclasses import dataclass

import numpy as np

from ....dsp.resample import phasor
from .alphabets import LOCKED, PAM, QAM, Alphabet
from .recovery import carrier_phase, track

_RIDGE = 0.01
"""Of the input's power. It slows the taps at the frequencies that hold only noise."""
_BLIND_STEPS, _MOST_STEPS = 8, 30
_CANDIDATES = 3
_ONE_AXIS = 0.3
"""The least mean square about the carrier: 1 for PAM without echoes, and 0 for QAM."""


@dataclass(frozen=True, eq=False)
class Equalised:
    alphabet: Alphabet
    values: np.ndarray
    phase: np.ndarray
    """The carrier's, which ``values`` no longer have."""
    lock: float


def _unit(values: np.ndarray) -> np.ndarray:
    return values / np.float32(np.sqrt(np.vdot(values, values).real / len(values)) + 1e-30)


class Equaliser:
    """Its output is a combination of the samples within ``reach`` symbols of each instant."""

    def __init__(self, halves: np.ndarray, reach: int) -> None:
        """``halves`` are the samples at each symbol's instant and halfway to the next."""
        padded = np.pad(_unit(halves), 2 * reach)
        windows = np.lib.stride_tricks.sliding_window_view(padded, 4 * reach + 1)[::2]
        self._rows = np.ascontiguousarray(windows.T)
        gram = (self._rows.conj() @ self._rows.T).astype(complex)
        ridge = _RIDGE * len(windows) * np.eye(len(gram))
        self._inverse = np.linalg.inv(gram + ridge).astype(np.complex64)

    def nearest(self, wanted: np.ndarray) -> np.ndarray:
        """Return the output that is nearest to ``wanted``, by least squares."""
        pull = (self._rows @ wanted.astype(np.complex64, copy=False).conj()).conj()
        return (self._inverse @ pull) @ self._rows

    def blind(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[Alphabet, ...]]:
        """Return the output, its carrier's phase, and the alphabets that have its symmetry.

        Two symbols of PAM in quadrature have as steady a modulus as one, so PAM's carrier is
        recovered first, and its output is held to one axis.
        """
        output = _unit(self.nearest(start))
        phase = carrier_phase(output, 2)
        is_pam = np.mean(np.square(output * phasor(-phase))).real > _ONE_AXIS
        carrier = phasor(phase)
        for _ in range(_BLIND_STEPS):
            wanted = (output * carrier.conj()).real * carrier if is_pam else output
            power = np.minimum(wanted.real**2 + wanted.imag**2, 4)
            modulus = power @ power / (power.sum() + 1e-30)
            curvature = max((2 + is_pam) * power.mean() - modulus, 0.5)
            wanted = wanted * (1 - (power - modulus) / curvature)
            output = _unit(output + self.nearest(wanted - output))
        return output, carrier_phase(output, 2 if is_pam else 4), PAM if is_pam else QAM

    def directed(
        self, output: np.ndarray, phase: np.ndarray, slopes: np.ndarray, alphabet: Alphabet
    ) -> Equalised:
        """Fit to this alphabet's decisions, for as long as the eye opens."""
        found, late = Equalised(alphabet, output, phase, -1.0), np.zeros(len(output), np.float32)
        for _ in range(_MOST_STEPS):
            carrier = phasor(-phase)
            tracked = track((output - late * slopes) * carrier, slopes * carrier, alphabet, 1)
            phase, late = phase + tracked.phase, late + tracked.late.astype(np.float32)
            before, lock = found.lock, float(alphabet.lock(tracked.values).mean())
            found = Equalised(alphabet, tracked.values, phase, lock)
            if lock < before + 0.02 * abs(before) + 0.002 or lock > 0.9:
                break
            # Wrong decisions hide part of the error, so the step is longer while there are many.
            error = (alphabet.nearest(tracked.values) - tracked.values) * phasor(phase)
            output = output + self.nearest(error) / np.float32(np.clip(2 * lock, 0.4, 1))
        return found

    def opened(self, start: np.ndarray, slopes: np.ndarray) -> Equalised:
        """Return the best fit. ``start`` is a first output, and ``slopes`` are its derivatives."""
        slopes = slopes / np.float32(np.std(start) + 1e-30)
        output, phase, alphabets = self.blind(start)
        steady, tried = output * phasor(-phase), []
        for alphabet in sorted(alphabets, key=lambda a: -a.lock(steady).mean())[:_CANDIDATES]:
            tried.append(self.directed(output, phase, slopes, alphabet))
            if tried[-1].lock > LOCKED:
                break
        return max(tried, key=lambda each: each.lock)
