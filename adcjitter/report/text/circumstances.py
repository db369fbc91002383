"""What a correction drew on and assumed, as labelled lines for the terminal and the page."""

from collections.abc import Iterable
from statistics import fmean

from ...errors import name_channels
from ...units import format_quantity
from ..figures import Summary, assumed_frequency, references
from .tables import band_text

_MOST_LISTED = 5


def hertz_list(values: Iterable[float]) -> str:
    return ", ".join(format_quantity(each, "Hz", 7) for each in values)


def joins_text(joins: list[int]) -> str:
    listed = ", ".join(map(str, joins[:_MOST_LISTED])) + ", ..." * (len(joins) > _MOST_LISTED)
    return f"at sample{'s' * (len(joins) > 1)} {listed}" if joins else ""


def evidence_text(summary: Summary) -> str:
    settings, has_pilot = summary["settings"], any(summary["jitter_rms_s"])
    names = list(summary.get("evidence", ["pilot"] * has_pilot))
    if "reference channel" in names:
        names[names.index("reference channel")] = f"reference {name_channels(references(summary))}"
    size = settings.get("ofdm") and f"FFT size {settings['ofdm'][0]}"
    if names and (source := settings.get("sent") or size):
        is_plain = names[-1] in ("pilot", "array") or names[-1].startswith("reference")
        names[-1] += f" ({source})" * (not is_plain)
    return ", ".join(names) or "none"


def _pilot(summary: Summary) -> str:
    found = [value for value in summary["pilot_hz"] if value is not None]
    if not found:
        return ""
    same = max(found) - min(found) <= 1e-6 * summary["sample_rate_hz"]
    is_named = summary["settings"]["pilot_hz"] is not None
    how = "near the one named" if is_named else "found in the spectrum"
    return f"{hertz_list([fmean(found)] if same else found)}, {how}"


def _band(summary: Summary) -> str:
    bands = list(filter(None, summary.get("band_hz") or ()))
    if not bands or not summary.get("inband_sinadr_after_db"):
        return ""
    edges = min(low for low, _ in bands), max(high for _, high in bands)
    whose = "the payload's" if len(bands) == 1 else "spanning each channel's payload"
    return f"{band_text(edges)}, {'as given' if summary['settings']['band_hz'] else whose}"


def _uncorrected(summary: Summary) -> str:
    spans = summary.get("uncorrected") or []
    listed = [f"samples {a} to {b - 1} of channel {channel}" for channel, a, b in spans]
    more = len(listed) - _MOST_LISTED
    return ", ".join(listed[:_MOST_LISTED]) + f", and {more} more stretches" * (more > 0)


def circumstances(summary: Summary) -> dict[str, str]:
    """Return the lines that apply, by their labels."""
    if summary.get("not_corrected_because"):
        return {}
    start, stop = summary["valid_range"]
    is_measured = summary.get("measured_centre_frequency_hz") is not None
    is_stated = bool(summary["settings"].get("centre_frequency_hz"))
    facts = {
        "Evidence": evidence_text(summary),
        "Reference tone" if references(summary) else "Pilot": _pilot(summary),
        "Further pilots": hertz_list(summary.get("also_pilot_hz") or ()),
        "Tuning": assumed_frequency(summary) * (is_measured or is_stated),
        "Band": _band(summary),
        "Left uncorrected": _uncorrected(summary),
        "Joins": joins_text(summary.get("joins") or []),
        "Method": f"{summary['method']}, at full accuracy from sample {start} to {stop - 1} "
        f"of {summary['samples']}",
    }
    return {label: text for label, text in facts.items() if text}
