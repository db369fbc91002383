import numpy as np
import pytest

from adcjitter import Design, InputError, simulate
from adcjitter.metrics.evm import Receiver
from adcjitter.study.prediction import noise_limit_db, predict
from adcjitter.study.quantities import FIGURES
from adcjitter.study.sweep import sweep

BASE = Design(
    {
        "channels": 2,
        "samples": 16384,
        "payload.symbol_samples": 4096,
        "payload.taper": "6.25%",
        "clock.poles": [0.98, 0.99],
        "clock.jitter_rms": "3%",
    }
)


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({}, "rts"),
        ({"pilot.power": "0.5%", "pilot.frequency": "-42MHz"}, "rts"),
        ({"noise.snr_db": 30, "clock.correlation": 0.99}, "rts"),
        ({"noise.snr_db": 30, "clock.correlation": 0.99}, "siso"),
        ({"real": True, "bits": 10}, "rts"),
        ({"real": True, "nyquist_zone": 2, "clock.jitter_rms": "0.3%"}, "rts"),
        ({"real": True, "interleave": 4, "channels": 1}, "rts"),
        ({"pilot.frequency": "18MHz", "also_pilot_hz": "-42MHz"}, "rts"),
        ({"centre_frequency_hz": "-712MHz", "clock.jitter_rms": "0.05%"}, "rts"),
        ({"reference_channel": 0, "clock.correlation": 1, "clock.jitter_rms": "1%"}, "rts"),
    ],
    ids=str,
)
def test_prediction_is_within_1_db_of_simulation(changes, method):
    design = BASE.with_values(changes)
    (point,) = sweep(design, {"hardware_seed": 0}, method=method, runs=2, workers=1)["points"]
    assert point["predicted"] == predict(design, method)
    assert point["predicted"]["caveats"] == []
    for name in FIGURES:
        measured, predicted = point[name]["mean"], point["predicted"][name]
        if (name, "interleave" in changes) == ("evm_before_db", True):
            assert predicted is None
            continue
        gap = 20 * np.log10(measured / predicted) if name.endswith("_s") else measured - predicted
        assert abs(gap) < (1.5 if "also_pilot_hz" in changes else 1), name


def test_uncorrected_jitter_follows_the_textbook_formula():
    figures = predict(BASE.with_values({"payload.bandwidth": "20MHz", "samples": 2**20}))
    rms_frequency_hz = 20e6 / np.sqrt(12)
    expected = -20 * np.log10(2 * np.pi * rms_frequency_hz * 300e-12)
    assert figures["sjdr_before_db"] == pytest.approx(expected, abs=0.05)


def test_a_lone_tone_leaves_the_error_of_a_scalar_wiener_smoother():
    pole, variance = 0.9, 0.01**2
    changes = {"channels": 1, "pilot.power": 1, "clock.poles": pole, "clock.jitter_rms": "1%"}
    figures = predict(BASE.with_values(changes | {"noise.snr_db": 30}))
    q, r = variance * (1 - pole**2), 1e-3 / (2 * (2 * np.pi * 0.3) ** 2)
    error = q * r / np.sqrt((q + r * (1 + pole**2)) ** 2 - (2 * r * pole) ** 2)
    assert figures["jitter_rmsd_s"] * 100e6 == pytest.approx(np.sqrt(error), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"clock.white_rms": "1%"}, "not VAR(1)"),
        ({"clock.poles": 0.99999}, "record is short"),
        ({"clock.jitter_rms": "30%"}, "too large"),
        ({"pilot.frequency": "5MHz"}, "payload's band"),
        ({"payload.bursts": [1, 1]}, "bursts"),
        ({"clip_level": 2}, "clipping"),
        ({"mixer.phase_noise": [[1e3, -90], [1e6, -120]]}, "mixer"),
        ({"pilot.phase_noise": [[1e3, -90], [1e6, -120]]}, "generator"),
        ({"also_pilot_hz": ["-30MHz", "40MHz"]}, "three or more"),
        ({"reference_channel": 0, "pilot.frequency": "5MHz"}, "correlation"),
        ({"decimation.passband": "25%"}, "roll-off"),
        ({"noise.dc_db": -40}, "DC line"),
    ],
)
def test_a_broken_assumption_is_named(changes, words):
    (caveat,) = predict(BASE.with_values(changes))["caveats"]
    assert words in caveat


def test_methods_without_a_closed_form_are_refused():
    with pytest.raises(InputError, match="covers rts and siso"):
        predict(BASE, "joint")


