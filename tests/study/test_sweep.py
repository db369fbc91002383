import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from matplotlib.figure import Figure

import adcjitter
from adcjitter import Design, InputError
from adcjitter.study import runs as journal
from adcjitter.study.folder import SweepFolder, load_sweep
from adcjitter.study.plots import plot_sweep
from adcjitter.study.sweep import sweep
from adcjitter.study.table import sweep_design, sweep_text

VALUES = {"channels": 1, "samples": 4096, "payload.symbol_samples": 1024, "clock.poles": 0.98}
VALUES |= {"payload.taper": 0.1, "clock.jitter_rms": 300e-12}
DESIGN = Design(VALUES)
VARY = {"pilot.power": ["1%", "40%"]}
OPTIONS = {"method": "rts", "runs": 3, "seed": 2, "workers": 1}


@pytest.fixture(scope="module")
def result():
    return sweep(DESIGN, VARY, **OPTIONS)


@pytest.fixture
def design_file(tmp_path):
    lines = [f"{key} = {value}" for key, value in VALUES.items()]
    lines += ["[sweep]", "runs = 3", "seed = 2", "method = 'rts'", "pilot.power = ['1%', '40%']"]
    (tmp_path / "design.toml").write_text("\n".join(lines))
    return tmp_path / "design.toml"


@pytest.fixture
def trials(monkeypatch):
    """The trials that ran. Plots, which take most of the time, are left out."""
    ran, run_trial = [], journal.run_trial
    monkeypatch.setattr(journal, "run_trial", lambda trial: ran.append(trial) or run_trial(trial))
    monkeypatch.setattr(Figure, "savefig", lambda *args, **kwargs: None)
    return ran


def test_a_point_is_the_mean_and_interval_of_separate_runs(result):
    design = DESIGN.with_values({"pilot.power": "1%"})
    captures = [adcjitter.simulate(design, seed=2_000_000 + run) for run in range(3)]
    values = [adcjitter.dejitter(each, "rts").summary["sinadr_after_db"][0] for each in captures]
    low, high = scipy.stats.ttest_1samp(values, 0).confidence_interval(0.95)
    expected = {"mean": np.mean(values), "low": low, "high": high}
    assert result["points"][0]["sinadr_after_db"] == pytest.approx(expected)


def test_the_best_pilot_is_the_best_point_against_no_pilot(result):
    simulated, predicted = result["best_pilot"]
    best = max(result["points"], key=lambda point: point["sinadr_after_db"]["mean"])
    gain = best["sinadr_after_db"]["mean"] - best["no_pilot_sinadr_db"]["mean"]
    assert (simulated["pilot_power"], simulated["helps"]) == (0.01, True)
    assert simulated["gain_db"]["mean"] == pytest.approx(gain) and gain > 10
    chosen = {"pilot.power": predicted["pilot_power"], "pilot.frequency": predicted["pilot_hz"]}
    (point,) = sweep(DESIGN, chosen, **OPTIONS)["points"]
    assert point["sinadr_after_db"]["mean"] == pytest.approx(predicted["sinadr_db"], abs=1)
    assert point["sinadr_after_db"]["mean"] > best["sinadr_after_db"]["mean"]


def test_where_noise_dominates_a_pilot_gains_nothing():
    design = DESIGN.with_values({"noise.snr_db": 20, "clock.jitter_rms": "1%"})
    answers = sweep(design, {"pilot.power": "10%"}, **OPTIONS)["best_pilot"]
    assert [answer["helps"] for answer in answers] == [False, False]
    assert all("a pilot gains nothing" in answer["verdict"] for answer in answers)
    assert answers[0]["gain_db"]["mean"] == pytest.approx(10 * np.log10(0.9), abs=0.15)


def test_refused_captures_are_counted_and_do_not_end_the_sweep():
    found = sweep(DESIGN, {"pilot.frequency": ["2MHz", "30MHz"], "pilot.power": "1%"}, **OPTIONS)
    assert [(point["runs"], point["refused"]) for point in found["points"]] == [(0, 3), (3, 0)]
    assert "refused 3 of 3" in found["warnings"][0]
    assert found["best_pilot"][0]["pilot_hz"] == [30e6]


