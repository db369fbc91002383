"""The ways in which one design can show its jitter, for a sweep that compares them."""

import math
from collections.abc import Collection, Sequence
from itertools import count, islice
from typing import Any

from ..synth.alphabets import GAUSSIAN
from ..synth.array import Array
from ..synth.design import Design
from ..synth.ofdm import Ofdm
from ..synth.single_carrier import SingleCarrier
from .spectra import free_frequencies

KEY = "evidence"
"""What a sweep varies to compare them. It is no key of a design."""
NAMES = {
    "pilot": "a pilot",
    "reference": "a reference channel",
    "sent": "the sent waveform",
    "ofdm": "OFDM decisions",
    "symbols": "single-carrier decisions",
    "array": "the array's own sources",
    "none": "no correction",
}
GUIDES = ("sent", "ofdm", "symbols", "array")
"""Those in which the payload itself shows the jitter."""
NEEDS = {
    "pilot": "you can add a tone",
    "reference": "you can spare a channel",
    "sent": "you know the sent waveform",
}
"""What each kind takes beyond the samples. The others come free."""

_LONGEST_SYMBOL = 2**16
_FEWEST_SYMBOLS = 3
_PAYLOADS = {
    "ofdm": (Ofdm, "is not OFDM"),
    "symbols": (SingleCarrier, "is no single carrier"),
    "array": (Array, "comes from no sources"),
}
"""The kinds that need a certain payload, and what is wrong with any other."""


def is_array(design: Design) -> bool:
    return isinstance(design.payload, Array)


def kinds_for(designs: Sequence[Design]) -> list[str]:
    """Return the kinds of evidence, less those for a payload that none of the designs has."""
    payloads = [each.payload or without_pilot(each).payload for each in designs]
    return [
        name
        for name in NAMES
        if name not in _PAYLOADS or any(isinstance(x, _PAYLOADS[name][0]) for x in payloads)
    ]


def ignores(evidence: str | None, key: str) -> bool:
    """Tell whether a design's key has no effect under this evidence."""
    if evidence == "reference":
        return key == "pilot.power"
    return evidence in (*GUIDES, "none") and key.startswith(("pilot.", "also_pilot_hz"))


def without_pilot(design: Design) -> Design:
    """Return the design with all the power in the payload, on every channel."""
    unset = dict.fromkeys(key for key in design.values if ignores("none", key))
    return design.with_values(unset | {"pilot.power": 0, "reference_channel": None})


def numerology(design: Design) -> tuple[int, int]:
    """Return the symbols as ``--ofdm`` takes them. A taper counts as part of the prefix."""
    assert isinstance(design.payload, Ofdm)
    return design.payload.size, design.payload.taper + design.payload.prefix


def symbol_rate_hz(design: Design) -> float:
    assert isinstance(design.payload, SingleCarrier)
    return design.payload.rate * design.sample_rate_hz


def arranged(design: Design, evidence: str, varied: Collection[str]) -> tuple[Design, str | None]:
    """Return the design as it is built for this evidence, and the reason if it cannot be.

    The values of the ``varied`` keys are kept, even where they are poor ones.
    """
    bare = without_pilot(design)
    if evidence == "pilot":
        if piloted := _with_pilot(design, varied):
            return piloted, None if piloted.pilot else "its power is 0"
        return bare, "the payload leaves no free band"
    if evidence in ("reference", "array") and design.channels == 1:
        return bare, "the design has one channel"
    if evidence in _PAYLOADS and not isinstance(bare.payload, _PAYLOADS[evidence][0]):
        return bare, f"the payload {_PAYLOADS[evidence][1]}"
    if evidence == "reference":
        channels = list(design.pilot.references if design.pilot else ()) or [0]
        return design.with_values({"reference_channel": channels, "pilot.power": None}), None
    return bare, _against_decisions(bare) if evidence == "ofdm" else None


def _with_pilot(design: Design, varied: Collection[str]) -> Design | None:
    """Keep the design's own pilot. Else add one of the default power, clear of the payload."""
    if design.pilot and not design.pilot.references:
        return design
    changes: dict[str, Any] = {"reference_channel": None}
    piloted = design.with_values(changes)
    if not (piloted.pilot and piloted.payload) and "pilot.power" not in varied:
        piloted = design.with_values(changes | {"pilot.power": None})
    if not (piloted.pilot and piloted.payload) or "pilot.frequency" in varied:
        return piloted
    (low, high), nominal = piloted.payload.band, piloted.pilot.nominal
    if ((nominal < low) | (nominal > high)).all():
        return piloted
    if not len(free := free_frequencies(piloted)):
        return None
    furthest = max(free, key=lambda each: max(low - each, each - high))
    return piloted.with_values(
        {"pilot.frequency": float(f"{furthest * design.sample_rate_hz:.9g}")}
    )


def _against_decisions(design: Design) -> str | None:
    size, prefix = numerology(design)
    if isinstance(design.payload, Ofdm) and design.payload.modulation == GAUSSIAN:
        return "noise has no symbols to decide"
    if not 0 < prefix <= size:
        return "the symbols have no prefix" if not prefix else "the prefix outlasts the symbol"
    if size > _LONGEST_SYMBOL:
        return f"a symbol is longer than {_LONGEST_SYMBOL} samples"
    if design.samples < _FEWEST_SYMBOLS * (size + prefix):
        return f"the record is shorter than {_FEWEST_SYMBOLS} symbols"
    return None


def likely_cause(design: Design, evidence: str | None) -> str | None:
    """Return what the design shows of why an estimator could not use this evidence."""
    if evidence != "ofdm" or not isinstance(ofdm := design.payload, Ofdm):
        return None
    # The record starts within symbol 0, and the next ones may be silent.
    sent = (index for index in count(1) if index % ofdm.bursts.cycle < ofdm.bursts.sent)
    late = math.ceil(ofdm.bursts.longest_delay(ofdm.period))
    ends = [ofdm.body_start(index) + ofdm.size + late for index in islice(sent, _FEWEST_SYMBOLS)]
    if (whole := sum(end <= design.samples for end in ends)) == _FEWEST_SYMBOLS:
        return None
    return (
        f"the record holds {whole} whole OFDM symbol{'s' * (whole != 1)}; raise samples to "
        f"{ends[-1] + ofdm.period} or more"
    )
