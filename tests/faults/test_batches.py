import errno
import json
import os
import signal
from pathlib import Path

import pytest

import adcjitter
from adcjitter.pipeline import files
from adcjitter.runtime.workers import run_tasks


@pytest.mark.parametrize(
    ("name", "owner", "call", "fault"),
    [
        ("bad.h5", os, "stat", PermissionError(errno.EACCES, "Permission denied")),
        ("bad.sigmf-meta", Path, "is_file", OSError(errno.EIO, "Input/output error")),
        ("bad.h5", files, "open_capture", RuntimeError("a reader's own trouble")),
    ],
)
def test_an_unreadable_file_costs_only_itself(
    run, design, tmp_path, monkeypatch, name, owner, call, fault
):
    monkeypatch.chdir(tmp_path)
    adcjitter.save("good.h5", adcjitter.simulate(design))
    Path(name).write_text("{")
    usual = getattr(owner, call)

    def failing(path, *arguments, **options):
        if str(path) == name:
            raise fault
        return usual(path, *arguments, **options)

    monkeypatch.setattr(owner, call, failing)
    options = ("-o", "out/", "--workers", 1, "--method", "rts", "--json")
    ended = run("process", name, "good.h5", *options, status=2)
    assert ["error" in each for each in json.loads(ended.stdout)["results"]] == [True, False]
    assert os.listdir("out") == ["good.h5"]


def test_a_task_that_kills_its_worker_costs_only_itself():
    tasks = [signal.SIGINT, signal.SIGKILL, signal.SIGINT, signal.SIGINT]  # Workers ignore SIGINT.
    found = dict(run_tasks(signal.raise_signal, tasks, workers=2, if_fatal=lambda _, e: str(e)))
    assert "ended unexpectedly" in found.pop(1)
    assert found == {0: None, 2: None, 3: None}
