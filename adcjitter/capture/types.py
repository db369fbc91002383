"""A capture in memory (`Capture`) and one that is read piece by piece (`Source`)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np

from ..errors import InputError
from ..models.var1 import Var1Model
from ..units import format_quantity, parse_quantity
from ..validation import as_real_array, takes_either_spelling
from .limits import MAX_LENGTH, MAX_SEGMENTS, check_count
from .sigmf_metadata import SigmfMetadata

MAX_INTERLEAVE = 64
MAX_PILOTS = 16


def _listed(value: Any) -> list[Any]:
    """Return one value, several, or text that lists them, as a list."""
    if isinstance(value, str):
        return value.replace(",", " ").split() if "," in value or value[-1:].isdigit() else [value]
    return [] if value is None else np.ravel(value).tolist()


def _whole_numbers(value: Any, allowed: range, name: str, mend: str) -> tuple[int, ...]:
    """Return the numbers that a value lists, sorted and each once."""
    numbers = set()
    for each in _listed(value):
        is_whole = each.isdecimal() if isinstance(each, str) else type(each) is int
        if (
            not (is_whole or (type(each) is float and each.is_integer()))
            or int(each) not in allowed
        ):
            raise InputError(f"{name} holds {each!r:.40}; {mend}")
        numbers.add(int(each))
    return tuple(sorted(numbers))


def _unmasked(samples: Any) -> np.ndarray:
    """Return samples as a plain array, with NaN for those that a NumPy mask hides."""
    rows = samples if isinstance(samples, list | tuple) else [samples]
    if not any(map(np.ma.is_masked, rows)):
        return np.asarray(samples)
    values = np.ma.asarray(samples)
    if values.dtype.kind not in "iufc":
        return values.data
    absent = complex(np.nan, np.nan) if values.dtype.kind == "c" else np.nan
    return np.where(np.ma.getmaskarray(values), absent, values.data)


@dataclass(frozen=True, eq=False)
class Truth:
    """What the simulator knows, for scoring only: the clean payload and the jitter."""

    payload: np.ndarray | None
    jitter_s: np.ndarray | None
    record: Any = None
    """The design and the seed, as a file's record "design" holds them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Metadata:
    """What is known about a capture beside its samples. ``None`` means not stated."""

    sample_rate_hz: float | None = None
    """For an interleaved stream, the full rate."""
    pilot_hz: Any = None
    """Nominal analog frequency: a number, or one per channel. Signed for complex samples."""
    interleave: int = 1
    nyquist_zone: int = 1
    model: Var1Model | None = None
    noise_power: Any = None
    """White-noise power per channel, in sample units squared."""
    channel_names: tuple[str, ...] | None = None
    full_scale: float | None = None
    """The peak amplitude at which the converter clips, in sample units."""
    reference_channel: Any = ()
    """The channels, numbered from 0, whose tone times the others."""
    centre_frequency_hz: float | None = None
    """The analog frequency that a digital mixer moved to 0 Hz; negative if it is mirrored."""
    also_pilot_hz: Any = ()
    """Further pilots, each on every channel that has `pilot_hz`."""
    joins: tuple[int, ...] = ()
    """The first sample of each segment that does not continue the one before it in time."""
    sigmf: SigmfMetadata | None = None
    """The other keys and the annotations of a SigMF input, which a SigMF output keeps."""

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        if self.sample_rate_hz is not None:
            rate = parse_quantity(self.sample_rate_hz, "Hz", "sample_rate_hz")
            if rate <= 0:
                raise InputError(f"sample_rate_hz is {rate:g}; it must be positive")
            settle("sample_rate_hz", rate)
        if self.pilot_hz is not None:
            pilots = tuple(
                parse_quantity(each, "Hz", "pilot_hz") for each in np.ravel(self.pilot_hz).tolist()
            )
            settle("pilot_hz", pilots[0] if len(pilots) == 1 else pilots)
        if self.centre_frequency_hz is not None:
            centre = parse_quantity(self.centre_frequency_hz, "Hz", "centre_frequency_hz")
            settle("centre_frequency_hz", centre)
        further = (parse_quantity(f, "Hz", "also_pilot_hz") for f in _listed(self.also_pilot_hz))
        settle("also_pilot_hz", tuple(further))
        if len(self.also_pilot_hz) >= MAX_PILOTS:
            raise InputError(
                f"also_pilot_hz has {len(self.also_pilot_hz)} values; name at most {MAX_PILOTS} "
                "pilots in all"
            )
        for name, allowed, mend in (
            ("reference_channel", range(2**16), "give channel numbers, counted from 0"),
            ("joins", range(1, MAX_LENGTH), "give the first sample number of each later segment"),
        ):
            settle(name, _whole_numbers(getattr(self, name), allowed, name, mend))
        check_count(len(self.joins), "segments", MAX_SEGMENTS)
        if self.noise_power is not None:
            settle("noise_power", np.ravel(as_real_array(self.noise_power, "noise_power")))
            if (self.noise_power < 0).any():
                raise InputError("noise_power is negative; give a power in sample units squared")
        for name, most in (("interleave", MAX_INTERLEAVE), ("nyquist_zone", 1000)):
            value = getattr(self, name)
            if value not in range(1, most + 1):
                raise InputError(f"{name} is {value!r}; give a whole number from 1 to {most}")
            settle(name, int(value))

    def metadata(self) -> dict[str, Any]:
        """Return these fields as keyword arguments for another `Capture` or `Source`."""
        return {item.name: getattr(self, item.name) for item in fields(Metadata)}

    def check_within(self, channels: int, length: int) -> None:
        """Refuse channel and sample numbers that samples of this shape do not have."""
        if self.reference_channel and self.reference_channel[-1] >= channels:
            raise InputError(
                f"reference_channel names channel {self.reference_channel[-1]} of {channels}, "
                "counted from 0; correct it, or give --reference-channel"
            )
        if self.joins and self.joins[-1] >= length:
            raise InputError(
                f"joins names sample {self.joins[-1]}, but there are {length}; correct it"
            )

    def required_rate_hz(self) -> float:
        """Return the sample rate, or say how to supply it."""
        if self.sample_rate_hz is None:
            raise InputError(
                "the capture states no sample rate; give it with --sample-rate, such as "
                "--sample-rate 100MHz (sample_rate_hz in the library)"
            )
        return self.sample_rate_hz


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(Metadata):
    """A capture whose samples are fetched on demand, so that its length costs no memory."""

    channels: int
    length: int
    dtype: np.dtype
    """Of what `read` returns."""
    read: Callable[[int, int], np.ndarray]
    """``read(start, stop)`` returns ``(channels, stop - start)`` samples, NaN where missing."""
    read_truth: Callable[[int, int], Truth] | None = None
    read_jitter_s: Callable[[int, int], np.ndarray] | None = None
    """The estimate that a result file holds."""
    layout: str = "array in memory"
    """How the file was understood, in a few words."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, for the user to see."""
    records: Mapping[str, Any] = field(default_factory=dict)
    """JSON documents stored with the samples, by name: a result's summary, a design."""
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Small arrays stored with a result, by name, such as averaged spectra."""
    is_vector: bool = False
    """Whether the file holds a 1-D array, a shape that a result keeps."""
    has_times: bool = False
    """Whether the file gives each stored value a time of its own."""
    has_own_names: bool = False
    """Whether the names are stored in the project's layout, where they are mere labels."""
    files: tuple[str, ...] = ()
    """Every file that the samples come from; none of them may become an output."""
    on_workers: Callable[[Callable[[int], Any], int], Iterator[Any]] | None = None
    """Does the work of `mapping.mapped` on a cluster whose workers can read the file."""

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"


