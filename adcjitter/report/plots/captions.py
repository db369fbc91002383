"""The captions of a capture's pictures. Each names only what its picture draws."""

import numpy as np

from ..figures import Summary, entry, is_tracked, references, spans_of
from ..measure.measurements import Measurements
from ..measure.phase_noise import measured_spectrum
from ..measure.tone_channels import Tones

ERROR = (
    "The error is the estimated jitter times the signal's slope: what the correction takes out, "
    "also from under the payload. It matters where it stands above the noise."
)
EIGENVALUES = (
    "Means over the frequencies of the strongest source. A source lifts one eigenvalue, or more "
    "if it is wideband, and jitter between the channels lifts the rest. A dashed line is the null "
    "depth. The points after may lie below it, since the fit takes some noise for jitter."
)
EDGE = "The zoom on the payload's edge shows what the correction took from beside it."
_RATIOS = {
    "sjdr": "SJDR is the payload over the jitter's distortion alone.",
    "sinadr": "SINADR is the payload over all noise and distortion.",
}


def _joined(*sentences: tuple[str, object]) -> str:
    return " ".join(text for text, applies in sentences if applies)


def ratios(document: Summary, names: list[str]) -> str:
    has_bars = any(f"{name}_after_db" in document.get("intervals", ()) for name in names)
    return _joined(*((_RATIOS[name], True) for name in names), ("Bars are intervals.", has_bars))


def tone(tones: Tones, channel: int | None) -> str:
    is_pair = tones.worst(2) is not None if channel is None else channel not in tones.single
    fitted, them = ("tones", "them") if is_pair else ("tone", "it")
    return _joined(
        (f"The fitted {fitted}, and the highest lines left without {them} and the offset.", True),
        ("The circle marks the spur that sets the SFDR.", not is_pair),
    )


def spectra(found: Measurements, document: Summary, channel: int) -> str:
    has_lost_pilot = (
        len(found.density) > 1
        and entry(document, "pilot_hz", channel) is not None
        and is_tracked(document, channel)
        and not (document["settings"]["keep_pilot"] or channel in references(document))
    )
    pilot = "pilot" if found.has_payload(channel) else "tone, which served as its pilot"
    return _joined(
        ("Averaged over segments from the whole record, under a Kaiser window (β = 16).", True),
        (f"The correction also removes the {pilot}.", has_lost_pilot),
    )


def jitter(document: Summary, channel: int) -> str:
    return _joined(
        ("Positive is late. The light band is twice the estimate's RMS error.", True),
        (
            "Red marks missing samples, where the error is larger.",
            spans_of(document, "gaps", channel),
        ),
        (
            "Grey marks samples that were left as they were.",
            spans_of(document, "uncorrected", channel),
        ),
    )


def phase_noise(found: Measurements, channel: int) -> str:
    assert found.jitter is not None
    density, floor = measured_spectrum(found, found.jitter, channel)
    is_known = np.isfinite(density)
    return _joined(
        ("The jitter as single-sideband phase noise of the sampling clock.", is_known.any()),
        ("The floor is the noise with which the samples show jitter.", np.any(floor > 0)),
        ("The curve stops where the jitter lies below it.", is_known.any() and not is_known.all()),
        ("The clock's phase noise lies below it at every offset.", not is_known.any()),
        ("The datasheet is scaled to this carrier.", found.options.phase_noise),
        ("The shaded offsets are integrated.", found.jitter.band),
    )


def constellation(found: Measurements) -> str:
    after = found.symbols.get("after")
    return _joined(
        ("Symbols from the start of the record, with their error vector magnitude.", True),
        (
            "The points after lie closer than that figure says, since the fit used them.",
            after and after.basis == "decisions",
        ),
    )
