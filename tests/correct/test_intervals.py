"""Estimates come with intervals that hold the truth, also where an assumption is broken."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adcjitter
from tests import random_scenes
from tests.properties import quick
from tests.receivers import RATE, corrected, process, receive
from tests.scenes import make_scene

TIME = np.arange(16384)


def holds(summary, name, true, channel=0):
    low, high = summary["intervals"][name][channel]
    return (low is None or low <= true) and (high is None or true <= high)


@quick(25)
@given(st.integers(0, 10**6).filter(lambda seed: seed % 3 < 2))
def test_where_the_assumptions_hold_nothing_gets_worse_or_is_far_overstated(seed):
    trial = random_scenes.run(seed)
    assert trial.harm_db.max() <= 0.2
    assert np.all(trial.interval("sinadr_after_db")[0] < trial.truth["sinadr_after_db"] + 3)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2591, id="a generator's hump beside a white clock"),
        pytest.param(5732, id="the same, where the pilot cannot read the floor"),
        pytest.param(5606, id="a slow generator beside a PLL"),
        pytest.param(5270, id="a slow generator among large errors"),
        pytest.param(6998, id="a noisy generator among large errors"),
        pytest.param(56, id="a sent blocker under a mixer"),
        pytest.param(6659, id="tones that were sent in part"),
        pytest.param(233, id="a chirp that was sent in part"),
        pytest.param(30026, id="sent tones that the response cannot tell apart"),
        pytest.param(20094, id="impulses in a chirp"),
        pytest.param(6230, id="impulses in bursts"),
    ],
)
def test_what_the_payload_cannot_rule_out_does_no_harm_or_is_left_open(seed):
    trial = random_scenes.run(seed)
    if isinstance(trial, str):
        assert "does not match" in trial
    else:
        assert np.all((trial.harm_db <= 0.2) | trial.is_excused)


@pytest.mark.parametrize(
    ("seed", "least_gain_db"),
    [
        pytest.param(2407, 10, id="OFDM with 24 carriers"),
        pytest.param(2880, 10, id="OFDM with impulses of two samples"),
        pytest.param(1376, 25, id="OFDM beside a tone"),
        pytest.param(951, 6, id="sent tones"),
        pytest.param(173, 1, id="bursts that were sent in part"),
        pytest.param(12167, 1, id="the same, with a false match in a pause"),
        pytest.param(13762, 10, id="a chirp timed by a reference"),
        pytest.param(8521, 1.5, id="white jitter in real samples"),
        pytest.param(6224, 25, id="a chirp behind a filter"),
        pytest.param(9853, 5, id="a chirp whose period fits the record"),
    ],
)
def test_awkward_scenes_gain(seed, least_gain_db):
    assert random_scenes.run(seed).harm_db.max() < -least_gain_db


def test_nine_in_ten_intervals_hold_the_truth():
    trials = [random_scenes.run(seed) for seed in range(100)]
    for name in ("sinadr_before_db", "sinadr_after_db"):
        assert np.concatenate([each.covers(name) for each in trials]).mean() >= 0.9


@pytest.mark.parametrize("pilot", [0.137, 0.134])
def test_a_close_tone_is_not_the_pilots_jitter(pilot):
    strong = 1292 * np.sin(2 * np.pi * 0.131 * TIME + 0.3)
    noise = np.random.default_rng(0).normal(0, 0.5, len(TIME))
    samples = np.rint(strong + 325 * np.sin(2 * np.pi * pilot * TIME + 1) + noise)
    result = adcjitter.dejitter(
        adcjitter.Capture(samples, sample_rate_hz=RATE, pilot_hz=pilot * RATE)
    )
    assert np.std((result.samples[0] - strong)[256:-256]) < 1.02 * np.sqrt(0.25 + 1 / 12)
    assert result.summary["gain_db"][0] < 0.2


def test_a_jitter_free_tone_gets_only_an_upper_bound():
    samples = np.rint(2000 * np.sin(2 * np.pi * 0.13137 * TIME + 0.3))
    summary = adcjitter.dejitter(adcjitter.Capture(samples, sample_rate_hz=RATE)).summary
    low, high = summary["intervals"]["jitter_rms_s"][0]
    assert low is None
    assert high < 3e-4 / RATE


@pytest.mark.parametrize("snr_db", [50, 60])
@pytest.mark.parametrize("seed", [0, 1])
def test_white_jitter_that_hides_in_the_noise_is_covered(snr_db, seed):
    rng, length = np.random.default_rng(seed), 65536
    late = process(rng, "pll", 3e-4, 1, length) + process(rng, "white", 1.65e-4, 1, length)
    scene = {"real": True, "zone": 3, "band": (1.1, 1.233), "pilot": 1.4, "channels": 1}
    scene = make_scene(0, snr_db, seed=seed, extra_jitter=late, **scene)
    result = adcjitter.dejitter(scene.capture())
    assert holds(result.summary, "sjdr_after_db", scene.sjdr_db(result.jitter_s)[0])
    assert holds(result.summary, "sinadr_after_db", scene.sinadr_db(result.samples)[0])


@pytest.mark.parametrize(
    "scene",
    [
        {"others": [(0.3 * (1 + 37e-6) + 2 / 32768, -40)]},
        {"others": [(0.3 * (1 + 37e-6) - 1 / 32768, -40)]},
        {"generator_jitter": 3e-6 * 32768 / 8 * np.linspace(-1, 1, 32768) ** 2},
    ],
    ids=["spur at two bins", "spur at one bin", "3 ppm of drift"],
)
@pytest.mark.parametrize("jitter", [0, 0.002])
def test_what_mimics_slow_jitter(scene, jitter):
    reception = receive(channels=1, length=32768, jitter=jitter, **scene)
    result = corrected(reception, pilot_hz=0.3 * RATE)
    after = reception.sinadr_db(result.samples)[0]
    low = result.summary["intervals"]["sinadr_after_db"][0][0]
    assert (low or -np.inf) < after + 0.5
    assert after > reception.sinadr_db()[0] - 0.2 or (low is None and result.summary["warnings"])


def test_offsets_under_the_payload_are_covered():
    scene = {"real": True, "band": (0.15, 0.3), "pilot": 0.42, "interleave": 4, "channels": 1}
    scene = make_scene(0.005, 70, length=32768, **scene)
    result = adcjitter.dejitter(scene.capture())
    assert holds(result.summary, "sinadr_after_db", scene.sinadr_db(result.samples)[0])


def test_a_model_without_variance_does_not_hide_the_jitter():
    scene = make_scene(0.02, 70, channels=1, length=16384)
    model = adcjitter.Var1Model([[0.99]], [[0.0]])
    result = adcjitter.dejitter(scene.capture(), "rts", model)
    after = scene.sinadr_db(result.samples)[0]
    assert after > scene.sinadr_db()[0] - 0.2
    assert result.summary["sinadr_after_db"][0] < after + 2


def test_an_oversampled_payload_is_judged_in_its_own_band():
    reception = receive(channels=1, band=(0.15, 0.183), real=True, snr_db=50, jitter=0.002)
    result = corrected(reception, band_hz=(0.15 * RATE, 0.183 * RATE))
    before, after = (
        reception.sinadr_db(each, band=(0.15, 0.183))[0] for each in (None, result.samples)
    )
    assert result.summary["inband_sinadr_before_db"][0] == pytest.approx(before, abs=1)
    assert holds(result.summary, "inband_sinadr_after_db", after)
    assert result.summary["inband_gain_db"][0] > result.summary["gain_db"][0] + 3
