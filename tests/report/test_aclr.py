"""ACLR on the rasters of the standards, against the integral of a known spectrum."""

import numpy as np
import pytest

import adcjitter


def carrier(width_hz, rate_hz, length=2**17):
    """Return samples whose shoulders fall with the square of the offset, and their spectrum."""
    frequency = np.fft.fftfreq(length, 1 / rate_hz)
    beyond = np.abs(frequency) / width_hz - 0.5
    power = np.where(beyond < 0, 1, 1e-3 / (1 + (beyond / 0.1) ** 2))
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(length))
    samples = np.fft.ifft(np.sqrt(power) * phases)
    return adcjitter.Capture(samples, sample_rate_hz=rate_hz), frequency, power


@pytest.mark.parametrize(
    ("width_hz", "spacing_hz", "rate_hz"),
    [(98.28e6, 100e6, 491.52e6), (98.28e6, 100e6, 1966.08e6), (16.6e6, 20e6, 80e6)],
    ids=["NR", "NR with the guard band within the window", "Wi-Fi"],
)
def test_aclr_is_that_of_the_given_spacing(width_hz, spacing_hz, rate_hz):
    capture, frequency, power = carrier(width_hz, rate_hz)
    own, adjacent = (power[np.abs(frequency - x) < width_hz / 2].sum() for x in (0, spacing_hz))
    report = adcjitter.make_report(capture, channel_spacing_hz=spacing_hz)
    assert report.document["aclr_before_db"] == pytest.approx(
        [10 * np.log10(own / adjacent)], abs=0.3
    )
    assert report.document["channel_spacing_hz"] == [spacing_hz]
    assert f"{spacing_hz / 1e6:g} MHz" in report.text and "(given)" in report.text


def test_a_spacing_that_is_assumed_or_cannot_be_used_is_named(run, tmp_path):
    adcjitter.save(path := tmp_path / "lte.h5", carrier(18e6, 80e6, 2**14)[0])
    assert run.json("report", path)["channel_spacing_hz"] == pytest.approx([20e6], rel=0.01)
    assert "(assumed)" in run("report", path).stdout
    assert "less than the payload's" in run.error("report", path, "--channel-spacing", "10MHz")
    assert "distance between" in run.error("report", path, "--channel-spacing", "0")
    assert "no ACLR" in run("report", path, "--channel-spacing", "60MHz").stderr