def test_the_worker_count_does_not_change_the_numbers(result):
    assert sweep(DESIGN, VARY, **OPTIONS | {"workers": 2}) == result


def test_an_interrupted_sweep_resumes_to_the_same_numbers(result, trials, tmp_path):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(DESIGN, VARY, folder=tmp_path, progress=interrupt, **OPTIONS)
    with pytest.raises(InputError, match="unfinished"):
        load_sweep(tmp_path)
    with (tmp_path / "runs.jsonl").open("ab") as file:
        file.write(b'{"cut short by a kill": {"sjdr')
    seen = []
    resumed = sweep(DESIGN, VARY, folder=tmp_path, progress=lambda *at: seen.append(at), **OPTIONS)
    assert resumed == result == load_sweep(tmp_path)
    assert seen == [(done, 9) for done in range(5, 10)] and len(trials) == 9


def test_another_sweep_needs_force_and_reuses_common_runs(result, trials, tmp_path):
    fewer = sweep(DESIGN, VARY, folder=tmp_path, **OPTIONS | {"runs": 2})
    assert sweep(DESIGN, VARY, folder=tmp_path, **OPTIONS | {"runs": 2}) == fewer
    with pytest.raises(InputError, match="holds another sweep"):
        sweep(DESIGN, VARY, folder=tmp_path, **OPTIONS)
    assert load_sweep(tmp_path) == fewer
    assert sweep(DESIGN, VARY, folder=tmp_path, force=True, **OPTIONS) == result
    assert len(trials) == 9


