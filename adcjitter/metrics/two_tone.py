"""Fit two tones and their intermodulation products, for real or complex samples with gaps.

Frequencies are in cycles per sample. The line of order ``(a, b)`` lies at ``a f1 + b f2``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from .sine_fit import centred_time, distinct_lines, folded

Order = tuple[int, int]

_OFFSET_AND_TONES = [(0, 0), (1, 0), (0, 1)]
_THIRD = [(2, -1), (-1, 2)]
_SECOND = [(-1, 1), (1, 1), (1, -1), (-1, -1)]
"""For real samples the last two are the first two."""
_HIGHEST_ORDER = 5
_SHORT_RECORD = 1024
"""Below it, products beyond the third order would use up too many of the samples."""
_MOST_STEPS = 20
_CHUNK = 2**13


@dataclass(frozen=True, eq=False)
class TwoTones:
    """Energies are summed over the samples that are present."""

    frequencies: np.ndarray
    """The lower first."""
    tones: np.ndarray
    second_order: np.ndarray
    """At ``f2 − f1`` and ``f1 + f2``; NaN for a product that lies on a tone or on the offset."""
    third_order: np.ndarray
    """At ``2 f1 − f2`` and ``2 f2 − f1``."""
    noise: float
    """What is left without any product or harmonic up to the fifth order."""
    residual: np.ndarray
    """The samples less the two tones and the offset."""
    is_crowded: bool
    """Whether a product shares its frequency with another line up to the third order."""


class _Lines:
    """The least-squares fit of given lines, with a slope for each tone's error in frequency."""

    def __init__(self, samples: np.ndarray, present: np.ndarray, frequencies: np.ndarray) -> None:
        self._samples, self._present = samples, present
        self._frequencies = np.r_[frequencies, frequencies[1:3]]
        self._is_complex = np.iscomplexobj(samples)
        self._width = 1 if self._is_complex else 2
        size = self._width * len(self._frequencies)
        self._gram, pull = np.zeros((size, size), samples.dtype), np.zeros(size, samples.dtype)
        for part, columns in self._columns():
            adjoint = columns.conj().T
            self._gram += adjoint @ columns
            pull += adjoint @ samples[part]
        self._weights, _, rank, _ = np.linalg.lstsq(self._gram, pull, rcond=1e-11)
        self.unknowns = int(rank)

    def _columns(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a wave for each line, or for real samples its cosine and sine, chunk by chunk."""
        time = centred_time(len(self._samples))
        first = np.exp(2j * np.pi * np.outer(np.arange(min(_CHUNK, len(time))), self._frequencies))
        for start in range(0, len(time), _CHUNK):
            part = slice(start, start + _CHUNK)
            waves = first[: len(time[part])] * np.exp(2j * np.pi * time[start] * self._frequencies)
            waves[:, -2:] *= time[part, None] / len(time)
            waves[~self._present[part]] = 0
            yield part, waves if self._is_complex else waves.view(float)

    def frequency_errors_bins(self) -> np.ndarray:
        phasors = self._weights if self._is_complex else self._weights.view(complex).conj()
        tones = phasors[1:3]
        return (phasors[-2:] * tones.conj()).imag / (2 * np.pi * np.abs(tones) ** 2 + 1e-300)

    def energy(self, line: int) -> float:
        own = slice(self._width * line, self._width * (line + 1))
        return float((self._weights[own].conj() @ self._gram[own, own] @ self._weights[own]).real)

    def residuals(self) -> np.ndarray:
        """Return the samples less the tones and the offset, and the samples less every line."""
        weights = np.stack([self._weights] * 2, axis=1)
        weights[3 * self._width : -2 * self._width, 0] = 0
        return np.hstack([self._samples[at] - (waves @ weights).T for at, waves in self._columns()])


def _orders(is_complex: bool, highest: int) -> list[Order]:
    """Return each line once. Where two lie on one frequency, the earlier is taken to be there."""
    every = product(range(-highest, highest + 1), range(-highest, highest + 1))
    rest = sorted((each for each in every if _degree(each) <= highest), key=_degree)
    orders: list[Order] = []
    for a, b in [*_OFFSET_AND_TONES, *_THIRD, *_SECOND, *rest]:
        if (a, b) not in orders and (is_complex or (-a, -b) not in orders):
            orders.append((a, b))
    return orders


def _degree(order: Order) -> int:
    return abs(order[0]) + abs(order[1])


def fit_two_tones(samples: np.ndarray, present: np.ndarray, guesses: np.ndarray) -> TwoTones | None:
    """Fit double-precision samples, zero where missing. ``None`` if the tones are not resolved."""
    length, is_complex, count = len(samples), np.iscomplexobj(samples), int(present.sum())
    frequencies = np.array(guesses, float)
    for _ in range(_MOST_STEPS):
        errors = _Lines(samples, present, np.r_[0, frequencies]).frequency_errors_bins()
        frequencies += np.clip(errors, -0.3, 0.3) / length
        if np.abs(errors).max() < 1e-6:
            break
    frequencies = np.sort(folded(frequencies, is_complex))

    orders = _orders(is_complex, _HIGHEST_ORDER if count >= _SHORT_RECORD else 3)
    lines = folded(np.array(orders) @ frequencies, is_complex)
    is_fitted = distinct_lines(lines, length)
    if not is_fitted[:3].all():
        return None
    fit = _Lines(samples, present, lines[is_fitted])
    fitted = [order for order, is_kept in zip(orders, is_fitted, strict=True) if is_kept]

    def energies(wanted: list[Order]) -> np.ndarray:
        return np.array([fit.energy(fitted.index(o)) if o in fitted else np.nan for o in wanted])

    named = lines[[order in _THIRD + _SECOND for order in orders]]
    low = lines[[_degree(order) <= 3 for order in orders]]
    residual, noise = fit.residuals()
    return TwoTones(
        frequencies=frequencies,
        tones=energies(_OFFSET_AND_TONES[1:]),
        second_order=energies(_SECOND),
        third_order=energies(_THIRD),
        noise=float(np.vdot(noise, noise).real) * count / (count - fit.unknowns),
        residual=residual,
        is_crowded=bool((folded(named[:, None] - low, False) * length < 0.9).sum() > len(named)),
    )
