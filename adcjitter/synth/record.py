"""Read back the design and the seed that a simulated capture, or its result, carries."""

from typing import Any

from ..capture.types import Source
from ..errors import InputError
from .design import Design
from .simulate import MAX_SEED


def recorded_design(source: Source) -> tuple[Design, int] | None:
    """Return `design_of_record` for the record that is stored with the samples."""
    return design_of_record(source.records.get("design"), source)


def design_of_record(record: Any, source: Source) -> tuple[Design, int] | None:
    """Return ``None`` without a sound record, or if the samples no longer have its shape."""
    if not isinstance(record, dict) or not isinstance(record.get("values"), dict):
        return None
    try:
        design, seed = Design(record["values"]), record.get("seed")
    except InputError:
        return None
    shape = design.channels, design.samples, not design.converter.zone.real
    fits = shape == (source.channels, source.length, source.is_complex)
    return (design, seed) if fits and isinstance(seed, int) and 0 <= seed <= MAX_SEED else None
