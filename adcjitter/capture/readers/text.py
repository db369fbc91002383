"""Text and CSV from scopes, spreadsheets and scripts."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.cells import scaled_unit
from ...files.table import Table
from ...files.text import read_text
from ...files.time_axis import fit_even_times, rises, seconds_per
from ..arrays import Array, array_source
from ..joining import noted, spread
from ..layout import LISTED_KEYS, own_metadata
from ..limits import check_shape
from ..names import find_name, is_channel_name, listing, split_list
from ..options import ReadOptions
from ..rates import stated_rate
from ..timing import read_timing
from ..types import Source
from . import ila
from .text_forms import capture_table

_STATED_LENGTH = re.compile(r"(?i)record ?length|number of data points|(total )?points")


def _check_length(table: Table, notes: list[str]) -> None:
    for key, value in table.preamble.items():
        count = re.match(r"\d+(\.\d*)?([eE]\+?\d\d?)?(?![\w.,])", value)
        if _STATED_LENGTH.fullmatch(key) and count and float(count[0]) > len(table.values):
            notes.append(
                f"the header states {float(count[0]):.0f} samples, but {len(table.values)} are "
                "there; the file may be truncated"
            )


def _is_ramp(values: np.ndarray) -> bool:
    """Tell whether values rise as no sampled signal does."""
    if len(values) < 8 or not rises(values):
        return False
    grid = fit_even_times(values)
    steady = len(values) >= 32 and bool((np.diff(values) > 0).all())
    return steady or (grid is not None and grid.exact and grid.positions is None)


def _axes(table: Table, options: ReadOptions, notes: list[str]) -> list[int]:
    """Return the columns of time or index, the one that tells most about the rate first."""
    names, columns = table.names, range(len(table.names))
    axes = [column for column in columns if table.is_axis(column)]
    if options.channels == len(columns):
        return [column for column in axes if names[column]]
    asked = {at for item in split_list(options.select, names) for at in find_name(item, names)}
    others = [column for column in columns if column not in axes]
    ramps = [
        column
        for column in others
        if not (column in asked or is_channel_name(names[column]) or "V" in table.units[column])
        and _is_ramp(table.values[:, column])
    ]
    if ramps and ramps != others and options.channels != len(others):
        axes += ramps
        notes.append(
            f"took column {listing([names[at] or str(at + 1) for at in ramps])} as a time or "
            f"index, since it only rises; --channels {len(others)} keeps it"
        )

    def rank(column: int) -> tuple[bool, bool, bool]:
        is_whole = bool((table.values[:1000, column] % 1 == 0).all())
        return not seconds_per(table.unit_of(column)), "time" not in names[column].lower(), is_whole

    return sorted(axes, key=rank)


def table_source(table: Table, options: ReadOptions) -> Source:
    """Return the columns of a table that are neither time nor index as channels."""
    notes, values = list(table.notes), table.values
    table = replace(table, values=values.real)
    columns = range(len(table.names))
    axes = _axes(table, options, notes)
    kept = [column for column in columns if column not in axes]
    if not kept:
        raise InputError("it holds only a time or index column; export the samples as well")
    _check_length(table, notes)
    if empty := [table.names[at] or str(at + 1) for at in kept if np.isnan(values[:, at]).all()]:
        notes.append(f"there are no values in column {listing(empty)}; --select leaves it out")
    check_shape(len(kept), len(values))
    source = array_source(Array.of("", values[:, kept] if axes else values), channel_axis=1)
    rate, positions = stated_rate([table.preamble], options, notes), None
    if axes:
        column = axes[0]
        name, unit = table.names[column], table.unit_of(column)
        stated = {key.lower(): value for key, value in table.preamble.items()}
        unit = unit or stated.get("horizontal units", "")
        timing = read_timing(table.values[:, column], name, unit, rate, options, notes)
        rate, positions = timing.rate_hz, timing.positions
    units = {table.units[column] for column in kept}
    if len({scaled_unit(unit) for unit in units} - {None}) > 1:
        notes.append(f"the channels keep their different units: {', '.join(sorted(units))}")
    # Numbers in --select are positions, so a channel that a scope calls 1 becomes CH1.
    names = [re.sub(r"^(?=\d+$)", "CH", table.names[column]) for column in kept]
    keys = {
        key: value.split() if key in LISTED_KEYS else value for key, value in table.preamble.items()
    }
    metadata = own_metadata([keys], len(kept), options)
    metadata["channel_names"] = tuple(names) if any(names) else None
    timed = f", {table.names[axes[0]] or f'column {axes[0] + 1}'} as time or index" if axes else ""
    source = replace(source, sample_rate_hz=rate, is_vector=len(kept) == 1, **metadata)
    layout = f"text, {len(columns)} column{'s' * (len(columns) > 1)}{timed}"
    return noted(spread(source, positions), *notes, layout=layout)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    text = read_text(path)
    if not text.strip():
        raise InputError("it is empty; check that it was saved in full")
    if header := ila.HEADER.search(text, 0, 2**16):
        return ila.ila_source(text, header, options)
    return table_source(capture_table(text, options), options)
