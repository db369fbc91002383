"""Whole processes: start-up, an empty kernel cache, and peak memory on long files."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from .timing import median_seconds, row


def peak_mb(*arguments: object) -> float:
    """Run Python and return its peak resident memory in MB."""
    command = [sys.executable, *map(str, arguments)]
    # Through a small parent, since a child's peak starts at the size of the process that forks it.
    meter = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = subprocess.check_output([sys.executable, "-c", meter, *command])
    return int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def plain(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | environment)


def startup() -> None:
    print("Whole processes")
    with TemporaryDirectory() as folder:
        capture, result = Path(folder, "a.h5"), Path(folder, "b.h5")
        plain("-m", "adcjitter", "simulate", "-o", capture)
        process = partial(plain, "-m", "adcjitter", "process", capture, "-o", result, "--force")
        process()
        click, usage, imports, warm = median_seconds(
            partial(plain, "-c", "import click"),
            partial(plain, "-m", "adcjitter", "--help"),
            partial(plain, "-c", "import scipy.signal, h5py, numba"),
            process,
            rounds=7,
        )
        (cold,) = median_seconds(partial(process, NUMBA_CACHE_DIR=folder), rounds=1)
    row("import click", click)
    row("adcjitter --help", usage, f"{usage / click:.1f} times")
    row("import scipy.signal, h5py, numba", imports)
    row("adcjitter process", warm, f"{warm / imports:.1f} times")
    row("the same with an empty cache", cold, f"{cold / warm:.1f} times the warm run")


def memory() -> None:
    print("File to file, 8 complex channels, default method")
    with TemporaryDirectory() as folder:
        capture, result = Path(folder, "a.h5"), Path(folder, "b.h5")
        for power in (20, 22, 24):
            for name, *arguments in (
                ("simulate", "--samples", 2**power, "-o", capture),
                ("process", capture, "-o", result),
            ):
                start = time.perf_counter()
                peak = peak_mb("-m", "adcjitter", name, *arguments)
                taken = time.perf_counter() - start
                row(f"{name}, 2^{power} samples", taken, f"{peak:.0f} MB")
            capture.unlink()
            result.unlink()
