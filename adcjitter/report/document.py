"""The document that ``report --json`` prints for a capture or a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import __version__
from ..files.strict_json import plain
from ..metrics.tone import ToneFigures
from .figures import entry, is_tracked, references
from .measure.linearity import linearity_keys
from .measure.measurements import Measurements
from .measure.spectra import channel_spacing_hz, leakage_db, noise_density_dbfs_hz
from .text.converter import linearity_verdict
from .text.verdicts import capture_verdict

_TONE_RATIOS = ["sinad_db", "snr_db", "sfdr_db", "thd_db", "enob_bits", "imd2_dbc", "imd3_dbc"]
_TONE_KEYS = ["tone_hz", "tone_amplitude", "tone_dbfs", "spur_hz", "snr_dbfs", "harmonics_dbc"]
_TONE_KEYS += ["second_tone_hz", "second_tone_dbc", *_TONE_RATIOS]
_ALWAYS_LISTED = ("tone_hz", "tone_dbfs", "spur_hz")
"""Given a tone, these are lists even without a rate or a full scale."""
_PROCESS_KEYS = ["pilot_hz", "jitter_rms_s", "sjdr_before_db", "sjdr_after_db", "basis"]
_PROCESS_KEYS += ["sinadr_before_db", "sinadr_after_db"]


def _if_any(values: Any) -> Any:
    return values if values is not None and np.isfinite(values).any() else None


def _tone_keys(figures: ToneFigures | None, names: list[str]) -> dict[str, Any]:
    values = {name: figures and getattr(figures, name) for name in names}
    return {name: x if name in _ALWAYS_LISTED else _if_any(x) for name, x in values.items()}


def _analog_keys(found: Measurements) -> dict[str, Any]:
    rate = found.source.sample_rate_hz or np.nan
    keys = {}
    for name in ("tone", "second_tone", "spur"):
        alias_hz = getattr(found.tones.figures, f"{name}_hz") if found.tones else np.nan
        keys[f"{name}_analog_hz"] = _if_any(found.analog(alias_hz / rate) * rate)
    bands = [found.payload_bands.get(channel) for channel in range(found.source.channels)]
    edges = [band and _if_any(np.sort(found.analog(np.array(band))) * rate) for band in bands]
    return keys | {"payload_band_hz": edges if any(x is not None for x in edges) else None}


def _band_jitter_keys(found: Measurements) -> dict[str, Any]:
    jitter, truth, datasheet = found.jitter, found.true_jitter, found.options.phase_noise
    band, rate = jitter and jitter.band, found.source.sample_rate_hz or np.nan
    band_hz = [edge * rate for edge in band] if band else None
    stated = [datasheet.jitter_rms_s(band_hz) or np.nan] if datasheet and band_hz else [np.nan]
    return {
        "jitter_band_hz": band_hz,
        "band_jitter_rms_s": jitter and jitter.band_rms_s,
        "true_band_jitter_rms_s": truth and truth.band_rms_s,
        "datasheet_jitter_rms_s": _if_any(stated * found.source.channels),
    }


def _tone_method(figures: ToneFigures, full_scale: float | None) -> str:
    sentences, over = [], f"over {figures.record_samples} samples, without a window."
    if is_single := np.isfinite(figures.sinad_db).any():
        sentences.append(
            f"After IEEE 1241, by a four-parameter sine fit {over} THD covers harmonics 2 to 10. "
            "SFDR is in dBc, from the residual's spectrum under a Hann window."
        )
    if np.isfinite(figures.second_tone_dbc).any():
        sentences.append(
            f"Two tones are fitted together with their products {over} IMD2 and IMD3 are the "
            "worse product of their order, over the stronger tone."
        )
    if full_scale is None:
        enob = ", and ENOB takes the tone to be at full scale" if is_single else ""
        sentences.append(f"No full scale is known (--full-scale), so nothing is in dBFS{enob}.")
    else:
        enob = ", and ENOB is referred to it" if is_single else ""
        sentences.append(f"0 dBFS is a sine of peak {full_scale:g}{enob}.")
    return " ".join(sentences)


def capture_document(found: Measurements, name: str | None, reader: Mapping[str, Any]) -> Any:
    """Return the keys of ``process --json`` and the report's own, null where they do not apply."""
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
        **found.sinr_keys,
        **_tone_keys(figures, _TONE_KEYS),
        **_analog_keys(found),
        "tone_without_mismatch": found.tones_without_mismatch
        and _tone_keys(found.tones_without_mismatch, _TONE_RATIOS),
        "tone_method": figures and _tone_method(figures, source.full_scale),
        "full_scale": source.full_scale,
        "nsd_dbfs_hz": _if_any(noise_density_dbfs_hz(found)),
        "jitter_correlation": found.jitter and found.jitter.correlation,
        **_band_jitter_keys(found),
        "channel_spacing_hz": _if_any(channel_spacing_hz(found)),
        "channel_spacing_is_given": found.options.channel_spacing_hz is not None,
        "warnings": found.warnings,
        "version": summary.get("version", __version__),
    }
    latest = found.symbols.get("after", found.symbols.get("before"))
    document["modulation"] = latest and latest.modulation
    document["evm_basis"] = latest and latest.basis
    if found.is_result:
        document["input"] = summary.get("input")
    for when in ("before", "after"):
        symbols = found.symbols.get(when)
        document[f"evm_{when}_db"] = symbols and symbols.evm_db
        document[f"aclr_{when}_db"] = _if_any(leakage_db(found, when))
    if not found.is_result:
        timing = {"reference_channel": source.reference_channel}
        document["settings"] = {**timing, **summary.get("settings", {}), "reader": reader}
    linearity = linearity_keys(found.linearity, source.channels)
    if found.linearity:
        linearity["intervals"] |= summary.get("intervals", {})
    document = plain(document | linearity)
    if found.linearity:
        lead = linearity_verdict(document, found.linearity)
        document["verdict"] = f"{lead} {document['verdict']}"
    return document


def worst_channel(document: Mapping[str, Any]) -> int:
    """Return the channel with the lowest SINADR, or else the lowest SINAD or the most jitter.

    A reference channel is not among them, and a corrected channel goes before any other.
    """
    channels = [each for each in range(document["channels"]) if each not in references(document)]
    tracked = [each for each in channels if is_tracked(document, each)] or channels
    for key, sign, among in (
        ("sinadr_after_db", 1, tracked),
        ("sinad_db", 1, channels),
        ("jitter_rms_s", -1, channels),
    ):
        values = {each: x for each in among if (x := entry(document, key, each)) is not None}
        if values:
            return min((sign * value, channel) for channel, value in values.items())[1]
    return channels[0] if channels else 0
