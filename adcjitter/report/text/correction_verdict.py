"""Say what limited a capture, what the correction gained, and how that is known."""

from collections.abc import Sequence
from functools import partial

from ...errors import name_channels
from ...units import format_quantity
from ...wording.figure import Figure, interval_text
from ...wording.gain import NOTICEABLE_DB, decibels, is_claimed
from ..figures import (
    Summary,
    assumed_frequency,
    figure,
    gain,
    is_tracked,
    mean,
    references,
)
from .limits import Limit, is_judged_in_band, limit_of

_MOST_NAMED = 4
_LIMITS = {
    Limit.UNSHARED: "The payload does not share the {tone}'s jitter{where}.",
    Limit.JITTER: "The capture was {cause}{where}.",
    Limit.MISMATCH: "The capture was limited by interleaving mismatch{where}.",
    Limit.UNKNOWN: "The capture cannot tell whether jitter or noise limited it{where}.",
    Limit.NOISE: "The capture was noise-limited{where}.",
}


def jitter_text(summary: Summary, jitter: Figure) -> str:
    """Return an estimate in seconds, with its interval and the frequency that it assumes."""
    seconds = partial(format_quantity, unit="s", digits=3)
    ends = [interval_text(jitter, seconds)] * (jitter.low < jitter.high)
    return f"{seconds(jitter.value)} RMS ({'; '.join([*ends, assumed_frequency(summary)])})"


def _without_payload(summary: Summary) -> str:
    timing, channels = references(summary), range(summary["channels"])
    static = " Interleaving mismatch was corrected." * ("skew_s" in summary)
    jitter = mean(figure(summary, "jitter_rms_s", channel) for channel in timing or channels)
    if jitter is None:
        return f"No jitter was tracked, and no gain is claimed.{static}"
    amount = "too small to detect"
    if jitter.value:
        amount = f"estimated at {jitter_text(summary, jitter)}"
    subject = "The reference channel's jitter" if timing else "Only a tone: its jitter"
    return (
        f"{subject} is {amount}, the generator's phase noise included. "
        f"With no payload, no gain is claimed.{static}"
    )


def _limit(summary: Summary, channels: Sequence[int], in_band: bool) -> str:
    if "skew_s" in summary and not any(is_tracked(summary, each) for each in channels):
        return "Only interleaving mismatch was corrected."
    limits = [limit_of(summary, channel, in_band=in_band) for channel in channels]
    limit = min(limits, key=lambda each: each.value)
    count, cause = limits.count(limit), "jitter-limited"
    if any(summary.get("mixer_phase_rms_rad") or ()):
        cause = "limited by " + "jitter and " * any(summary["jitter_rms_s"]) + "mixer phase noise"
    return _LIMITS[limit].format(
        tone="reference channel" if references(summary) else "pilot",
        cause=cause,
        where=f" in {count} of {len(limits)} channels" * (count < len(limits)),
    )


def _change(summary: Summary, channels: Sequence[int], prefix: str, where: str = "") -> str:
    """Return what SINADR did in the mean of these channels, without a subject."""
    before, after = (
        mean(figure(summary, f"{prefix}sinadr_{when}_db", channel) for channel in channels)
        for when in ("before", "after")
    )
    gained = mean(gain(summary, channel, prefix) for channel in channels)
    if before is None or after is None or gained is None:
        return f"is not known{where}"
    span = f"from {before.value:.1f} to {after.value:.1f} dB{where}"
    if is_claimed(gained):
        return f"rose {span}, a gain of {decibels(gained)}"
    if gained.value >= NOTICEABLE_DB:
        ends = interval_text(gained, "{:z.1f} dB".format)
        return (
            f"may have risen {span}, but no gain is claimed, since its interval ({ends}) reaches 0"
        )
    if gained.value <= -NOTICEABLE_DB:
        return f"{'fell' if gained.high < 0 else 'may have fallen'} {span}"
    return f"stayed at {decibels(after)}{where}"


def verdict(summary: Summary) -> str:
    channels = [
        channel
        for channel in range(summary["channels"])
        if gain(summary, channel) and channel not in references(summary)
    ]
    if not channels:
        return _without_payload(summary)
    in_band = is_judged_in_band(summary)
    prefix, where = "inband_" * in_band, " in band" * in_band
    # A doubtful channel neither hides the others' gain nor borrows from it.
    gained = [each for each in channels if is_claimed(gain(summary, each, prefix))]
    leading = gained or channels
    sentences = [_limit(summary, channels, in_band)]
    sentences.append(f"SINADR {_change(summary, leading, prefix, where)}.")
    if in_band:
        sentences.append(f"Over the whole band it {_change(summary, leading, '')}.")
    if rest := [each for each in channels if each not in leading]:
        which = name_channels(rest) if len(rest) <= _MOST_NAMED else f"{len(rest)} channels"
        sentences.append(f"That leaves out {which}, where it {_change(summary, rest, prefix)}.")
    means = "means over channels, " * (len(leading) > 1 or len(rest) > 1)
    basis = "measured against the truth" if summary["basis"] == "truth" else "estimated"
    return " ".join([*sentences, f"These figures are {means}{basis}."])
