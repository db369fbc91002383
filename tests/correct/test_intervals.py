"""Estimates come with intervals that hold the truth, also where an assumption is broken."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adcjitter
from tests import random_scenes
from tests.arrays import illuminate
from tests.properties import quick
from tests.receivers import RATE, corrected, process, receive
from tests.scenes import make_scene

TIME = np.arange(16384)


def holds(summary, name, true, channel=0):
    low, high = summary["intervals"][name][channel]
    return low <= true <= high


@quick(25)
@given(st.integers(0, 10**6).filter(lambda seed: seed % 3 < 2))
def test_where_the_assumptions_hold_nothing_gets_worse_or_is_far_overstated(seed):
    trial = random_scenes.run(seed)
    assert trial.harm_db.max() <= 0.2
    assert np.all(trial.interval("sinadr_after_db")[0] < trial.truth["sinadr_after_db"] + 3)


def pinned(evidence, fault=None, **scene):
    return {"evidence": evidence, "fault": fault, "length": 16384, "channels": 2} | scene


BROKEN = {
    "a generator's hump beside a white clock": pinned("pilot", "noisy generator", clock="white"),
    "a slow generator beside a PLL": pinned("pilot", "slow generator", clock="pll"),
    "a noisy generator among large errors": pinned("reference", "noisy generator", jitter=0.15),
    "a generator with two thirds of the clock's jitter": pinned("pilot", "fair generator"),
    "a mixer and a clock with one pilot": pinned("pilot", "mixer", payload="noise", clock="pll"),
    "a chirp behind an unnamed mixer": pinned("down-converted", "no centre", payload="chirp"),
    "a generator's hump beside impulses": pinned("reference", "noisy generator", clock="impulsive"),
    "a sent blocker under a mixer": pinned("sent", "mixer", payload="blocker"),
    "OFDM with a wrong centre": pinned("ofdm", "wrong centre"),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_assumption_is_named_where_it_harms_and_is_never_far_overstated(name, seed):
    trial = random_scenes.run(seed, **BROKEN[name])
    if isinstance(trial, str):
        assert "does not match" in trial
        return
    assert trial.harm_db.max() <= 0.2 or trial.is_excused
    low = trial.interval("sinadr_after_db")[0]
    assert np.all(np.isfinite(low) & (low < trial.truth["sinadr_after_db"] + 3))


STRONG = {"snr_db": 70, "jitter": 0.01, "centre": 0, "band": (0.02, 0.2), "pilots": (0.35,)}
AWKWARD = {
    "OFDM with 24 carriers": (10, pinned("ofdm", band=(-0.047, 0.047), clock="pll")),
    "OFDM under impulses": (10, pinned("ofdm", clock="impulsive")),
    "OFDM beside a tone": (15, pinned("ofdm", "interferer", clock="pll")),
    "sent tones": (6, pinned("sent", payload="tones", clock="ar1")),
    "bursts that were sent in part": (1, pinned("sent", "part", payload="bursts", clock="pll")),
    "white jitter in sent bursts": (15, pinned("sent", payload="bursts", clock="white")),
    "white jitter in a sent chirp": (15, pinned("sent", payload="chirp", clock="white")),
    "tones that a reference and the array time": (
        15,
        pinned("reference", payload="tones", channels=3),
    ),
    "a spur beside an array's pilots": (15, pinned("two pilots", "near spur", payload="tones")),
    "a gap in a chirp": (15, pinned("pilot", "gaps", payload="chirp", clock="ar1", length=37442)),
    "chirps that an array's step would blur": (15, pinned("pilot", payload="chirp", clock="ar1")),
    "a chirp timed by a reference": (10, pinned("reference", payload="chirp", clock="pll")),
    "white jitter in real samples": (1.5, pinned("pilot", real=True, clock="white")),
    "impulses in real noise": (2, pinned("pilot", real=True, payload="noise", clock="impulsive")),
    "impulses in a chirp": (1, pinned("pilot", payload="chirp", clock="impulsive")),
    "a chirp behind a filter": (20, pinned("pilot", "filter", payload="chirp", clock="ar1")),
    "a frequency-modulated payload": (10, pinned("pilot", payload="fm", clock="pll")),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_scenes_gain_and_blame_no_generator(name):
    least_db, scene = AWKWARD[name]
    trial = random_scenes.run(0, **STRONG | scene)
    assert trial.harm_db.max() < -least_db
    assert False not in trial.summary["jitter_is_shared"]


@pytest.mark.parametrize("seed", range(6))
def test_a_random_array_keeps_its_wanted_source(seed):
    before, after, steady = random_scenes.run_array(seed)
    assert before - 0.2 < after < steady + 1


@pytest.mark.parametrize(("mixer", "is_doubted"), [(0, False), (0.01, True)])
def test_a_mixers_share_of_one_pilot_shows_in_the_tilt_of_the_sidebands(mixer, is_doubted):
    reception = receive(channels=2, length=32768, clock="ar1", mixer=mixer)
    result = corrected(reception)
    assert holds(result.summary, "sinadr_after_db", reception.sinadr_db(result.samples)[0])
    assert (np.ptp(result.summary["intervals"]["sinadr_after_db"][0]) > 10) == is_doubted


def test_a_small_array_without_jitter_is_left_alone():
    scene = illuminate(channels=3, length=16384, jitter=0, echo=(-0.6, -12), cables=5, noise_db=-79)
    assert np.array_equal(adcjitter.dejitter(scene.capture()).samples, scene.samples)


def test_a_wrong_prefix_is_named_also_where_the_array_corrects():
    trial = random_scenes.run(13, evidence="ofdm", fault="wrong prefix")
    assert trial.summary["evidence"] == ["array"] and trial.is_excused


def test_the_noise_is_not_fitted_away_where_few_cells_are_quiet():
    reception = receive(channels=1, length=32768, width=0.8, pilots=(0.45,), jitter=0.01)
    assert 10 * np.log10(corrected(reception).summary["noise_power"][0]) == pytest.approx(
        -70, abs=4
    )


def test_nine_in_ten_intervals_hold_the_truth_and_are_narrow():
    trials = [each for each in map(random_scenes.run, range(90)) if not isinstance(each, str)]
    widest_db = {"sinadr_before_db": 4.5, "sinadr_after_db": 3.5, "gain_db": 6.5}
    for name, most in (widest_db | {"sjdr_before_db": 7.5, "sjdr_after_db": 24}).items():
        held = np.concatenate([each.covers(name) for each in trials if name in each.truth])
        ends = np.hstack([each.interval(name) for each in trials if not each.fault])
        assert held.mean() >= 0.9, name
        assert np.median(ends[1] - ends[0]) <= most, name
        most_open = 0.25 if name == "sjdr_before_db" else 0.1
        assert np.isinf(ends).any(axis=0).mean() <= most_open, name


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
    assert low < after + 0.5
    warnings = " ".join(result.summary["warnings"])
    assert after > reception.sinadr_db()[0] - 0.2 or "generator" in warnings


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
