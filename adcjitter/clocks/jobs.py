"""From a file to a fit, a group clock or a table of phase noise."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from ..files.csv_out import write_csv
from ..files.table import Decimal, Table, parse_table
from ..files.text import read_text
from ..files.time_axis import split_time_unit
from ..models.phase_noise import PhaseNoise
from ..validation import as_number
from .counters import read_counter
from .declared import as_declared
from .deviations import Kind
from .doubts import doubts_about
from .fit import ClockFit, fit_clock
from .group import Ensemble, ensemble, listed
from .headers import as_plain_table, stated_kind, with_implied_keys
from .model import ClockModel, GaussMarkov
from .rinex import is_rinex, parse_rinex_clocks
from .rows import one_clocks_rows
from .tables import Columns, choose_column
from .traces import parse_phase_noise

_NO_GROUP_IS_WORSE = 1e-5
"""A deviation of the steadiest clock above this means that the unit is not the one assumed."""


@contextmanager
def naming(path: PathArg) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_columns(
    path: PathArg, interval_s: float | None, decimal: Decimal | None, label: str | None = None
) -> tuple[Columns, bool]:
    """Return a table's or a RINEX file's `Columns`, and whether it is the latter."""
    if interval_s is not None:
        as_number(interval_s, "the interval", positive=True)
    text = read_text(path)
    with naming(path):
        if not is_rinex(text):
            text = as_plain_table(text)
            table = with_implied_keys(parse_table(text, decimal), path)
            table = one_clocks_rows(table, text, decimal, label)
            return as_declared(Columns.of(table, interval_s)), False
        times, readings, names = parse_rinex_clocks(text)
    table = Table(readings.T, tuple(names), ("s",) * len(names))
    return Columns(table, list(range(len(names))), times, []), True


def read_phase_noise(
    path: PathArg,
    carrier_hz: float | None = None,
    *,
    column: str | None = None,
    trace: int | None = None,
    decimal: Decimal | None = None,
) -> PhaseNoise:
    """Read offsets and levels in dBc/Hz. Whatever is left out draws a `UserWarning`.

    Parameters
    ----------
    path : path
        A table, or an analyser's export.
    carrier_hz : float, optional
        The clock's frequency, unless it is stated above the data.
    column : str, optional
        One of several columns of levels, by name or by number from 1.
    trace : int, optional
        One of several traces that follow each other; by default the first.
    decimal : {"point", "comma"}, optional
        The table's decimal mark, where that is ambiguous.

    Returns
    -------
    PhaseNoise

    Examples
    --------
    >>> import numpy as np
    >>> from adcjitter.clocks import read_phase_noise
    >>> np.savetxt("noise.csv", [[1e3, -150], [1e7, -150]], delimiter=",")
    >>> print(f"{read_phase_noise('noise.csv', 100e6).jitter_rms_s():.3g}")
    2.25e-13
    """
    text = read_text(path)
    with naming(path):
        noise, _, notes = parse_phase_noise(text, carrier_hz, column, trace, decimal)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return noise


def fit_file(
    path: PathArg,
    *,
    interval_s: float | None = None,
    kind: Kind | None = None,
    column: str | None = None,
    label: str | None = None,
    unit: str | None = None,
    carrier_hz: float | None = None,
    tau_s: Sequence[float] | None = None,
    decimal: Decimal | None = None,
    plot: PathArg | None = None,
    force: bool = False,
) -> ClockFit:
    """Run `fit_clock` on one clock of a table or a RINEX clock file.

    Parameters
    ----------
    path : path
        Readings of phase or frequency, or the timestamps of pulses.
    interval_s : float, optional
        The time between readings, where no column gives it.
    kind : {"phase", "frequency"}, optional
        By default from the column's unit, the header or the column's name, else phase.
    column : str, optional
        The clock's column, by name or by number from 1.
    label : str, optional
        The clock's label, such as ``"chA"``, where the rows belong to several.
    unit : str, optional
        Of the readings, such as ``"ns"`` or ``"Hz"``; it overrides the header.
    carrier_hz : float, optional
        The nominal frequency, for readings in Hz or as an angle.
    tau_s : sequence of float, optional
        The averaging times to report.
    decimal : {"point", "comma"}, optional
        The table's decimal mark, where that is ambiguous.
    plot : path, optional
        A PNG, SVG or PDF to draw.
    force : bool
        Replace an existing plot.

    Returns
    -------
    ClockFit

    Examples
    --------
    >>> import numpy as np
    >>> from adcjitter.clocks import fit_file
    >>> np.savetxt("counter.txt", np.random.default_rng(0).normal(10e6, 1e-3, 1000))
    >>> fit = fit_file("counter.txt", interval_s=1, unit="Hz", carrier_hz=10e6)
    >>> print(f"{fit.allan_dev[0]:.0e}")
    1e-10
    """
    if plot is not None:
        from .plot import check_plot

        check_plot(plot, force=force, inputs=[path])
    if carrier_hz is not None:
        as_number(carrier_hz, "the carrier", positive=True)
    columns, _ = _read_columns(path, interval_s, decimal, label)
    with naming(path):
        chosen = choose_column(columns.table, columns.clocks, column, "the clock")
        log = read_counter(columns, chosen, kind, unit, carrier_hz)
        fit = fit_clock(log.values, log.interval_s, kind=log.kind, tau_s=tau_s)
    fit = replace(fit, warnings=(*columns.notes, *log.notes, *doubts_about(log), *fit.warnings))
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

    Parameters
    ----------
    path : path
        A column of times and one for each clock, or RINEX clock records.
    output : path, optional
        A CSV to write: the group less the reference, and each clock less the group.
    clock : ClockModel, optional
        One model for every clock; by default each is fitted.
    link : GaussMarkov, optional
        The noise of each clock's link to the reference.
    only : sequence of str, optional
        The clocks to use, with ``*`` and ``?`` as wildcards.
    external_reference : bool
        Keep a table's reference out of the group. Otherwise it takes part, with no link.
    interval_s, unit, decimal, force
        As for `fit_file`.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> import numpy as np
    >>> from adcjitter.clocks import ensemble_file
    >>> phase_ns = np.random.default_rng(0).normal(size=(200, 2)).cumsum(axis=0)
    >>> np.savetxt("clocks.csv", phase_ns, delimiter=",", header="A,B", comments="")
    >>> ensemble_file("clocks.csv", interval_s=60, unit="ns").names
    ('A', 'B', 'reference')
    """
    if output is not None:
        check_output(output, force=force, inputs=[path])
    columns, rinex = _read_columns(path, interval_s, decimal)
    with naming(path):
        names, chosen = _chosen_clocks(columns, only)
        if stated_kind(columns.table) == "frequency" and not unit:
            raise InputError(
                "the readings are frequency, and a group needs phase; integrate them, or if they "
                "are phase, give their --unit"
            )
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
