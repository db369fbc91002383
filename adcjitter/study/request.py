"""What a sweep runs: a design, the values to try for some of its keys, and the methods."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import PathArg
from ..files.strict_json import plain
from ..synth.design import Design, flattened, read_design_file, with_tables_read
from ..synth.keys import TABLE_KEYS, check_key, overridden
from ..units import format_quantity
from ..validation import as_count
from .evidence import GUIDES, KEY, NAMES, arranged, is_array, kinds_for, without_pilot
from .spectra import free_frequencies

METHODS = ("auto", "rts", "siso", "kalman", "joint")
PILOT_KEYS = ("pilot.power", "pilot.frequency")
DEFAULT_METHODS = ("rts", "auto")
DEFAULT_RUNS = 10

_OPTIONS = ("method", "runs", "seed", "true_model", "evm")
_ALL = "all"
_DEFAULT_POWERS = ["0.2%", "1%", "5%", "20%"]
_MAX_POINTS = 10_000
_MAX_RUNS = 10**6
_MAX_CAPTURE_VALUES = 2**26


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of the varied values."""

    values: dict[str, Any]
    design: Design
    """As it is built for the point's evidence."""
    obstacle: str | None = None
    """Why the design cannot give that evidence. Such a point is not run."""

    @property
    def guide(self) -> str | None:
        """What the estimator goes by where there is no tone: one of `GUIDES`."""
        by_itself = "array" if is_array(self.design) and not self.design.pilot else None
        evidence = self.values.get(KEY, by_itself)
        return evidence if evidence in GUIDES else None

    @property
    def setting(self) -> dict[str, Any]:
        """The varied values that are not the pilot's."""
        return {key: value for key, value in self.values.items() if key not in PILOT_KEYS}

    @cached_property
    def without_pilot(self) -> Design:
        return without_pilot(self.design)

    @cached_property
    def baseline(self) -> "Point":
        """The same without a pilot, and with the jitter left in."""
        return Point({KEY: "none"}, self.without_pilot)


@dataclass(frozen=True, eq=False)
class SweepRequest:
    """A checked request. Make one with `make_request` or `load_request`."""

    base: dict[str, Any]
    """The design's values, without the varied keys."""
    vary: dict[str, list[Any]]
    methods: tuple[str, ...]
    runs: int
    seed: int
    true_model: bool
    evm: bool
    points: list[Point]

    def record(self) -> dict[str, Any]:
        """Return everything that decides the numbers."""
        names = ("vary", "methods", "runs", "seed", "true_model", "evm")
        return plain({"design": self.base} | {name: getattr(self, name) for name in names})

    def capture_seed(self, run: int) -> int:
        """All points share their seeds, so that their differences are not lost in the scatter."""
        return self.seed * _MAX_RUNS + run


def label(value: Any) -> str:
    """Return a design's value as a user would type it."""
    if isinstance(value, list):
        return f"[{', '.join(map(label, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "default" if value is None else value if isinstance(value, str) else json.dumps(value)


