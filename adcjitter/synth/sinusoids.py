"""Sinusoids that keep their precision late in a long record."""

import numpy as np


def turns(frequency: np.ndarray | float, start: int, stop: int) -> np.ndarray:
    """Return ``frequency · n`` modulo 1 for each n, keeping its precision where n is large."""
    index = np.arange(start, stop, dtype=float)
    coarse = np.round(frequency * 2.0**22) / 2.0**22
    whole = (coarse % 1) * (index % 2.0**22)
    return whole - np.floor(whole) + (frequency - coarse) * index


def tone(
    frequency: np.ndarray, phase: np.ndarray, start: int, delay: np.ndarray, real: bool
) -> np.ndarray:
    """Return a tone of unit power on each channel at the instants ``start + n + delay[:, n]``.

    ``phase`` holds a number or a row for each channel.
    """
    result = np.empty(delay.shape, dtype=float if real else complex)
    ramps = {each: turns(each, start, start + delay.shape[1]) for each in set(frequency)}
    for row, each, initial, late in zip(result, frequency, phase, delay, strict=True):
        angle = 2 * np.pi * (ramps[each] + each * late) + initial
        if real:
            row[:] = np.sqrt(2) * np.cos(angle)
        else:
            row.real, row.imag = np.cos(angle), np.sin(angle)
    return result
