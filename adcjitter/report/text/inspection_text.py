"""What ``adcjitter inspect`` found, for a terminal."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from ...errors import name_channels
from ...units import format_quantity
from ...wording.table import Column, Table, printable, wrapped
from ..figures import centre_text
from .circumstances import hertz_list, joins_text


def _commas(numbers: list[int]) -> str:
    return ",".join(map(str, numbers))


def _advice(found: dict[str, Any]) -> Iterator[str]:
    for each in found["missing"]:
        yield from wrapped(f"Missing {each}", "  ")
    if channels := found["suggested_reference_channel"]:
        yield from wrapped(f"A lone tone in {name_channels(channels)} can time the others:")
        yield f"  --reference-channel {_commas(channels)}"
    elif not found["missing"]:
        yield "Nothing is missing."
    if found["suggested_array"]:
        yield from wrapped("The channels share a source, which shows the jitter between them.")
    if ofdm := found["suggested_ofdm"]:
        kind = f"OFDM ({found['ofdm_standard']})" if found["ofdm_standard"] else "OFDM"
        yield from wrapped(
            f"The payload looks like {kind}, whose symbols show the jitter and the EVM:"
        )
        rate_hz, ratio = found["suggested_signal_rate_hz"], found["suggested_signal_rate_ratio"]
        yield f"  --ofdm {_commas(ofdm)}" + (
            f" --signal-rate {rate_hz / 1e6:.9g}MHz" if rate_hz else ""
        )
        if ratio != 1 and not rate_hz:
            yield f"  with a --signal-rate of {ratio:.8g} times the sample rate"
    if symbol_rate_hz := found["suggested_symbol_rate_hz"]:
        yield "The payload is a single carrier, whose symbols show the jitter and the EVM:"
        yield f"  --symbol-rate {format_quantity(symbol_rate_hz, 'Hz', 4).replace(' ', '')}"


def description_lines(found: dict[str, Any]) -> list[str]:
    """Return `describe`'s document for a terminal."""
    rate, centre_hz = found["sample_rate_hz"], found["centre_frequency_hz"]
    timing = found["reference_channel"]

    def frequency(cycles: float, digits: int) -> str:
        if not rate:
            return f"{cycles:.{digits}f} fs"
        more = len(str(int(abs(cycles)))) * (abs(cycles) > 1)  # Far from 0, the first ones agree.
        return format_quantity(cycles * rate, "Hz", digits + more)

    def pilot(tone: dict[str, Any]) -> str:
        buried = ", buried" * tone["buried"]
        percent = float(f"{100 * tone['power_share']:.2g}")
        return f"{frequency(tone['cycles'], 5)} ({percent:g} %{buried})"

    kind = "complex" if found["is_complex"] else "real"
    stored = [
        key[key.index("_") + 1 :] for key in ("is_result", "has_model", "has_truth") if found[key]
    ]
    facts = {
        "Layout": printable(found["layout"]),
        "Samples": f"{found['channels']} x {found['samples']}, {kind} ({found['dtype']})",
        "Rate": format_quantity(rate, "S/s", 7) if rate else "not stated",
        "Duration": rate and format_quantity(found["duration_s"], "s"),
        "Named pilot": hertz_list(found["pilot_hz"] or ()),
        "Also pilots": hertz_list(found["also_pilot_hz"]),
        "Reference": timing and name_channels(timing),
        "Mixer": centre_hz and centre_text(centre_hz, 7),
        "Joins": joins_text(found["joins"]),
        "Interleave": found["interleave"] > 1 and found["interleave"],
        "Nyquist zone": found["nyquist_zone"] > 1 and found["nyquist_zone"],
        "Full scale": found["full_scale"],
        "Also holds": ", ".join(stored),
        "Levels from": found["examined_samples"] < found["samples"]
        and f"{found['examined_samples']} samples a channel, spread over the record",
    }
    names = enumerate(found["channel_names"] or [""] * found["channels"])
    levels = {"RMS": "rms", "Mean": "mean", "Min": "min", "Max": "max"}
    bands = [
        " to ".join(frequency(edge, 3) for edge in band) if band else "none"
        for band in found["occupied_band_cycles"]
    ]
    likeliest, *others = zip_longest(*(tones or [None] for tones in found["candidate_pilots"]))
    table = Table(
        [
            Column(
                "Channel",
                [f"{k} {name}".strip() + " (reference)" * (k in timing) for k, name in names],
            )
        ],
        [
            *(Column(title, found[key], "{:.5g}".format) for title, key in levels.items()),
            Column("Clipped", found["clipped_samples"]),
            Column("Missing", found["missing_samples"]),
            Column("Payload", bands),
            Column("Pilot", [pilot(each) if each else "none" for each in likeliest]),
            *(Column(f"Candidate {k}", tones, pilot) for k, tones in enumerate(others, 2)),
        ],
    )
    lines = [f"{name + ':':14}{value}" for name, value in facts.items() if value]
    return [*lines, "", *table.lines(), "", *_advice(found)]
