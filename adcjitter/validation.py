"""Turn user input into numbers and matrices, or name the wrong field. Nothing is broadcast."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def as_real_array(value: ArrayLike, name: str) -> np.ndarray:
    """Return a float64 copy of ``value``, which must hold finite real numbers."""
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; make them equal") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name} values")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers")
    return array.astype(np.float64)


def as_matrix(
    value: ArrayLike, name: str, rows: int | None = None, columns: int | None = None
) -> np.ndarray:
    """Return ``value`` as a matrix of the given size; ``None`` accepts any."""
    matrix = as_real_array(value, name)
    wanted = f"a {rows} x {columns} matrix" if rows and columns else "a matrix"
    if matrix.ndim != 2 or matrix.size == 0:
        found = "a single number" if matrix.ndim == 0 else f"of shape {matrix.shape}"
        raise InputError(f"{name} is {found}; give {wanted} as a list of rows, [[...], ...]")
    expected = (rows or matrix.shape[0], columns or matrix.shape[1])
    if matrix.shape != expected:
        raise InputError(
            f"{name} is {matrix.shape[0]} x {matrix.shape[1]}; "
            f"it must be {expected[0]} x {expected[1]}"
        )
    return matrix


def as_square(value: ArrayLike, name: str, size: int | None = None) -> np.ndarray:
    """Return ``value`` as a square matrix."""
    matrix = as_matrix(value, name, size, size)
    return as_matrix(matrix, name, len(matrix), len(matrix))


def as_covariance(value: ArrayLike, name: str, size: int | None = None) -> np.ndarray:
    """Return ``value`` as a symmetric positive semi-definite matrix.

    Tolerances are relative to the diagonal, so 1e-30 s² is checked as strictly as 1.
    """
    matrix = as_square(value, name, size)
    variances = np.diag(matrix)
    if (variances < 0).any():
        raise InputError(f"{name} is not a covariance: it has the variance {variances.min():g}")
    scale = np.sqrt(np.where(variances > 0, variances, np.abs(matrix).max() or 1.0))
    correlation = matrix / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError(f"{name} is not a covariance: it must be symmetric")
    if np.linalg.eigvalsh(correlation)[0] < -1e-6:
        raise InputError(
            f"{name} is not a covariance: it must be positive semi-definite; "
            "lower its off-diagonal entries"
        )
    return (matrix + matrix.T) / 2


def as_number(value: float, name: str, *, positive: bool = False) -> float:
    """Return ``value`` as a finite float that is not negative; with ``positive``, not zero."""
    array = as_real_array(value, name)
    if array.ndim:
        raise InputError(f"{name} has shape {array.shape}; give a single number")
    if array < 0 or (positive and array == 0):
        wanted = "above 0" if positive else "0 or more"
        raise InputError(f"{name} is {array:g}; it must be {wanted}")
    return float(array)


def as_count(value: int, name: str, least: int, most: int) -> int:
    """Return ``value`` as a whole number from ``least`` to ``most``."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or not least <= value <= most:
        raise InputError(f"{name} is {value!r}; give a whole number from {least} to {most}")
    return int(value)


def either_spelling(centre_hz: float | None, center_hz: float | None) -> float | None:
    """Return the centre frequency, which may be given in British or in American spelling."""
    if centre_hz is not None and center_hz is not None and centre_hz != center_hz:
        raise InputError("centre_frequency_hz and center_frequency_hz differ; give one of them")
    return center_hz if centre_hz is None else centre_hz


def takes_either_spelling(function: Function) -> Function:
    """Let a function that has the keyword ``centre_frequency_hz`` take the American one too."""

    @wraps(function)
    def call(*arguments: Any, center_frequency_hz: Any = None, **options: Any) -> Any:
        if center_frequency_hz is not None:
            british = options.get("centre_frequency_hz")
            options["centre_frequency_hz"] = either_spelling(british, center_frequency_hz)
        return function(*arguments, **options)

    return cast(Function, call)
