"""Sweeps and many-file runs on a real Dask scheduler and workers, started here on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import adcjitter
from adcjitter.study.sweep import sweep
from adcjitter.workers import run_tasks

distributed = pytest.importorskip("distributed")

DESIGN = adcjitter.Design({"channels": 1, "samples": 4096, "payload.symbol_samples": 1024})
PATIENCE_S = 120
ROOT = Path(adcjitter.__file__).parents[1]

# A worker with this preload is killed, as by a power cut, in the middle of its first task.
DOOMED = """
import os, signal
import adcjitter.pipeline.job

def die(*arguments, **options):
    os.kill(os.getpid(), signal.SIGKILL)

adcjitter.pipeline.job.Job.summary = die
"""
OTHER_VERSION = "import adcjitter; adcjitter.__version__ = '0.0.1'"
WITHOUT_ADCJITTER = "import sys; sys.modules['adcjitter'] = None"


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        contact = folder / "scheduler.json"
        quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        options = ("--port", "0", "--scheduler-file", contact, "--preload", WITHOUT_ADCJITTER)
        self.scheduler = self._start("scheduler", *options, *quiet)
        deadline = time.monotonic() + PATIENCE_S
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]
        self._client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def _start(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"],
            cwd=self._folder,
            env=os.environ
            | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(self._folder)},
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def add_worker(self, preload="import sys"):
        before = set(self._client.nthreads())
        quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        options = ("--nthreads", "1", "--no-nanny", "--preload", preload)
        process = self._start("worker", self.address, *options, *quiet)
        deadline = time.monotonic() + PATIENCE_S
        while set(self._client.nthreads()) <= before:
            assert time.monotonic() < deadline, "the worker did not start"
            time.sleep(0.05)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        cluster = Cluster(tmp_path_factory.mktemp("cluster"), stack)
        cluster.add_worker()
        yield cluster


@pytest.fixture
def empty_cluster(tmp_path, monkeypatch):
    monkeypatch.setattr("adcjitter.workers._POLL_S", 0.05)
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)


def test_a_sweep_survives_a_lost_worker_with_the_same_numbers(cluster):
    doomed, vary = cluster.add_worker(DOOMED), {"pilot.power": ["1%", "5%"]}
    found = sweep(DESIGN, vary, method="rts", runs=4, scheduler=cluster.address)
    assert doomed.wait(PATIENCE_S) == -9
    assert found == sweep(DESIGN, vary, method="rts", runs=4, workers=1)


def test_many_files_survive_a_lost_worker_and_a_bad_file(cluster, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [f"{seed}.h5" for seed in range(6)]
    for seed, name in enumerate(names):
        adcjitter.save(name, adcjitter.simulate(DESIGN, seed=seed))
    (tmp_path / "bad.h5").write_bytes(b"")
    doomed = cluster.add_worker(DOOMED)
    options = ("--method", "rts", "--scheduler", cluster.address, "--json")
    ended = run("process", *names, "bad.h5", "-o", "out/", *options, status=2)
    assert doomed.wait(PATIENCE_S) == -9
    assert json.loads(ended.stdout)["failed"] == 1 and "bad.h5" in ended.stderr
    assert sorted(path.name for path in tmp_path.glob("out/[!.]*")) == names
    for name in names:
        expected = adcjitter.dejitter(adcjitter.load(name), "rts").samples
        np.testing.assert_allclose(adcjitter.load(f"out/{name}").samples, expected, atol=1e-6)


def test_local_workers_and_a_scheduler_exclude_each_other(cluster, run, tmp_path):
    options = ("--scheduler", cluster.address, "--workers", 2)
    assert "leave it out" in run.error("sweep", "-o", tmp_path, *options)


def test_a_port_without_a_scheduler_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setattr("adcjitter.workers._CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        message = run.error("sweep", "-o", tmp_path, "--scheduler", address)
    assert f"no Dask scheduler answers at '{address}'" in message


def test_without_dask_the_extra_is_named(cluster, run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in run.error("sweep", "-o", tmp_path, "--scheduler", cluster.address)


def test_unfit_and_lost_workers_are_named(empty_cluster, run, tmp_path, monkeypatch, caplog):
    options = ("--runs", 1, "--vary", "pilot.power=1%", "--scheduler", empty_cluster.address)
    for preload, words in [
        (OTHER_VERSION, f"has adcjitter 0.0.1; install adcjitter {adcjitter.__version__}"),
        (WITHOUT_ADCJITTER, "cannot import adcjitter"),
    ]:
        worker = empty_cluster.add_worker(preload)
        message = run.error("sweep", "-o", tmp_path / "out", *options)
        assert "the Dask worker at tcp://127.0.0.1:" in message and words in message
        worker.kill()
    empty_cluster.add_worker()
    monkeypatch.setattr("adcjitter.workers._WORKER_WAIT_S", 0.2)
    with pytest.raises(adcjitter.InputError, match="has no workers"):
        list(run_tasks(os._exit, [1, 1], scheduler=empty_cluster.address))
    assert "waiting up to" in caplog.text


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP"])
def test_a_dead_or_frozen_scheduler_is_given_up(empty_cluster, monkeypatch, name):
    empty_cluster._client.close()
    monkeypatch.setattr("adcjitter.workers._ANSWER_S", 0.2)
    connect = adcjitter.workers._connect

    def connect_and_lose(address):
        client = connect(address)
        empty_cluster.scheduler.send_signal(getattr(signal, name))
        monkeypatch.setattr("adcjitter.workers._CONNECT_S", 0.2)
        return client

    monkeypatch.setattr("adcjitter.workers._connect", connect_and_lose)
    with pytest.raises(adcjitter.InputError, match="lost the Dask scheduler"):
        list(run_tasks(abs, [1], scheduler=empty_cluster.address))
