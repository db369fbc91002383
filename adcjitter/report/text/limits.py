"""Decide what limited a channel. Each answer has to hold at the cautious end of the intervals."""

from enum import Enum
from math import inf, isfinite

from ...dsp.grid import Grid, Sampling
from ...wording.figure import Figure
from ...wording.gain import HALF_DB, is_claimed
from ..figures import Summary, entry, figure, gain, is_tracked, mean
from .headline import headline

_TONE_CELLS = 3.5
"""A band this narrow, in the cells by which it was found, is a tone's."""


class Limit(Enum):
    """In the order in which a verdict names them, where channels differ."""

    UNSHARED = 0
    JITTER = 1
    MISMATCH = 2
    BOTH = 3
    """Jitter and mismatch."""
    LIKELY_JITTER = 4
    UNKNOWN = 5
    NOISE = 6


def is_judged_in_band(summary: Summary) -> bool:
    """Whether a band was named, or most of the error lies outside the payload's.

    A tone has no band to speak of, and is judged like SINAD.
    """
    channels, settings = range(summary["channels"]), summary["settings"]
    inside, whole = (
        mean(figure(summary, f"{prefix}sinadr_after_db", channel) for channel in channels)
        for prefix in ("inband_", "")
    )
    if inside is None or whole is None or settings.get("band_hz"):
        return inside is not None
    cells = Grid(min(summary["samples"], settings["block_samples"]), Sampling(True)).cells
    widest = max((high - low for low, high in filter(None, summary["band_hz"])), default=0)
    is_tone = widest * cells < _TONE_CELLS * summary["sample_rate_hz"]
    return not is_tone and inside.value - whole.value >= HALF_DB


def _error(summary: Summary, key: str, channel: int) -> Figure | None:
    """Return a ratio as the error's share of the payload's power."""
    ratio = figure(summary, key, channel)
    return ratio and Figure(*(10 ** (-each / 10) for each in (ratio.value, ratio.high, ratio.low)))


def _is_mostly_mismatch(summary: Summary, channel: int) -> bool:
    """Without the jitter's part, the error is mismatch and noise before, and noise after."""
    rests = []
    for when in ("before", "after"):
        whole, jitter = (_error(summary, f"{k}_{when}_db", channel) for k in ("sinadr", "sjdr"))
        rests.append((whole.value if whole else 0) - (jitter.value if jitter else 0))
    return rests[0] > 2 * rests[1]


def _in_band_limit(summary: Summary, channel: int, jitter: Figure, noise: Figure) -> Limit:
    """Weigh the error in the band against the part of the whole band's noise that lies there."""
    before, after = (
        _error(summary, f"inband_sinadr_{when}_db", channel) for when in ("before", "after")
    )
    band = entry(summary, "band_hz", channel)
    if before is None or after is None or band is None:
        return Limit.UNKNOWN
    # White noise has this share in the band, and twice that if the samples are real.
    share = (band[1] - band[0]) / summary["sample_rate_hz"]
    if before.low > 2 * max(2 * share * noise.high, after.value) and "skew_s" not in summary:
        return Limit.JITTER
    # All of the jitter's error may lie within the band.
    return Limit.NOISE if jitter.high < before.low - jitter.low else Limit.UNKNOWN


def limit_of(summary: Summary, channel: int, *, in_band: bool) -> Limit:
    """A gain of over 3 dB removed most of the error, whatever the error's parts leave open."""
    if entry(summary, "jitter_is_shared", channel) is False:
        return Limit.UNSHARED
    limit = _by_parts(summary, channel, in_band)
    if limit not in (Limit.UNKNOWN, Limit.NOISE):
        return limit
    lead, gained = headline(summary), gain(summary, channel, "inband_" * in_band)
    is_measured = lead is not None and (lead.gain_db(channel) or 0) > HALF_DB
    if not (is_measured or (gained and is_claimed(gained) and gained.value > HALF_DB)):
        return limit
    if "skew_s" in summary:
        return Limit.BOTH if is_tracked(summary, channel) else Limit.MISMATCH
    return Limit.JITTER if is_measured else Limit.LIKELY_JITTER


def _by_parts(summary: Summary, channel: int, in_band: bool) -> Limit:
    whole, jitter = (_error(summary, f"{key}_before_db", channel) for key in ("sinadr", "sjdr"))
    gained, has_mismatch = gain(summary, channel, "inband_" * in_band), "skew_s" in summary
    if whole is None or gained is None:
        return Limit.UNKNOWN
    if is_tracked(summary, channel) and gained.low > HALF_DB and not has_mismatch:
        return Limit.JITTER
    if jitter is None:
        return Limit.UNKNOWN
    # The ends of the whole error are the jitter's ends plus those of the noise and all else.
    usual = whole.value - jitter.value
    most = whole.high - jitter.high if isfinite(whole.high) else inf
    noise = Figure(usual, whole.low - jitter.low, max(most, usual))
    if jitter.low > noise.high:
        return Limit.JITTER
    if has_mismatch and gained.low > 0 and _is_mostly_mismatch(summary, channel):
        return Limit.MISMATCH
    # The far end of the SJDR also allows for a mixer or a wrong option, which is no jitter's fault.
    rms = figure(summary, "jitter_rms_s", channel)
    if rms and rms.high > rms.value > 0 and not entry(summary, "sjdr_is_bound", channel):
        jitter = Figure(jitter.value, jitter.low, jitter.value * (rms.high / rms.value) ** 2)
    if in_band:
        return _in_band_limit(summary, channel, jitter, noise)
    return Limit.NOISE if jitter.high < noise.low else Limit.UNKNOWN
