"""What `process` says of a run: the answer first, in the same few lines for any array."""

from statistics import fmean

from ...units import format_quantity
from ...wording.gain import decibels
from ...wording.table import WIDTH, printable, wrapped
from ..figures import Summary, entry, figure, is_array_alone, is_tracked, mean, references
from .circumstances import evidence_text
from .correction_verdict import brief_verdict, jitter_text, refusal, scored_channels
from .headline import headline
from .limits import is_judged_in_band
from .recipe import input_command, page_command
from .tables import channel_label

MOST_LINES = 24
_LONGEST_NAME = 30
_MOST_LINES_OF_A_FACT = 3


def _is_lone_tone(summary: Summary) -> bool:
    has_more = scored_channels(summary) or references(summary) or is_array_alone(summary)
    return any(summary["jitter_rms_s"]) and not has_more


def _is_corrected(summary: Summary, channel: int) -> bool:
    if _is_lone_tone(summary):
        return False
    if (share := entry(summary, "corrected_share", channel)) is not None:
        return share > 0
    return is_tracked(summary, channel) and entry(summary, "jitter_is_shared", channel) is not False


def _corrected(summary: Summary) -> str:
    """Say what was taken out, of which channels, and of how much of their payload."""
    channels = [each for each in range(summary["channels"]) if each not in references(summary)]
    done = [each for each in channels if _is_corrected(summary, each)]
    causes = {
        "jitter": any(entry(summary, "jitter_rms_s", each) for each in done),
        "mixer phase noise": any(entry(summary, "mixer_phase_rms_rad", each) for each in done),
    }
    text = " and ".join(name for name, applies in causes.items() if applies)
    if text and len(channels) > 1:
        text += f" in {len(done)}{f' of {len(channels)}' * (done != channels)} channels"
    shares = [x for each in done if (x := entry(summary, "corrected_share", each)) is not None]
    if text and shares and (percent := round(100 * fmean(shares))) < 100:
        text += f", over {percent or 'less than 1'} % of the payload"
    return "; ".join(filter(None, [text, "interleaving mismatch" * ("skew_s" in summary)]))


def _evidence(summary: Summary) -> str:
    tones = [each for each in summary["pilot_hz"] if each is not None]
    if not tones:
        return evidence_text(summary)
    is_one = max(tones) - min(tones) <= 1e-6 * summary["sample_rate_hz"]
    ends = [fmean(tones)] if is_one else [min(tones), max(tones)]
    where = " to ".join(format_quantity(each, "Hz", 7) for each in ends)
    names = evidence_text(summary)
    if names.startswith("pilot"):
        return names.replace("pilot", f"pilot at {where}", 1)
    return f"{names}; " * (names != "none") + f"tone at {where}"


def _jitter(summary: Summary) -> str:
    """Without a payload, the verdict has already given it."""
    jitter = mean(figure(summary, "jitter_rms_s", each) for each in scored_channels(summary))
    between = " between the channels" * is_array_alone(summary)
    return jitter_text(summary, jitter) + between if jitter and jitter.value else ""


def _worst(summary: Summary) -> str:
    lead = headline(summary)
    if lead and (channel := lead.worst()) is not None:
        count, text = len(lead.latest_db), f"{lead.name} {lead.write(lead.latest_db[channel])}"
    else:
        in_band = is_judged_in_band(summary)
        key = f"{'inband_' * in_band}sinadr_after_db"
        levels = {c: x for c in scored_channels(summary) if (x := figure(summary, key, c))}
        if not levels:
            return ""
        count, channel = len(levels), min(levels, key=levels.__getitem__)
        text = f"SINADR {decibels(levels[channel])}{' in band' * in_band}"
    return f"{channel_label(summary, channel)[:_LONGEST_NAME]}, with {text}" * (count > 1)


def _next_step(summary: Summary) -> str:
    if refusal(summary):
        return f"Next, to see what the capture holds: {input_command('inspect', summary)}"
    if _is_lone_tone(summary) and not summary["settings"]["keep_pilot"]:
        if "skew_s" in summary:
            return "Next: the tone was removed as the pilot; add --method static to keep it."
        return f"Next, for the tone's own figures: {input_command('report', summary)}"
    if not summary["output"].lower().endswith((".h5", ".hdf5")):
        return "Next: add --full for all figures, or write a .h5 result for `adcjitter report`."
    return f"Next, for all figures and plots: {page_command(summary['output'])}"


def _fact_lines(label: str, text: str) -> list[str]:
    lines = wrapped(f"{label}: {text}", "  ") if text else []
    if len(lines) > _MOST_LINES_OF_A_FACT:
        lines[_MOST_LINES_OF_A_FACT - 1 :] = [lines[_MOST_LINES_OF_A_FACT - 1][: WIDTH - 1] + "…"]
    return lines


def closing_lines(summary: Summary) -> list[str]:
    """These are not wrapped, so that a path or a command can be copied."""
    return [printable(f"Wrote {summary['output']}"), printable(_next_step(summary))]


def brief_lines(summary: Summary) -> list[str]:
    if reason := refusal(summary):
        return [printable(reason), "The result holds the input's samples.", ""]
    facts = {
        "Corrected": _corrected(summary),
        "Evidence": _evidence(summary),
        "Symbols": ", ".join(dict.fromkeys(filter(None, summary.get("modulation") or ()))),
        "Jitter": _jitter(summary),
        "Worst channel": _worst(summary),
        "Assumption": next(iter(summary.get("assumptions") or ()), ""),
    }
    lines = [line for label, text in facts.items() for line in _fact_lines(label, text)]
    return [*wrapped(brief_verdict(summary)), "", *lines, ""]
