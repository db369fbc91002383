"""A `LinearModel` from a TOML file, whose keys are its fields or a named plant's arguments."""

import inspect
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg
from ..files.table import read_table
from ..files.toml import check_keys, read_toml
from ..units import parse_quantity
from .model import LinearModel
from .plants import dc_motor_model, harmonic_model, polynomial_model

_PLANTS: dict[str, Callable[..., LinearModel]] = {
    "polynomial": polynomial_model,
    "harmonic": harmonic_model,
    "dc_motor": dc_motor_model,
}
_FIELDS = tuple(field.name for field in fields(LinearModel))


def read_model(path: PathArg) -> LinearModel:
    """Read a tracking model, or name the key that is wrong.

    Parameters
    ----------
    path : path
        A TOML file whose keys are the fields of `LinearModel`, or ``plant`` (``polynomial``,
        ``harmonic`` or ``dc_motor``) and that model's arguments.

    Returns
    -------
    LinearModel

    Examples
    --------
    >>> from pathlib import Path
    >>> from adcjitter.tracking import read_model
    >>> _ = Path("motor.toml").write_text(
    ...     "plant = 'dc_motor'\\njitter_std_s = 1e-4\\nvoltage_density_v2_hz = 1e-6"
    ... )
    >>> read_model("motor.toml").interval_s
    0.001
    """
    return read_model_and_sources(path)[0]


def read_model_and_sources(path: PathArg) -> tuple[LinearModel, list[PathArg]]:
    """Return the model, and every file that it was read from."""
    keys, sources = read_toml(path), [path]
    try:
        if isinstance(keys.get("measured_steps_s"), str):
            sources.append(Path(path).parent / keys["measured_steps_s"])
            keys["measured_steps_s"] = _read_steps(sources[-1])
        return _build(keys), sources
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _build(keys: dict[str, Any]) -> LinearModel:
    plant = keys.pop("plant", None)
    if plant is not None and plant not in tuple(_PLANTS):
        raise InputError(f"plant is {plant!r}; choose from {', '.join(_PLANTS)}")
    make = _PLANTS[plant] if plant else LinearModel
    arguments = inspect.signature(make).parameters
    check_keys(keys, dict.fromkeys([*arguments, *_FIELDS, "plant"]), "the model")
    needed = [name for name, each in arguments.items() if each.default is each.empty]
    if missing := [name for name in needed if name not in keys]:
        raise InputError(f"the model lacks {', '.join(missing)}; add what is missing")
    if "interval_s" in keys:
        keys["interval_s"] = parse_quantity(keys["interval_s"], "s", "interval_s")
    if "frequency_hz" in keys:
        keys["frequency_hz"] = parse_quantity(keys["frequency_hz"], "Hz", "frequency_hz")
    if "measured_steps_s" in keys:
        keys.setdefault("step_distribution", "measured")
    model = make(**{name: keys.pop(name) for name in arguments if name in keys})
    return replace(model, **keys) if keys else model


def _read_steps(path: PathArg) -> np.ndarray:
    table = read_table(path)
    if len(table.names) != 1:
        raise InputError(f"measured_steps_s: {path} has {len(table.names)} columns; keep one")
    steps = table.seconds(0)
    return steps[np.isfinite(steps)]
