import errno
import hashlib
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import adcjitter
from adcjitter import InputError
from adcjitter.files.lock import locked
from adcjitter.study.folder import SweepFolder, load_sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot hold")


def capture(level):
    return adcjitter.Capture(np.full(64, float(level)), sample_rate_hz=1e6 + level)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def is_matched(folder):
    """Tell whether the metadata, if there are any, describe the data beside them."""
    if not (folder / "a.sigmf-meta").exists():
        return True
    stated = json.loads((folder / "a.sigmf-meta").read_text())["global"]["core:sha512"]
    return stated == hashlib.sha512((folder / "a.sigmf-data").read_bytes()).hexdigest()


def refuse(*arguments):
    raise OSError(errno.EIO, "")


@pytest.mark.parametrize("name", ["a.npy", "a.sigmf-meta"])
@pytest.mark.parametrize(("force", "links"), [(False, True), (False, False), (True, True)])
def test_writers_that_finish_together(tmp_path, monkeypatch, name, force, links):
    together = threading.Barrier(4, timeout=60)
    monkeypatch.setattr(os, "fsync", lambda descriptor: together.wait())
    if not links:
        monkeypatch.setattr(os, "link", refuse)

    def write(level):
        with suppress(InputError):
            adcjitter.save(tmp_path / name, capture(level), force=force)
            return level

    with ThreadPoolExecutor(4) as pool:
        winners = set(pool.map(write, range(4))) - {None}
    assert len(winners) == (4 if force else 1)
    assert adcjitter.load(tmp_path / name).samples[0, 0] in winners
    assert is_matched(tmp_path) and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("failing", range(4))
def test_a_pair_is_matched_at_every_step_and_restored_after_a_fault(tmp_path, monkeypatch, failing):
    adcjitter.save(tmp_path / "a.sigmf-meta", capture(1))
    replace, states = os.replace, []

    def watched(*paths):
        states.append(is_matched(tmp_path))
        (refuse if len(states) == failing + 1 else replace)(*paths)

    monkeypatch.setattr(os, "replace", watched)
    with pytest.raises(InputError, match="could not write"):
        adcjitter.save(tmp_path / "a.sigmf-meta", capture(2), force=True)
    assert all(states) and is_matched(tmp_path)
    assert names(tmp_path) == ["a.sigmf-data", "a.sigmf-meta"]
    assert adcjitter.load(tmp_path / "a.sigmf-meta").samples[0, 0] == 1


def test_a_stuck_writer_is_named_and_a_dead_one_is_no_obstacle(tmp_path, monkeypatch):
    monkeypatch.setattr("adcjitter.files.lock._PATIENCE_S", 0)
    with locked(tmp_path / "a.npy"), pytest.raises(InputError, match="another run is stuck"):
        adcjitter.save(tmp_path / "a.npy", capture(1))
    (tmp_path / ".a.npy.lock").touch()
    adcjitter.save(tmp_path / "a.npy", capture(1))
    assert names(tmp_path) == ["a.npy"]


def test_the_sweep_that_finishes_second_is_refused(tmp_path, design, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    second = adcjitter.sweep(design, {"pilot.power": ["2%"]}, runs=0)
    place = SweepFolder(tmp_path, False, [])
    assert place.open({"vary": second["vary"]}) is None
    first = adcjitter.sweep(design, {"pilot.power": ["1%"]}, runs=0, folder=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="holds another sweep"):
        place.write(second)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert load_sweep(tmp_path) == first