@dataclass(frozen=True, eq=False, repr=False)
class Capture(Metadata):
    """Samples in memory, with what is known about them.

    Parameters
    ----------
    samples : array_like
        ``(channels, samples)``; a 1-D array is one channel. Real or complex, floats or integer
        codes. NaN marks a missing sample, and so does the mask of a NumPy masked array.
    sample_rate_hz : float or str, optional
        Such as ``1e8`` or ``"100 MHz"``. For an interleaved stream, the full rate.
    pilot_hz : float or sequence of float, optional
        The pilot's nominal analog frequency, or one per channel. Signed for complex samples.
    also_pilot_hz : sequence of float, optional
        Further pilots, each on every channel that has `pilot_hz`.
    reference_channel : int or sequence of int, optional
        The channels, counted from 0, whose tone times the others.
    centre_frequency_hz : float, optional
        The analog frequency that a digital mixer moved to 0 Hz; negative if it is mirrored.
        It may be given as ``center_frequency_hz``.
    interleave : int, default 1
        Sample n comes from sub-converter ``n % interleave``.
    nyquist_zone : int, default 1
        The zone that holds the analog signal.
    full_scale : float, optional
        The peak amplitude at which the converter clips, in sample units.
    joins : sequence of int, optional
        Where separately triggered segments were joined: the first sample of each later one.
    channel_names : tuple of str, optional
    model : Var1Model, optional
        The jitter model, if it is known.
    noise_power : array_like, optional
        White-noise power per channel, in sample units squared.

    Attributes
    ----------
    notes : tuple of str
        What `load` assumed or left out.
    truth : Truth or None
        The clean payload and the jitter of a simulated capture, for scoring only.
    sigmf : SigmfMetadata or None
        The other keys and the annotations of a SigMF input, which a SigMF output keeps.

    Raises
    ------
    InputError
        If the samples are not numbers in rows of one length, or a value is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import adcjitter
    >>> codes = np.ma.masked_equal([3, -9999, 5, 2], -9999)
    >>> capture = adcjitter.Capture(codes, sample_rate_hz="100 MHz")
    >>> capture
    <Capture: 1 x 4 float64, 100 MS/s>
    >>> capture.samples
    array([[ 3., nan,  5.,  2.]])
    """

    samples: np.ndarray
    _: KW_ONLY
    truth: Truth | None = None
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, where the capture came from a file."""

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            samples = np.atleast_2d(_unmasked(self.samples))
        except ValueError:
            raise InputError("the channels differ in length; cut them to one length") from None
        if samples.dtype.kind not in "iufc":
            raise InputError(f"samples must be numbers, not {samples.dtype.name} values")
        if samples.ndim != 2 or samples.size == 0:
            raise InputError(f"samples has shape {samples.shape}; give (channels, samples)")
        self.check_within(*samples.shape)
        object.__setattr__(self, "samples", samples)

    def __repr__(self) -> str:
        channels, length = self.samples.shape
        rate = format_quantity(self.sample_rate_hz, "S/s") if self.sample_rate_hz else "no rate"
        facts = [f"{channels} x {length} {self.samples.dtype.name}", rate]
        if isinstance(self.pilot_hz, float):
            facts.append(f"pilot {format_quantity(self.pilot_hz, 'Hz')}")
        if self.joins:
            facts.append(f"{len(self.joins) + 1} segments")
        if self.notes:
            facts.append(f"{len(self.notes)} note{'s' * (len(self.notes) > 1)}")
        return f"<Capture: {', '.join(facts)}>"

    def as_source(self) -> Source:
        """Return this capture behind the interface that files have."""
        truth = self.truth

        def read_truth(start: int, stop: int) -> Truth:
            assert truth is not None
            parts = (truth.payload, truth.jitter_s)
            payload, jitter_s = (None if part is None else part[:, start:stop] for part in parts)
            return Truth(payload, jitter_s, truth.record)

        return Source(
            channels=self.samples.shape[0],
            length=self.samples.shape[1],
            dtype=self.samples.dtype,
            read=lambda start, stop: self.samples[:, start:stop],
            read_truth=None if truth is None else read_truth,
            notes=self.notes,
            **self.metadata(),
        )


# A second field would go stale in `dataclasses.replace`.
Capture.__init__ = takes_either_spelling(Capture.__init__)  # type: ignore[method-assign]
