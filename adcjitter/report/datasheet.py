"""The document that ``report --json`` prints for several captures of one converter."""

from typing import Any

import numpy as np

from .. import __version__
from ..files.strict_json import plain
from ..metrics.aperture_jitter import CONFIDENCE, NORMAL_REACH
from ..metrics.tone import DB_A_BIT
from .measure.datasheet import Datasheet, ToneTest
from .measure.linearity import linearity_keys
from .measure.spectra import full_scale_power
from .text.converter import datasheet_verdict

_FIGURES = ("snr_db", "sinad_db", "sfdr_db", "enob_bits", "thd_db", "tone_dbfs", "tone_amplitude")


def _capture_keys(test: ToneTest) -> dict[str, Any]:
    channels = range(test.source.channels)
    keys = {name: getattr(test.tones.figures, name) for name in _FIGURES}
    spreads = np.full((3, len(channels)), np.nan)
    for channel in test.analog_hz:
        sums = test.tones.sums[channel]
        spreads[:, channel] = sums.spread(False), sums.spread(True), sums.spur_spread()
    snr, sinad, sfdr = NORMAL_REACH * spreads * 10 / np.log(10)
    reaches = {"snr_db": snr, "sinad_db": sinad, "sfdr_db": sfdr, "enob_bits": sinad / DB_A_BIT}
    return {
        "file": test.name,
        "samples": test.source.length,
        "sample_rate_hz": test.source.sample_rate_hz,
        "tone_analog_hz": [test.analog_hz.get(channel) for channel in channels],
        **keys,
        "intervals": {
            name: np.column_stack([keys[name] - reach, keys[name] + reach])
            for name, reach in reaches.items()
        },
    }


def _fit_keys(found: Datasheet) -> dict[str, np.ndarray]:
    """Return a row for each channel: the value, the low end and the high end."""
    jitter_s, noise_rms = np.full((2, found.source.channels, 3), np.nan)
    for channel, fit in found.fits.items():
        jitter_s[channel], noise_rms[channel] = fit.jitter_s, fit.noise_rms
    with np.errstate(divide="ignore"):
        noise_dbfs = 10 * np.log10(noise_rms**2 / full_scale_power(found.source))
    return {"aperture_jitter_s": jitter_s, "noise_rms": noise_rms, "noise_dbfs": noise_dbfs}


def datasheet_document(found: Datasheet, files: list[str] | None, settings: dict[str, Any]) -> Any:
    """``files`` is ``None`` for captures in memory."""
    source, fitted = found.source, _fit_keys(found)
    linearity = linearity_keys(found.linearity, source.channels)
    intervals = {name: rows[:, 1:] for name, rows in fitted.items()}
    document = plain(
        {
            "kind": "datasheet",
            "file": files and ", ".join(files),
            "verdict": None,
            "channels": source.channels,
            "channel_names": source.channel_names,
            "full_scale": source.full_scale,
            "interleave": source.interleave,
            **{name: rows[:, 0] for name, rows in fitted.items()},
            **linearity,
            "linearity_file": found.lowest.name if found.linearity else None,
            "intervals": intervals | linearity.get("intervals", {}),
            "confidence": CONFIDENCE,
            "captures": [_capture_keys(test) for test in found.tests],
            "warnings": found.warnings,
            "settings": {"reference_channel": source.reference_channel, **settings},
            "version": __version__,
        }
    )
    return document | {"verdict": datasheet_verdict(document, found)}
