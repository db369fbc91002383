"""The document that ``report --json`` prints for a capture or a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import __version__
from ..files.strict_json import plain
from ..metrics.tone import ToneFigures
from .gathering import Evidence
from .verdicts import capture_verdict

_TONE_KEYS = ("tone_hz", "tone_amplitude", "tone_dbfs", "spur_hz")
_TONE_RATIOS = ("sinad_db", "snr_db", "sfdr_db", "thd_db", "enob_bits")
_PROCESS_KEYS = ["pilot_hz", "jitter_rms_s", "sjdr_before_db", "sjdr_after_db", "basis"]
_PROCESS_KEYS += ["sinadr_before_db", "sinadr_after_db"]


def _tone_keys(figures: ToneFigures | None, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: figures and getattr(figures, name) for name in names}


def _tone_method(figures: ToneFigures, full_scale: float | None) -> str:
    if full_scale is None:
        scale = "No full scale is known (--full-scale), so ENOB takes the tone to be at full scale"
    else:
        scale = f"0 dBFS is a sine of peak {full_scale:g}, and ENOB is referred to it"
    return (
        f"After IEEE 1241, by a four-parameter sine fit over {figures.record_samples} samples, "
        "without a window. THD covers harmonics 2 to 10. SFDR is in dBc, from the residual's "
        f"spectrum under a Hann window. {scale}."
    )


def capture_document(found: Evidence, name: str | None, reader: Mapping[str, Any]) -> Any:
    """Return the keys of ``process --json`` and those of a tone, null where they do not apply."""
    source, summary = found.source, found.summary or {}
    figures = found.tones.figures if found.tones else None
    document = {
        "kind": "result" if found.is_result else "capture",
        "file": name,
        "verdict": capture_verdict(found),
        "input": name,
        "channels": source.channels,
        "samples": source.length,
        "sample_rate_hz": source.sample_rate_hz,
        "channel_names": source.channel_names,
        **dict.fromkeys(_PROCESS_KEYS),
        **summary,
        **_tone_keys(figures, _TONE_KEYS + _TONE_RATIOS),
        "tone_without_mismatch": found.tones_without_mismatch
        and _tone_keys(found.tones_without_mismatch, _TONE_RATIOS),
        "tone_method": figures and _tone_method(figures, source.full_scale),
        "full_scale": source.full_scale,
        "jitter_correlation": found.jitter and found.jitter.correlation,
        "warnings": found.warnings,
        "version": summary.get("version", __version__),
    }
    for when in ("before", "after"):
        symbols = found.constellations.get(when)
        document[f"evm_{when}_db"] = symbols and symbols.evm_db
    if not found.is_result:
        document["settings"] = {**summary.get("settings", {}), "reader": reader}
    return plain(document)


def worst_channel(document: Mapping[str, Any]) -> int:
    """Return the channel with the lowest SINADR, or else the lowest SINAD or the most jitter."""
    for key, sign in (("sinadr_after_db", 1), ("sinad_db", 1), ("jitter_rms_s", -1)):
        values = sign * np.array(document[key] or [None], float)
        if key == "sinadr_after_db" and any(document["jitter_rms_s"] or ()):
            values = values + 0 * np.array(document["jitter_rms_s"], float)  # Tracked ones only.
        if np.isfinite(values).any():
            return int(np.nanargmin(values))
    return 0