HARMONICS = {"distortion.hd2_dbc": -40, "distortion.hd3_dbc": -30, "clock.jitter_rms": 0}
HARMONICS |= {"noise.snr_db": 90, "pilot.power": "30%", "pilot.frequency": "23MHz"}


@pytest.mark.parametrize(
    "changes",
    [
        {"centre_frequency_hz": "-712MHz", "clock.jitter_rms": "0.05%"},
        {"reference_channel": 1, "payload.bandwidth": "80%"},
        {"decimation.passband": "32%", "clock.jitter_rms": 0, "bits": 11},
        {"noise.flicker_corner": "1%", "clock.jitter_rms": 0, "payload.centre": "-15MHz"},
        {"mixer.phase_noise": [[1e5, -95], [1e6, -95], [1e7, -125]]},
        HARMONICS,
        HARMONICS | {"real": True, "payload.centre": "10MHz", "channel_gain": 0.7},
        HARMONICS | {"real": True, "distortion.hd2_dbc": None},
        HARMONICS | {"centre_frequency_hz": "1GHz", "pilot.frequency": "1.02GHz"},
    ],
    ids=str,
)
def test_uncorrected_figures_follow_the_receiver(changes):
    design = BASE.with_values({"samples": 32768, **changes})
    capture, predicted = simulate(design), predict(design)
    evm_db = np.nanmean(Receiver(design, 0).demodulate(capture.samples).evm_db)
    assert predicted["evm_before_db"] == pytest.approx(evm_db, abs=0.6)

    clean, error = capture.truth.payload[0], (capture.samples - capture.truth.payload)[0]
    if not capture.truth.jitter_s.any():
        turns = (capture.pilot_hz - (capture.centre_frequency_hz or 0)) / 100e6 * np.arange(32768)
        pilot = np.exp(2j * np.pi * np.outer(turns, [1, -1] if np.isrealobj(error) else [1]))
        error = error - pilot @ np.linalg.lstsq(pilot, error)[0]
        sinadr_db = 10 * np.log10(clean.var() / np.mean(np.abs(error) ** 2))
        assert predicted["sinadr_before_db"] == pytest.approx(sinadr_db, abs=0.6)


def test_a_reference_channel_leaves_the_jitter_that_is_not_shared():
    design = BASE.with_values({"reference_channel": 0, "clock.poles": 0.98, "noise.snr_db": 100})
    figures = predict(design)
    gain_db = figures["sjdr_after_db"] - figures["sjdr_before_db"]
    assert gain_db == pytest.approx(-10 * np.log10(1 - 0.9**2), abs=0.05)
    assert noise_limit_db(design) == pytest.approx(100)
    alone = predict(design, "siso")
    assert alone["sinadr_after_db"] == pytest.approx(alone["sinadr_before_db"])


def test_a_mixers_phase_noise_adds_its_integrated_power():
    flat = {"mixer.phase_noise": [[1e5, -100], [1e6, -100], [1.001e6, -300]]}
    design = BASE.with_values(flat | {"clock.jitter_rms": 0, "noise.snr_db": 100})
    figures, bare = predict(design), predict(design.with_values({"pilot.power": 0}))
    expected = -10 * np.log10(2 * 0.9e6 * 1e-10)
    assert figures["sinadr_before_db"] == pytest.approx(expected, abs=0.5)
    assert figures["sinadr_after_db"] is None
    assert bare["sinadr_after_db"] == pytest.approx(figures["sinadr_before_db"], abs=0.01)


def test_in_white_noise_pilots_add_their_power_times_frequency_squared():
    tones = BASE.with_values({"channels": 1, "pilot.power": 1, "noise.snr_db": 20})
    tones = tones.with_values({"clock.jitter_rms": "1%"})
    two = predict(tones.with_values({"pilot.frequency": "5MHz", "also_pilot_hz": "-35MHz"}))
    one = predict(tones.with_values({"pilot.frequency": "25MHz"}))  # 25² is their mean square.
    assert two["jitter_rmsd_s"] == pytest.approx(one["jitter_rmsd_s"], rel=0.01, abs=0)


def test_a_huge_shared_error_gets_a_caveat():
    changes = {"clock.jitter_rms": 0, "clock.spur_amplitude": "1us", "noise.snr_db": 200}
    caveats = predict(BASE.with_values(changes | {"centre_frequency_hz": "700MHz"}))["caveats"]
    assert "the jitter is too large for a first-order model" in caveats
