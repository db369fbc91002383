"""Captures that break the method's assumptions must come out no worse than they went in."""

from pathlib import Path

import numpy as np
import pytest
import scipy.signal

import adcjitter
from tests.receivers import corrected, receive
from tests.scenes import RATE, REAL, make_scene

LENGTH = 16384
_rng = np.random.default_rng(7)
WHITE = 0.01 * _rng.standard_normal((2, LENGTH))
WANDER = 1e-3 * np.cumsum(_rng.standard_normal(LENGTH))
SPUR = 0.02 * np.sin(2 * np.pi * 0.013 * np.arange(LENGTH))
GENERATOR = scipy.signal.lfilter([0.004], [1, -0.99], _rng.standard_normal(LENGTH))

AWKWARD = {
    "spur beside the pilot": {"spurs": [(0.303, -35)]},
    "spur beside the pilot, no jitter": {"spurs": [(0.303, -35)], "jitter": 0},
    "spur on the pilot's skirt, no jitter": {"spurs": [(0.3005, -45)], "jitter": 0},
    "spurs on both sides, little jitter": {"spurs": [(0.29, -40), (0.32, -40)], "jitter": 0.001},
    "harmonic, real": {"spurs": [(0.31, -40)], "jitter": 0.002, **REAL},
    "skirts, no jitter": {"skirts": True, "jitter": 0},
    "cyclic prefix": {"symbol": 256},
    "cyclic prefix, no jitter": {"symbol": 256, "jitter": 0},
    "long symbols, real": {"symbol": 1024, **REAL},
    "interleaved symbols, no jitter": {"symbol": 256, "jitter": 0, "interleave": 4, **REAL},
    "bursts": {"bursts": True},
    "bursts, no jitter": {"bursts": True, "jitter": 0},
    "amplitude drift": {"pilot_drift": 0.1},
    "amplitude drift, no jitter": {"pilot_drift": 0.1, "jitter": 0},
    "white jitter": {"jitter": 0, "extra_jitter": WHITE},
    "white floor": {"extra_jitter": WHITE / 3},
    "wander": {"jitter": 0, "extra_jitter": WANDER},
    "sinusoidal jitter": {"jitter": 0, "extra_jitter": SPUR},
    "pilot near the payload": {"pilot": 0.115},
    "pilot near the payload, no jitter": {"pilot": 0.115, "jitter": 0},
    "pilot near half the rate, real": {"pilot": 0.495, **REAL},
    "pilot at a quarter of the rate, real": {"pilot": 0.25, **REAL},
    "much noise": {"snr_db": 10},
    "much jitter": {"jitter": 0.12},
}


def scene_with(**changes):
    return make_scene(**{"jitter": 0.02, "snr_db": 65, "channels": 2, "length": LENGTH} | changes)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (name, method)
        for name in AWKWARD
        for method in ("rts", "joint" if "no jitter" in name else "auto")
    ],
)
def test_never_worse_and_never_overstated(name, method):
    scene = scene_with(**AWKWARD[name])
    result = adcjitter.dejitter(scene.capture(), method)
    after, summary = scene.sinadr_db(result.samples), result.summary
    assert (after >= scene.sinadr_db() - 0.1).all()
    claimed = np.subtract(summary["sinadr_after_db"], summary["sinadr_before_db"])
    assert (claimed <= after - scene.sinadr_db() + 3).all()
    lowest = np.array(summary["intervals"]["sinadr_after_db"], float)[:, 0]
    assert (lowest < after + 0.5).all()
    assert (summary["sinadr_after_db"] < after + 3).all()


@pytest.mark.parametrize("method", ["auto", "rts"])
@pytest.mark.parametrize("scene", [{}, REAL, {"jitter": 0}, {"jitter": 0, **REAL}], ids=str)
def test_the_ends_are_no_worse_than_uncorrected(scene, method):
    scene = scene_with(channels=8, length=8192, **scene)
    result = adcjitter.dejitter(scene.capture(), method)
    for part in (slice(0, 128), slice(-128, None)):
        assert (
            scene.sinadr_db(result.samples, part).mean() > scene.sinadr_db(None, part).mean() - 0.3
        )
    start, stop = result.summary["valid_range"]
    middle = scene.sinadr_db(result.samples).mean()
    for part in (slice(start, start + 512), slice(stop - 512, stop)):
        assert scene.sinadr_db(result.samples, part).mean() > middle - 1.5


