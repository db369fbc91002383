"""What `inspect`, `process` and `report` say of an array without a pilot."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import adcjitter
from adcjitter.errors import name_channels
from adcjitter.metrics.array import scorer_for
from adcjitter.synth.saving import simulate_file
from tests.report.conftest import CAPTURES

DESIGN = adcjitter.load_design(CAPTURES / "jammed-array.toml", {"channels": 4, "samples": 8192})


@pytest.fixture(scope="module")
def capture():
    return adcjitter.simulate(DESIGN)


def test_a_result_and_its_capture_report_the_same_sinr(capture, run, read_page, tmp_path):
    raw, clean, page = (tmp_path / each for each in ("raw.h5", "clean.h5", "page.html"))
    simulate_file(DESIGN, raw)
    run("process", raw, "-o", clean)
    scorer = scorer_for(capture.as_source())
    before, after = (scorer.figures(adcjitter.load(each).samples).sinr_db for each in (raw, clean))
    assert after > before + 15
    for subject in (raw, clean):
        report = adcjitter.make_report(subject)
        found = [report.document[f"sinr_{each}_db"] for each in ("before", "after", "no_jitter")]
        assert found == pytest.approx([before, after, scorer.without_jitter().sinr_db], abs=0.05)
        assert f"SINR improved from {found[0]:z.1f} dB to {found[1]:.1f} dB" in report.text
    report.save_page(page)
    assert read_page(page).pictures[0] == "eigenvalues"
    assert {"Null depth", "SINR"} < set(read_page(page).text_of("td"))


def test_the_plot_has_the_eigenvalues_and_no_deeper_null_than_they_show(capture):
    report = adcjitter.make_report(adcjitter.Capture(capture.samples, sample_rate_hz=1e8))
    assert report.document["sinr_after_db"] is None
    ax = adcjitter.plots.plot_eigenvalues(report, ax=Figure().subplots())
    before, null_before, after, null_after = (line.get_ydata() for line in ax.lines)
    assert before[0] == after[0] == 0 and len(after) == 4
    assert before[-1] == pytest.approx(null_before[0], abs=1.5)
    assert after[-1] < null_after[0] < null_before[0] - 15


def test_an_array_needs_no_pilot_and_keeps_its_common_jitter(capture, run, tmp_path):
    np.save(raw := tmp_path / "raw.npy", capture.samples)
    found = run("inspect", raw, "--sample-rate", "100MHz").stdout
    assert "Nothing is missing." in found and "share a source" in found
    lines = run("process", raw, "--sample-rate", "100MHz", "-o", tmp_path / "clean.h5").stdout
    assert lines.startswith("Null depth improved") and "tone" not in lines
    assert "Jitter common to all channels stays." in lines
    assert "Corrected: jitter in 4 channels" in lines


def test_a_pilot_splits_the_jitter_into_common_and_own():
    changes = {"pilot.power": 0.05, "payload.bandwidth": "40%", "clock.bandwidth": "1MHz"}
    report = adcjitter.make_report(adcjitter.simulate(DESIGN.with_values(changes)))
    half_s = 1e-10 / 2**0.5
    assert report.document["jitter_common_rms_s"] == pytest.approx(half_s, rel=0.15)
    assert report.document["jitter_own_rms_s"] == pytest.approx([half_s] * 4, rel=0.15)
    assert "is common to all channels" in " ".join(report.text.split())


def test_runs_of_channels_are_named_by_their_ends():
    assert name_channels(np.r_[0:3, 4:64]) == "channels 0, 1, 2, 4 to 63"
