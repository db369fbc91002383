"""From a table of readings to a table of states."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from ..files.csv_out import write_csv
from ..files.table import Decimal, Table, read_table
from ..files.time_axis import fit_even_times, is_axis_name, is_count_name
from .filters import Filter, track
from .model import LinearModel
from .model_file import read_model_and_sources
from .records import Progress, Track

_INPUT_NAME = re.compile(r"(u|inputs?)([_ ]?\d*|[_ ].*)", re.IGNORECASE)
_MAX_SKIPPED_ROWS = 2**24


def track_file(
    readings_path: PathArg,
    model_path: PathArg,
    output: PathArg,
    *,
    filter: Filter = "jkf",
    columns: Sequence[str] | None = None,
    use_times: bool = False,
    particles: int = 1000,
    seed: int = 0,
    decimal: Decimal | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Track:
    """Track a table of readings, and write one CSV row for each of its rows.

    Parameters
    ----------
    readings_path, model_path, output : path
        The table, the model's TOML file, and the CSV to write.
    filter : {"jkf", "kalman", "decorrelate", "augmented", "particle"}
        See `KalmanTracker` and `ParticleTracker`.
    columns : sequence of str, optional
        The readings and then the inputs, by name or by number from 1.
    use_times : bool
        Give the ``kalman`` filter each step's true length, from the time column.
    particles, seed : int
        The particle filter's size, and what draws its random numbers.
    decimal : {"point", "comma"}, optional
        The table's decimal mark, where that is ambiguous.
    force : bool
        Replace an existing output.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Track
        What was written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from adcjitter.tracking import track_file
    >>> _ = Path("motor.toml").write_text(
    ...     "plant = 'dc_motor'\\njitter_std_s = 1e-4\\nvoltage_density_v2_hz = 1e-6"
    ... )
    >>> _ = Path("log.csv").write_text("reading,input\\n0.16,1\\n0.19,1\\n0.20,1\\n")
    >>> track_file("log.csv", "motor.toml", "states.csv").state.shape
    (2, 3)
    """
    model, sources = read_model_and_sources(model_path)
    sources.append(readings_path)
    check_output(output, force=force, inputs=sources)
    table = read_table(readings_path, decimal=decimal)
    try:
        chosen, axis = _choose(table, model, columns)
        steps = _true_steps(table, axis, model) if use_times else None
        rows, notes = _places(table, None if use_times else axis, model)
    except InputError as error:
        raise InputError(f"{readings_path}: {error}") from None

    given = table.values[:, chosen].T
    readings = np.full((model.outputs, rows[-1] + 1), np.nan)
    readings[:, rows] = given[: model.outputs]
    # A row's input is held over the whole time since the row before.
    inputs = given[model.outputs :, np.searchsorted(rows, np.arange(rows[-1] + 1))]
    if np.isnan(readings).all():
        notes.append("every reading is missing, so the states are predictions only")
    result = track(
        readings,
        model,
        filter=filter,
        inputs=inputs if model.inputs else None,
        steps_s=steps,
        particles=particles,
        seed=seed,
        progress=progress,
    )
    arrays = {k: v[..., rows] for k, v in vars(result).items() if isinstance(v, np.ndarray)}
    result = replace(result, **arrays, warnings=(*table.notes, *notes, *result.warnings))
    with (
        atomic_output(output, force=force, inputs=sources) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        named = _named_columns(result, table, axis)
        write_csv(file, list(named), np.column_stack(list(named.values())))
    return result


def _choose(
    table: Table, model: LinearModel, columns: Sequence[str] | None
) -> tuple[list[int], int | None]:
    """Return the columns of the readings and then the inputs, and that of time if there is one."""
    count, everything = model.outputs + model.inputs, range(len(table.names))
    labels = [name or str(column + 1) for column, name in enumerate(table.names)]
    if columns is not None:
        chosen = [_find(table, name, labels) for name in columns]
    else:
        # A position that only rises looks like time, so only a spare column is taken for that.
        chosen = [c for c in everything if not is_axis_name(table.names[c], surely=True)]
        while len(chosen) > count and table.is_axis(chosen[0]):
            del chosen[0]
        if model.inputs:
            chosen.sort(key=lambda column: bool(_INPUT_NAME.fullmatch(table.names[column])))
    if len(chosen) != count:
        inputs = f" and {model.inputs} input(s), by input_matrix" if model.inputs else ""
        raise InputError(
            f"there are {len(chosen)} columns of data ({', '.join(labels[c] for c in chosen)}), "
            f"but the model takes {model.outputs} reading(s), by observation{inputs}; "
            "correct the model, or choose with --columns"
        )
    axes = [column for column in everything if column not in chosen and table.is_axis(column)]
    axis = table.time_column()
    if axis not in axes:
        axis = axes[0] if axes else None
    return chosen, axis


def _find(table: Table, name: str, labels: list[str]) -> int:
    if name in table.names:
        return table.names.index(name)
    if name.isdecimal() and 1 <= int(name) <= len(labels):
        return int(name) - 1
    raise InputError(f"there is no column {name!r}; choose from {', '.join(labels)}")


def _true_steps(table: Table, axis: int | None, model: LinearModel) -> np.ndarray:
    if axis is None or is_count_name(table.names[axis]):
        raise InputError("--use-times needs a column of times; name it time_s")
    steps = np.diff(table.seconds(axis))
    if not (steps >= 0).all():
        row = np.argmin(steps >= 0) + 2
        raise InputError(f"the time of reading {row} is missing or goes back; correct it")
    return np.concatenate([[model.interval_s], steps])


def _places(table: Table, axis: int | None, model: LinearModel) -> tuple[np.ndarray, list[str]]:
    """Return the step at which each row stands. Rows left out of an even grid are missing."""
    rows = np.arange(len(table.values))
    if axis is None or len(rows) < 3:
        return rows, []
    times = table.seconds(axis)
    if not np.isfinite(times).all():
        row = np.argmin(np.isfinite(times)) + 1
        return rows, [f"the time of reading {row} is missing, so each row is taken as one step"]
    steps = np.diff(times)
    places = _on_grid(times, 1.0 if is_count_name(table.names[axis]) else model.interval_s)
    if places is None and (grid := fit_even_times(times)):
        whole = not table.unit_of(axis) and (times == np.rint(times)).all()
        if (whole and np.median(steps) == 1) or abs(grid.step / model.interval_s - 1) < 0.05:
            places = rows if grid.positions is None else grid.positions
    if places is not None:
        skipped = int(places[-1]) + 1 - len(rows)
        if skipped > _MAX_SKIPPED_ROWS:
            raise InputError(f"the times skip {skipped} steps; split the table at its long gaps")
        notes = [f"the times skip {skipped} step(s), taken as missing readings"] if skipped else []
        return places.astype(np.int64), notes
    mean = steps.mean()
    if abs(mean / model.interval_s - 1) > 0.05:
        return rows, [
            f"the times step by {mean:.4g} s on average, but each row is taken as one step of "
            f"interval_s = {model.interval_s:g} s; correct the model or the unit of the times"
        ]
    return rows, [
        "the times are uneven and were not used; if they are the true ones, "
        "--filter kalman --use-times does best"
    ]


def _on_grid(times: np.ndarray, step: float) -> np.ndarray | None:
    """Return the rows' places on a grid of a known step, which holds however many are absent."""
    exact = (times - times[0]) / step
    places = np.rint(exact)
    return places if np.abs(exact - places).max() < 0.01 and np.diff(places).min() == 1 else None


def _named_columns(result: Track, table: Table, axis: int | None) -> dict[str, np.ndarray]:
    named = {f"x{index}": row for index, row in enumerate(result.state)}
    named |= {f"std{index}": row for index, row in enumerate(result.std)}
    if result.jitter_s is not None:
        named["jitter_s"] = result.jitter_s
    if result.effective_particles is not None:
        named["effective_particles"] = result.effective_particles
    if axis is not None:
        named["index" if is_count_name(table.names[axis]) else "time_s"] = table.seconds(axis)
    return named
