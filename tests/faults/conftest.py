import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import adcjitter

ROOT = Path(adcjitter.__file__).parents[1]


@pytest.fixture
def python(tmp_path):
    """Start code in a process group of its own, in the test's folder."""
    started = []

    def start(code, *arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-c", code, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def design():
    return adcjitter.Design({"channels": 1, "samples": 4096, "payload.symbol_samples": 1024})
