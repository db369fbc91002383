import os
import signal
import time
import weakref

import h5py
import numpy as np
import pytest

import adcjitter

# The signals arrive inside a finaliser, where Python drops exceptions, and again in the clean-up.
SIGNALLED = """
import pathlib, signal, sys, weakref
from adcjitter.capture.writing import Writer
from adcjitter.cli import main

number, append, unlink = int(sys.argv.pop()), Writer.append, pathlib.Path.unlink

def signalled(*arguments, **options):
    append(*arguments, **options)
    pathlib.Path.unlink = lambda path: (signal.raise_signal(number), unlink(path))
    weakref.finalize(set(), signal.raise_signal, number)

Writer.append = signalled
main()
"""


@pytest.mark.parametrize(("name", "output"), [("SIGINT", "a.h5"), ("SIGTERM", "a.sigmf-meta")])
def test_a_signal_in_a_finaliser_stops_a_command(python, tmp_path, name, output):
    number = getattr(signal, name)
    process = python(SIGNALLED, "simulate", "-o", output, "--set", "samples=16384", int(number))
    assert process.communicate() == ("", "Interrupted; no unfinished output was kept.\n")
    assert process.returncode == 128 + number
    assert not list(tmp_path.iterdir())


def test_ctrl_c_in_a_finaliser_of_h5py_reaches_the_caller(tmp_path, monkeypatch):
    monkeypatch.setattr(
        h5py.Dataset,
        "__setitem__",
        lambda *_: weakref.finalize(set(), signal.raise_signal, signal.SIGINT),
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            adcjitter.save(tmp_path / "a.h5", adcjitter.Capture(np.ones(64)))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert not list(tmp_path.iterdir())


def test_ctrl_c_twice_stops_the_workers_of_a_batch(python, tmp_path, design):
    np.save(tmp_path / "a.npy", np.tile(adcjitter.simulate(design).samples, 500))
    arguments = ("a.npy", "a.npy", "-o", "out/", "--sample-rate", "1e8", "--workers", 2)
    process = python("from adcjitter.cli import main; main()", "process", *arguments)
    while not list(tmp_path.glob("out/.*.partial")) and process.poll() is None:
        time.sleep(0.01)
    for _ in range(2):
        os.killpg(process.pid, signal.SIGINT)
    # The pipe closes only when the workers, which share it, have ended too.
    assert process.communicate()[1] == "Interrupted; no unfinished output was kept.\n"
    assert process.returncode == 130
    assert not list(tmp_path.glob("out/*"))
