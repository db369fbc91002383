"""Open the eye of an unknown channel, and name the alphabet.

A fractionally spaced equaliser is fitted to a batch of symbols: first by Godard's constant modulus
(1980) and the multimodulus of Yang, Werner and Dumont (2002), with the Newton steps of Shalvi and
Weinstein (1993), and then to its own decisions.
"""

from dataclasses import dataclass

import numpy as np

from ....dsp.resample import phasor
from ...decisions import ECHO
from .alphabets import LOCKED, PAM, QAM, Alphabet
from .recovery import carrier_phase, track

_RIDGE = 0.01
"""Of the input's power. It slows the taps at the frequencies that hold only noise."""
_BLIND_STEPS, _MOST_STEPS = 8, 30
_REACHES = 4, 16, 32
"""Symbols on either side that it spans. The fewer its taps, the less noise they add."""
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

    @property
    def is_white(self) -> bool:
        """An echo of a half turns QPSK into 16-QAM, but one whose symbols are correlated."""
        points = self.alphabet.nearest(self.values)
        lags = range(1, _REACHES[-1] + 1)
        most = max(abs(np.vdot(points[:-lag], points[lag:])) for lag in lags)
        return bool(most**2 / len(points) < ECHO.threshold)


def _unit(values: np.ndarray) -> np.ndarray:
    return values / np.float32(np.sqrt(np.vdot(values, values).real / len(values)) + 1e-30)


def _steadier(values: np.ndarray, order: int) -> np.ndarray:
    """Return real or complex values after a Newton step on their mean ``|y|^(2 order + 2)``."""
    power = np.abs(values) ** 2
    weight = np.minimum(power / (power.mean() + 1e-30), 4) ** order
    modulus = weight @ power / (power.sum() + 1e-30)
    slope = (1 + order * (1 if np.iscomplexobj(values) else 2)) * weight.mean()
    return values * (1 - (weight - modulus) / max(slope - modulus, slope / 4, 1e-30))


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

    def _stepped(self, output: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return _unit(output + self.nearest(wanted - output))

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
            wanted = (output * carrier.conj()).real if is_pam else output
            output = self._stepped(output, _steadier(wanted, 1) * (carrier if is_pam else 1))
        # Each axis by itself, and a higher power, leave less of the symbols' own noise in the taps.
        phase = carrier_phase(output, 2 if is_pam else 4)
        carrier = phasor(phase)
        for _ in range(_BLIND_STEPS // 2):
            steady = output * carrier.conj()
            wanted = _steadier(steady.real, 2) + (0 if is_pam else 1j * _steadier(steady.imag, 2))
            output = self._stepped(output, wanted * carrier)
        return output, phase, PAM if is_pam else QAM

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
            output = self._stepped(output, output + error / np.float32(np.clip(2 * lock, 0.4, 1)))
        return found

    def opened(self, start: np.ndarray, slopes: np.ndarray) -> Equalised | None:
        output, phase, alphabets = self.blind(start)
        steady = output * phasor(-phase)
        likeliest = sorted(alphabets, key=lambda each: -each.lock(steady).mean())[:_CANDIDATES]
        tried = (self.directed(output, phase, slopes, each) for each in likeliest)
        return next((each for each in tried if each.lock > LOCKED), None)


def open_eye(halves: np.ndarray, start: np.ndarray, slopes: np.ndarray) -> Equalised | None:
    """Return the output of the shortest equaliser that leaves no echo, if any opens the eye.

    ``start`` is a first output, and ``slopes`` are its derivatives.
    """
    slopes, opened = slopes / np.float32(np.std(start) + 1e-30), []
    for reach in _REACHES:
        if found := Equaliser(halves, reach).opened(start, slopes):
            opened.append(found)
            if found.is_white:
                break
    return min(opened, key=lambda each: each.alphabet.levels, default=None)
