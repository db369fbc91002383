import json
from pathlib import Path

import numpy as np
import pytest

from adcjitter.clocks import ClockModel, ClockSimulator, fit_clock
from adcjitter.errors import InputError

EXAMPLE = Path(__file__).parents[2] / "captures" / "clock_phase.csv"
MODEL = ClockModel(1e-11, 1e-14, 1e-18, 50e-12)
PHASE = ClockSimulator(MODEL, 60, seed=1).draw(200)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.17g", ",", header=header, comments="")
    return path


def test_deviations_match_stable32(run, outside_data):
    folder = outside_data / "clocks"
    result = run.json("clock", "fit", folder / "gps_1pps_phase_data.txt.gz", "--interval", "1s")
    for key, name in (("allan_dev", "OADEV"), ("hadamard_dev", "OHDEV")):
        table = np.loadtxt(folder / f"stable32_{name}_octave.txt")
        assert result["tau_s"] == table[:, 1].tolist()
        np.testing.assert_allclose(result[key], table[:, 5], rtol=1e-4)
    np.testing.assert_allclose(result["fitted_hadamard_dev"], result["hadamard_dev"], rtol=0.12)


def test_deviations_match_nbs14(outside_data):
    sets = json.loads((outside_data / "clocks" / "nbs14.json").read_text())
    nine, thousand = sets["nine_point"], sets["thousand_point"]
    fit = fit_clock(nine["freq"], 1, kind="frequency")
    np.testing.assert_allclose(fit.allan_dev, nine["oadev"], rtol=1e-6)
    np.testing.assert_allclose(fit.hadamard_dev[0], nine["hdev"][0], rtol=1e-6)

    modulus = 2**31 - 1
    frequency = [1234567890 * pow(16807, n, modulus) % modulus / modulus for n in range(1000)]
    for kind, readings in (("frequency", frequency), ("phase", np.cumsum([0, *frequency]))):
        fit = fit_clock(readings, 1, kind=kind, tau_s=thousand["tau"])
        np.testing.assert_allclose(fit.allan_dev, thousand["oadev"], rtol=1e-6)
        np.testing.assert_allclose(fit.hadamard_dev, thousand["ohdev"], rtol=1e-6)


def test_drift_shows_in_the_allan_deviation_only():
    times = 60.0 * np.arange(len(PHASE))
    drifting = fit_clock(PHASE + 1e-3 + 1e-8 * times + 1e-11 * times**2 / 2, 60)
    np.testing.assert_allclose(drifting.hadamard_dev, fit_clock(PHASE, 60).hadamard_dev, rtol=1e-6)
    np.testing.assert_allclose(drifting.allan_dev, 1e-11 * drifting.tau_s / 2**0.5, rtol=1e-3)


@pytest.mark.parametrize("kind", ["phase", "frequency"])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_fit_recovers_simulated_noise(kind, missing):
    ratios = []
    for seed in range(5):
        readings = ClockSimulator(MODEL, 60, seed).draw(40_000)
        readings = readings if kind == "phase" else np.diff(readings) / 60
        if missing:
            readings[np.random.default_rng(seed).random(len(readings)) < missing] = np.nan
            readings[9000:9500] = np.nan
        model = fit_clock(readings, 60, kind=kind).model
        ratios.append([model.white_phase_s / MODEL.white_phase_s, *model.sigma / MODEL.sigma])
    assert (np.abs(np.median(ratios, axis=0) - 1) < [0.03, 0.03, 0.08, 0.2]).all(), ratios


def test_absent_noises_are_not_resolved():
    for seed in range(10):
        fit = fit_clock(ClockSimulator(ClockModel(1e-11), 1, seed).draw(4000), 1)
        assert fit.resolved == (True, False, False)
        assert (fit.model.sigma >= 0).all()
        assert not fit.warnings


def test_the_fit_does_not_depend_on_scale():
    plain = fit_clock(PHASE, 60).model
    for size, pace in 10 ** np.random.default_rng(0).uniform(-9, 4, (8, 2)):
        scaled = fit_clock(size * PHASE, 60 * pace).model
        expected = size * plain.sigma / pace ** np.array([0.5, 1.5, 2.5])
        np.testing.assert_allclose(scaled.sigma, expected, rtol=1e-5)


