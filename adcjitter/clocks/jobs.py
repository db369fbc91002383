"""What the ``clock`` commands do, from file to result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from ..files.csv_out import write_csv
from ..files.table import Decimal, Table, parse_table, read_table
from ..files.text import read_text
from ..files.time_axis import split_time_unit
from ..models.phase_noise import PhaseNoise
from ..validation import as_number
from .deviations import Kind
from .fit import ClockFit, fit_clock
from .group import Ensemble, ensemble, listed
from .model import ClockModel, GaussMarkov
from .rinex import is_rinex, parse_rinex_clocks
from .tables import Columns, choose_column, phase_noise_of

_NO_CLOCK_IS_WORSE = 1e-2
"""A deviation above this means that the readings were not in the unit assumed."""
_NO_GROUP_IS_WORSE = 1e-5
"""The same for the steadiest clock of a group."""


@contextmanager
def _naming(path: PathArg) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_columns(
    path: PathArg, interval_s: float | None, decimal: Decimal | None
) -> tuple[Columns, bool]:
    """Return a table's or a RINEX file's `Columns`, and whether it is the latter."""
    if interval_s is not None:
        as_number(interval_s, "the interval", positive=True)
    text = read_text(path)
    with _naming(path):
        if not is_rinex(text):
            return Columns.of(parse_table(text, decimal), interval_s), False
        times, readings, names = parse_rinex_clocks(text)
    table = Table(readings.T, tuple(names), ("s",) * len(names))
    return Columns(table, list(range(len(names))), times, []), True


def read_phase_noise(
    path: PathArg,
    carrier_hz: float | None = None,
    *,
    column: str | None = None,
    decimal: Decimal | None = None,
) -> PhaseNoise:
    """Read offsets and levels in dBc/Hz. The carrier may be stated above the data instead."""
    table = read_table(path, decimal=decimal)
    with _naming(path):
        return phase_noise_of(table, carrier_hz, column)


def fit_file(
    path: PathArg,
    *,
    interval_s: float | None = None,
    kind: Kind | None = None,
    column: str | None = None,
    unit: str | None = None,
    carrier_hz: float | None = None,
    tau_s: Sequence[float] | None = None,
    decimal: Decimal | None = None,
    plot: PathArg | None = None,
    force: bool = False,
) -> ClockFit:
    """Run `fit_clock` on one clock of a table or a RINEX clock file, and draw it to ``plot``."""
    if plot is not None:
        from .plot import check_plot

        check_plot(plot, force=force, inputs=[path])
    if carrier_hz is not None:
        as_number(carrier_hz, "the carrier", positive=True)
    columns, _ = _read_columns(path, interval_s, decimal)
    with _naming(path):
        chosen = choose_column(columns.table, columns.clocks, column, "the clock")
        kind = kind or columns.kind(chosen, unit)
        values = columns.in_si(chosen, kind, unit, carrier_hz)
        values, step = columns.on_grid(values) if len(values) > 2 else (values, 1.0)
        fit = fit_clock(values, step, kind=kind, tau_s=tau_s)
    notes = [*columns.notes, *fit.warnings]
    if kind == "phase" and np.nanmax(fit.allan_dev, initial=0) > _NO_CLOCK_IS_WORSE:
        notes.append("took the readings as phase in seconds; if not, give --unit or --kind")
    if kind == "frequency" and abs(np.nanmedian(values)) > 2:
        notes.append("took the readings as fractional frequency; if in Hz, give --carrier")
    fit = replace(fit, warnings=tuple(notes))
    if plot is not None:
        from .plot import save_fit_plot

        save_fit_plot(fit, plot, force=force)
    return fit


def ensemble_file(
    path: PathArg,
    output: PathArg | None = None,
    *,
    clock: ClockModel | None = None,
    link: GaussMarkov | None = None,
    only: Sequence[str] | None = None,
    external_reference: bool = False,
    interval_s: float | None = None,
    unit: str | None = None,
    decimal: Decimal | None = None,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Ensemble:
    """Run `ensemble` on a table of each clock less a reference, or on a RINEX clock file.

    A table's reference takes part, with no link, unless it is an ``external_reference``.
    ``only`` lists names, with ``*`` and ``?`` as wildcards.
    """
    if output is not None:
        check_output(output, force=force, inputs=[path])
    columns, rinex = _read_columns(path, interval_s, decimal)
    with _naming(path):
        names, chosen = _chosen_clocks(columns, only)
        readings = np.array([columns.in_si(column, "phase", unit) for column in chosen])
        at_rest = [np.isfinite(row).any() and not np.nan_to_num(row).any() for row in readings]
        if not (rinex or external_reference or any(at_rest)):
            names, at_rest = [*names, "reference"], [*at_rest, True]
            readings = np.vstack([readings, np.zeros(len(columns.time_s))])
        links = [None if is_reference else link for is_reference in at_rest]
        group = ensemble(
            columns.time_s, readings, clock, links=links, names=names, progress=progress
        )
    notes = [*columns.notes, *group.warnings]
    step = np.median(np.diff(group.time_s))
    fitted = [] if clock else [model.hadamard_dev(step) for model in group.models]
    if fitted and min(fitted) > _NO_GROUP_IS_WORSE:
        notes.append("took the readings as phase in seconds; if not, give --unit")
    group = replace(group, warnings=tuple(notes))
    if output is not None:
        with (
            atomic_output(output, force=force, inputs=[path]) as partial,
            partial.open("w", encoding="utf-8", newline="") as file,
        ):
            header = ["time_s", "ensemble_s", *(f"{name}_s" for name in group.names)]
            write_csv(file, header, np.vstack([group.time_s, group.ensemble_s, group.phase_s]).T)
    return group


def _chosen_clocks(columns: Columns, only: Sequence[str] | None) -> tuple[list[str], list[int]]:
    named = {column: split_time_unit(columns.label(column))[0] for column in columns.clocks}
    matched: set[int] = set()
    for pattern in only or ["*"]:
        found = {
            column
            for column, name in named.items()
            if pattern == columns.label(column) or fnmatchcase(name.upper(), pattern.upper())
        }
        if not found:
            some = listed(list(named.values()))
            raise InputError(f"no clock is called {pattern!r}; choose from {some}")
        matched |= found
    return [named[column] for column in sorted(matched)], sorted(matched)
