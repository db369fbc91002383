"""Reader options that act on any format: choose, pair, centre and merge channels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..units import format_quantity
from .arrays import as_complex, complex_type
from .joining import at_new_rate, noted
from .names import chosen_channels, find_name, iq_pairs, split_list
from .options import ReadOptions
from .types import MAX_INTERLEAVE, Source, Truth

Read = Callable[[int, int], np.ndarray]

# What describes the stored channels, and no longer fits once they are combined.
_UNTIED: dict[str, Any] = {"model": None, "noise_power": None, "records": {}, "arrays": {}}


def _through(source: Source, change: Callable[[Read], Read]) -> dict[str, Any]:
    """Return the reading functions of a source, each changed in the same way."""
    read_truth, read_jitter_s = source.read_truth, source.read_jitter_s
    changes: dict[str, Any] = {"read": change(source.read)}
    if read_jitter_s:
        changes["read_jitter_s"] = change(read_jitter_s)
    if read_truth:
        held = read_truth(0, 1)

        def part(name: str, start: int, stop: int) -> np.ndarray | None:
            if getattr(held, name) is None:
                return None
            return change(lambda low, high: getattr(read_truth(low, high), name))(start, stop)

        changes["read_truth"] = lambda *span: Truth(part("payload", *span), part("jitter_s", *span))
    return changes


def keep_channels(source: Source, rows: Sequence[int]) -> Source:
    """Return some channels of a source, with their share of its metadata."""
    rows = list(rows)
    if rows == list(range(source.channels)):
        return source
    changes = _through(source, lambda read: lambda start, stop: read(start, stop)[rows])
    for name in ("pilot_hz", "noise_power", "channel_names"):
        values = getattr(source, name)
        if np.ndim(values) and len(values) == source.channels:
            changes[name] = tuple(values[row] for row in rows)
    kept = [place for place, row in enumerate(rows) if row in source.reference_channel]
    changes["reference_channel"] = kept
    if source.reference_channel and not kept:
        changes["notes"] = (*source.notes, "the file's reference channel is not among those kept")
    if source.model is not None and source.model.channels == source.channels:
        changes["model"] = source.model.select(rows)
    if source.records:  # Their per-channel figures are those of the whole file.
        changes |= {"records": {}, "arrays": {}}
    return replace(source, channels=len(rows), **changes)


def paired(source: Source, pairs: Sequence[tuple[int, int, str]]) -> Source:
    real, imag, names = (list(each) for each in zip(*pairs, strict=True))

    def read(start: int, stop: int) -> np.ndarray:
        values = source.read(start, stop)
        return as_complex(values[real], values[imag])

    return replace(
        source,
        channels=len(pairs),
        dtype=complex_type(source.dtype),
        read=read,
        pilot_hz=keep_channels(source, real).pilot_hz,
        reference_channel=[
            place for place, pair in enumerate(pairs) if {*pair[:2]} & {*source.reference_channel}
        ],
        channel_names=tuple(names) if all(names) else None,
        layout=f"{source.layout}, paired as I and Q",
        read_truth=None,
        read_jitter_s=None,
        **_UNTIED,
    )


def alternating_iq(source: Source) -> Source:
    """Take the values of each channel as I, Q, I, Q, ... The rate is left as it is."""
    if source.length % 2:
        raise InputError(
            f"the {source.length} values of a channel cannot be paired as I and Q; check that the "
            "file is complete, or select two channels"
        )

    def read(start: int, stop: int) -> np.ndarray:
        values = source.read(2 * start, 2 * stop)
        return as_complex(values[:, ::2], values[:, 1::2])

    return replace(
        source,
        dtype=complex_type(source.dtype),
        read=read,
        layout=f"{source.layout}, paired as I and Q",
        read_truth=None,
        read_jitter_s=None,
        **_UNTIED,
        **at_new_rate(source, lambda n: n // 2, source.length // 2),
    )


def pair_in_turn(source: Source, counts_pairs: bool = False) -> Source:
    """As `alternating_iq`, with the rate of the pairs. ``counts_pairs`` if the file's is that."""
    notes, rate = [], source.sample_rate_hz
    if rate and source.has_times:
        rate /= 2
    elif rate and not counts_pairs:
        notes.append(
            "took the file's rate as that of the pairs; if it counts single values, give "
            f"--sample-rate {rate / 2:.10g}"
        )
    return noted(alternating_iq(source), *notes, sample_rate_hz=rate)


