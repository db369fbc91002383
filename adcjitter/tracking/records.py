"""A whole record going into a tracker, and the result that comes out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Track:
    """The estimate after each reading. Arrays are ``(states, readings)`` or ``(readings,)``.

    Parameters
    ----------
    state : ndarray
        The estimates.
    std : ndarray
        Each state's standard deviation as the filter believes it: true only if the model is.
    jitter_s : ndarray or None
        Each reading's estimated timing error, from the augmented filter.
    effective_particles : ndarray or None
        The particle filter's effective sample size, before resampling.
    warnings : tuple of str
        Signs that the model or the filter does not suit the readings.

    Examples
    --------
    >>> from adcjitter.tracking import polynomial_model, track
    >>> model = polynomial_model(
    ...     interval_s=1, jitter_std_s=0.01, process_std=0.01, noise_std=0.1,
    ...     initial_state=[0, 0], initial_cov=[[1, 0], [0, 9]],
    ... )
    >>> result = track([2, 4, 6, 8], model, filter="augmented")
    >>> result.state.shape, result.jitter_s.shape
    ((2, 4), (4,))
    """

    state: np.ndarray
    std: np.ndarray
    jitter_s: np.ndarray | None = None
    effective_particles: np.ndarray | None = None
    warnings: tuple[str, ...] = ()


def as_rows(values: ArrayLike, name: str, count: int | None) -> np.ndarray:
    """Return ``(count, samples)`` or 1-D ``values`` with one row per sample. NaN stays."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.ma.filled(values, np.nan) if np.ma.isMaskedArray(values) else values
        array = np.array(array, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if array.ndim != 2 or count not in (None, len(array)):
        raise InputError(
            f"{name} has shape {np.shape(values)}; the model takes {count} at each step, "
            f"so give an array of shape ({count}, samples)"
        )
    if np.isinf(array).any():
        raise InputError(f"{name} holds infinity; give finite numbers")
    return np.ascontiguousarray(array.T)


def as_row(values: ArrayLike | None, name: str, count: int | None) -> np.ndarray:
    """Return one step's values as a record of one row; ``None`` is all missing."""
    if values is None:
        return np.full((1, count or 0), np.nan)
    if count not in (None, np.size(values)):
        raise InputError(f"{name} has {np.size(values)} values; the model takes {count}")
    return as_rows(np.reshape(values, (-1, 1)), name, count)


def as_inputs(inputs: ArrayLike | None, count: int | None, length: int) -> np.ndarray:
    """Return the input of each of ``length`` steps; ``count`` is how many the model takes."""
    if inputs is None:
        if count:
            raise InputError(f"the model has an input_matrix; give its {count} input(s) each step")
        return np.empty((length, 0))
    if count == 0:
        raise InputError("inputs were given, but the model has no input_matrix; add one")
    rows = as_rows(inputs, "inputs", count)
    if len(rows) != length:
        raise InputError(f"inputs has {len(rows)} samples; give {length}, one for each reading")
    if np.isnan(rows).any():
        step = np.isnan(rows).any(axis=1).argmax() + 1
        raise InputError(f"the input of step {step} is missing; only readings may be, so fill it")
    return rows


def as_input(values: ArrayLike | None, count: int | None) -> np.ndarray:
    """Return one step's input as a record of one row."""
    return as_inputs(None if values is None else np.reshape(values, (-1, 1)), count, 1)


def check_finite(estimates: np.ndarray, first: int = 0) -> None:
    """Refuse estimates, one row per reading from ``first`` on, that have overflowed."""
    if not np.isfinite(estimates).all():
        reading = first + np.isfinite(estimates).all(axis=1).argmin() + 1
        raise InputError(
            f"the estimate overflowed at reading {reading}; check that transition or "
            "system_matrix has no growing state that observation cannot see, and the units"
        )
