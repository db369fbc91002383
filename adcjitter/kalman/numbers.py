"""Turn user input into single numbers, or name the field that is wrong."""

import numpy as np

from ..errors import InputError
from .checks import as_real_array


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
