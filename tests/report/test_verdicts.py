"""The verdict rests on the cautious end of each interval."""

import numpy as np
import pytest

import adcjitter
from adcjitter.capture.options import ReadOptions
from adcjitter.report.figures import assumed_frequency
from adcjitter.report.run import describe_run
from adcjitter.report.text.correction_verdict import verdict
from adcjitter.report.text.terminal import summary_lines


def decibels(power):
    return None if power in (0, np.inf) else float(-10 * np.log10(power))


def summary(*channels, noise=1e-6):
    """Each channel is its jitter's error power as (value, low, high), and then its gain in dB."""
    count = len(channels)
    found = {
        "channels": count,
        "samples": 65536,
        "sample_rate_hz": 1e8,
        "basis": "estimated",
        "method": "rts",
        "valid_range": [0, 65536],
        "pilot_hz": [3e7] * count,
        "jitter_rms_s": [1e-12] * count,
        "jitter_is_shared": [None] * count,
        "settings": {"pilot_hz": None, "nyquist_zone": 1, "block_samples": 65536},
        "intervals": {},
    }
    for (value, low, high), gain in channels:
        before = decibels(value + noise)
        for key, (figure, *ends) in {
            "sjdr_before_db": [decibels(each) for each in (value, high, low)],
            "sinadr_before_db": [decibels(each + noise) for each in (value, high, low)],
            "sinadr_after_db": [None if each is None else before + each for each in gain],
            "gain_db": gain,
        }.items():
            found.setdefault(key, []).append(figure)
            found["intervals"].setdefault(key, []).append(ends)
    return found


STRONG, WEAK = (1e-4, 0.9e-4, 1.1e-4), (1e-7, 0, 2e-7)


@pytest.mark.parametrize(
    ("jitter", "headline"),
    [
        ((2e-6, 1.1e-6, 3e-6), "was jitter-limited"),
        ((2e-6, 0.9e-6, 3e-6), "cannot tell"),
        ((1e-4, 0, 1.1e-4), "cannot tell"),
        ((1e-7, 0, 0.9e-6), "was noise-limited"),
        ((1e-7, 0, 1.1e-6), "cannot tell"),
        ((1e-7, 0, np.inf), "cannot tell"),
    ],
)
def test_a_limit_is_named_only_if_it_holds_at_both_ends(jitter, headline):
    assert verdict(summary((jitter, (1, 0.5, 2)))).startswith(f"The capture {headline}")


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        ((10, 8, 11), "a gain of 10.0 dB (8.0 to 11.0)"),
        ((10, 8, None), "a gain of 10.0 dB (at least 8.0)"),
        ((10, 0, 11), "no gain is claimed"),
        ((10, 0.04, 11), "no gain is claimed"),
        ((10, None, 11), "(at most 11.0 dB)"),
        ((0, -1, 1), "stayed at 40.0 dB (39.0 to 41.0)"),
        ((-2, -3, -1), "SINADR fell"),
    ],
)
def test_a_gain_is_claimed_only_if_its_interval_stays_above_zero(gain, words):
    text = verdict(summary((STRONG, gain)))
    assert words in text
    assert ("a gain of" in text) == ("a gain of" in words)


def test_a_doubtful_channel_neither_hides_a_gain_nor_shares_it():
    text = verdict(summary((STRONG, (18, 17, 19)), (WEAK, (2, None, 3)), (STRONG, (16, 15, 17))))
    assert text.startswith("The capture was jitter-limited in 2 of 3 channels.")
    assert "a gain of 17.0 dB (16.0 to 18.0). That leaves out channel 1, where it may" in text


def test_the_terminal_shows_open_ends_within_80_columns():
    lines = summary_lines(summary((STRONG, (18, None, 19)), (WEAK, (0.3, None, None))))
    assert max(map(len, lines)) <= 80
    for words in ("18.0 (at most 19.0)", "70.0 (at least 67.0)", "0.3 (no interval)"):
        assert words in "\n".join(lines)


@pytest.mark.parametrize(
    ("settings", "measured_hz", "words"),
    [
        ({"nyquist_zone": 3}, None, "Nyquist zone 3"),
        ({"centre_frequency_hz": -3.5e9}, None, "centre frequency 3.5 GHz, mirrored"),
        ({"centre_frequency_hz": 1e9}, 697.3e6, "centre frequency 697 MHz, as measured"),
        ({}, -1e8, "Nyquist zone 2, as measured"),
    ],
)
def test_the_frequency_behind_the_seconds(settings, measured_hz, words):
    found = {"settings": settings, "sample_rate_hz": 1e8}
    assert assumed_frequency(found | {"measured_centre_frequency_hz": measured_hz}) == words


@pytest.mark.parametrize("has_truth", [True, False])
def test_an_oversampled_payload_is_judged_in_its_band(simulated, has_truth):
    changes = {"channels": 1, "samples": 65536, "payload.bandwidth": "100MHz", "noise.snr_db": 44}
    capture = simulated("direct-rf", changes | {"clock.jitter_rms": "170fs", "pilot.power": "20%"})
    if not has_truth:
        capture = adcjitter.Capture(capture.samples, **capture.metadata())
    found = adcjitter.dejitter(capture).summary
    assert found["gain_db"][0] < 2
    text = verdict(found)
    assert f"to {found['inband_sinadr_after_db'][0]:.1f} dB in band" in text
    assert found["inband_gain_db"][0] > 4
    assert "noise-limited" not in text
    assert text.startswith("The capture was jitter-limited.") or not has_truth


