"""Text and CSV from scopes, spreadsheets and scripts."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.cells import scaled_unit
from ...files.table import Table
from ...files.text import read_chunks
from ...files.time_axis import (
    fit_even_times,
    in_blocks,
    is_axis_name,
    is_frequency_name,
    rises,
    rises_in_fft_order,
    seconds_per,
)
from ..channels import paired
from ..csv_names import take_names
from ..declared import SPECTRUM, Declared, without_peaks
from ..joining import noted, with_joins
from ..layout import LISTED_KEYS, own_metadata
from ..limits import MAX_SEGMENTS, check_count
from ..names import bare, find_name, iq_pairs, is_channel_name, listing, split_list
from ..options import ReadOptions
from ..rates import stated_rate
from ..timing import Times, in_pairs, timed
from ..types import Source
from . import ila, text_labview
from .text_forms import LongTable, capture_table, first_text

_SEGMENT_NAME = re.compile(r"(seg(ment)?|frame|fastframe|record|burst)(index|number|num|no|nr|id)?")
_SHORTEST_RAMP = 32


def _is_ramp(values: np.ndarray) -> bool:
    """Tell whether values rise as no sampled signal does."""
    values = values[::2] if in_pairs(values) else values
    if len(values) < 8 or not rises(values):
        return False
    grid = fit_even_times(values)
    steady = len(values) >= _SHORTEST_RAMP and bool((np.diff(values) > 0).all())
    return steady or (grid is not None and grid.exact and grid.runs is None)


def _begins_anew(table: Table, column: int) -> bool:
    """Tell whether the first column holds the times of several records, one after another."""
    values, name = table.values[:, column], table.names[column]
    falls = np.flatnonzero(np.diff(values) < 0)
    if column or not len(falls) or falls[0] < _SHORTEST_RAMP:
        return False
    first = values[: falls[0] + 1]
    grid = fit_even_times(first)
    if grid is None or grid.runs or grid.scatter or not grid.exact:
        return False
    is_named = is_axis_name(name) or bool(seconds_per(table.unit_of(column)))
    # Whole numbers that wrap around are a converter's test pattern.
    return is_named or (not name and bool((first % 1).any() and (np.diff(first) > 0).all()))


def _is_numbered_channel(table: Table, column: int) -> bool:
    is_named = re.fullmatch(r"(?i)ch\d+(_re)?", table.names[column])
    return bool(is_named) and not seconds_per(table.units[column])


def _axes(table: Table, others: list[int], options: ReadOptions, notes: list[str]) -> list[int]:
    """Return the columns of time or index, the one that tells most about the rate first."""
    names = table.names
    axes = [
        column
        for column in others
        if not _is_numbered_channel(table, column) and table.is_axis(column)
    ]
    if options.channels == len(names):
        return [column for column in axes if names[column]]
    asked = {at for item in split_list(options.select, names) for at in find_name(item, names)}
    others = [column for column in others if column not in axes]
    ramps = [
        column
        for column in others
        if not (column in asked or is_channel_name(names[column]) or "V" in table.units[column])
        and (_is_ramp(table.values[:, column]) or _begins_anew(table, column))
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


def _segment_columns(table: Table) -> list[int]:
    """Return the columns that number the segment to which each row belongs."""
    return [
        column
        for column, name in enumerate(table.names)
        if _SEGMENT_NAME.fullmatch(bare(name))
        and len(table.names) > 1
        and (table.values[:, column] % 1 == 0).all()
        and np.count_nonzero(np.diff(table.values[:, column])) < len(table.values) / 8
    ]


def _changes(column: Source) -> list[int]:
    rows: list[int] = []
    for start, block in in_blocks(Times(column, column.length)):
        rows += (start + 1 + np.flatnonzero(np.diff(block))).tolist()
        check_count(len(rows), "segments", MAX_SEGMENTS)
    return rows


def table_source(whole: LongTable, options: ReadOptions, joins: Sequence[int] = ()) -> Source:
    """Return the columns of a table that are neither time nor index as channels."""
    table, notes = whole.head, list(whole.head.notes)
    declared = Declared.of([table.preamble])
    declared.refuse_other_data()
    columns, counters = range(len(table.names)), _segment_columns(table)
    axes = _axes(table, [column for column in columns if column not in counters], options, notes)
    kept = [column for column in columns if column not in (*axes, *counters)]
    if not kept:
        raise InputError("it holds only a time or index column; export the samples as well")
    is_swept = (
        len(kept) > 1 and not (axes or options.channels) and rises_in_fft_order(table.values[:, 0])
    )
    if is_swept and is_frequency_name(table.names[0], table.units[0]):
        raise InputError(SPECTRUM)
    if empty := [table.names[at] or str(at + 1) for at in kept if not whole.filled[at]]:
        notes.append(f"there are no values in column {listing(empty)}; --select leaves it out")
    rate = stated_rate([table.preamble], options, notes)
    source = declared.segmented(replace(whole.columns(kept), sample_rate_hz=rate))
    source = with_joins(source, joins)
    for column in counters:
        source = with_joins(source, _changes(whole.columns([column])))
    layout = f"text, {len(columns)} column{'s' * (len(columns) > 1)}"
    if axes:
        name, unit = table.names[axes[0]], table.unit_of(axes[0])
        unit = unit or declared.keys.get("horizontalunits", "")
        source = timed(source, whole.columns(axes[:1]), name, unit, options, notes)
        layout += f", {name or f'column {axes[0] + 1}'} as time or index"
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
    if pairs := iq_pairs(names):  # The keys count a pair of columns as one channel.
        named = metadata.get("reference_channel", ())
        metadata["reference_channel"] = [pairs[n][0] if n < len(pairs) else 2 * n for n in named]
    metadata["joins"] = metadata.get("joins") or source.joins
    source = noted(source, *notes, is_vector=len(kept) == 1, layout=layout, **metadata)
    source = declared.with_caveats(without_peaks(source, options))
    return declared.paired(source, options, [table.units[column] for column in kept])


def _with_own_names(source: Source, names: tuple[str, ...], options: ReadOptions) -> Source:
    if source.channels == len(names):
        return replace(source, channel_names=names, has_own_names=True)
    if source.channels != 2 * len(names):
        return source
    parts = tuple(f"{name}_{part}" for name in names for part in ("re", "im"))
    if options.channels or (set(split_list(options.select, parts)) - set(names)) & set(parts):
        return replace(source, channel_names=parts)  # These options count the columns.
    source = paired(source, [(2 * n, 2 * n + 1, name) for n, name in enumerate(names)])
    return replace(source, channel_names=names)


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    chunks, segments = read_chunks(path), text_labview.Segments()
    chunks = chain([first := next(chunks, "")], chunks)
    if text_labview.SIGNATURE.match(first):
        chunks = segments.as_one_table(chunks)
    head, is_whole = first_text(chunks)
    if is_whole and not head.strip():
        raise InputError("it is empty; check that it was saved in full")
    head, names = take_names(head)
    if ila.HEADER.search(head, 0, 2**16):
        return ila.ila_source(chain([head], chunks), options)
    table = capture_table(head, None if is_whole else chunks, options, stack)
    source = table_source(table, options, segments.joins)
    return _with_own_names(source, names, options) if names else source
