"""Say what limited a capture, what the correction gained, and how that is known."""

from collections.abc import Sequence
from functools import partial
from math import isinf

from ...errors import name_channels
from ...units import format_quantity
from ...wording.figure import Figure, interval_text
from ...wording.gain import NOTICEABLE_DB, decibels, is_claimed
from ..figures import (
    Summary,
    assumed_frequency,
    figure,
    gain,
    is_array_alone,
    is_tracked,
    mean,
    references,
)
from .headline import Headline, headline
from .limits import Limit, is_judged_in_band, limit_of

_MOST_NAMED = 4
_LIMITS = {
    Limit.UNSHARED: "The payload does not share the {tone}'s jitter{where}.",
    Limit.JITTER: "The capture was {cause}{where}.",
    Limit.MISMATCH: "The capture was limited by interleaving mismatch{where}.",
    Limit.BOTH: "The capture was limited by interleaving mismatch and jitter{where}.",
    Limit.LIKELY_JITTER: "The capture was probably {cause}{where}.",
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
    if is_array_alone(summary):
        return f"The jitter between the channels is {amount}.{static}"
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
        is_open = isinf(gained.low) and isinf(gained.high)
        reason = "it has no interval" if is_open else f"its interval ({ends}) reaches 0"
        which = " of SINADR" * (headline(summary) is not None)
        return f"may have risen {span}, but no gain{which} is claimed, since {reason}"
    if gained.value <= -NOTICEABLE_DB:
        return f"{'fell' if gained.high < 0 else 'may have fallen'} {span}"
    return f"stayed at {decibels(after)}{where}"


def refusal(summary: Summary) -> str:
    """Return the whole verdict on a run that corrected nothing, and else nothing."""
    reason = summary.get("not_corrected_because")
    return f"Nothing was corrected: {reason}" if reason else ""


def scored_channels(summary: Summary) -> list[int]:
    """Return the channels that have a payload with a SINADR."""
    channels = range(summary["channels"])
    return [each for each in channels if gain(summary, each) and each not in references(summary)]


def _leading(summary: Summary, prefix: str) -> list[int]:
    """A doubtful channel neither hides the others' gain nor borrows from it."""
    channels = scored_channels(summary)
    return [each for each in channels if is_claimed(gain(summary, each, prefix))] or channels


def _sinadr_sentences(summary: Summary, in_band: bool, *, is_brief: bool) -> list[str]:
    prefix = "inband_" * in_band
    leading = _leading(summary, prefix)
    sentences = [f"SINADR {_change(summary, leading, prefix, ' in band' * in_band)}."]
    if in_band:
        sentences.append(f"Over the whole band it {_change(summary, leading, '')}.")
    if is_brief:
        sentences += _sjdr_sentences(summary, leading)
    if rest := [each for each in scored_channels(summary) if each not in leading]:
        which = name_channels(rest) if len(rest) <= _MOST_NAMED else f"{len(rest)} channels"
        change = f"{'SINADR' if is_brief else 'it'} {_change(summary, rest, prefix)}"
        sentences.append(f"That leaves out {which}, where {change}.")
    return sentences


def _sjdr_sentences(summary: Summary, channels: Sequence[int]) -> list[str]:
    before, after = (
        mean(figure(summary, f"sjdr_{when}_db", each) for each in channels)
        for when in ("before", "after")
    )
    if before is None or after is None:
        return []
    return [f"SJDR was {decibels(before)} and is now {decibels(after)}."]


def _array_sentences(summary: Summary) -> list[str]:
    """Only a report on a simulated array has the SINR."""
    before, after, ideal = (summary.get(f"sinr_{k}_db") for k in ("before", "after", "no_jitter"))
    sentences = ["Jitter common to all channels stays."] * is_array_alone(summary)
    if before is None or after is None or ideal is None:
        return sentences
    change = Headline("The wanted source's SINR", {None: before}, {None: after}).sentence()
    return [change, f"Without jitter it would be {ideal:z.1f} dB.", *sentences]


def _verdict(summary: Summary, *, is_brief: bool) -> str:
    if reason := refusal(summary):
        return reason
    channels, lead = scored_channels(summary), headline(summary)
    measured = [*([lead.sentence()] if lead else []), *_array_sentences(summary)]
    if not channels:
        said = [_without_payload(summary)]
        return " ".join(measured + said if is_array_alone(summary) else said + measured)
    in_band = is_judged_in_band(summary)
    sentences = [_limit(summary, channels, in_band), *measured]
    basis = "measured against the truth" if summary["basis"] == "truth" else "estimated"
    if is_brief and lead:
        sentences += ["That is the mean over channels."] * (len(lead.latest_db) > 1)
        gained = mean(gain(summary, each, "inband_" * in_band) for each in channels)
        if not lead.before_db and gained and is_claimed(gained):
            sentences.append(f"The gain is {decibels(gained)}, {basis}.")
        return " ".join(sentences)
    sentences += _sinadr_sentences(summary, in_band, is_brief=is_brief)
    leading = len(_leading(summary, "inband_" * in_band))
    means = "means over channels, " * (max(leading, len(channels) - leading) > 1)
    subject = "The SINADR figures" if lead else "These figures"
    return " ".join([*sentences, f"{subject} are {means}{basis}."])


def verdict(summary: Summary) -> str:
    """Return the limit, any figure measured on the samples, and SINADR."""
    return _verdict(summary, is_brief=False)


def brief_verdict(summary: Summary) -> str:
    """Return the limit, and the figure measured on the samples or else SINADR and SJDR."""
    return _verdict(summary, is_brief=True)
