"""Sweeps that compare a pilot with the other ways to find the jitter."""

import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import adcjitter
from adcjitter import Design, InputError
from adcjitter.study import runs as journal
from adcjitter.study.plots import plot_sweep
from adcjitter.study.request import make_request
from adcjitter.study.sweep import sweep
from adcjitter.study.table import sweep_table, sweep_text

VALUES = {"channels": 2, "samples": 8192, "payload.symbol_samples": 512, "payload.taper": 0.125}
VALUES |= {"payload.cyclic_prefix": 0.125, "clock.poles": 0.99, "clock.jitter_rms": 200e-12}
DESIGN = Design(VALUES)
ALL = {"evidence": "all"}
OPTIONS = {"method": "rts", "runs": 2, "workers": 1}


@pytest.fixture(scope="module")
def result():
    return sweep(DESIGN, ALL, **OPTIONS)


def test_each_row_is_what_a_user_gets_by_hand(result):
    def by_hand(changes, told=lambda capture: {}):
        captures = [adcjitter.simulate(DESIGN.with_values(changes), seed=n) for n in range(2)]
        found = [adcjitter.dejitter(each, "rts", **told(each)).summary for each in captures]
        return np.nanmean(np.array([each["sinadr_after_db"] for each in found], float))

    rows = {p["values"]["evidence"]: p["sinadr_after_db"]["mean"] for p in result["points"]}
    assert rows == pytest.approx(
        {
            "pilot": by_hand({}),
            "reference": by_hand({"reference_channel": 0}),
            "sent": by_hand({"pilot.power": 0}, lambda capture: {"sent": capture.truth.payload}),
            "ofdm": by_hand({"pilot.power": 0}, lambda capture: {"ofdm": (512, 128)}),
            "none": result["points"][0]["no_pilot_sinadr_db"]["mean"],
        }
    )
    assert rows["sent"] > rows["none"] + 5
    assert [p["predicted"] is None for p in result["points"]] == [False, False, True, True, False]
    assert result["design"] == dict(DESIGN.values)


@pytest.mark.parametrize(
    ("levels", "needed", "words"),
    [
        ((50, 40, 48.9, 45, 30), True, "A pilot is needed: it gains 1.1 dB over the next best"),
        ((50, 40, 49.1, 45, 30), False, "No pilot is needed if you know the sent waveform:"),
        ((50, 55, 40, 45, 30), False, "No pilot is needed if you can spare a channel:"),
        ((50, 40, 55, 52, 30), False, "No pilot is needed: the payload's own OFDM decisions"),
        ((50, 50, 50, 50, 49.5), False, "No pilot is needed: without any correction"),
        ((None, 40, 55, 52, 30), None, "Of those with a figure, the best is the sent waveform."),
    ],
)
def test_the_answer_follows_the_figures(monkeypatch, levels, needed, words):
    def run_trial(trial):
        pilot = trial.design.pilot
        kind = trial.guide or (
            "none" if not pilot else "reference" if pilot.references else "pilot"
        )
        level = dict(zip(("pilot", "reference", "sent", "ofdm", "none"), levels, strict=True))[kind]
        return [{"evm_after_db": -level - trial.seed} if level else {"refusal": "too weak"}]

    monkeypatch.setattr(journal, "run_trial", run_trial)
    (answer,) = sweep(DESIGN, ALL, **OPTIONS)["comparison"]
    assert answer["pilot_needed"] is needed and answer["verdict"].startswith(words)
    assert "More runs" not in answer["verdict"]
    assert answer["unavailable"] == ({} if levels[0] else {"pilot": "refused: too weak"})
    (alone,) = sweep(DESIGN, ALL, **OPTIONS | {"runs": 1})["comparison"]
    assert ("More runs could change" in alone["verdict"]) == (needed is not None)


@pytest.mark.parametrize(
    ("changes", "obstacles"),
    [
        ({"channels": 1}, {"reference": "one channel"}),
        ({"payload.taper": 0, "payload.cyclic_prefix": 0}, {"ofdm": "no prefix"}),
        ({"payload.symbol_samples": 4096}, {"ofdm": "shorter than 3 symbols"}),
        ({"payload.bandwidth": "95%", "reference_channel": 1}, {"pilot": "no free band"}),
        ({"pilot.power": 0}, {}),
    ],
)
def test_what_a_design_does_not_allow_is_named(changes, obstacles):
    points = make_request(DESIGN.with_values(changes).values, ALL).points
    found = {point.values["evidence"]: point.obstacle for point in points if point.obstacle}
    assert list(found) == list(obstacles)
    assert all(words in found[name] for name, words in obstacles.items())


