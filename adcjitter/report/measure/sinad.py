"""SINAD before and after a run whose payload is a tone, measured on its two files."""

from contextlib import suppress

import numpy as np

from ...capture.joining import stretch
from ...capture.opening import open_capture
from ...capture.options import ReadOptions
from ...capture.types import Source
from ...dsp.averaged import averaged_density
from ...errors import InputError
from ..figures import Summary, entry, is_tracked, references
from .tone_channels import find_tones

_WIDEST_BAND = 0.05
"""Of the rate. A wider payload is no tone, and its files are not read again."""
_MOST_VALUES = 2**20
_FEWEST_SAMPLES = 2**14


def _middle(source: Source, summary: Summary) -> Source:
    start, stop = summary["valid_range"]
    if 2 * (stop - start) <= source.length:
        start, stop = 0, source.length
    spare = max(stop - start - max(_MOST_VALUES // source.channels, _FEWEST_SAMPLES), 0)
    return stretch(source, start + spare // 2, stop - spare // 2)


def _sinad_db(path: str, options: ReadOptions, summary: Summary, wanted: np.ndarray) -> np.ndarray:
    # The run has succeeded, so a file that does not open again only costs this figure.
    with suppress(InputError, OSError):
        if wanted.any():
            with open_capture(path, options) as source:
                if (source.channels, source.length) == (summary["channels"], summary["samples"]):
                    part = _middle(source, summary)
                    if tones := find_tones(part, averaged_density(part), wanted, None):
                        return tones.figures.sinad_db
    return np.full(len(wanted), np.nan)


def with_sinad(summary: Summary, options: ReadOptions) -> Summary:
    """Add ``sinad_before_db`` and ``sinad_after_db`` if each payload is one tone, or none is there.

    A pilot beside the tone would count as error, and a tone that was de-jittered by its own phase
    would be flattered. Those figures are left out.
    """
    channels, widest_hz = range(summary["channels"]), _WIDEST_BAND * summary["sample_rate_hz"]
    if any(high - low > widest_hz for low, high in filter(None, summary["band_hz"])):
        return summary
    has_payload, has_pilot = (
        np.array([entry(summary, key, each) is not None for each in channels])
        for key in ("payload_power", "pilot_hz")
    )
    has_pilot &= [is_tracked(summary, each) for each in channels]
    wanted = has_payload if has_payload.any() else ~np.isin(channels, references(summary))
    is_alone = ~(has_pilot & (summary["settings"]["keep_pilot"] | ~has_payload))
    before = _sinad_db(summary["input"], options, summary, wanted & ~(has_pilot & has_payload))
    after = _sinad_db(summary["output"], ReadOptions(), summary, wanted & is_alone)
    if np.isnan(np.fmax(before, after))[has_payload].any():
        return summary
    return {
        **summary,
        "sinad_before_db": [None if np.isnan(each) else each for each in before.tolist()],
        "sinad_after_db": [None if np.isnan(each) else each for each in after.tolist()],
    }
