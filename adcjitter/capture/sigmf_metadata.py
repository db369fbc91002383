"""What a SigMF recording says beyond its samples, kept for a SigMF output."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

START, COUNT, INDEX = "core:sample_start", "core:sample_count", "core:global_index"

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class SigmfMetadata:
    """A recording's own keys, without those that describe its data file."""

    global_keys: Keys
    captures: tuple[Keys, ...]
    annotations: tuple[Keys, ...]
    origin: int = 0
    """The number that the keys give to the first sample."""

    def contents(self) -> list[str]:
        """Name what it says of the recording, beyond who wrote it and where its samples lie."""
        keys = {key for each in (self.global_keys, *self.captures) for key in each}
        keys -= {START, INDEX, "core:offset", "core:recorder", "core:extensions"}
        more = " and others" * (len(keys) > 3)
        named = [f"the keys {', '.join(sorted(keys)[:3])}{more}"] if keys else []
        return ["the annotations"] * bool(self.annotations) + named

    def renumbered(self, place: Callable[[int], int]) -> "SigmfMetadata":
        """Return the keys for a capture in which sample ``n`` has become ``place(n)``."""

        def moved(number: int) -> int:
            return self.origin + max(place(max(number - self.origin, 0)), 0)

        captures = {}
        for old in self.captures:
            new = {**old, START: moved(old[START])}
            if place(max(old[START] - self.origin, 0)) < 0:  # These describe a sample that is gone.
                new.pop("core:datetime", None)
                new.pop(INDEX, None)
            captures[new[START]] = new
        annotations = []
        for old in self.annotations:
            new = {**old, START: moved(old[START])}
            if old.get(COUNT):
                new[COUNT] = moved(old[START] + old[COUNT]) - new[START]
            if new.get(COUNT) or not old.get(COUNT):
                annotations.append(new)
        return replace(self, captures=tuple(captures.values()), annotations=tuple(annotations))

    def rescaled(self, place: Callable[[int], int]) -> "SigmfMetadata":
        """As `renumbered`, where the rate has changed, and with it the count of the stream."""
        captures = (
            {**old, INDEX: place(old[INDEX])} if INDEX in old else old for old in self.captures
        )
        return replace(self, captures=tuple(captures)).renumbered(place)


def merged(recordings: Sequence[SigmfMetadata]) -> SigmfMetadata | None:
    """Return the first recording's keys with the annotations of all, for channels side by side."""
    if not recordings:
        return None
    first = recordings[0]
    annotations = (
        {**keys, START: keys[START] - each.origin + first.origin}
        for each in recordings
        for keys in each.annotations
    )
    distinct = {json.dumps(keys, sort_keys=True): keys for keys in annotations}
    return replace(
        first,
        global_keys={k: v for each in reversed(recordings) for k, v in each.global_keys.items()},
        annotations=tuple(sorted(distinct.values(), key=lambda keys: keys[START])),
    )
