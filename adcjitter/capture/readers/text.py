"""Text and CSV from scopes, spreadsheets and scripts."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.cells import scaled_unit
from ...files.table import Table, parse_table
from ...files.text import read_text
from ..arrays import Array, array_source
from ..joining import noted, spread
from ..layout import own_metadata
from ..options import ReadOptions
from ..rates import stated_rate
from ..timing import read_timing
from ..types import Source
from . import ila

_STATED_LENGTH = re.compile(r"(?i)record ?length|number of data points|(total )?points")


def _check_length(table: Table, notes: list[str]) -> None:
    for key, value in table.preamble.items():
        count = re.match(r"\d+(\.\d*)?([eE]\+?\d\d?)?(?![\w.,])", value)
        if _STATED_LENGTH.fullmatch(key) and count and float(count[0]) > len(table.values):
            notes.append(
                f"the header states {float(count[0]):.0f} samples, but {len(table.values)} are "
                "there; the file may be truncated"
            )


def table_source(table: Table, options: ReadOptions) -> Source:
    """Return the columns of a table that are neither time nor index as channels."""
    notes = list(table.notes)
    columns = range(len(table.names))
    axes = [column for column in columns if table.is_axis(column)]
    if options.channels == len(columns):
        axes = [column for column in axes if table.names[column]]
    kept = [column for column in columns if column not in axes]
    if not kept:
        raise InputError("it holds only a time or index column; export the samples as well")
    _check_length(table, notes)
    values = table.values[:, kept] if axes else table.values
    source = array_source(Array.of("", values), channel_axis=1)
    rate, positions = stated_rate([table.preamble], options, notes), None
    if axes:
        column = table.time_column()
        assert column is not None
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
        key: value.split() if key == "pilot_hz" else value for key, value in table.preamble.items()
    }
    metadata = own_metadata([keys], len(kept), options)
    metadata["channel_names"] = tuple(names) if any(names) else None
    timed = f", {table.names[axes[0]] or 'the first'} as time or index" if axes else ""
    source = replace(source, sample_rate_hz=rate, is_vector=len(kept) == 1, **metadata)
    return noted(spread(source, positions), *notes, layout=f"text, {len(columns)} columns{timed}")


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    text = read_text(path)
    if not text.strip():
        raise InputError("it is empty; check that it was saved in full")
    if header := ila.HEADER.search(text, 0, 2**16):
        return ila.ila_source(text, header, options)
    return table_source(parse_table(text, options.decimal), options)
