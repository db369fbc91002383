"""An array in a file, and how its axes and fields become channels of samples."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from .limits import MAX_CHANNELS, check_shape
from .names import iq_pairs
from .types import Source

Index = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Array:
    """An array whose values are fetched on demand, by one slice for each axis."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], np.ndarray]
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Its own attributes."""
    prepare: Callable[[], "Array"] | None = None
    """Checks that are worth making only once the array is chosen."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, values: np.ndarray) -> "Array":
        return cls(name, values.shape, values.dtype, values.__getitem__)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iufc" or iq_fields(self.dtype) is not None

    def ready(self) -> "Array":
        return self.prepare() if self.prepare else self

    def whole(self) -> np.ndarray:
        return np.asarray(self.ready().fetch((slice(None),) * len(self.shape)))


def iq_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """Return the fields of a compound type that hold I and Q."""
    names = dtype.names or ()
    if len(names) != 2 or any(dtype[name].kind not in "iuf" for name in names):
        return None
    pairs = [(0, 1, "")] if names == ("f0", "f1") and dtype[0] == dtype[1] else iq_pairs(names)
    return (names[pairs[0][0]], names[pairs[0][1]]) if pairs else None


def complex_type(part: np.dtype) -> np.dtype:
    """Return the complex type for I and Q of a real type; codes keep every bit."""
    return np.dtype(np.complex64 if part.kind == "f" and part.itemsize <= 4 else np.complex128)


def as_complex(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    values = np.empty(real.shape, complex_type(np.result_type(real, imag)))
    values.real, values.imag = real, imag
    return values


def _working_type(dtype: np.dtype) -> np.dtype:
    """Return the native type nearest to a stored one among those that NumPy computes in."""
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(f"{dtype.kind}{dtype.itemsize}")


def _axes(array: Array, channels: int | None, iq: bool) -> tuple[int | None, int, int | None]:
    """Return the axes of channels, of time, and of I and Q."""
    shape = array.shape
    axes = [axis for axis, size in enumerate(shape) if size != 1] or [len(shape) - 1]
    pair = None
    if array.dtype.kind in "iuf" and len(shape) > 2 and len(axes) > 1:
        twos = [axis for axis in axes if shape[axis] == 2]
        if twos and (twos[-1] == len(shape) - 1 or (iq and len(axes) == 3)):
            pair = twos[-1]
            axes.remove(pair)
    if len(axes) > 2:
        raise InputError(
            f"{array.name or 'the array'} has shape {shape}; save (channels, samples), with I and "
            "Q on a last axis of 2 if they are apart, or give --iq if another axis holds them"
        )
    if len(axes) == 1:
        return None, axes[0], pair
    first, second = axes
    if channels in (shape[first], shape[second]):
        return (first, second, pair) if shape[first] == channels else (second, first, pair)
    return (first, second, pair) if shape[first] <= shape[second] else (second, first, pair)


def array_source(
    array: Array, *, channels: int | None = None, iq: bool = False, channel_axis: int | None = None
) -> Source:
    """Present an array as channels of samples. Unless told, the longer axis is time."""
    if not array.is_numeric:
        raise InputError(
            f"{array.name or 'the array'} holds {array.dtype} values, not numbers; save the "
            "samples as a numeric array"
        )
    if not array.shape or not array.size:
        raise InputError(f"{array.name or 'it'} holds no samples; check that it was saved in full")
    rows, time, pair = _axes(array, channels, iq)
    told = channel_axis is not None and len(array.shape) == 2
    if channel_axis is not None and told and array.shape[channel_axis] <= MAX_CHANNELS:
        rows, time = channel_axis, 1 - channel_axis
    count, length = 1 if rows is None else array.shape[rows], array.shape[time]
    check_shape(count, length)
    array = array.ready()
    notes = list(array.notes)
    if not told and channels is None and count > 16 and length < 16 * count:
        notes.append(
            f"took shape {array.shape} as {count} channels; if there are {length}, give --channels"
        )
    fields = iq_fields(array.dtype)
    if fields:
        dtype = complex_type(np.result_type(*(array.dtype[name] for name in fields)))
    else:
        dtype = _working_type(array.dtype) if pair is None else complex_type(array.dtype)
    order = [axis for axis in (pair, rows, time) if axis is not None]

    def read(start: int, stop: int) -> np.ndarray:
        index = [slice(None)] * len(array.shape)
        index[time] = slice(start, min(stop, length))
        values = np.moveaxis(array.fetch(tuple(index)), order, range(len(order)))
        if fields:
            values = as_complex(values[fields[0]], values[fields[1]])
        elif pair is not None:
            values = as_complex(values[0], values[1])
        return np.ascontiguousarray(values.reshape(count, -1), dtype)

    return Source(
        channels=count,
        length=length,
        dtype=dtype,
        read=read,
        is_vector=len(array.shape) == 1,
        notes=tuple(notes),
    )
