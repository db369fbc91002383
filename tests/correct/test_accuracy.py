"""What the methods reach with only samples and a rate, on captures made outside the package."""

from functools import cache

import numpy as np
import pytest

import adcjitter
from tests.scenes import RATE, REAL, SCENES, make_scene

NOISE_FLOOR_DB = {
    "noise-limited": 39.6,
    "jitter-limited": 59,
    "strongly so": 77,
    "weak pilot": 76,
    "real": 68,
    "skirts": 65,
    "interleaved": 67,
    "no jitter": 59.7,
}
# The paper's method, with the true model and the best band-pass, reaches 39.8, 51.3, 51.6, 53.8 and
# 62.5 dB. These are the figures of `rts` itself.
RTS_DB = {
    "noise-limited": 39.8,
    "jitter-limited": 54.0,
    "strongly so": 55.2,
    "weak pilot": 55.0,
    "real": 62.3,
}


@cache
def scene_of(name, seed=0):
    return make_scene(seed=seed, **SCENES[name])


@pytest.mark.parametrize("name", NOISE_FLOOR_DB)
def test_the_default_reaches_the_noise_floor_and_says_so_honestly(name):
    scene = scene_of(name)
    result = adcjitter.dejitter(scene.capture())
    after, summary = scene.sinadr_db(result.samples), result.summary
    assert after.mean() >= NOISE_FLOOR_DB[name]
    assert (after >= scene.sinadr_db() - 0.1).all()
    assert summary["basis"] == "estimated"
    assert -3 < np.mean(summary["sinadr_after_db"]) - after.mean() < 0.5
    if name != "no jitter":
        true = scene.sjdr_db(result.jitter_s).mean()
        assert np.mean(summary["sjdr_after_db"]) == pytest.approx(true, abs=3)


@pytest.mark.parametrize("name", RTS_DB)
def test_rts_with_nothing_given_matches_or_beats_the_paper(name):
    scene = scene_of(name)
    result = adcjitter.dejitter(scene.capture(), "rts")
    assert scene.sinadr_db(result.samples).mean() >= RTS_DB[name] - 0.2
    for key, jitter_s, tolerance in (("before", 0, 2), ("after", result.jitter_s, 3)):
        true = scene.sjdr_db(jitter_s)
        assert result.summary[f"sjdr_{key}_db"] == pytest.approx(true, abs=tolerance)


def test_auto_stops_at_rts_where_noise_dominates():
    assert adcjitter.dejitter(scene_of("noise-limited").capture()).summary["method"] == "rts"


def test_channels_help_each_other_and_the_smoother_beats_the_filter():
    scene = make_scene(0.01, 22)
    rmsd = {
        method: scene.jitter_rmsd(adcjitter.dejitter(scene.capture(), method).jitter_s).mean()
        for method in ("rts", "siso", "kalman")
    }
    assert rmsd["rts"] <= 0.85 * rmsd["siso"]
    assert rmsd["rts"] <= 0.9 * rmsd["kalman"]
    assert rmsd["kalman"] < 0.01


def test_the_fitted_model_is_nearly_as_good_as_the_true_one():
    scene = scene_of("noise-limited")
    fitted = adcjitter.dejitter(scene.capture(), "rts")
    given = adcjitter.dejitter(scene.capture(), "rts", scene.model)
    assert given.model is scene.model
    assert (
        scene.jitter_rmsd(fitted.jitter_s).mean() < 1.1 * scene.jitter_rmsd(given.jitter_s).mean()
    )
    assert fitted.summary["jitter_rms_s"] == pytest.approx(scene.jitter.std(axis=1) / RATE, rel=0.1)
    assert fitted.summary["pilot_hz"] == pytest.approx([30e6 * (1 + 37e-6)] * 8, abs=50)


