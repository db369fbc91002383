"""The ways in which one design can show its jitter, for a sweep that compares them."""

from collections.abc import Collection
from typing import Any

from ..synth.design import Design
from .spectra import free_frequencies

KEY = "evidence"
"""What a sweep varies to compare them. It is no key of a design."""
NAMES = {
    "pilot": "a pilot",
    "reference": "a reference channel",
    "sent": "the sent waveform",
    "ofdm": "OFDM decisions",
    "none": "no correction",
}
GUIDES = ("sent", "ofdm")
"""Those in which the payload itself shows the jitter."""

_LONGEST_SYMBOL = 2**16
_FEWEST_SYMBOLS = 3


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
    assert design.payload is not None
    return design.payload.size, design.payload.taper + design.payload.prefix


def arranged(design: Design, evidence: str, varied: Collection[str]) -> tuple[Design, str | None]:
    """Return the design as it is built for this evidence, and the reason if it cannot be.

    The values of the ``varied`` keys are kept, even where they are poor ones.
    """
    bare = without_pilot(design)
    if evidence == "pilot":
        if piloted := _with_pilot(design, varied):
            return piloted, None if piloted.pilot else "its power is 0"
        return bare, "the payload leaves no free band"
    if evidence == "reference":
        if design.channels == 1:
            return bare, "the design has one channel"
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
    if not 0 < prefix <= size:
        return "the symbols have no prefix" if not prefix else "the prefix outlasts the symbol"
    if size > _LONGEST_SYMBOL:
        return f"a symbol is longer than {_LONGEST_SYMBOL} samples"
    if design.samples < _FEWEST_SYMBOLS * (size + prefix):
        return f"the record is shorter than {_FEWEST_SYMBOLS} symbols"
    return None
