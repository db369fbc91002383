"""What an instrument's keys and names declare about its values: I and Q, segments, peaks."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..units import format_quantity, parse_quantity
from .channels import alternating_iq, keep_channels, pair_in_order
from .joining import in_segments, noted
from .names import bare, iq_pairs, listing
from .options import ReadOptions
from .types import Source

PEAK_DETECT = (
    "it holds peak-detect data: the lowest and highest value of each interval, which are no "
    "samples; acquire it again in sample (normal) mode"
)

_TEKTRONIX_IQ = re.compile(r"iq(centerfrequency|span|fftlength|rbw|windowtype)")
_KIND_KEYS = re.compile(r"(waveform|data|sample|signal)?(type|format)")
_MODE_KEYS = re.compile(r"(acq|acquire|acquisition|waveform|record)(mode|type)|pointformat|ptfmt")
_PEAK_MODES = re.compile(r"env(elope)?|peak(det(ect)?)?|pdet(ect)?|minmax")
_SEGMENT_KEYS = re.compile(
    r"(num(ber)?(of)?)?(segments|fastframes)|(fastframe|segment)count|blocknumber"
)
_SIZE_KEYS = re.compile(r"(segment|block)(size|length)")
_LENGTH_KEYS = re.compile(r"recordlength|numberofdatapoints|(total)?points")
_EXTREME = re.compile(r"(?i)(?<![a-z])(min|max)(imum)?(?![a-z])")


@dataclass(frozen=True)
class Declared:
    """A file's keys, by their names without case and punctuation."""

    keys: Mapping[str, Any]

    @classmethod
    def of(cls, scopes: Iterable[Mapping[str, Any]]) -> "Declared":
        """``scopes`` run from the samples outward."""
        found = (item for scope in reversed(list(scopes)) for item in scope.items())
        return cls({bare(key): value for key, value in found})

    def _words(self, pattern: re.Pattern[str]) -> list[str]:
        return [
            bare(v) for k, v in self.keys.items() if isinstance(v, str) and pattern.fullmatch(k)
        ]

    def _count(self, pattern: re.Pattern[str]) -> int:
        for key, value in self.keys.items():
            if pattern.fullmatch(key) and np.size(value):
                text = str(np.ravel(value)[0])
                if count := re.match(r"(?:\w+:)?(\d{1,15}(\.\d*)?([eE]\+?\d\d?)?)(?![\w.,])", text):
                    return int(float(count[1]))
        return 0

    @property
    def length(self) -> int:
        """The stated number of values in a record, or 0."""
        return self._count(_LENGTH_KEYS)

    @property
    def segments(self) -> int:
        """The stated number of segments, or 0."""
        return self._count(_SEGMENT_KEYS)

    @property
    def is_tektronix_iq(self) -> bool:
        """Tektronix stores I and Q in turn, and its interval and length count single values."""
        named = "iq" in self._words(re.compile("waveformtype"))
        named |= any(map(_TEKTRONIX_IQ.fullmatch, self.keys))
        return named and "sampleinterval" in self.keys

    @property
    def is_iq(self) -> bool:
        is_zoomed = self._words(re.compile("inputzoom")) == ["true"]  # Keysight's 89600 VSA.
        return is_zoomed or bool({"iq", "complex"} & set(self._words(_KIND_KEYS)))

    def refuse_peaks(self) -> None:
        if any(map(_PEAK_MODES.fullmatch, self._words(_MODE_KEYS))):
            raise InputError(PEAK_DETECT)

    def segmented(self, source: Source) -> Source:
        """Mark the segments that the keys count, and say where values are short of that."""
        count = max(self.segments, 1)
        size = (self.segments and self._count(_SIZE_KEYS)) or self.length
        if count > 1 and count == source.channels and size in (0, source.length):
            return noted(
                source,
                f"the header counts {count} segments, and its {count} rows were taken as channels; "
                "if they were not sampled together, choose one with --select",
            )
        if count > 1 and not size and source.length % count == 0:
            size = source.length // count
        if count * size > source.length * (1 + (source.is_complex and self.is_tektronix_iq)):
            source = noted(
                source,
                f"the header states {count * size} samples, but {source.length} are there; the "
                "file may be truncated",
            )
        if count > 1 and not size:
            return noted(source, f"the header counts {count} segments, but their size is unknown")
        return in_segments(source, size) if count > 1 else source

    def paired(self, source: Source, options: ReadOptions) -> Source:
        """Return complex samples, if the keys say that the values are I and Q."""
        if source.is_complex or iq_pairs(source.channel_names or ()):
            return source
        if self.is_tektronix_iq:
            note, rate = "its header declares I and Q in turn", source.sample_rate_hz
            if "iqcenterfrequency" in self.keys and options.centre_frequency_hz is None:
                note += self._centre()
            return noted(alternating_iq(source), note, sample_rate_hz=rate and rate / 2)
        if self.is_iq and not (options.select or options.iq):
            if source.channels > 1 and (source.channels % 2 or options.channels):
                return noted(
                    source, "its header declares I and Q; pair them with --select and --iq"
                )
            return noted(pair_in_order(source, by_name=False), "its header declares I and Q")
        return source

    def _centre(self) -> str:
        try:
            centre = parse_quantity(np.ravel(self.keys["iqcenterfrequency"])[0], "Hz")
        except (ValueError, IndexError):
            return ""
        return f", mixed down from {format_quantity(centre, 'Hz', 10)} (see --centre-frequency)"

    def per_sample(self, scope: Mapping[str, Any], source: Source) -> dict[str, Any]:
        """Return keys in which an interval of single values has become that of complex samples."""
        keys = dict(scope)
        if source.is_complex and self.is_tektronix_iq:
            for key in [key for key in keys if bare(key) == "sampleinterval"]:
                if "samplerate" in self.keys:
                    del keys[key]
                elif self.length == 2 * source.length and not isinstance(keys[key], str):
                    keys[key] = 2 * keys[key]
        return keys


def without_peaks(source: Source, options: ReadOptions) -> Source:
    """Leave out the channels that their names show to be the extremes of others."""
    names = source.channel_names or ()
    stems = [_EXTREME.sub("#", name) for name in names]
    peaks = [
        row
        for row, (name, stem) in enumerate(zip(names, stems, strict=True))
        if "peakdetect" in bare(name) or (stem != name and stems.count(stem) == 2)
    ]
    if not peaks:
        return source
    named = listing([names[row] for row in peaks])
    if options.select or options.dataset:
        return noted(source, f"{named} hold peak-detect data, which are no samples")
    if len(peaks) == len(names):
        raise InputError(PEAK_DETECT)
    kept = keep_channels(source, [row for row in range(len(names)) if row not in peaks])
    return noted(replace(kept, is_vector=kept.channels == 1), f"left out the peak-detect {named}")
