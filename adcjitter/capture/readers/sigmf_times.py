"""What SigMF's times and counts say about breaks in a recording, and offsets between several."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from fractions import Fraction
from itertools import pairwise

from ..joining import noted, stretch
from ..names import listing
from ..sigmf_metadata import INDEX, START, Keys, SigmfMetadata
from ..types import Source


def _moment(capture: Keys) -> Fraction | None:
    """Return core:datetime in seconds, with every digit."""
    match = re.fullmatch(r"([^.]+)(?:\.(\d{1,30}))?(\D.*)?", str(capture.get("core:datetime")))
    try:
        moment = datetime.fromisoformat(match[1] + (match[3] or "") if match else "")
        seconds = round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        return None
    return seconds + Fraction(f"0.{(match and match[2]) or 0}")


def breaks(kept: SigmfMetadata, rate: float | None, notes: list[str]) -> list[int]:
    """Return the samples at which the receiver was retuned, or the time jumps."""
    tuned = [each for each in kept.captures if "core:frequency" in each]
    starts = [b[START] for a, b in pairwise(tuned) if a["core:frequency"] != b["core:frequency"]]
    if starts:
        notes.append(f"core:frequency changes, first at sample {starts[0] - kept.origin}")
    timed = [(each, moment) for each in kept.captures if (moment := _moment(each)) is not None]
    jumps = [
        second[START]
        for (first, before), (second, after) in pairwise(timed)
        if rate
        and not (INDEX in first and INDEX in second)
        # Times are commonly written to a microsecond.
        and abs(after - before - (second[START] - first[START]) / rate) > 2 / rate + 2e-6
    ]
    if jumps:
        notes.append(
            f"core:datetime jumps at sample {jumps[0] - kept.origin}, but no core:global_index "
            "says how many samples are lost"
        )
    return [start - kept.origin for start in (*starts, *jumps)]


def _by_count(kept: SigmfMetadata | None) -> Fraction | None:
    """Return the number of a recording's first sample in the stream."""
    if kept is None or INDEX not in kept.captures[0]:
        return None
    return Fraction(kept.captures[0][INDEX] - kept.captures[0][START] + kept.origin)


def _by_time(kept: SigmfMetadata | None, rate: float | None) -> Fraction | None:
    """Return the time of a recording's first sample, in samples."""
    if kept is None or rate is None or (moment := _moment(kept.captures[0])) is None:
        return None
    return moment * Fraction(rate) - kept.captures[0][START] + kept.origin


def _offsets(starts: Sequence[Fraction | None]) -> list[Fraction] | None:
    """Return how much later than the earliest each recording starts, if they differ."""
    known = [start for start in starts if start is not None]
    if len(known) < len(starts) or len(set(known)) < 2:
        return None
    return [start - min(known) for start in known]


def aligned(parts: Sequence[Source], names: Sequence[str]) -> Sequence[Source]:
    """Cut recordings to the span that all cover, or else report how their starts differ."""
    if len({part.sample_rate_hz for part in parts}) > 1:
        return parts
    counts = [_by_count(part.sigmf) for part in parts]
    times = [_by_time(part.sigmf, part.sample_rate_hz) for part in parts]
    key, offsets = INDEX, _offsets(counts)
    if offsets is None:
        key, offsets = "core:datetime", _offsets(times)
    if offsets is None:
        return parts
    late = listing(
        [f"{n} by {float(o):.10g} samples" for n, o in zip(names, offsets, strict=True) if o]
    )
    finding = f"by {key}, some streams start late: {late}"
    shifts = [round(offset) for offset in offsets]
    first = max(shifts)
    last = min(shift + part.length for shift, part in zip(shifts, parts, strict=True))
    # Equal counts outweigh times, which may come from the computer's clock.
    if last <= first or (key != INDEX and None not in counts):
        note = f"{finding}; they were not shifted, so check that they belong together"
        return [noted(part, note) for part in parts]
    note = f"{finding}; aligned them to the nearest sample, and kept the {last - first} in common"
    return [
        noted(stretch(part, first - shift, last - shift), note)
        for part, shift in zip(parts, shifts, strict=True)
    ]