@pytest.mark.parametrize("jitter", [0, 0.003])
def test_a_noisy_generator_is_found_out(jitter):
    scene = scene_with(jitter=jitter, generator_jitter=GENERATOR)
    result = adcjitter.dejitter(scene.capture())
    assert result.summary["jitter_is_shared"] == [False, False]
    assert "generator" in " ".join(result.summary["warnings"])
    assert result.summary["sjdr_after_db"] == pytest.approx(result.summary["sjdr_before_db"])
    assert (result.summary["sinadr_after_db"] < scene.sinadr_db(result.samples) + 2).all()
    # The generator's own skirts are part of the input, so compare inside the payload's band.
    inside = np.abs(np.fft.fftfreq(LENGTH)) < 0.103
    before, after = (
        np.sum(np.abs(np.fft.fft(scene.error(each) * np.hanning(LENGTH))[:, inside]) ** 2)
        for each in (scene.samples, result.samples)
    )
    assert after < 1.03 * before


def test_a_clock_unlike_the_model_is_not_taken_for_a_noisy_generator():
    design = adcjitter.load_design(Path(__file__).parents[2] / "captures" / "direct-rf.toml")
    summary = adcjitter.dejitter(adcjitter.simulate(design, seed=2), "rts").summary
    assert summary["jitter_is_shared"] == [True] * 4


@pytest.mark.parametrize("fault", ["zero", "constant", "noise", "missing", "clipped"])
def test_one_bad_channel_costs_the_others_nothing(fault):
    scene = scene_with(channels=4, **REAL)
    row, pilot = scene.samples[1], (scene.samples - scene.without_pilot)[1]
    row[:] = {
        "zero": 0,
        "constant": 3,
        "noise": np.random.default_rng(0).standard_normal(LENGTH),
        "missing": np.nan,
        "clipped": row.clip(-2, 2),
    }[fault]
    result = adcjitter.dejitter(scene.capture())
    assert any(line.startswith("channel 1") for line in result.summary["warnings"])
    if fault == "clipped":
        assert result.summary["clipped_samples"][1] == np.sum(np.abs(row) == 2)
        true = scene.sinadr_db(result.samples)[1]
        assert result.summary["sinadr_after_db"][1] == pytest.approx(true, abs=3)
        uncorrected = row - pilot - scene.payload[1]
        assert np.std((result.samples - scene.payload)[1]) < 1.01 * np.std(uncorrected)
    else:
        np.testing.assert_array_equal(result.samples[1], row)
        assert not result.jitter_s[1].any()
    result.samples[1] = scene.payload[1] + 1e-3
    assert (scene.sinadr_db(result.samples)[[0, 2, 3]] > 63).all()


@pytest.mark.parametrize("method", ["auto", "rts"])
@pytest.mark.parametrize("scene", [{}, REAL], ids=["complex", "real"])
def test_gaps_are_bridged_marked_and_reported(scene, method):
    scene = scene_with(channels=3, **scene)
    whole = scene.sinadr_db(adcjitter.dejitter(scene.capture(), method).samples)
    scene.samples[0, 5000:5600] = scene.samples[0, 9000] = scene.samples[0, :40] = np.nan
    result = adcjitter.dejitter(scene.capture(), method)
    assert (np.isnan(result.samples) == np.isnan(scene.samples)).all()
    assert result.summary["gaps"] == [[0, 0, 40], [0, 5000, 5600], [0, 9000, 9001]]
    assert result.summary["missing_samples"] == [641, 0, 0]
    assert (scene.sinadr_db(result.samples) > whole - [2, 0.3, 0.3]).all()
    error = scipy.signal.detrend(result.jitter_s[0] * RATE - scene.jitter[0])
    assert np.sqrt(np.mean(error[5000:5600] ** 2)) < 0.015