def pair_in_order(source: Source, by_name: bool) -> Source:
    """Pair channels as I and Q or, in a lone channel, consecutive values."""
    if source.channels == 1:
        note = "took the values of the one channel as I, Q, I, Q, ..."
        return pair_in_turn(noted(source, note, channel_names=None))
    if source.channels % 2:
        raise InputError(
            f"--iq needs an even number of channels, not {source.channels}; pick them with --select"
        )
    named = iq_pairs(source.channel_names or ()) if by_name else None
    return paired(source, named or [(row, row + 1, "") for row in range(0, source.channels, 2)])


def _centred(source: Source, bits: int) -> Source:
    middle = 2.0 ** (bits - 1)
    dtype = np.result_type(source.dtype, np.float64)

    def read(start: int, stop: int) -> np.ndarray:
        values = np.array(source.read(start, stop), dtype, order="C")
        parts = values.view(np.float64)
        if (outside := (parts < 0) | (parts >= 2 * middle)).any():
            raise InputError(
                f"{parts[outside][0]:g} is not a {bits}-bit offset-binary code; correct "
                "--offset-binary, or leave it out"
            )
        parts -= middle
        return values

    return replace(source, dtype=dtype, read=read, full_scale=middle)


def _merged(source: Source, options: ReadOptions) -> Source:
    ways = options.interleave or (source.interleave if source.interleave > 1 else source.channels)
    if not 2 <= ways <= MAX_INTERLEAVE or source.channels % ways:
        raise InputError(
            f"{source.channels} rows are not the sub-converters of {ways}-way converters; give "
            "--interleave M with M rows for each converter, or leave --subconverter-rows out"
        )
    streams, length = source.channels // ways, source.length * ways

    def change(read: Read) -> Read:
        def merged(start: int, stop: int) -> np.ndarray:
            stop, first = min(stop, length), start // ways
            rows = read(first, -(-stop // ways)).reshape(streams, ways, -1)
            values = rows.transpose(0, 2, 1).reshape(streams, -1)
            return values[:, start - first * ways : stop - first * ways]

        return merged

    rate, notes = source.sample_rate_hz, []
    # A file that states its interleaving states the full rate.
    if rate is not None and source.interleave == 1:
        rate *= ways
        if options.sample_rate_hz is None:
            notes.append(
                f"took the file's rate as that of one sub-converter, so the full rate is "
                f"{format_quantity(rate, 'S/s')}; if it is not, give --sample-rate"
            )
    return noted(
        source,
        *notes,
        channels=streams,
        sample_rate_hz=rate,
        reference_channel=[row // ways for row in source.reference_channel],
        interleave=ways,
        pilot_hz=source.pilot_hz[::ways] if isinstance(source.pilot_hz, tuple) else source.pilot_hz,
        channel_names=None,
        layout=f"{source.layout}, {ways} sub-converter rows merged",
        **_UNTIED,
        **_through(source, change),
        **at_new_rate(source, lambda n: n * ways, length),
    )


def apply_options(source: Source, options: ReadOptions) -> Source:
    """Return the capture that the options make of a file's channels."""
    if options.channels not in (None, source.channels):
        raise InputError(
            f"it holds {source.channels} channels, not the {options.channels} of --channels; "
            "leave that option out, and pick channels with --select"
        )
    names = source.channel_names or ()
    by_part = any(find_name(item, names) for item in split_list(options.select, names))
    is_settled = source.is_complex or source.has_own_names or options.iq or by_part
    if not is_settled and (pairs := iq_pairs(names)):
        source = paired(source, pairs)
    if options.select:
        names = source.channel_names or ()
        source = keep_channels(source, chosen_channels(options.select, names, source.channels))
    if options.iq and not source.is_complex:
        source = pair_in_order(source, by_name=not options.select)
    if options.offset_binary:
        source = _centred(source, options.offset_binary)
    if options.subconverter_rows:
        source = _merged(source, options)
    if options.reference_channel:
        names, option = source.channel_names or (), "--reference-channel"
        chosen = chosen_channels(options.reference_channel, names, source.channels, option)
        source = replace(source, reference_channel=chosen)
    source.check_within(source.channels, source.length)
    stated, given = source.sample_rate_hz, options.sample_rate_hz
    if stated and given and not math.isclose(stated, given, rel_tol=1e-6):
        source = noted(
            source,
            f"used the given rate, {format_quantity(given, 'S/s', 7)}, where the file has "
            f"{format_quantity(stated, 'S/s', 7)}",
        )
    return replace(source, **options.overrides())
