"""A sweep's headline, and the warnings of its runs."""

import json
from pathlib import Path

import pytest

from adcjitter import Design, make_report, sweep
from adcjitter.study import best_pilot
from adcjitter.study import runs as journal
from adcjitter.study.headline import sweep_headline

DESIGN = Design({"channels": 2, "samples": 8192, "payload.symbol_samples": 512})
OPTIONS = {"method": "auto", "runs": 2, "workers": 1}


def answer_with(monkeypatch, outcome):
    monkeypatch.setattr(journal, "run_trial", lambda trial: [outcome(trial)])
    monkeypatch.setattr(best_pilot, "_predicted", lambda point: None)  # Its search takes time.


@pytest.mark.parametrize(
    ("vary", "levels", "headline"),
    [
        ({"pilot.power": ["1%", "3%"]}, {0.01: 35, 0.03: 39}, "A pilot of 3 % gains 9.0 dB of in-"),
        ({"pilot.power": ["1%", "3%"]}, {0.01: 30, 0.03: 29}, "A pilot of 1 % gains nothing."),
        ({"evidence": "all"}, {0.05: 40, "sent": 50}, "A pilot of 5 % gains 10.0 dB"),
        ({"evidence": "all"}, {0.05: 40, "ofdm": 42}, "With no pilot, OFDM decisions gain 12.0"),
        ({"evidence": ["sent", "ofdm"]}, {"sent": 45}, "The sent waveform gains 15.0 dB"),
        ({"evidence": "all"}, {}, "Correcting the jitter gains nothing."),
    ],
)
def test_the_headline_is_the_answer(monkeypatch, vary, levels, headline):
    def outcome(trial):
        pilot = trial.design.pilot
        return {"evm_after_db": -levels.get(pilot.power if pilot else trial.guide, 30)}

    answer_with(monkeypatch, outcome)
    assert make_report(sweep(DESIGN, vary, **OPTIONS)).document["verdict"].startswith(headline)


def test_a_sweep_of_the_first_release_gets_its_headline():
    stored = json.loads(Path(__file__).with_name("sweep_v1").joinpath("sweep.json").read_text())
    gain = stored["best_pilot"][0]["gain_db"]["mean"]
    assert f" gains {gain:.1f} dB of SINADR" in sweep_headline(stored)


def test_warnings_that_differ_only_in_numbers_reach_the_page_once(monkeypatch, run, tmp_path):
    answer_with(monkeypatch, lambda trial: {"warnings": [f"channel {trial.seed}: <b> clips"]})
    found = sweep(DESIGN, {"pilot.power": ["1%", "3%", "9%"]}, **OPTIONS)
    assert found["warnings"] == [
        "with pilot.power = 1%, auto warned on 2 of 2 captures (and likewise in 2 more rows): "
        "channel 0: <b> clips"
    ]
    (tmp_path / "sweep.json").write_text(json.dumps(found))
    run("report", tmp_path, "-o", tmp_path / "page.html")
    assert "channel 0: &lt;b&gt; clips" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_decisions_that_found_no_symbols_are_no_figure_and_the_cause_is_named(monkeypatch):
    failed = {"evm_after_db": -30, "evidence": [], "warnings": ["the SNR may be too low"]}
    answer_with(monkeypatch, lambda trial: failed)
    short = DESIGN.with_values({"samples": int(3.7 * 520)})
    found = sweep(short, {"evidence": ["ofdm", "none"]}, **OPTIONS)
    cause = "the record holds 2 whole OFDM symbols; raise samples to 2470 or more"
    assert found["comparison"][0]["unavailable"] == {"ofdm": cause}
    assert found["warnings"][0].endswith(cause)
