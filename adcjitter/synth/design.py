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
from ..units import format_quantity
from .array import payload_of
from .clock import Clock
from .converter import Converter
from .generator import Generator
from .keys import KEYS, TABLE_KEYS, check_key, overridden, read_settings
from .oscillators import PhaseNoiseSource
from .pilots import PilotTones, Spurs, reference_channels
from .waveform import Waveform


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design:
    """An array with its clock and signals. ``Design()`` is the paper's, limited by jitter.

    Only ``values`` and `with_values` are public, the parts are not. A design is immutable.

    Parameters
    ----------
    values : mapping, optional
        The dotted keys of a design file, with values as they are written there; tables may also
        be nested. ``adcjitter simulate --starter`` explains every key.

    Returns
    -------
    Design
        The checked design. Its ``values`` include the defaults.

    Examples
    --------
    >>> import adcjitter
    >>> design = adcjitter.Design({"channels": 2, "pilot": {"power": "-20dB"}})
    >>> design.with_values({"real": True})
    <Design: 2 x 65536 real samples at 100 MS/s, 16-QAM, pilot at 30 MHz>
    """

    values: Mapping[str, Any]
    channels: int
    samples: int
    sample_rate_hz: float
    converter: Converter
    clock: Clock
    payload: Waveform | None
    pilot: PilotTones | None
    spurs: Spurs | None
    generator: Generator | None
    mixer: PhaseNoiseSource | None
    """An analog mixer's phase, in radians."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        if not isinstance(values, Mapping | None):
            raise InputError(
                f"values is a {type(values).__name__}; give keys like {{'channels': 4}}, or read "
                "a file with adcjitter.load_design(path)"
            )
        given = dict(flattened(values or {}))
        for key in given:
            check_key(key)
        merged = overridden(
            {key: default for key, (default, _) in KEYS.items()},
            {key: _as_written(value) for key, value in given.items() if value is not None},
        )
        merged = {key: value for key, value in merged.items() if value is not None}
        settings = read_settings(merged)
        rate, converter = settings["sample_rate_hz"], Converter.from_settings(settings)
        references = reference_channels(settings)
        pilot = PilotTones.from_settings(settings, converter.zone, references)
        vars(self).update(
            values=MappingProxyType(merged),
            channels=settings["channels"],
            samples=settings["samples"],
            sample_rate_hz=rate,
            converter=converter,
            clock=Clock.from_settings(settings),
            payload=payload_of(settings, converter.zone, references),
            pilot=pilot,
            spurs=Spurs.from_settings(settings, converter.zone),
            generator=Generator.from_settings(settings, pilot),
            # At this carrier, one sample interval is one radian.
            mixer=PhaseNoiseSource.from_settings(settings, "mixer", rate / (2 * np.pi)),
        )

    def with_values(self, values: Mapping[str, Any]) -> "Design":
        """Return a copy with these keys changed; ``None`` returns a key to its default."""
        return Design(overridden(self.values, dict(flattened(values))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self.values == other.values

    def __hash__(self) -> int:
        return hash(tuple(self.values))

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (dict(self.values),)

    def __repr__(self) -> str:
        parts = [self.shape_text, *([self.payload.name] if self.payload else [])]
        parts[-1] = parts[-1].removesuffix(" OFDM")
        if pilot := self.pilot:
            where = format_quantity(pilot.stated[0] * self.sample_rate_hz, "Hz")
            more = len(set(pilot.stated)) > 1 or len(pilot.further)
            parts.append(f"{'reference' if pilot.references else 'pilot'} at {where}")
            parts[-1] += " and more" * bool(more)
        return f"<Design: {', '.join(parts)}>"

    @property
    def shape_text(self) -> str:
        kind = "real" if self.converter.zone.real else "complex"
        rate = format_quantity(self.sample_rate_hz, "S/s", 6)
        return f"{self.channels} x {self.samples} {kind} samples at {rate}"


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
    """Replace the names of phase-noise files, relative to ``folder``, by their rows."""
    result = dict(values)
    for key in TABLE_KEYS:
        if isinstance(name := values.get(key), str):
            from ..clocks import read_phase_noise

            table = read_phase_noise(folder / name, carrier_hz=1.0)
            result[key] = np.column_stack([table.offset_hz, table.level_dbc_hz]).tolist()
    return result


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
    return overridden(with_tables_read(kept, Path(path or "").parent), changed), sweep


def design_files(path: PathArg | None, changes: Mapping[str, Any]) -> list[PathArg]:
    """Return the files that a design is read from, which no output may replace."""
    named = [(Path(path or "").parent, _document(path)[0]), (Path(), changes)]
    tables = [(folder, values.get(key)) for folder, values in named for key in TABLE_KEYS]
    files: list[PathArg] = [folder / name for folder, name in tables if isinstance(name, str)]
    return files if path is None else [path, *files]


def load_design(path: PathArg | None, changes: Mapping[str, Any] | None = None) -> Design:
    """Read a design from a TOML file.

    Parameters
    ----------
    path : path or None
        The file; ``None`` gives the default design. Its ``[sweep]`` table is not read.
    changes : mapping, optional
        Values that replace the file's, by dotted key. ``None`` returns a key to its default.

    Returns
    -------
    Design
        The design, with the rows of any phase-noise file that it names.

    Examples
    --------
    >>> import pathlib, tempfile, adcjitter
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "array.toml")
    ...     _ = path.write_text("sample_rate_hz = '1GHz'")
    ...     adcjitter.load_design(path, {"channels": 4})
    <Design: 4 x 65536 complex samples at 1 GS/s, 16-QAM, pilot at 300 MHz>
    """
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
