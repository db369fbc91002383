"""What was understood of a capture, what is missing, and the option that supplies it."""

from typing import Any

import numpy as np

from ..capture.types import Source
from ..correct.stretch import clipped_samples
from ..correct.survey.overview import Overview
from ..correct.survey.spectra import SHORTEST_RECORD, survey
from ..errors import InputError
from ..files.strict_json import plain
from ..units import format_quantity
from .table import Column, Table, printable

_MOST_VALUES = 2**26
"""Levels are read from all of a capture up to this size, and from blocks spread over a larger."""
_BLOCK_VALUES = 2**20
_MOST_PILOTS = 4


def _levels(source: Source) -> dict[str, Any]:
    step = max(_BLOCK_VALUES // source.channels, 1)
    stride = step * -(-source.channels * source.length // _MOST_VALUES)
    count, clipped = np.zeros((2, source.channels), np.int64)
    total, square, seen = np.zeros(source.channels, complex), np.zeros(source.channels), 0
    low, high = np.full((2, source.channels), np.nan)
    for start in range(0, source.length, stride):
        raw = source.read(start, min(start + step, source.length))
        block = np.ascontiguousarray(raw, np.result_type(raw, np.float64))
        present = np.isfinite(block)
        block = np.where(present, block, np.nan * (1 + 1j) if source.is_complex else np.nan)
        parts = block.view(np.float64)
        seen, count = seen + block.shape[1], count + present.sum(axis=1)
        total += np.nansum(block, axis=1)
        square += np.nansum(parts**2, axis=1)
        low = np.fmin(low, np.fmin.reduce(parts, axis=1))
        high = np.fmax(high, np.fmax.reduce(parts, axis=1))
        if (marks := clipped_samples(block)) is not None:
            clipped += marks.sum(axis=1)
    divisor = np.where(count > 0, count, np.nan)
    with np.errstate(invalid="ignore"):
        mean = total / divisor
    return {
        "examined_samples": seen,
        "rms": np.sqrt(square / divisor),
        "mean": mean.real,
        **({"mean_imag": mean.imag} if source.is_complex else {}),
        "min": low,
        "max": high,
        "clipped_samples": clipped,
        "missing_samples": seen - count,
    }


def _content(source: Source, overview: Overview) -> dict[str, Any]:
    """Frequencies are analog, in cycles per sample."""

    def analog(alias: float) -> float:
        value = float(overview.sampling.analog(np.array(alias)))
        return value if source.is_complex else abs(value)

    tones = overview.candidates()[:_MOST_PILOTS]
    pilot = tones[0] if tones and not tones[0].buried else None
    band = sorted(map(analog, overview.occupied_band(pilot)))
    return {
        "pilots": [
            {"cycles": analog(t.alias), "power_share": t.power / overview.power, "buried": t.buried}
            for t in tones
        ],
        "band": band if overview.has_payload(pilot) else None,
    }


def describe(source: Source) -> dict[str, Any]:
    """Return the document that ``adcjitter inspect --json`` prints."""
    rate = source.sample_rate_hz
    missing = []
    if rate is None:
        missing.append("the sample rate: give --sample-rate, such as --sample-rate 100MHz")
    contents: list[dict[str, Any]] = [{"pilots": [], "band": None}] * source.channels
    try:
        contents = [_content(source, overview) for overview in survey(source)[0]]
    except InputError as error:
        missing.append(
            ("a longer record: " if source.length < SHORTEST_RECORD else "") + str(error)
        )
    else:
        clear = any(not pilot["buried"] for each in contents for pilot in each["pilots"])
        if not clear and "summary" not in source.records:
            missing.append(
                "a pilot: add a tone beside the payload, or name a weak one with --pilot"
            )
    hertz = np.nan if rate is None else rate
    return plain(
        {
            "layout": source.layout,
            "channels": source.channels,
            "samples": source.length,
            "sample_rate_hz": rate,
            "duration_s": source.length / hertz,
            "is_complex": source.is_complex,
            "dtype": source.dtype.name,
            "channel_names": source.channel_names,
            "pilot_hz": None if source.pilot_hz is None else np.ravel(source.pilot_hz),
            "interleave": source.interleave,
            "nyquist_zone": source.nyquist_zone,
            "full_scale": source.full_scale,
            "is_result": "summary" in source.records,
            "has_model": source.model is not None,
            "has_truth": source.read_truth is not None,
            **_levels(source),
            "candidate_pilots": [
                [{"frequency_hz": pilot["cycles"] * hertz} | pilot for pilot in each["pilots"]]
                for each in contents
            ],
            "occupied_band_cycles": [each["band"] for each in contents],
            "occupied_band_hz": [
                np.multiply(each["band"], rate) if each["band"] and rate else None
                for each in contents
            ],
            "missing": missing,
            "warnings": source.notes,
        }
    )


def description_lines(found: dict[str, Any]) -> list[str]:
    """Return `describe`'s document for a terminal."""
    rate = found["sample_rate_hz"]

    def frequency(cycles: float, digits: int) -> str:
        return format_quantity(cycles * rate, "Hz", digits) if rate else f"{cycles:.{digits}f} fs"

    def pilot(tone: dict[str, Any]) -> str:
        buried = ", buried" * tone["buried"]
        return f"{frequency(tone['cycles'], 5)} ({100 * tone['power_share']:.2g} %{buried})"

    kind = "complex" if found["is_complex"] else "real"
    stored = [
        key[key.index("_") + 1 :] for key in ("is_result", "has_model", "has_truth") if found[key]
    ]
    facts = {
        "Layout": printable(found["layout"]),
        "Samples": f"{found['channels']} x {found['samples']}, {kind} ({found['dtype']})",
        "Rate": format_quantity(rate, "S/s", 7) if rate else "not stated",
        "Duration": rate and format_quantity(found["duration_s"], "s"),
        "Named pilot": ", ".join(format_quantity(f, "Hz", 7) for f in found["pilot_hz"] or ()),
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
    pilots = [", ".join(map(pilot, tones)) or "none" for tones in found["candidate_pilots"]]
    table = Table(
        [Column("Channel", [f"{channel} {name}" for channel, name in names])],
        [
            *(Column(title, found[key], "{:.5g}".format) for title, key in levels.items()),
            Column("Clipped", found["clipped_samples"]),
            Column("Missing", found["missing_samples"]),
            Column("Payload", bands),
            Column("Pilots", pilots),
        ],
    )
    lines = [f"{name + ':':14}{value}" for name, value in facts.items() if value]
    lines += ["", *table.lines(), ""]
    return lines + ([f"Missing {each}" for each in found["missing"]] or ["Nothing is missing."])
