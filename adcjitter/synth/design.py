"""A design: everything about an array that the simulator needs, by dotted keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg
from ..models.var1 import Var1Model
from .clock import Clock
from .converter import Converter
from .keys import KEYS, check_key, read_settings
from .ofdm import Ofdm
from .sinusoids import PilotTones, Spurs


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design:
    """An array with its clock and signals. ``Design()`` is the paper's, limited by jitter.

    ``values`` maps the dotted keys of a design file to values as they are written there; tables
    may also be nested. Only ``values`` and `with_values` are public, the parts are not.
    """

    values: Mapping[str, Any]
    channels: int
    samples: int
    sample_rate_hz: float
    converter: Converter
    clock: Clock
    payload: Ofdm | None
    pilot: PilotTones | None
    spurs: Spurs | None
    generator: Var1Model | None
    """Timing noise on the pilot alone, the same on every channel."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        if not isinstance(values, Mapping | None):
            raise InputError(
                f"values is a {type(values).__name__}; give keys like {{'channels': 4}}, or read "
                "a file with adcjitter.load_design(path)"
            )
        merged = {key: default for key, (default, _) in KEYS.items()}
        for key, value in flattened(values or {}):
            check_key(key)
            merged[key] = KEYS[key][0] if value is None else _as_written(value)
        merged = {key: value for key, value in merged.items() if value is not None}
        settings = read_settings(merged)
        rate, converter = settings["sample_rate_hz"], Converter.from_settings(settings)
        generator = None
        if rms_s := settings["pilot.jitter_rms"] / rate:
            pole = np.exp(-2 * np.pi * max(settings["pilot.jitter_bandwidth"], 1e-12))
            generator = Var1Model([[pole]], [[rms_s**2 * (1 - pole**2)]])
        vars(self).update(
            values=MappingProxyType(merged),
            channels=settings["channels"],
            samples=settings["samples"],
            sample_rate_hz=rate,
            converter=converter,
            clock=Clock.from_settings(settings),
            payload=Ofdm.from_settings(settings, converter.zone),
            pilot=PilotTones.from_settings(settings, converter.zone),
            spurs=Spurs.from_settings(settings),
            generator=generator,
        )

    def with_values(self, values: Mapping[str, Any]) -> "Design":
        """Return a copy with these keys changed; ``None`` returns a key to its default."""
        return Design({**self.values, **dict(flattened(values))})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self.values == other.values

    def __hash__(self) -> int:
        return hash(tuple(self.values))

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (dict(self.values),)

    def __repr__(self) -> str:
        return f"Design({ ({k: v for k, v in self.values.items() if v != KEYS[k][0]})!r})"


def as_design(design: Design | None) -> Design:
    """Return the design that a caller gave, or the default one for ``None``."""
    if not isinstance(design, Design | None):
        raise InputError(
            f"design is a {type(design).__name__}; give adcjitter.load_design(path) or "
            "adcjitter.Design(values)"
        )
    return design or Design()


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested tables under their dotted keys."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _as_written(value: Any) -> Any:
    """Return a copy of ``value`` in the types that TOML and JSON have."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_as_written(item) for item in value] if isinstance(value, list | tuple) else value


def with_tables_read(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Replace the name of a phase-noise file, relative to ``folder``, by its rows."""
    name = values.get("clock.phase_noise")
    if not isinstance(name, str):
        return dict(values)
    from ..clocks import read_phase_noise

    table = read_phase_noise(folder / name, carrier_hz=1.0)
    rows = np.column_stack([table.offset_hz, table.level_dbc_hz])
    return {**values, "clock.phase_noise": rows.tolist()}


def _document(path: PathArg | None) -> tuple[dict[str, Any], Any]:
    from ..files.toml import read_toml

    document = {} if path is None else read_toml(path)
    if path is not None and not document:
        raise InputError(f"{path} sets no keys; start from `adcjitter simulate --starter`")
    sweep = document.pop("sweep", {})
    return dict(flattened(document)), sweep


def read_design_file(
    path: PathArg | None, changes: Mapping[str, Any]
) -> tuple[dict[str, Any], Any]:
    """Return a design file's values by dotted key, with ``changes``, and its ``[sweep]`` table."""
    values, sweep = _document(path)
    changed = with_tables_read(dict(flattened(changes)), Path())
    kept = {key: value for key, value in values.items() if key not in changed}
    return with_tables_read(kept, Path(path or "").parent) | changed, sweep


def design_files(path: PathArg | None, changes: Mapping[str, Any]) -> list[PathArg]:
    """Return the files that a design is read from, which no output may replace."""
    named = [(Path(path or "").parent, _document(path)[0]), (Path(), changes)]
    tables = [(folder, values.get("clock.phase_noise")) for folder, values in named]
    files: list[PathArg] = [folder / name for folder, name in tables if isinstance(name, str)]
    return files if path is None else [path, *files]


def load_design(path: PathArg | None, changes: Mapping[str, Any] | None = None) -> Design:
    """Read a TOML design, or take the default one for ``None``, and apply ``changes``."""
    values = read_design_file(path, changes or {})[0]
    try:
        return Design(values)
    except InputError as error:
        if path is None:
            raise
        raise InputError(f"{path}: {error}") from None


def starter_design() -> str:
    """Return a design file that holds the defaults and explains every key."""
    return files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")