def test_the_example_gives_what_its_header_states(run, tmp_path):
    plot = tmp_path / "fit.svg"
    result = run.json("clock", "fit", EXAMPLE, "--plot", plot)
    np.testing.assert_allclose(result["sigma"][:2], [2e-11, 2e-13], rtol=0.2)
    np.testing.assert_allclose(result["white_phase_s"], 1e-10, rtol=0.05)
    assert "Hadamard of the fit" in plot.read_text(encoding="utf-8")
    assert "--force" in run.error("clock", "fit", EXAMPLE, "--plot", plot)
    assert "(not resolved)" in run("clock", "fit", EXAMPLE).stdout


TIMES, FREQUENCY = 60.0 * np.arange(200), np.diff(PHASE) / 60


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("", [PHASE], ["--interval", "60s"]),
        ("", [PHASE * 1e12], ["--interval", "60", "--unit", "ps"]),
        ("", [60_000 + TIMES / 86400, PHASE], []),
        ("time (min),phase (ns)", [TIMES / 60, PHASE * 1e9], []),
        ("time_s,other,mine", [TIMES, 2 * PHASE, PHASE], ["--column", "mine"]),
        ("time_s,phase_deg", [TIMES, PHASE * 360e7], ["--carrier", "10MHz"]),
        ("time_s,frequency", [TIMES[1:], FREQUENCY], []),
        ("time_s,offset (ppb)", [TIMES[1:], FREQUENCY * 1e9], []),
        ("time_s,frequency_hz", [TIMES[1:], 1e7 * (1 + FREQUENCY)], ["--carrier", "10MHz"]),
        ("", [FREQUENCY], ["--interval", "60", "--kind", "frequency"]),
    ],
)
def test_every_form_of_a_record_gives_the_same_deviations(run, tmp_path, header, columns, options):
    result = run.json("clock", "fit", write(tmp_path / "log.csv", header, *columns), *options)
    expected = fit_clock(PHASE, 60)
    np.testing.assert_allclose(result["tau_s"], expected.tau_s, rtol=1e-6)
    np.testing.assert_allclose(result["allan_dev"], expected.allan_dev, rtol=1e-4)


def test_omitted_rows_are_gaps(run, tmp_path):
    kept = np.r_[:50, 57:120, 121:200]
    path = write(tmp_path / "log.csv", "time_s,phase_s", TIMES[kept], PHASE[kept])
    gapped = np.where(np.isin(np.arange(200), kept), PHASE, np.nan)
    expected = np.sqrt(np.nanmean(np.diff(gapped, 2) ** 2) / 2) / 60
    np.testing.assert_allclose(run.json("clock", "fit", path)["allan_dev"][0], expected)


@pytest.mark.parametrize(
    ("header", "columns", "options", "words"),
    [
        ("", [PHASE], [], "--interval"),
        ("", [PHASE], ["--interval", "0"], "interval"),
        ("", [PHASE[:3]], ["--interval", "1"], "4 or more"),
        ("time_s,a,b", [TIMES, PHASE, PHASE], [], "--column"),
        ("time_s,phase_rad", [TIMES, PHASE], [], "--carrier"),
        ("time_s,phase (V)", [TIMES, PHASE], [], "no unit of phase"),
        ("time_s,phase_s", [TIMES**1.5, PHASE], [], "even grid"),
        ("time_s,phase_s", [TIMES, PHASE], ["--tau", "90"], "multiples of the interval"),
        ("time_s,phase_s", [TIMES, PHASE], ["--plot", "fit.doc"], ".png"),
    ],
)
def test_a_bad_record_is_explained(run, tmp_path, header, columns, options, words):
    path = write(tmp_path / "log.csv", header, *columns)
    assert words in run.error("clock", "fit", path, *options)


def test_a_noiseless_record_warns():
    fit = fit_clock(np.ones(100), 1)
    assert not fit.model.sigma.any()
    assert "no noise" in fit.warnings[0]


@pytest.mark.parametrize("readings", [np.ones((2, 9)), 1.0, [1j] * 9, [np.inf] * 9, "text"])
def test_wrong_readings_are_named(readings):
    with pytest.raises(InputError, match="readings"):
        fit_clock(readings, 1)


def test_a_word_in_the_first_row_is_named(run, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(EXAMPLE.read_text().replace("0,0.080", "0,about 0.080", 1))
    assert "about 0.080" in run.error("clock", "fit", path)
