"""MATLAB files up to v7, through SciPy. Version 7.3 is HDF5."""

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from ...errors import InputError
from ...files.text import open_input
from ...runtime.diagnostics import warnings_as_notes
from ..arrays import Array
from ..container import Container, container_source
from ..limits import MAX_DEPTH, check_count, check_fits
from ..names import listing
from ..options import ReadOptions
from ..types import Source
from .keysight import in_volts
from .matlab_elements import DAMAGED, TOO_LARGE_MEND, check_elements

_SKIPPED = ("sparse", "function", "opaque", "object")


def _add(container: Container, path: str, value: Any) -> None:
    if type(value) is not np.ndarray or not value.size or path.count("/") > MAX_DEPTH:
        return
    if value.dtype.names:
        for at, record in enumerate(value.ravel("F"), 1):
            for name in value.dtype.names:
                parent = path if value.size == 1 else f"{path}({at})"
                _add(container, f"{parent}/{name}", record[name])
    elif value.dtype.hasobject:
        if all(isinstance(item, np.ndarray) and item.dtype.kind == "U" for item in value.flat):
            container.set_key(path, ["".join(item.ravel()) for item in value.flat])
            return
        for at, item in enumerate(value.ravel("F"), 1):
            _add(container, f"{path}{{{at}}}", item)
    elif value.dtype.kind == "U":
        container.set_key(path, value)
    else:
        container.add(Array.of(path, value))


def _is_read(shape: tuple[int, ...], kind: str) -> bool:
    """Logical arrays are no samples, but a single flag may be a key."""
    return math.prod(shape) == 1 if kind == "logical" else kind not in _SKIPPED


def _widened(array: Array) -> Array:
    return replace(array, dtype=np.dtype(float), fetch=lambda at: array.fetch(at).astype(float))


def contents(path: Path, options: ReadOptions, stack: ExitStack) -> Container:
    notes: list[str] = []
    with open_input(path) as file, warnings_as_notes("SciPy", notes):
        is_v4 = 0 in file.read(4)
        if not is_v4:
            check_elements(file)
        try:
            stored = whosmat(file)
            listed = [each for each in stored if _is_read(*each[1:])]
            check_count(len(listed), "variables")
            size = sum(8 * math.prod(shape) for _, shape, _ in listed)
            check_fits(size if is_v4 else 0, "its variables", TOO_LARGE_MEND)
            variables = loadmat(file, variable_names=[name for name, _, _ in listed])
        except (InputError, MemoryError):
            raise
        except Exception:  # SciPy's parser fails in many ways.
            raise InputError(DAMAGED) from None
    if unread := [name for name, _, kind in stored if kind in _SKIPPED]:
        notes.append(f"left out {listing(unread)}: sparse matrices, functions or objects")
    container = Container("MATLAB v4" if is_v4 else "MATLAB v5", notes=notes)
    for name, _, kind in listed:
        if name in variables and not name.startswith("__"):
            value = variables[name]
            # MATLAB stores doubles that are whole numbers in the smallest type that holds them.
            is_narrowed = (
                kind == "double" and type(value) is np.ndarray and value.dtype.kind in "iu"
            )
            if is_narrowed and value.size:
                container.add(_widened(Array.of(name, value)))
            else:
                _add(container, name, value)
    return container


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    return container_source(contents(path, options, stack), options, in_volts)
