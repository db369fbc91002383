"""The options of every command that reads a capture."""

import functools
from collections.abc import Callable
from typing import Any

import click

from .options import Quantity

_OPTIONS: dict[str, tuple[str, dict[str, Any], str]] = {
    "sample_rate_hz": (
        "--sample-rate",
        {"type": Quantity("Hz"), "metavar": "RATE"},
        "Such as 100MHz; for an interleaved converter, the full rate.",
    ),
    "pilot_hz": (
        "--pilot",
        {"type": Quantity("Hz", many=True), "metavar": "FREQUENCY"},
        "The pilot's analog frequency, or a comma-separated list with one per channel.",
    ),
    "also_pilot_hz": (
        "--also-pilot",
        {"type": Quantity("Hz"), "multiple": True, "metavar": "FREQUENCY"},
        "A further pilot on every channel. Repeatable.",
    ),
    "reference_channel": (
        "--reference-channel",
        {"multiple": True, "metavar": "LIST"},
        "Channels whose tone times the others, counted after --select.",
    ),
    "centre_frequency_hz": (
        "--centre-frequency --center-frequency",
        {"type": Quantity("Hz"), "metavar": "FREQUENCY"},
        "The analog frequency that a digital mixer moved to 0 Hz; negative if mirrored.",
    ),
    "interleave": (
        "--interleave",
        {"type": int, "metavar": "M"},
        "Sample n of each channel comes from sub-converter n mod M.",
    ),
    "subconverter_rows": (
        "--subconverter-rows",
        {"is_flag": True},
        "The file has one row per sub-converter, in sampling order; merge them.",
    ),
    "nyquist_zone": (
        "--nyquist-zone",
        {"type": int, "metavar": "Z"},
        "The zone that holds the analog signal, from 1.",
    ),
    "full_scale": (
        "--full-scale",
        {"type": float, "metavar": "PEAK"},
        "The peak amplitude at which the converter clips, in sample units.",
    ),
    "with_file": (
        "--with",
        {"type": click.Path(), "multiple": True, "metavar": "FILE"},
        "Another file of the same recording, whose channels follow. Repeatable.",
    ),
    "dataset": (
        "--dataset",
        {"multiple": True, "metavar": "NAME"},
        "The array or group to read from a file that holds several; each gives its channels.",
    ),
    "select": (
        "--select",
        {"multiple": True, "metavar": "LIST"},
        "Channels to keep, by number from 0 or by name: 0,2-3 or CH1,CH2.",
    ),
    "iq": ("--iq", {"is_flag": True}, "Pair the channels as I, Q, I, Q, ..."),
    "dtype": (
        "--dtype",
        {"metavar": "TYPE"},
        "Read raw binary of this type: int16, '>i2', float32, complex64, ci16_le, ...",
    ),
    "channels": (
        "--channels",
        {"type": int, "metavar": "N"},
        "How many channels the file stores; in raw binary they alternate sample by sample.",
    ),
    "header_bytes": (
        "--header-bytes",
        {"type": int, "default": 0, "metavar": "N"},
        "Bytes to skip at the start of raw binary.",
    ),
    "offset_binary": (
        "--offset-binary",
        {"type": int, "metavar": "BITS"},
        "Subtract the mid-scale of offset-binary codes of this width.",
    ),
    "decimal": (
        "--decimal",
        {"type": click.Choice(["point", "comma"])},
        "The decimal mark of a text file, where it is ambiguous.",
    ),
    "hex_codes": (
        "--hex-codes",
        {"type": click.Choice(["signed", "unsigned"])},
        "How to read the hexadecimal probes of a Vivado ILA file.",
    ),
    "follow_links": (
        "--follow-links",
        {"is_flag": True},
        "Follow HDF5 links and SigMF paths that lead to other files.",
    ),
}


def reader_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader options to a command, which receives them as ``read_options``."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **keywords: Any) -> Any:
        from ..capture.options import ReadOptions

        options = ReadOptions(**{name: keywords.pop(name) for name in _OPTIONS})
        return command(*arguments, read_options=options, **keywords)

    for name, (flags, settings, text) in reversed(_OPTIONS.items()):
        click.option(*flags.split(), name, help=text, **settings)(gathered)
    return gathered