@pytest.mark.parametrize(
    ("scene", "least_db"),
    [
        ({"channels": 1}, 68),
        ({"channels": 3, "length": 10007}, 67),
        ({"channels": 64, "length": 8192}, 66),
        ({"channels": 4, "correlation": 1.0}, 68),
        ({"channels": 4, "correlation": 0.0}, 68),
        ({"channels": 2, "length": 1000}, 55),
        ({"channels": 2, "length": 256}, 48),
        ({"channels": 3, "pilot": [0.3, -0.27, 0.41]}, 68),
        ({"channels": 2, "band": (0.15, 0.4), "pilot": -0.3, "jitter": 0.01}, 66),
        ({"channels": 2, "snr_db": 100}, 97),
    ],
    ids=str,
)
def test_any_array_and_length(scene, least_db):
    scene = make_scene(**{"jitter": 0.03, "snr_db": 70, "length": 16384, "seed": 3} | scene)
    result = adcjitter.dejitter(scene.capture())
    assert scene.sinadr_db(result.samples).mean() >= least_db
    assert np.abs(np.linalg.eigvals(result.model.transition)).max() < 1
    values = np.linalg.eigvalsh(result.model.innovation_cov_s2)
    assert values.min() >= -1e-9 * values.max()


@pytest.mark.parametrize(
    "scene",
    [
        {"real": True, "zone": 2, "band": (0.55, 0.65), "pilot": 0.88},
        {"real": True, "zone": 3, "band": (1.05, 1.15), "pilot": 1.38},
        {"real": True, "zone": 4, "band": (1.82, 1.92), "pilot": 1.6},
        {"zone": 2, "band": (0.9, 1.1), "pilot": 1.3},
    ],
    ids=str,
)
@pytest.mark.parametrize("named", [False, True])
def test_undersampled_jitter_acts_at_the_analog_frequency(scene, named):
    pilot_hz = scene["pilot"] * RATE
    scene = make_scene(0.003, 65, channels=2, length=16384, **scene)
    result = adcjitter.dejitter(scene.capture(pilot_hz=pilot_hz if named else None))
    assert result.summary["pilot_hz"] == pytest.approx([pilot_hz] * 2, rel=1e-4)
    assert (scene.jitter_rmsd(result.jitter_s) < 0.0005).all()
    assert scene.sinadr_db(result.samples).mean() > min(62, scene.sinadr_db().mean() + 25)


@pytest.mark.parametrize("scale", [1e-9, 1e6])
@pytest.mark.parametrize("rate", [1e3, 1e12])
def test_units_do_not_matter(scale, rate):
    scene = make_scene(channels=2, length=4096)
    usual = adcjitter.dejitter(scene.capture())
    scaled = adcjitter.dejitter(adcjitter.Capture(scene.samples * scale, sample_rate_hz=rate))
    assert scaled.samples / scale == pytest.approx(usual.samples, abs=1e-4)
    assert scaled.jitter_s * rate == pytest.approx(usual.jitter_s * RATE, abs=1e-4)


@pytest.mark.parametrize(("dtype", "middle"), [(np.int16, 0), (np.uint16, 32768)])
def test_integer_codes_keep_their_units(dtype, middle):
    scene = make_scene(0.02, 70, channels=2, length=16384, **REAL)
    codes = (np.rint(scene.samples * 5000) + middle).astype(dtype)
    result = adcjitter.dejitter(adcjitter.Capture(codes, sample_rate_hz=RATE))
    assert result.samples.dtype.kind == "f"
    assert scene.sinadr_db((result.samples - middle) / 5000).mean() > 67


def test_a_kept_pilot_is_clean():
    scene = make_scene(0.03, 70, channels=1, length=16384)
    kept, removed = (adcjitter.dejitter(scene.capture(), keep_pilot=k) for k in (True, False))
    tone = (kept.samples - removed.samples)[0]
    phase = np.unwrap(np.angle(tone))
    index = np.arange(len(phase))
    assert np.abs(tone) == pytest.approx(np.sqrt(0.05), rel=1e-2)
    assert np.std(phase - np.polyval(np.polyfit(index, phase, 1), index)) < 1e-3
