"""Decide square QAM, and say how far each decision can be trusted. Alphabets have a power of 1."""

from dataclasses import dataclass

import numpy as np

from ....dsp.spectrum import median

MODULATIONS = {2: "QPSK", 4: "16-QAM", 8: "64-QAM", 16: "256-QAM"}
"""By the levels on each axis."""
_SIDES = np.array(list(MODULATIONS))
_DECIDABLE = 0.085
"""Mean squared error over the squared spacing. Values that fit no grid have 0.167."""
_FOREIGN = 0.02
"""The share of values that is expected to belong to no constellation, such as pilot carriers."""


@dataclass(frozen=True, eq=False)
class Decided:
    """Arrays are ``(symbols, carriers)``."""

    points: np.ndarray
    trust: np.ndarray
    """The probability that each is right."""
    sides: np.ndarray
    """Each symbol's levels on an axis."""


def _spacing(sides: np.ndarray) -> np.ndarray:
    return np.sqrt(6 / (sides**2 - 1)).astype(np.float32)


def _nearest(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    spacing, top = _spacing(sides), (sides // 2).astype(np.float32)
    parts = np.floor(np.ascontiguousarray(values).view(values.real.dtype) / spacing)
    return ((np.minimum(np.maximum(parts, -top), top - 1) + 0.5) * spacing).view(values.dtype)


def _typical(power: np.ndarray, axis: int) -> np.ndarray:
    """Return the mean of exponentially distributed powers, from their median."""
    step = [slice(None), slice(None)]
    step[axis] = slice(None, None, 1 + power.shape[axis] // 128)
    return np.expand_dims(median(power[tuple(step)], axis), axis) / np.log(2) + 1e-20


def decide(values: np.ndarray) -> Decided:
    """Give each symbol the alphabet that describes it most briefly, and each value its point."""
    sample = values[:, :: 1 + values.shape[1] // 192]
    errors = [np.abs(sample - _nearest(sample, np.array([[side]]))) ** 2 for side in _SIDES]
    spread = np.hstack([_typical(each, 1) for each in errors])
    # Few carriers cannot show which alphabet they have, so what the others have counts too.
    cost = np.log(spread * _SIDES**2)
    sides = _SIDES[np.argmin(cost + 30 / sample.shape[1] * np.median(cost, axis=0), axis=1)][
        :, None
    ]
    points, spacing = _nearest(values, sides), _spacing(sides)
    error = (values - points) / spacing
    power = error.real**2 + error.imag**2
    by_symbol = _typical(power, 1)
    by_carrier = _typical(power / by_symbol, 0)
    # Unless a carrier is lost, its neighbours show its noise better than its own few symbols.
    near = np.convolve(np.pad(by_carrier[0], 8, "edge"), np.ones(17) / 17, "valid")
    lost = (_typical(power, 0) > 1.5 * _DECIDABLE) & (len(values) >= 8)
    noise = np.where(lost, 1, by_symbol * np.maximum(near, by_carrier / 3))
    rivals = sum(
        np.exp(np.maximum((2 * np.abs(part) - 1) / noise, -60).clip(max=0))
        for part in (error.real, error.imag)
    )
    foreign = _FOREIGN * np.pi * noise * np.exp(np.minimum(power / noise, 60))
    trust = np.where((noise < _DECIDABLE) & (by_symbol < _DECIDABLE), 1 / (1 + rivals + foreign), 0)
    return Decided(points, np.where(trust > 0.95, 1, trust).astype(np.float32), sides[:, 0])
