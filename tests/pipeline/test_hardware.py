"""Captures from real converters."""

import numpy as np
import pytest

import adcjitter


def test_rfsoc_tone_shows_its_small_jitter_and_not_the_noise(run, outside_data, tmp_path):
    (path,) = (outside_data / "rfsoc").iterdir()
    summary = run.json("process", path, "-o", tmp_path / "a.h5", "--sample-rate", "2.048GHz")
    assert summary["pilot_hz"] == pytest.approx([390e6], rel=1e-5)
    assert summary["jitter_rms_s"] == pytest.approx([0.2e-12], rel=0.2)
    assert summary["sinadr_after_db"] is None


@pytest.mark.parametrize("method", ["static", "auto"])
def test_interleaved_converter_matches_its_makers_calibration(run, outside_data, tmp_path, method):
    skews, gains, sinads = [], [], []
    for path in sorted((outside_data / "interleaved").glob("snapshot*")):
        out = tmp_path / f"{len(skews)}.h5"
        options = "--sample-rate", "3GHz", "--interleave", 4, "--keep-pilot", "--method", method
        summary = run.json("process", path, "-o", out, *options)
        skews.append(summary["skew_s"][0])
        gains.append(summary["gain"][0])
        sinads.append(adcjitter.tone_figures(adcjitter.load(out)).sinad_db[0])
    assert len(skews) == 10
    assert np.mean(skews, axis=0) * 1e12 == pytest.approx([5.40, -4.20, 4.36, -5.56], abs=0.2)
    assert np.mean(gains, axis=0) == pytest.approx([0.98483, 0.99427, 1.01236, 1.00854], abs=3e-4)
    assert 40.5 <= np.mean(sinads) < 42


def test_two_tones_without_jitter_come_to_no_harm(run, outside_data, tmp_path):
    (path,) = (outside_data / "two-tone").iterdir()
    run("process", path, "-o", tmp_path / "a.npy", "--sample-rate", "10MHz", "--keep-pilot")

    def residual_db(samples):
        power = np.abs(np.fft.rfft(np.ravel(samples) * np.kaiser(samples.size, 14))) ** 2
        frequency = np.fft.rfftfreq(samples.size, 1e-7)
        distance = np.abs(frequency[:, None] - [0, 0.1e6, 3.9e6]).min(axis=1)
        return 10 * np.log10(power[distance > 8 * frequency[1]].sum())

    assert (
        residual_db(np.load(tmp_path / "a.npy")) < residual_db(adcjitter.load(path).samples) + 0.05
    )