def test_a_users_own_file_in_the_folder_is_kept(tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        SweepFolder(tmp_path, False, []).open({})


def test_the_command_writes_json_csv_and_plots(run, result, design_file, tmp_path):
    command = ("sweep", design_file, "-o", tmp_path / "out", "--workers", 1)
    assert run.json(*command) == result == json.loads((tmp_path / "out/sweep.json").read_text())
    with (tmp_path / "out/sweep.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row, point in zip(rows, result["points"], strict=True):
        assert row["pilot.power"] == point["values"]["pilot.power"]
        assert float(row["evm_after_db_high"]) == point["evm_after_db"]["high"]
        assert float(row["jitter_rmsd_s_predicted"]) == point["predicted"]["jitter_rmsd_s"]
    for name in ("sinadr", "sjdr", "evm", "jitter_rmsd"):
        assert (tmp_path / f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert result["best_pilot"][0]["verdict"] in " ".join(run(*command).stdout.split())


def test_options_override_the_file_and_a_prediction_runs_nothing(run, trials, design_file):
    options = ("--predict-only", "--set", "pilot.power=2%", "--vary", "noise.snr_db=40,60")
    found = run.json("sweep", design_file, "-o", design_file.parent / "out", *options)
    assert found["vary"] == {"noise.snr_db": [40, 60]} and not trials
    limits = [point["noise_limit_db"] for point in found["points"]]
    assert limits == pytest.approx(np.array([40, 60]) + 10 * np.log10(0.98))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--vary", "pilot.powr=1%"), "did you mean pilot.power?"),
        (("--vary", "channels=2,99"), "channels = 99"),
        (("--vary", "bits=8,8"), "twice"),
        (("--method", "best"), "choose one or more of"),
        (("--runs", 10**6), "runs in all"),
        (("--runs", 2, "--predict-only"), "leave out --runs"),
        (("--set", "samples=2^30"), "in memory"),
        (("--set", "clock.white_rms=1%", "--true-model"), "true_model"),
        (("--workers", 0), "workers"),
    ],
)
def test_bad_requests_name_their_cause(run, design_file, tmp_path, options, cause):
    assert cause in run.error("sweep", design_file, "-o", tmp_path / "out", *options)
    assert not list(tmp_path.glob("out/*"))


def test_the_plot_shows_means_and_predictions(result):
    ax = Figure().add_subplot()
    plot_sweep(ax, result, "sjdr")
    lines = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    points = result["points"]
    assert lines["rts"] == [[p["pilot_power"], p["sjdr_after_db"]["mean"]] for p in points]
    assert lines["rts, predicted"][1] == [0.4, points[1]["predicted"]["sjdr_after_db"]]


def test_an_oversampled_payload_is_judged_within_its_band():
    design = DESIGN.with_values({"payload.bandwidth": "2MHz", "noise.snr_db": 45})
    design = design.with_values({"payload.centre": "10MHz", "clock.jitter_rms": "0.5%"})
    for answer in sweep(design, {"pilot.power": "20%"}, **OPTIONS)["best_pilot"]:
        assert (answer["criterion"], answer["helps"]) == ("inband", True)
        assert answer["inband_gain_db"]["mean"] > answer["gain_db"]["mean"] + 3
        assert answer["inband_sinadr_db"] == pytest.approx(-answer["evm_db"], abs=0.2)
    answer = sweep(design, {"pilot.power": "20%"}, evm=False, **OPTIONS)["best_pilot"][0]
    assert (answer["criterion"], answer["inband_sinadr_db"]) == ("whole_band", None)


def test_a_full_band_is_judged_as_a_whole():
    design = DESIGN.with_values({"channels": 2, "reference_channel": 0, "payload.bandwidth": "92%"})
    found = sweep(design, method="rts", runs=0)
    (answer,) = found["best_pilot"]
    assert list(found["vary"]) == ["pilot.frequency"]
    assert (answer["criterion"], answer["pilot_power"]) == ("whole_band", 1)


@pytest.mark.parametrize(("order", "centre_mhz"), [(2, 14), (3, 31)])
def test_the_best_pilot_keeps_its_harmonics_out_of_the_payload(order, centre_mhz):
    def lands_in_payload(design):
        (answer,) = sweep(design, {"pilot.power": "5%"}, method="rts", runs=0)["best_pilot"]
        harmonic_mhz = order * answer["pilot_hz"][0] / 1e6
        return abs(abs((harmonic_mhz + 50) % 100 - 50) - centre_mhz) < 4

    design = DESIGN.with_values({"real": True, "payload.centre": f"{centre_mhz}MHz"})
    design = design.with_values({"payload.bandwidth": "8MHz", "clock.jitter_rms": "0.3%"})
    assert lands_in_payload(design)
    assert not lands_in_payload(design.with_values({f"distortion.hd{order}_dbc": -60}))


def test_the_terminal_gets_every_figure_within_80_columns(result):
    vary = {"clock.poles": [[0.9, 0.99]], "pilot.power": ["-20dBFS", "-30dBFS"]}
    wide = sweep(DESIGN, vary | {"payload.subcarrier_spacing": "97.65625kHz"}, **OPTIONS)
    text = sweep_text(wide)
    assert max(map(len, text.splitlines())) <= 80
    assert "clock.poles = [0.9, 0.99], pilot.power = -30dBFS" in text
    assert f"{wide['points'][1]['evm_before_db']['mean']:.1f}" in text
    plot_sweep(Figure().add_subplot(), wide)
    assert dict(sweep_design(result))["Pilot"] == "30 MHz, 1 % of the power (-20.0 dB)"


@pytest.mark.parametrize("name", ["down-converter", "reference-channel"])
def test_shipped_receivers_can_be_swept(name):
    path = Path(__file__).parents[2] / "captures" / f"{name}.toml"
    design = adcjitter.load_design(path, {"samples": 8192})
    found = sweep(design, {"hardware_seed": 0}, method="rts", runs=1, workers=1)
    assert found["points"][0]["no_pilot_sinadr_db"]["mean"] > 25
    assert found["best_pilot"][-1]["inband_gain_db"]["mean"] > 10
