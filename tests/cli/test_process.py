"""`adcjitter process`: options, refusals, several files, and what a failure leaves behind."""

import re
import runpy
import shutil
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import adcjitter
from adcjitter.cli.output import progress_bar
from adcjitter.jit.compiled import kernel
from tests.scenes import RATE, make_scene

SCENE = make_scene(channels=2, length=8192)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adcjitter.save("in.h5", SCENE.capture())
    return tmp_path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_result_is_a_capture_with_its_model(run):
    first = run.json("process", "in.h5", "-o", "a.h5")
    result = adcjitter.load("a.h5")
    assert (result.samples.shape, result.sample_rate_hz) == (SCENE.samples.shape, RATE)
    assert SCENE.sinadr_db(result.samples).mean() > 58
    again = run.json("process", "in.h5", "-o", "b.h5", "--model", "a.h5")
    assert (first["settings"]["model_given"], again["settings"]["model_given"]) == (False, True)
    np.testing.assert_array_equal(adcjitter.load("b.h5").model.transition, result.model.transition)
    assert "already a result" in run.error("process", "a.h5", "-o", "c.h5")


def test_the_text_names_the_pilot_and_the_basis(run):
    text = run("process", "in.h5", "-o", "a.h5").stdout
    assert "30.001" in text
    assert "estimated" in text
    assert "SJDR was" in text and len(text.splitlines()) <= 24
    assert "Error RMSD" in run("process", "in.h5", "-o", "b.h5", "--full").stdout


def test_a_tone_gets_its_sinad_as_measured_on_the_files(run):
    rng, count = np.random.default_rng(0), 16384
    jitter = np.convolve(rng.standard_normal(count), np.full(400, 0.01 / 20), "same")
    tones = np.cos(2 * np.pi * np.outer([0.2371, 0.41], np.arange(count) + jitter))
    np.save("tone.npy", tones + 1e-4 * rng.standard_normal((2, count)))
    options = "--sample-rate", "1MHz", "--reference-channel", 1
    text = run("process", "tone.npy", "-o", "a.h5", *options).stdout
    before, after = map(float, re.search(r"SINAD improved from (.*) dB to (.*) dB", text).groups())
    assert before == pytest.approx(-20 * np.log10(2 * np.pi * 0.2371 * jitter.std()), abs=0.5)
    assert after == pytest.approx(run.json("report", "a.h5")["sinad_db"][0], abs=0.1)


def test_compiling_is_announced_once_and_only_if_it_happens(folder, capsys):
    (folder / "loops.py").write_text("def twice(x):\n    return 2 * x\n")
    twice = runpy.run_path(str(folder / "loops.py"), run_name="builtins")["twice"]
    for notices in (1, 0):
        compiled = kernel(twice)
        with progress_bar("Correcting"):
            assert (compiled(1), compiled(1.5)) == (2, 3)
        assert capsys.readouterr().err.count("Compiling") == notices


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (SCENE.without_pilot, ["--sample-rate", "100MHz"], "no pilot tone was found"),
        (SCENE.samples, ["--sample-rate", "100MHz", "--pilot", "41MHz"], "there is one at 30"),
        (make_scene(channels=1, pilot=0.05).samples, ["--sample-rate", "1e8"], "buried"),
        (SCENE.samples, ["--sample-rate", "1e8", "--pilot", "5MHz"], "buried"),
        (SCENE.samples, [], "--sample-rate"),
        (SCENE.samples, ["--sample-rate", "fast"], "100MHz"),
        (SCENE.samples[:, :100], ["--sample-rate", "1e8"], "too short"),
        (SCENE.samples, ["--sample-rate", "1e8", "--pilot", "1,2,3"], "one for each"),
        (SCENE.samples, ["--sample-rate", "1e8", "--pilot", "130MHz"], "--nyquist-zone 2"),
        (SCENE.samples, ["--sample-rate", "1e8", "--method", "static"], "--interleave"),
        (SCENE.samples, ["--sample-rate", "1e8", "--block-samples", "5"], "at least 8192"),
        (np.zeros((2, 4096)), ["--sample-rate", "1e8"], "no pilot"),
        (np.full((2, 4096), np.nan), ["--sample-rate", "1e8"], "no pilot"),
    ],
    ids=range(13),
)
def test_bad_input_is_named_and_nothing_is_written(run, folder, samples, options, message):
    np.save("bad.npy", samples)
    assert message in run.error("process", "bad.npy", "-o", "out.h5", *options)
    assert names(folder) == ["bad.npy", "in.h5"]


@pytest.mark.parametrize(
    ("transition", "cov", "message"),
    [
        (1.01 * np.eye(2), np.eye(2), "stable"),
        (0.9 * np.eye(3), np.eye(3), "3 channels"),
        (0.9 * np.eye(2), 1e18 * np.ones((2, 2)), "seconds squared"),
        (np.ones((2, 3)), np.eye(2), "must be 2 x 2"),
        (0.9 * np.eye(2), -np.eye(2), "not a covariance"),
    ],
)
def test_a_bad_model_is_named(run, transition, cov, message):
    with h5py.File("in.h5", "a") as file:
        file["model/transition"], file["model/innovation_cov_s2"] = transition, 1e-24 * cov
    assert message in run.error("process", "in.h5", "-o", "out.h5")


def test_outputs_need_force_and_inputs_are_never_replaced(run, folder):
    (folder / "out.h5").write_text("earlier")
    before = (folder / "in.h5").read_bytes()
    assert "--force" in run.error("process", "in.h5", "-o", "out.h5")
    assert (folder / "out.h5").read_text() == "earlier"
    assert "input" in run.error("process", "in.h5", "-o", "./in.h5", "--force")
    assert (folder / "in.h5").read_bytes() == before


def test_one_bad_file_does_not_stop_the_rest(run, folder):
    (folder / "empty.h5").touch()
    (folder / "other").mkdir()
    shutil.copy("in.h5", "other/in.h5")
    inputs = "in.h5", "empty.h5", "other/in.h5", "absent.h5"
    result = run("process", *inputs, "-o", "out", "--workers", 1, status=2)
    assert "2 of 4 files failed" in result.stderr
    assert names(folder / "out") == ["in-1.h5", "in-2.h5"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_the_earlier_output(folder, name):
    np.save("long.npy", np.tile(SCENE.samples.astype(np.complex64), 200))
    (folder / "out.h5").write_text("earlier")
    before = names(folder)
    command = [
        "-m",
        "adcjitter",
        "process",
        "long.npy",
        "-o",
        "out.h5",
        "--sample-rate",
        "1e8",
        "--force",
    ]
    with subprocess.Popen(
        [sys.executable, *command],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while names(folder) == before and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.2)
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert (folder / "out.h5").read_text() == "earlier"
    assert name == "SIGKILL" or names(folder) == before
