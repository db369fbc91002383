"""Sweeps and captures on a real Dask scheduler and workers, started here on loopback."""

import json
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest

import adcjitter
from adcjitter.capture.joining import stretch
from adcjitter.capture.writing import Writer
from adcjitter.runtime.cluster import Call, connected
from adcjitter.runtime.workers import run_tasks
from adcjitter.study.sweep import sweep

distributed = pytest.importorskip("distributed")

from adcjitter.pipeline.packing import pack, pack_array, unpack  # noqa: E402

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
# This one is killed in the first pass, in its second span.
DOOMED_EARLY = """
import itertools, os, signal
from adcjitter.correct.evidence.pilot import joins

def dask_setup(worker):
    spans, real = itertools.count(), joins.find_joins

    def find_joins(*arguments):
        if next(spans) == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return real(*arguments)

    joins.find_joins = find_joins
"""
# This one writes a block, and is killed when the place of its second holds wrong values.
DOOMED_WRITING = """
import itertools, os, signal
from adcjitter.capture.writers.regions import Regions

def dask_setup(worker):
    blocks, real = itertools.count(), Regions.write

    def write(self, start, block, **options):
        if next(blocks) == 1:
            real(self, start, {name: block[name] + 1 for name in self.arrays})
            os.kill(os.getpid(), signal.SIGKILL)
        real(self, start, block, **options)

    Regions.write = write
"""
# The command gets Ctrl-C as soon as it hears that a worker has written a block.
INTERRUPTED = """
import signal
from adcjitter.capture.writing import Writer
from adcjitter.cli import main

Writer.skip = lambda *_: signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""
OTHER_VERSION = "import adcjitter; adcjitter.__version__ = '0.0.1'"
OTHER_CODE = "from adcjitter.runtime import sources; sources.code_digest = lambda: 'other'"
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

    def evaluate(self, expression):
        return self._client.run(eval, expression).values()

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
    monkeypatch.setattr("adcjitter.runtime.cluster._POLL_S", 0.05)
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


LONG = {"channels": 2, "samples": 2**15, "payload.symbol_samples": 2048, "payload.taper": 0.1}
BLOCKS = ("--block-samples", 8192, "--method", "rts")


def stored(path):
    """Every dataset and attribute of a result, as bytes."""
    found = {}

    def keep(name, item):
        parts = dict(item.attrs) | ({"": item[()]} if isinstance(item, h5py.Dataset) else {})
        for key, value in parts.items():
            value = np.asarray(value)
            found[name, key] = value.tolist() if value.dtype == object else value.tobytes()

    with h5py.File(path) as file:
        keep("/", file)
        file.visititems(keep)
    return found


def same_as_here(run, cluster, *options):
    here = run.json("process", *options, "-o", "here.h5")
    there = run.json("process", *options, "-o", "there.h5", "--scheduler", cluster.address)
    assert (there.pop("failed"), len(there.pop("results"))) == (0, 1)
    assert there == here | {"output": "there.h5"}
    assert stored("there.h5") == stored("here.h5")
    return here


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.h5"
    adcjitter.save(path, adcjitter.simulate(adcjitter.Design(LONG | {"samples": 2**17})))
    return path


def test_one_capture_survives_workers_killed_part_way(cluster, run, long, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    doomed = [cluster.add_worker(each) for each in (DOOMED_EARLY, DOOMED_WRITING)]
    monkeypatch.setattr("adcjitter.runtime.cluster._CALLS_PER_THREAD", 4)
    assert min(same_as_here(run, cluster, long, *BLOCKS)["gain_db"]) > 10
    assert [each.wait(PATIENCE_S) for each in doomed] == [-9, -9]
    assert sorted(os.listdir()) == ["here.h5", "there.h5"]


def test_ctrl_c_keeps_the_earlier_result_while_workers_write(cluster, long, tmp_path):
    (output := tmp_path / "out.h5").write_bytes(b"earlier")
    options = (long, "-o", output, "--force", *BLOCKS, "--scheduler", cluster.address)
    command = [sys.executable, "-c", INTERRUPTED, "process", *map(str, options)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    assert subprocess.run(command, env=environment, timeout=PATIENCE_S).returncode == 130
    assert list(run_tasks(abs, [-1], scheduler=cluster.address)) == [(0, 1)]  # After the last.
    assert list(tmp_path.iterdir()) == [output] and output.read_bytes() == b"earlier"


def show_workers(monkeypatch, path_for):
    """Have workers find the unfinished output at ``path_for(its own path)``."""
    share = Writer.share

    def moved(writer, types):
        regions = share(writer, types)
        return replace(regions, partial=path_for(regions.partial))

    monkeypatch.setattr(Writer, "share", moved)


@pytest.mark.parametrize(
    ("suffix", "is_shared", "returned"),
    [(".h5", True, 0), (".npy", True, 0), (".h5", False, 4), (".sigmf", True, 4)],
)
def test_workers_read_and_where_they_can_write(
    cluster, run, tmp_path, monkeypatch, suffix, is_shared, returned
):
    adcjitter.save(path := tmp_path / "in.h5", adcjitter.simulate(adcjitter.Design(LONG)))
    run("process", path, "-o", output := tmp_path / f"out{suffix}", *BLOCKS)
    expected, appended, append = output.read_bytes(), [], Writer.append
    output.unlink()
    if not is_shared:
        show_workers(monkeypatch, lambda partial: tmp_path / "absent" / partial.name)
    monkeypatch.setattr(Writer, "append", lambda *given: appended.append(append(*given)))
    for name in ("evidence.pilot.phase.narrowband", "survey.spectra.spread_segments"):
        monkeypatch.setattr(f"adcjitter.correct.{name}", pytest.fail)  # In this process only.
    run("process", path, "-o", output, *BLOCKS, "--scheduler", cluster.address)
    assert len(appended) == returned and output.read_bytes() == expected


def test_a_mere_copy_of_the_output_folder_is_refused(cluster, run, long, tmp_path, monkeypatch):
    show_workers(monkeypatch, lambda partial: shutil.copyfile(partial, tmp_path / "copy"))
    options = (*BLOCKS, "--scheduler", cluster.address)
    assert "only a copy" in run("process", long, "-o", tmp_path / "a.h5", *options, status=2).stderr
    assert os.listdir(tmp_path) == ["copy"]


@pytest.mark.parametrize("kind", ["joins", "large errors", "mismatch", "mirrored", "sent", "text"])
def test_workers_rebuild_every_kind_of_source(cluster, run, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    wander = {"clock.jitter_rms": "1000%", "clock.poles": 0.99999}
    values = {
        "large errors": wander | {"reference_channel": 0, "clock.correlation": 1},
        "mismatch": wander | {"channels": 1, "interleave": 2},
        "mirrored": {"centre_frequency_hz": "-1GHz", "clock.jitter_rms": "0.1%"},
        "sent": {"pilot.power": 0},
    }
    design = adcjitter.Design(LONG | values.get(kind, {}))
    capture, name, options = adcjitter.simulate(design), "in.h5", ()
    if kind == "joins":
        samples = np.hstack([capture.samples, adcjitter.simulate(design, seed=1).samples[:, :9000]])
        capture = replace(capture, samples=samples, truth=None)
    elif kind == "mirrored":
        options = ("--centre-frequency", "1GHz")
    elif kind == "sent":
        np.save("sent.npy", capture.truth.payload)
        options = ("--sent", "sent.npy")
    elif kind == "text":
        name, options = "in.csv", ("--select", 1)
    adcjitter.save(name, capture)
    summary = same_as_here(run, cluster, name, *BLOCKS, *options)
    assert summary["gain_db"][-1] > 10
    assert len(summary["joins"]) == (kind == "joins")
    assert (summary["jitter_rms_s"][-1] > 5e-9) == (kind in ("large errors", "mismatch"))


@pytest.mark.parametrize("words", ["finds other samples", "could not open"])
def test_a_worker_must_see_the_same_capture(cluster, run, tmp_path, monkeypatch, words):
    def swap_once_opened(writer, types):
        other.replace(path) if "other" in words else path.unlink()
        return share(writer, types)

    path, other, share = tmp_path / "in.npy", tmp_path / "other.npy", Writer.share
    monkeypatch.setattr(Writer, "share", swap_once_opened)
    for seed, each in enumerate((path, other)):
        np.save(each, adcjitter.simulate(DESIGN, seed=seed).samples)
    options = ("--sample-rate", "100MHz", "--scheduler", cluster.address)
    message = run("process", path, "-o", tmp_path / "out.h5", *options, status=2).stderr
    assert words in message and "same absolute path" in message
    assert not list(tmp_path.glob("*out*"))


def test_workers_close_the_capture_afterwards(cluster, run, tmp_path):
    adcjitter.save(path := tmp_path / "in.h5", adcjitter.simulate(DESIGN))
    run("process", path, "-o", tmp_path / "out.h5", "--scheduler", cluster.address)
    deadline = time.monotonic() + PATIENCE_S
    while any(cluster.evaluate("__import__('adcjitter').pipeline.spread._open_sources != {}")):
        assert time.monotonic() < deadline, "a worker still has the file open"
        time.sleep(0.05)


def test_calls_are_drawn_only_a_little_ahead_of_their_use(cluster):
    drawn = []
    calls = (drawn.append(n) or Call(partial(abs, -n)) for n in range(12))
    with connected(cluster.address) as dask:
        ahead = [(n, len(drawn) - n) for n in dask.in_order(calls)]
    assert [n for n, _ in ahead] == list(range(12)) and max(lead for _, lead in ahead) <= 3


def test_packing_sets_large_arrays_apart_and_keeps_strides():
    source, other = (adcjitter.Capture(np.full(4, n)).as_source() for n in (1, 2))
    large, view = np.arange(1e5), np.arange(24.0).reshape(4, 6)[::-1, ::2]
    packed, arrays = pack((stretch(source, 1, 3), large, large, view), source)
    assert len(packed) < 5000 and len(arrays) == 1
    part, first, second, copy = unpack(packed, [pack_array(arrays[0])], other)
    assert part.read(0, 9).tolist() == [[2, 2]] and first is second and (first == large).all()
    assert (copy.strides, copy.tolist()) == (view.strides, view.tolist())


def test_local_workers_and_a_scheduler_exclude_each_other(cluster, run, tmp_path):
    options = ("--scheduler", cluster.address, "--workers", 2)
    assert "leave it out" in run.error("sweep", "-o", tmp_path, *options)


def test_a_port_without_a_scheduler_is_named(run, tmp_path, monkeypatch):
    monkeypatch.setattr("adcjitter.runtime.cluster._CONNECT_S", 0.2)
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
        (OTHER_CODE, "but its code differs"),
        (WITHOUT_ADCJITTER, "cannot import adcjitter"),
    ]:
        worker = empty_cluster.add_worker(preload)
        message = run.error("sweep", "-o", tmp_path / "out", *options)
        assert "the Dask worker at tcp://127.0.0.1:" in message and words in message
        worker.kill()
    empty_cluster.add_worker()
    monkeypatch.setattr("adcjitter.runtime.cluster._WORKER_WAIT_S", 0.2)
    with pytest.raises(adcjitter.InputError, match="has no workers"):
        list(run_tasks(os._exit, [1, 1], scheduler=empty_cluster.address))
    assert "waiting up to" in caplog.text


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP"])
def test_a_dead_or_frozen_scheduler_is_given_up(empty_cluster, monkeypatch, caplog, name):
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    empty_cluster._client.close()
    monkeypatch.setattr("adcjitter.runtime.cluster._ANSWER_S", 0.2)
    connect = adcjitter.runtime.cluster._connect

    def connect_and_lose(address):
        client = connect(address)
        empty_cluster.scheduler.send_signal(getattr(signal, name))
        monkeypatch.setattr("adcjitter.runtime.cluster._CONNECT_S", 0.2)
        return client

    monkeypatch.setattr("adcjitter.runtime.cluster._connect", connect_and_lose)
    with pytest.raises(adcjitter.InputError, match="lost the Dask scheduler"):
        list(run_tasks(abs, [1], scheduler=empty_cluster.address))
    assert not [each for each in caplog.records if each.exc_info or each.levelno >= logging.ERROR]
    assert not logging.getLogger("distributed.client").filters
