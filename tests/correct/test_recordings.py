"""Real timing errors, corrected from the command line. The floors come from a plain method."""

import numpy as np
import pytest

import adcjitter
from tests.recordings import Recordings, process


@pytest.fixture(scope="module")
def recordings(outside_data):
    return Recordings(outside_data)


@pytest.mark.parametrize(
    ("name", "arguments", "least_db"),
    [
        ("pi", (0,), 60),
        ("pi", (1,), 55),
        ("tape", (1, "reference"), 27.6),
        ("tape", (2, "reference"), 23.2),
        ("tape", (3, "reference"), 26.5),
        ("tape", (1, "sent"), 26.3),
        ("tape", (2, "sent"), 22.7),
        ("tape", (3, "sent"), 26.1),
        ("ftir", (), 17.1),
        ("turntable", (), 15.6),
    ],
    ids=str,
)
def test_gain(recordings, name, arguments, least_db):
    assert getattr(recordings, name)(*arguments)[1] >= least_db


def test_an_amplifiers_distortion_is_not_jitter(recordings):
    folder = recordings.folder / "amplifier"
    options = ("--iq", "--sent", folder / "input.csv", "--sample-rate", "983.04MHz")
    summary = process(folder / "output.csv", *options)[1]
    assert abs(summary["gain_db"][0]) < 0.5


def test_two_tones_in_one_channel_are_limited_by_their_white_jitter(recordings):
    summed = recordings.scorers.read_pi(recordings.pi_file).sum(axis=0)
    summary = adcjitter.dejitter(
        adcjitter.Capture(summed, sample_rate_hz=31250, pilot_hz=15e3)
    ).summary
    assert summary["sinadr_before_db"][0] == pytest.approx(35.2, abs=4)
    assert summary["jitter_rms_s"][0] == pytest.approx(137e-9, rel=0.15)
    assert np.all(np.array(summary["sjdr_before_db"]) < 42)


def test_a_laserdiscs_wow_is_undone_and_its_video_is_not_taken_for_jitter(outside_data, radio):
    samples = np.fromfile(outside_data / "radio" / "laserdisc_40M.s16", "<i2")
    capture = adcjitter.Capture(samples, sample_rate_hz=40e6, pilot_hz=2.8125e6)
    result = adcjitter.dejitter(capture, keep_pilot=True, drift="apply")
    rms_ns, line_to_line_ns = radio.laserdisc_ns(result.samples[0])
    assert rms_ns < 120
    assert line_to_line_ns <= 14