@pytest.mark.parametrize(
    ("scene", "least_db"),
    [
        ({"symbol": 1024}, 54),
        ({"symbol": 256, "jitter": 0.002, "interleave": 4, **REAL}, 52),
        ({"jitter": 0, "extra_jitter": 0.02 * np.sin(0.005 * np.arange(LENGTH))}, 63),
        ({"jitter": 0, "extra_jitter": 0.02 * np.sin(0.1 * np.arange(LENGTH))}, 63),
        ({"jitter": 0.003, "generator_jitter": 0.2 * np.linspace(-1, 1, LENGTH) ** 2}, 63),
        ({"jitter": 0.3}, 35),
        ({"spurs": [(0.303, -35)]}, 62),
        ({"pilot": 0.115}, 61),
    ],
    ids=range(8),
)
def test_what_covers_or_mimics_the_jitter_is_worked_around(scene, least_db):
    scene = scene_with(**scene)
    assert scene.sinadr_db(adcjitter.dejitter(scene.capture()).samples).mean() > least_db


def test_a_dropout_filled_with_zeros_costs_its_neighbours_nothing():
    scene = scene_with()
    scene.samples[:, 5000:7000] = 0
    result = adcjitter.dejitter(scene.capture())
    assert not result.samples[:, 5000:7000].any()
    result.samples[:, 5000:7000] = np.nan
    assert (scene.sinadr_db(result.samples) > 62).all()


def test_a_lone_tone_gets_its_jitter_and_no_claim():
    scene = scene_with(pilot_power=1.0, jitter=0.01)
    summary = adcjitter.dejitter(scene.capture()).summary
    assert summary["jitter_rms_s"] == pytest.approx(scene.jitter.std(axis=1) / RATE, rel=0.15)
    assert summary["sjdr_after_db"] is summary["sinadr_after_db"] is None
    assert "generator's phase noise" in summary["warnings"][0]


@pytest.mark.parametrize("seed", range(12))
def test_random_designs(seed):
    rng = np.random.default_rng(seed)
    real, low = bool(rng.integers(2)), rng.uniform(0.01, 0.15)
    high = low + rng.uniform(0.03, 0.15)
    scene = make_scene(
        10 ** rng.uniform(-4, -1.5),
        rng.uniform(25, 85),
        seed=seed,
        channels=int(rng.integers(1, 6)),
        length=int(rng.integers(2000, 20000)),
        real=real,
        band=(low, high),
        pilot=rng.uniform(high + 0.04, 0.47) * (1 if real else rng.choice([-1, 1])),
        pilot_power=10 ** rng.uniform(-2.3, -0.5),
        correlation=rng.uniform(),
    )
    result = adcjitter.dejitter(scene.capture())
    after = scene.sinadr_db(result.samples)
    assert (after >= scene.sinadr_db() - 0.1).all()
    assert (result.summary["sinadr_after_db"] <= after + 3).all()


@pytest.mark.parametrize("at", [6755, 6784])
def test_one_missing_sample_does_not_kick_a_weak_pilots_phase(at):
    reception = receive(
        channels=2, length=13511, real=True, payload="tones", band=(0.1, 0.3), pilots=(0.445,),
        pilot_power=0.017, jitter=0.0007, clock="ar1",
    )  # fmt: skip
    reception.samples[:, at] = np.nan
    assert reception.sinadr_db(corrected(reception, pilot_hz=0.445 * RATE).samples).min() > 66


@pytest.mark.parametrize(("clock", "jitter"), [("ar1", 0.02), ("flutter", 1)])
def test_a_converters_own_spur_does_not_discredit_the_pilot(clock, jitter):
    reception = receive(channels=1, length=40000, payload="ofdm", clock=clock, jitter=jitter, own=0)
    reception.samples += 10 ** (-50 / 20) * np.exp(2j * np.pi * 0.4375 * np.arange(40000))
    assert reception.sinadr_db(corrected(reception, pilot_hz=30e6).samples)[0] > 49
