"""What an instrument's keys and names declare about its values, in whatever format."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.time_axis import is_hertz
from ..units import format_quantity, parse_quantity
from .channels import alternating_iq, keep_channels, pair_in_order, pair_in_turn, paired
from .joining import in_segments, noted
from .names import bare, iq_pairs, listing
from .options import ReadOptions
from .polar import named_polar, with_units
from .types import Source

PEAK_DETECT = (
    "it holds peak-detect data: the lowest and highest value of each interval, which are no "
    "samples; acquire it again in sample (normal) mode"
)
SPECTRUM = (
    "its horizontal axis is frequency, so it holds a spectrum, not samples; save the waveform "
    "against time instead"
)

_TEKTRONIX_IQ = re.compile(r"iq(centerfrequency|span|fftlength|rbw|windowtype)")
_KIND_KEYS = re.compile(r"(nirf|ch\d+)?(waveform|data|sample|signal|iq)?(type|format|layout)")
_IQ_KINDS = re.compile(
    r"(interleaved)?(iq(iq)?|complex(float|int|single|double)?\d*|re(al)?im(ag)?)"
    r"(interleaved|cluster|data|pairs)?"
)
_IQ_FLAGS = re.compile(r"(is)?(complex|(interleaved)?iq(interleaved)?)")
_POLAR_KINDS = re.compile(r"polar|(mag(nitude)?|amplitude)(phase|angle)")
_AXIS_UNIT_KEYS = re.compile(r"(wf)?(x(axis)?|h|horiz(ontal)?)units?(string|label)?")
_DOMAIN_KEYS = re.compile(r"x?domain|xdimension|wfxname")
_INTERPOLATION_KEYS = re.compile(r"(saved)?interp(olation)?(factor|ratio)|interpolat(ed|ion)")
_SCALE_KEYS = re.compile(
    r"scal(e|ing)(factor)?|y(inc(rement)?|mult)|vertical(gain|resolution)"
    r"|voltsper(code|count|lsb|bit)|niscale\d+scaletype"
)
_MODE_KEYS = re.compile(r"(acq|acquire|acquisition|waveform|record)(mode|type)|pointformat|ptfmt")
_PEAK_MODES = re.compile(r"env(elope)?|peak(det(ect)?)?|pdet(ect)?|minmax")
_SEGMENT_KEYS = re.compile(
    r"(num(ber)?(of)?)?(segments|fastframes)|(fastframe|segment)count|blocknumber"
)
_SIZE_KEYS = re.compile(r"(segment|block)(size|length)")
_LENGTH_KEYS = re.compile(r"recordlength|numberofdatapoints|(total)?points|ch\d+samples")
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

    def _items(self, pattern: re.Pattern[str]) -> Iterator[tuple[str, str]]:
        """Yield the matching keys that have one value, with that as text."""
        for key, value in self.keys.items():
            if pattern.fullmatch(key) and np.size(value) == 1:
                yield key, str(np.ravel(value)[0]).strip('" ')

    def _words(self, pattern: re.Pattern[str] | str) -> list[str]:
        return [bare(value) for _, value in self._items(re.compile(pattern))]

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
        named = "iq" in self._words("waveformtype")
        named |= any(map(_TEKTRONIX_IQ.fullmatch, self.keys))
        return named and "sampleinterval" in self.keys

    @property
    def _iq_words(self) -> list[str]:
        """The keys and values that say that there are I and Q."""
        flags = [key for key, value in self._items(_IQ_FLAGS) if _is_yes(value)]
        flags += ["iq"] * (self._words("inputzoom") == ["true"])  # Keysight's 89600 VSA.
        return [*flags, *filter(_IQ_KINDS.fullmatch, self._words(_KIND_KEYS))]

    def refuse_other_data(self) -> None:
        """Refuse what are no samples against time: peaks and spectra."""
        if any(map(_PEAK_MODES.fullmatch, self._words(_MODE_KEYS))):
            raise InputError(PEAK_DETECT)
        if (
            any(is_hertz(unit) for _, unit in self._items(_AXIS_UNIT_KEYS))
            or any(word.startswith("freq") for word in self._words(_DOMAIN_KEYS))
            or {"spectrum", "fft"} & set(self._words(_KIND_KEYS))
            or self._count(re.compile("xdomain")) == 1  # Keysight's 89600 VSA; 2 is time.
        ):
            raise InputError(SPECTRUM)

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

    def with_caveats(self, source: Source) -> Source:
        """Note where the values are not the converter's own, or not in the unit that is stated."""
        notes, factor = [], self._count(_INTERPOLATION_KEYS)
        is_flagged = any(_is_yes(text) for _, text in self._items(re.compile("interpolated")))
        is_flagged |= any(re.match("on|true|yes|sin", w) for w in self._words("interpolation"))
        if factor > 1 or is_flagged or {"interpolate", "interpolated"} & {*self._words(_KIND_KEYS)}:
            done = f"interpolated {factor} times" if factor > 1 else "interpolated"
            if factor > 1 and (rate := source.sample_rate_hz):
                done = f"sampled at {format_quantity(rate / factor, 'S/s')} and {done}"
            notes.append(
                f"the instrument {done}, so not every value is a sample with a jitter of its own; "
                "save it with interpolation off"
            )
        scales = [text for _, text in self._items(_SCALE_KEYS) if not _is_yes(text)]
        if scales and self._words("niscalingstatus") != ["scaled"] and _are_codes(source):
            notes.append(
                f"its header states a scaling ({scales[0][:40]}) that was not applied, so the "
                "samples are raw codes"
            )
        return noted(source, *notes)

    def paired(
        self, source: Source, options: ReadOptions, units: Sequence[str] = (), apart: bool = False
    ) -> Source:
        """Return complex samples, if the keys say that the values are their two parts.

        ``units`` are the channels'. With ``apart``, each channel is stored by itself.
        """
        is_polar = any(map(_POLAR_KINDS.fullmatch, self._words(_KIND_KEYS)))
        named = None if source.is_complex else named_polar(source.channel_names or ())
        if is_polar or (named and not options.select):
            return self._from_polar(source, named, units)
        if source.is_complex or iq_pairs(source.channel_names or ()):
            return source
        note = "its header declares I and Q in turn"
        if self.is_tektronix_iq:
            rate = source.sample_rate_hz
            if "iqcenterfrequency" in self.keys and options.centre_frequency_hz is None:
                note += self._centre()
            return noted(alternating_iq(source), note, sample_rate_hz=rate and rate / 2)
        has_iq_rate = "nirfiqrate" in self.keys  # NI's RF waveforms are always in turn.
        in_turn = has_iq_rate or any("interleaved" in word for word in self._iq_words)
        if in_turn and (apart or source.channels == 1):
            return noted(pair_in_turn(source, counts_pairs=has_iq_rate), note)
        if self._iq_words and not (options.select or options.iq):
            if source.channels > 1 and (source.channels % 2 or options.channels):
                return noted(
                    source, "its header declares I and Q; pair them with --select and --iq"
                )
            return noted(pair_in_order(source, by_name=False), "its header declares I and Q")
        return source

    def _from_polar(
        self, source: Source, named: list[tuple[int, str]] | None, units: Sequence[str]
    ) -> Source:
        parts = named or [(0, ""), (1, "")]
        if named:
            source = paired(source, [(named[0][0], named[1][0], "")])
        elif source.channels % 2 and source.channels > 1 and not source.is_complex:
            raise InputError(
                f"its header declares magnitude and phase, but it has {source.channels} channels; "
                "save those two alone"
            )
        elif not source.is_complex:
            source = pair_in_order(source, by_name=True)
        found = []
        for (place, own), key in zip(parts, ("mag(nitude)?", "(phase|angle)"), strict=True):
            stated = (text for _, text in self._items(re.compile(f"{key}units?")))
            found.append("".join(units[place : place + 1]) or own or next(stated, ""))
        source, taken = with_units(source, *found)
        return noted(source, f"took its values as {taken}, as its header says")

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


def _is_yes(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)1(\.0*(e[-+]?0+)?)?|true|yes|on", text))


def _are_codes(source: Source) -> bool:
    """Tell whether the first values are whole numbers, and not all the same."""
    values = source.read(0, min(source.length, 4096)).real
    values = values[np.isfinite(values)]
    return bool(values.size and (values == np.rint(values)).all() and values.min() < values.max())


def without_peaks(source: Source, options: ReadOptions) -> Source:
    """Leave out the channels that their names show to be the extremes of others."""
    names = source.channel_names or ()
    stems = [_EXTREME.sub("#", name) for name in names]
    peaks = [
        row
        for row, (name, stem) in enumerate(zip(names, stems, strict=True))
        if "peakdetect" in bare(name) or (stem != name and stems.count(stem) == 2)
    ]
    if not peaks or source.has_own_names:
        return source
    named = listing([names[row] for row in peaks])
    if options.select or options.dataset:
        return noted(source, f"{named} hold peak-detect data, which are no samples")
    if len(peaks) == len(names):
        raise InputError(PEAK_DETECT)
    kept = keep_channels(source, [row for row in range(len(names)) if row not in peaks])
    return noted(replace(kept, is_vector=kept.channels == 1), f"left out the peak-detect {named}")