def describe_values(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {label(value)}" for key, value in values.items())


def first_design(sweep: Mapping[str, Any]) -> Design:
    """Return the design at the first point of a sweep's result, whatever its evidence."""
    return _stated(sweep["design"], sweep["points"][0]["values"])


def _stated(base: Mapping[str, Any], values: Mapping[str, Any]) -> Design:
    return Design(overridden(base, {key: each for key, each in values.items() if key != KEY}))


def make_request(
    values: Mapping[str, Any],
    vary: Mapping[str, Any],
    *,
    method: str | Sequence[str] = DEFAULT_METHODS,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    true_model: bool = False,
    evm: bool = True,
) -> SweepRequest:
    """Check a request, and build the design of every point before anything runs."""
    runs, seed = as_count(runs, "runs", 0, _MAX_RUNS), as_count(seed, "seed", 0, 2**32)
    for name, flag in (("true_model", true_model), ("evm", evm)):
        if not isinstance(flag, bool):
            raise InputError(f"{name} is {flag!r}; write true or false, without quotes")
    axes = {key: _axis(key, each) for key, each in flattened(vary)} or _pilot_axes(Design(values))
    axes = dict(sorted(axes.items(), key=lambda axis: axis[0] != KEY))
    base = {key: value for key, value in values.items() if key not in axes}
    if axes.get(KEY) == [_ALL]:
        axes[KEY] = kinds_for(_payload_variants(base, axes))
    count = math.prod(map(len, axes.values()))
    if count > _MAX_POINTS or count * runs > _MAX_RUNS:
        raise InputError(
            f"the sweep has {count} points of {runs} runs; keep it within {_MAX_POINTS} points "
            f"and {_MAX_RUNS} runs in all"
        )
    points = [
        _point(base, dict(zip(axes, chosen, strict=True)), runs, true_model)
        for chosen in product(*axes.values())
    ]
    first = _stated(base, points[0].values)
    fixed = {key: value for key, value in first.values.items() if key not in axes}
    return SweepRequest(fixed, axes, _methods(method), runs, seed, true_model, evm, points)


def _payload_variants(base: dict[str, Any], axes: Mapping[str, list[Any]]) -> list[Design]:
    """Return the first point's design, and those in which it has another kind of payload."""
    first = {key: each[0] for key, each in axes.items() if key != KEY}
    keys = [key for key in ("payload.waveform", "payload.symbol_rate") if key in axes]
    variants = [first, *(first | {key: value} for key in keys for value in axes[key][:_MAX_POINTS])]
    return [_point(base, each, 0, False).design for each in variants]


def _axis(key: str, given: Any) -> list[Any]:
    if key == KEY:
        return _kinds(given)
    check_key(key, also=(*_OPTIONS, KEY))
    if key in _OPTIONS:
        raise InputError(f"{key} is no design key; give it as an option of its own")
    given = list(given) if isinstance(given, range) else given
    values = plain(given) if given is None or plain(given) is not None else given
    values = values if isinstance(values, list) else [values]
    if not values:
        raise InputError(f"{key} has no values to try; give one or more")
    if len(set(map(label, values))) < len(values):
        raise InputError(f"{key} lists a value twice; give each once")
    return values


def _kinds(given: Any) -> list[str]:
    listed = given if isinstance(given, list | tuple) else str(given).split(",")
    chosen = list(dict.fromkeys(str(name).strip().lower() for name in listed))
    if chosen == [_ALL]:
        return chosen
    if not chosen or not set(chosen) <= set(NAMES):
        raise InputError(f"{KEY} is {given!r}; give all, or choose from {', '.join(NAMES)}")
    return chosen


def _pilot_axes(design: Design) -> dict[str, list[Any]]:
    """Return four powers, at the design's own pilot frequency and at two far from the payload.

    A reference channel's tone has all the power, so only its frequency is varied.
    """
    design = design.with_values({"pilot.power": _DEFAULT_POWERS[0]})
    assert design.pilot is not None
    own, free = design.pilot.stated, free_frequencies(design)
    powers = {} if design.pilot.references else {"pilot.power": _DEFAULT_POWERS}
    if len(own) > 1 or not len(free):
        return powers or {"pilot.frequency": [design.values.get("pilot.frequency")]}
    others = {free[len(free) // 5], free[-1 - len(free) // 10]}
    chosen = sorted({own[0], *(each for each in others if abs(each - own[0]) > 0.02)})
    rate = design.sample_rate_hz
    names = [format_quantity(each * rate, "Hz", 9).replace(" ", "") for each in chosen]
    return {"pilot.frequency": names, **powers}


def _methods(method: str | Sequence[str]) -> tuple[str, ...]:
    names = method.split(",") if isinstance(method, str) else method
    listed = names if isinstance(names, list | tuple) else [names]
    chosen = tuple(dict.fromkeys(str(name).strip().lower() for name in listed))
    if not chosen or not set(chosen) <= set(METHODS):
        raise InputError(f"method is {method!r}; choose one or more of {', '.join(METHODS)}")
    return chosen


def _point(base: dict[str, Any], values: dict[str, Any], runs: int, true_model: bool) -> Point:
    try:
        design, obstacle = _stated(base, values), None
        if KEY in values:
            design, obstacle = arranged(design, values[KEY], values)
        if runs and design.channels * design.samples > _MAX_CAPTURE_VALUES:
            raise InputError(
                f"a sweep holds each capture in memory; give at most "
                f"{_MAX_CAPTURE_VALUES // design.channels} samples, and more runs instead"
            )
        if design.samples < 256:
            raise InputError(f"samples is {design.samples}; a sweep needs at least 256")
        if true_model and design.clock.model is None:
            raise InputError("no VAR(1) model describes this clock; leave out true_model")
    except InputError as error:
        raise InputError(f"with {describe_values(values)}: {error}") from None
    return Point(values, design, obstacle)


def load_request(
    path: PathArg | None, *, changes: Mapping[str, Any], vary: Mapping[str, Any], **options: Any
) -> SweepRequest:
    """Read a design and its ``[sweep]`` table. The other arguments override the file."""
    values, table = read_design_file(path, changes)
    try:
        if not isinstance(table, dict):
            raise InputError("sweep must be a table: a line [sweep], then its keys")
        axes = _tables_read(dict(flattened(table)), Path(path or ".").parent)
        given = {name: axes.pop(name) for name in _OPTIONS if name in axes}
        given |= {name: value for name, value in options.items() if value is not None}
        axes = {key: each for key, each in axes.items() if key not in changes}
        for key in values:
            check_key(key)
        return make_request(values, axes | _tables_read(vary, Path()), **given)
    except InputError as error:
        raise InputError(str(error) if path is None else f"{path}: {error}") from None


def _tables_read(axes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    return dict(axes) | {
        key: [with_tables_read({key: each}, folder)[key] for each in _axis(key, axes[key])]
        for key in TABLE_KEYS
        if key in axes
    }
