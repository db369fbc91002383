"""Scores against the truth in a file, which no estimator may see."""

import h5py
import numpy as np
import pytest

from tests.scenes import RATE, REAL, make_scene


def write(path, scene, *, truth):
    with h5py.File(path, "w") as file:
        file["samples"] = scene.samples
        file.attrs.update(sample_rate_hz=RATE, **scene.fields)
        if truth:
            file["truth/payload"] = truth * scene.payload
            file["truth/jitter_s"] = truth * scene.jitter / RATE
    return path


@pytest.mark.parametrize("method", ["rts", "auto"])
@pytest.mark.parametrize("kind", [{}, REAL, {"interleave": 4, **REAL}], ids=str)
def test_scores_match_an_independent_scorer(run, tmp_path, kind, method):
    scene = make_scene(0.02, 65, channels=2, length=32768, **kind)
    path, out = write(tmp_path / "a.h5", scene, truth=1), tmp_path / "b.h5"
    summary = run.json("process", path, "-o", out, "--method", method)
    with h5py.File(out) as file:
        samples, jitter_s = file["samples"][:], file["jitter_s"][:]
    assert summary["basis"] == "truth"
    assert summary["sinadr_after_db"] == pytest.approx(scene.sinadr_db(samples), abs=0.3)
    assert summary["sinadr_before_db"] == pytest.approx(scene.sinadr_db(), abs=0.7)
    assert summary["jitter_rmsd_s"] == pytest.approx(scene.jitter_rmsd(jitter_s) / RATE, rel=0.05)


def test_the_truth_changes_no_sample(run, tmp_path):
    scene, outputs = make_scene(channels=2, length=8192), []
    for truth in (0, 1, -3):
        path = write(tmp_path / "a.h5", scene, truth=truth)
        run("process", path, "-o", tmp_path / "b.npy", "--force")
        outputs.append(np.load(tmp_path / "b.npy"))
    np.testing.assert_array_equal(outputs[0], outputs[1])
    np.testing.assert_array_equal(outputs[0], outputs[2])