@pytest.mark.parametrize(
    ("jitter", "gain", "headline"),
    [
        ((4e-7, 3e-7, 5e-7), (5, 1, 6), "was jitter-limited"),
        ((4e-7, 0, 5e-7), (2, 1, 6), "cannot tell"),
        ((1e-8, 0, 2e-8), (0.5, 0, 1), "was noise-limited"),
    ],
)
def test_the_limit_in_a_band_that_holds_a_twentieth_of_the_noise(jitter, gain, headline):
    found, inside = summary((jitter, (1, 0.5, 2))), summary((jitter, gain), noise=5e-8)
    for key in ("sinadr_before_db", "sinadr_after_db", "gain_db"):
        found[f"inband_{key}"] = inside[key]
        found["intervals"][f"inband_{key}"] = inside["intervals"][key]
    assert verdict(found | {"band_hz": [[0, 5e6]]}).startswith(f"The capture {headline}")


def printed(found, full=False, columns=None, **more):
    """Return what `process` prints of a summary, the warnings last."""
    count = found["channels"]
    rest = {"input": "in.h5", "output": "out.h5", "warnings": [], "band_hz": [[0, 2e7]] * count}
    found["settings"]["keep_pilot"] = False
    text, warnings = describe_run(found | rest | more, ReadOptions(), full=full, columns=columns)
    return [*text.splitlines(), *warnings]


@pytest.mark.parametrize("count", [2, 64])
def test_a_run_fits_one_screen_whatever_it_has_to_say(count):
    found = summary(*[(STRONG, (18, 17, 19)), (WEAK, (2, -1, 3))] * (count // 2))
    more = {
        "assumptions": ["The better ends hold if " + "this is so and " * 30 + "more.", "Second."],
        "corrected_share": [0.5, 0] * (count // 2),
        "uncorrected": [[1, 0, 65536]],
        "channel_names": ["a name " * 40] * count,
        "warnings": [f"doubt {each}" for each in range(30)],
    }
    lines = printed(found, **more)
    assert len(lines) <= 23 and max(map(len, lines)) <= 80
    text = " ".join(lines)
    assert f"jitter in {count // 2} of {count} channels, over 50 % of the payload" in text
    assert "Worst channel: 0 a name" in text
    assert "The better ends" in text and "Second." not in text
    shown = text.count("doubt ")
    assert shown and lines[-1].startswith(f"{30 - shown} more warnings")
    text = " ".join(printed(found, full=True, **more))
    assert all(each in text for each in ("Second.", "doubt 29", "0 to 65535 of channel 1"))


@pytest.mark.parametrize("full", [False, True])
def test_a_run_that_corrected_nothing_says_so_first(full):
    reason = "no symbols were found. " + "The record may be too short for them, " * 3 + "or empty."
    found = summary((STRONG, (0, 0, 0))) | {"not_corrected_because": reason, "evidence": []}
    assert verdict(found) == printed(found, full)[0] == f"Nothing was corrected: {reason}"


EVM = {"evm_before_db": [-20, -20], "evm_after_db": [-46, -34]}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (EVM, "EVM improved from 10.0 % (-20.0 dB) to 1.00 % (-40.0 dB)."),
        (EVM, "Worst channel: 1, with EVM 2.00 % (-34.0 dB)"),
        (
            EVM
            | {"evm_cpe_removed_before_db": [-40, None], "evm_cpe_removed_after_db": [-40, None]},
            "EVM stayed at 1.00 % (-40.0 dB).",
        ),
        (
            EVM | {"evidence": ["array"], "null_depth_before_db": 35, "null_depth_after_db": 52},
            "Null depth improved from 35.0 dB to 52.0 dB.",
        ),
    ],
)
def test_the_figure_that_the_user_came_for_replaces_sinadr(more, words):
    lines = printed(summary(*[(STRONG, (18, 17, 19))] * 2), **more)
    assert words in lines and "SINADR rose" not in " ".join(lines)


@pytest.mark.parametrize("jitter", [(1e-4, 0, 1.1e-4), WEAK])
def test_no_doubt_about_the_limit_stands_beside_a_large_gain(jitter):
    assert verdict(summary((jitter, (6.6, 1, 8)))).startswith("The capture was probably jitter-")
    measured = summary(*[(jitter, (1, 0.5, 2))] * 2) | EVM
    assert verdict(measured).startswith("The capture was jitter-limited. EVM improved")


def test_a_terminal_counts_the_rows_of_folded_warnings():
    found, warnings = summary((STRONG, (18, 17, 19))), ["doubt " * 45] * 6
    assert printed(found, warnings=warnings)[-6:] == warnings
    lines = printed(found, columns=80, warnings=warnings)
    assert sum(len(each) // 80 + 1 for each in lines) <= 23
    assert lines[-1].startswith(f"{6 - lines.count(warnings[0])} more warnings")


def test_a_terminal_gives_a_refusal_once():
    found = summary((STRONG, (0, 0, 0))) | {"not_corrected_because": "no eye", "evidence": []}
    text = " ".join(printed(found, columns=80, warnings=["channel 0: no eye", "a gap"]))
    assert text.count("no eye") == 1 and "a gap" in text


def test_a_measured_gain_is_not_disowned_by_the_next_sentence():
    evm = {"evm_before_db": [-33], "evm_after_db": [-35]}
    text = verdict(summary((STRONG, (3, -1, 6))) | evm)
    assert "EVM improved" in text and "no gain of SINADR is claimed" in text
