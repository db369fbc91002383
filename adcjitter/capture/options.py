"""What a user can say about a file that the file does not say itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import InputError
from .limits import MAX_CHANNELS
from .types import Metadata

_OVERRIDES: tuple[str, ...] = (
    "sample_rate_hz",
    "pilot_hz",
    "interleave",
    "nyquist_zone",
    "full_scale",
)
_OVERRIDES += ("centre_frequency_hz", "also_pilot_hz")
_WHOLE = {"channels": (1, MAX_CHANNELS), "header_bytes": (0, 2**62), "offset_binary": (2, 32)}
_CHOICES = {"decimal": ("point", "comma"), "hex_codes": ("signed", "unsigned")}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a capture. ``None`` leaves a matter to the file."""

    sample_rate_hz: Any = None
    """For an interleaved converter always the full rate, also with `subconverter_rows`."""
    pilot_hz: Any = None
    interleave: int | None = None
    nyquist_zone: int | None = None
    full_scale: float | None = None
    centre_frequency_hz: Any = None
    also_pilot_hz: Any = None
    reference_channel: Any = ()
    """Channels, counted after `select` and `iq`: numbers from 0, ranges or names."""
    with_file: Any = ()
    """Further files of the same recording, whose channels follow those of the first."""
    dataset: Any = ()
    """Names of the arrays or groups to read, in channel order; ``*`` matches any text."""
    dtype: Any = None
    """The sample type of a raw binary file."""
    channels: int | None = None
    """How many channels the file stores, before `select` and `iq`."""
    header_bytes: int = 0
    """Bytes to skip at the start of a raw binary file."""
    select: Any = ()
    """Channels to keep, in order: numbers from 0, ranges such as ``"2-5"``, or names."""
    iq: bool = False
    """Pair channels as I, Q, I, Q, ...; in a lone channel, pair its consecutive values."""
    offset_binary: int | None = None
    """The width in bits of offset-binary codes, whose mid-scale is then subtracted."""
    subconverter_rows: bool = False
    """Each row is one sub-converter, in sampling order; a rate in the file is that of one row."""
    decimal: Any = None
    """The decimal mark of a text file: ``"point"`` or ``"comma"``."""
    hex_codes: str | None = None
    """Whether Vivado's hexadecimal, octal and binary probes are ``"signed"`` or ``"unsigned"``."""
    follow_links: bool = False

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        scale = self.full_scale
        if scale is not None and not (isinstance(scale, Real) and 0 < float(scale) < float("inf")):
            raise InputError(f"full_scale is {scale!r}; give a positive peak amplitude")
        if np.size(self.also_pilot_hz) == 0:
            settle("also_pilot_hz", None)
        checked = Metadata(**self.overrides())
        for name in self.overrides():
            settle(name, getattr(checked, name))
        for name, (least, most) in _WHOLE.items():
            value = getattr(self, name)
            if value is not None and (
                isinstance(value, bool)
                or not (isinstance(value, Integral) and least <= int(value) <= most)
            ):
                raise InputError(f"{name} is {value!r}; give a whole number from {least} to {most}")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} is {getattr(self, name)!r}; give {' or '.join(choices)}")
        for name in ("dataset", "select", "reference_channel", "with_file"):
            value = getattr(self, name)
            single = isinstance(value, str) or not isinstance(value, Iterable)
            settle(name, () if value is None else tuple(map(str, [value] if single else value)))

    def overrides(self) -> dict[str, Any]:
        """Return the fields of `Metadata` that replace the file's own."""
        return {key: getattr(self, key) for key in _OVERRIDES if getattr(self, key) is not None}
