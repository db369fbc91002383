"""`result_v1.h5` was written by adcjitter 0.1.0. It must keep opening, so never write it again."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
from numpy.testing import assert_array_equal

from adcjitter import load
from adcjitter.capture.opening import load_model, open_capture

STORED = Path(__file__).with_name("result_v1.h5")
DEMO = Path(__file__).parents[2] / "captures" / "demo.h5"


def test_the_library_reads_every_part():
    with h5py.File(STORED) as file, open_capture(STORED) as source:
        assert (source.sample_rate_hz, source.pilot_hz, source.notes) == (1e8, 3e7, ())
        assert_array_equal(load(STORED).samples, file["samples"])
        assert_array_equal(source.read_jitter_s(0, 1024), file["jitter_s"])
        model, noise_power = load_model(STORED)
        assert_array_equal(model.transition, file["model/transition"])
        assert_array_equal(model.innovation_cov_s2, file["model/innovation_cov_s2"])
        assert_array_equal(noise_power, file["model/noise_power"])


def test_the_commands_read_it(run, tmp_path):
    with h5py.File(STORED) as file:
        summary = json.loads(file["records/summary"][()])
    seen = run.json("inspect", STORED)
    assert (seen["channels"], seen["samples"], seen["is_result"]) == (2, 1024, True)
    reported = run.json("report", STORED, "-o", tmp_path / "page.html")
    for key in ("jitter_rms_s", "sinadr_after_db", "basis"):
        assert reported[key] == summary[key]


def test_results_still_hold_all_that_version_1_does(run, tmp_path):
    def parts(path):
        with h5py.File(path) as file:
            names = [*file.attrs, *json.loads(file["records/summary"][()])]
            file.visit(names.append)
        return set(names)

    run("process", DEMO, "-o", tmp_path / "x.h5", "--method", "rts")
    assert parts(tmp_path / "x.h5") >= parts(STORED)


@pytest.mark.parametrize("command", ["inspect", "report"])
def test_a_newer_version_is_refused_by_name(run, tmp_path, command):
    with h5py.File(path := shutil.copy(STORED, tmp_path), "a") as file:
        file.attrs["format_version"] = 2
    assert "format_version 2" in run.error(command, path)
