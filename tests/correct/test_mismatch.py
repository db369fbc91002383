"""Static offset, gain and skew of time-interleaved converters."""

import numpy as np
import pytest

import adcjitter
from tests.scenes import RATE, make_scene


def converter(frequencies, count, *, real=True, seed=0, length=16384):
    """Sample a sum of tones, in closed form, with ``count`` unequal sub-converters."""
    rng = np.random.default_rng(seed)
    errors = rng.uniform(-1, 1, (3, count)) * [[0.02], [0.01], [0.01]]
    skew, gain, offset = errors - errors.mean(axis=1, keepdims=True)
    phases = rng.uniform(size=len(frequencies))

    def wave(time):
        total = sum(
            np.exp(2j * np.pi * (f * time + p)) for f, p in zip(frequencies, phases, strict=True)
        )
        return (total.real if real else total) / np.sqrt(len(phases))

    index = np.arange(length)
    which = index % count
    samples = wave(index + skew[which]) * (1 + gain[which]) + offset[which]
    samples = samples + 1e-4 * rng.standard_normal(length)
    return samples, wave(index), skew / RATE, 1 + gain, offset


def wideband(low, high):
    return np.random.default_rng(1).uniform(low, high, 300)


@pytest.mark.parametrize(
    ("frequencies", "count", "options"),
    [
        ([0.0617], 2, {}),
        ([0.4371], 4, {}),
        ([0.2113], 7, {}),
        ([0.1234], 64, {}),
        ([-0.3371], 4, {"real": False}),
        (wideband(0.01, 0.2), 4, {}),
        (wideband(0.27, 0.46), 3, {}),
        (wideband(-0.3, 0.1), 8, {"real": False}),
        ([0.8371], 4, {"zone": 2}),
        (wideband(1.05, 1.2), 4, {"zone": 3}),
    ],
    ids=range(10),
)
def test_mismatch_is_found_and_removed_without_a_pilot(frequencies, count, options):
    samples, ideal, skew, gain, offset = converter(
        frequencies, count, real=options.get("real", True)
    )
    capture = adcjitter.Capture(
        samples, sample_rate_hz=RATE, interleave=count, nyquist_zone=options.get("zone", 1)
    )
    result = adcjitter.dejitter(capture, "static")
    assert result.summary["skew_s"][0] == pytest.approx(skew, abs=2e-4 / RATE)
    assert result.summary["gain"][0] == pytest.approx(gain, abs=2e-4)
    if len(frequencies) == 1:  # A wideband signal covers some of the offsets' lines.
        assert result.summary["offset"][0] == pytest.approx(offset, abs=1e-3)
    assert np.std((result.samples[0] - ideal)[1024:-1024]) < (
        2e-4 if len(frequencies) == 1 else 0.012
    )


@pytest.mark.parametrize("kind", ["tone at fs/2M", "tone at fs/M", "no quiet band"])
def test_what_cannot_be_identified_is_said_and_left_alone(kind):
    frequency = 0.125 if kind == "tone at fs/2M" else 0.25
    samples, ideal, *_ = converter([frequency], 4)
    if kind == "no quiet band":
        samples = ideal = np.random.default_rng(0).standard_normal(16384)
    capture = adcjitter.Capture(samples, sample_rate_hz=RATE, interleave=4)
    result = adcjitter.dejitter(capture, keep_pilot=True)
    assert "cannot identify" in " ".join(result.summary["warnings"])
    assert result.summary["skew_s"] == [[None] * 4]
    assert np.std(result.samples[0] - ideal) <= 1.01 * np.std(samples - ideal) + 0.03 * (
        ideal is samples
    )


@pytest.mark.parametrize("count", [2, 8])
def test_jitter_is_tracked_after_the_mismatch(count):
    scene = make_scene(0.02, 70, channels=2, length=32768, interleave=count, seed=count)
    result = adcjitter.dejitter(scene.capture())
    assert np.shape(result.summary["skew_s"]) == (2, count)
    assert scene.sinadr_db(result.samples).mean() > 67


def test_offsets_under_the_payload_are_owned_up_to():
    scene = make_scene(0.01, 70, channels=2, length=16384, interleave=16, pilot=0.29)
    result = adcjitter.dejitter(scene.capture())
    assert "part of the offsets stays" in " ".join(result.summary["warnings"])
    assert np.mean(result.summary["sinadr_after_db"]) < scene.sinadr_db(result.samples).mean() + 4