def test_a_design_with_a_reference_channel_gets_a_pilot_beside_its_payload():
    design = DESIGN.with_values({"reference_channel": 1, "payload.bandwidth": "80%"})
    pilot, reference, sent, *_ = (each.design for each in make_request(design.values, ALL).points)
    assert pilot.pilot.power == 0.05 and 0.42 < pilot.pilot.nominal[0] < 0.46
    assert reference.pilot.references == (1,)
    assert sent.pilot is None and not sent.payload.references


def test_the_command_shows_it_everywhere(run, tmp_path):
    path, out = tmp_path / "design.toml", tmp_path / "out"
    lines = [f"{key} = {value}" for key, value in (VALUES | {"channels": 1}).items()]
    path.write_text("\n".join([*lines, "[sweep]", "pilot.power = ['1%', '5%']"]))
    command = ("sweep", path, "-o", out, "--method", "rts", "--runs", 1, "--workers", 1)
    found = run.json(*command, "--compare")
    (answer,) = found["comparison"]
    assert "No figure for a reference channel: the design has one channel." in answer["verdict"]
    assert len((out / "runs.jsonl").read_text().splitlines()) == 5
    names = [list(row[:2]) for row in sweep_table(found).rows]
    assert names == [["pilot", "1%"], ["pilot", "5%"], ["sent", "-"], ["ofdm", "-"], ["none", "-"]]
    with (out / "sweep.csv").open(newline="") as file:
        rows = {row["evidence"]: row for row in csv.DictReader(file)}
    assert float(rows["sent"]["sinadr_after_db"]) == found["points"][4]["sinadr_after_db"]["mean"]
    assert rows["reference"]["notes"] == "the design has one channel"

    path.write_text(path.read_text() + "\nevidence = 'all'")
    assert f"Is a pilot needed? {answer['verdict']}" in " ".join(run(*command).stdout.split())
    run("report", out, "-o", tmp_path / "page.html")
    assert answer["verdict"][-60:] in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_plot_has_a_column_for_each_kind(result):
    plot_sweep(ax := Figure().add_subplot(), result)
    assert [each.get_text() for each in ax.get_xticklabels()] == result["vary"]["evidence"]
    assert list(ax.lines[0].get_ydata()) == [p["sinadr_after_db"]["mean"] for p in result["points"]]


def test_bad_requests_name_their_cause():
    with pytest.raises(InputError, match="choose from pilot, reference, sent, ofdm, symbols"):
        sweep(DESIGN, {"evidence": ["pilot", "luck"]})
    found = sweep(DESIGN, ALL, runs=0)
    assert found["comparison"] == [] and "only runs can tell" in found["warnings"][0]
    assert "sent" not in sweep_text(found)


@pytest.mark.parametrize("centre", ["0Hz", "15MHz"])
def test_a_dc_line_is_no_gain_for_the_pilot(centre):
    changes = {"noise.dc_db": -25, "payload.centre": centre, "clock.jitter_rms": "0.1%"}
    (point,) = sweep(DESIGN.with_values(changes), {"pilot.power": "1%"}, **OPTIONS)["points"]
    before, without = (point[name]["mean"] for name in ("sinadr_before_db", "no_pilot_sinadr_db"))
    assert without == pytest.approx(before, abs=0.5)


def test_a_single_carriers_own_decisions_are_compared():
    design = DESIGN.with_values({"channels": 1, "payload.symbol_rate": "30.3MHz"})
    found = sweep(design, ALL, **OPTIONS | {"method": "auto", "runs": 1})
    assert found["vary"]["evidence"] == ["pilot", "reference", "sent", "symbols", "none"]
    capture = adcjitter.simulate(design.with_values({"pilot.power": 0}))
    (by_hand,) = adcjitter.dejitter(capture, symbol_rate_hz=30.3e6).summary["sinadr_after_db"]
    decided, uncorrected = (point["sinadr_after_db"]["mean"] for point in found["points"][3:])
    assert decided == pytest.approx(by_hand, abs=0.01) and decided > uncorrected + 5


def test_a_sweep_of_the_first_release_still_reports(run, tmp_path):
    stored = Path(__file__).with_name("sweep_v1")
    assert "Best pilot" in run("report", stored).stdout
    run("report", stored, "-o", tmp_path / "page.html")
    assert "pilot.power" in (tmp_path / "page.html").read_text(encoding="utf-8")
