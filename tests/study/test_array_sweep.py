"""Sweeps of an array, which go by its wanted source's SINR."""

import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import adcjitter
from adcjitter.metrics.array import scorer_for
from adcjitter.study import trial
from adcjitter.study.headline import sweep_headline
from adcjitter.study.plots import plot_sweep
from adcjitter.study.request import load_request, make_request
from adcjitter.study.table import sweep_table

PATH = Path(__file__).parents[2] / "captures" / "jammed-array.toml"
SMALL = {"channels": 4, "samples": 8192, "payload.bandwidth": "40MHz", "pilot.frequency": "35MHz"}
DESIGN = adcjitter.load_design(PATH, SMALL | {"sources.jammer.symbol_samples": 4096})
OPTIONS = {"method": "rts", "runs": 1, "workers": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("array")


@pytest.fixture(scope="module")
def result(folder):
    vary = {"evidence": ["none", "pilot"], "clock.correlation": [0, 1]}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", lambda *args, **kwargs: None)
        return adcjitter.sweep(DESIGN, vary, folder=folder, **OPTIONS)


def test_it_tells_what_a_shared_clock_and_a_pilot_give(result):
    own, shared, piloted, _ = result["points"]
    capture = adcjitter.simulate(DESIGN.with_values({"pilot.power": "5%", "clock.correlation": 0}))
    scorer, after = scorer_for(capture.as_source()), adcjitter.dejitter(capture, "rts").samples
    found = {"before": scorer.figures(capture.samples), "after": scorer.figures(after)}
    for when, figures in (found | {"no_jitter": scorer.without_jitter()}).items():
        assert piloted[f"sinr_{when}_db"]["mean"] == pytest.approx(figures.sinr_db, abs=0.01)
        assert -0.5 < piloted[f"null_depth_{when}_db"]["mean"] - figures.null_depth_db < 1e-4
    for name in ("sinr_after_db", "null_depth_after_db"):
        assert min(shared[name]["mean"], piloted[name]["mean"]) > own[name]["mean"] + 10
    assert [each["pilot_needed"] for each in result["comparison"]] == [True, False]
    gain = piloted["sinr_after_db"]["mean"] - own["sinr_after_db"]["mean"]
    assert sweep_headline(result) == (
        f"A pilot of 5 % gains up to {gain:.1f} dB of SINR, with clock.correlation = 0."
    )


def test_its_figures_reach_the_table_the_files_and_the_plots(result, folder):
    assert {"SINR after", "null depth without jitter"} <= set(sweep_table(result).headings)
    with (folder / "sweep.csv").open(newline="") as file:
        depths = [float(row["null_depth_after_db"]) for row in csv.DictReader(file)]
    assert depths == [point["null_depth_after_db"]["mean"] for point in result["points"]]
    assert {"sinr", "null_depth"} <= {each.stem for each in folder.glob("*.png")}
    plot_sweep(ax := Figure().add_subplot(), result, "null_depth")
    lines = {line.get_label(): list(line.get_ydata()) for line in ax.lines}
    assert lines["rts"] == depths[::2] and "without jitter" in lines


def test_without_a_pilot_the_estimator_gets_the_samples_and_no_option(monkeypatch):
    told = []

    def ideal(capture, method, threads, **options):
        told.append((capture.pilot_hz, options))
        summary = dict.fromkeys(trial._FROM_SUMMARY, np.ones(1))
        summary |= {"evidence": ["array"], "warnings": []}
        return adcjitter.Result(capture.truth.payload, capture.truth.jitter_s, None, summary)

    monkeypatch.setattr(trial, "dejitter", ideal)
    found = adcjitter.sweep(DESIGN, {"sources.wanted.level_db": -40}, **OPTIONS)
    assert told == [(None, {})] and found["points"][0]["evidence_used"] == ["array"]
    assert sweep_headline(found).startswith("The best SINR is ")
    plot_sweep(Figure().add_subplot(), found, "sinr")
    found = adcjitter.sweep(DESIGN, {"evidence": ["array"]}, **OPTIONS)
    (point,), (best,) = found["points"], found["comparison"][0]["ranking"]
    assert best["sinr_db"]["mean"] == pytest.approx(point["sinr_no_jitter_db"]["mean"])
    assert sweep_headline(found).startswith("With no pilot, the array's own sources gain ")
    assert "more than that without jitter" in found["comparison"][0]["verdict"]


def test_evidence_with_figures_in_the_table_is_not_said_to_have_none(monkeypatch):
    def unchanged(capture, method, threads, **options):
        summary = dict.fromkeys(trial._FROM_SUMMARY, np.ones(1))
        summary |= {"evidence": [], "warnings": ["no jitter differs between the channels"]}
        return adcjitter.Result(capture.samples, np.zeros(capture.samples.shape), None, summary)

    monkeypatch.setattr(trial, "dejitter", unchanged)
    found = adcjitter.sweep(DESIGN, {"evidence": ["array"]}, **OPTIONS)
    assert np.isfinite(found["points"][0]["sinr_after_db"]["mean"])
    assert found["comparison"][0]["verdict"].startswith("No rank for the array's own sources")


def test_all_evidence_is_that_which_the_payload_can_give():
    kinds = make_request(DESIGN.values, {"evidence": "all"}).vary["evidence"]
    assert kinds == ["pilot", "reference", "sent", "array", "none"]
    (point,) = make_request({}, {"evidence": "array"}).points
    assert point.obstacle == "the payload comes from no sources"
    assert len(load_request(PATH, changes={}, vary={}).points) == 9
