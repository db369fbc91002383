"""One capture over a Dask cluster on this machine: wall time, and CPU time by stage."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import adcjitter
from adcjitter.capture.mapping import computed
from adcjitter.capture.opening import open_capture
from adcjitter.capture.options import ReadOptions
from adcjitter.dsp.averaged import averaged_density
from adcjitter.pipeline.files import FileTask, process_files
from adcjitter.pipeline.job import Job
from adcjitter.pipeline.settings import Settings
from adcjitter.runtime.cores import usable_cores

from .library import STRONG, bare
from .timing import row

SAMPLES = 2**21
BLOCK = 2**16
PATIENCE_S = 120


def start(stack: ExitStack, *arguments: object) -> None:
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
    process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
    stack.callback(process.terminate)


def start_scheduler(stack: ExitStack, contact: Path) -> str:
    start(stack, "scheduler", "--port", 0, "--scheduler-file", contact)
    deadline = time.monotonic() + PATIENCE_S
    while not (contact.exists() and contact.read_text().endswith("}")):
        if time.monotonic() > deadline:
            raise SystemExit("the Dask scheduler did not start")
        time.sleep(0.1)
    return json.loads(contact.read_text())["address"]


def process(path: Path, scheduler: str | None = None) -> None:
    output = path.with_name("result.h5")
    task = FileTask(str(path), str(output), ReadOptions(), Settings(threads=1))
    ((_, summary),) = process_files([task], scheduler=scheduler)
    if "error" in summary:
        raise SystemExit(summary["error"])
    output.unlink()


def lone_calls(path: Path) -> float:
    """Return the CPU time of the steps that a single worker does while the others wait."""
    taken = []

    def timed(function: Callable[[int], object], count: int) -> list[object]:
        before = time.process_time()
        results = list(map(function, range(count)))
        taken.append((time.process_time() - before) * (count == 1))
        return results

    with open_capture(path) as opened:
        source = replace(opened, on_workers=timed)
        next(Job(source, Settings(threads=1)).blocks())
        computed(source, partial(averaged_density, source))
    return sum(taken)


def spent(job: Callable[[], None], *others: Callable[[], float]) -> np.ndarray:
    """Return the job's seconds: on the wall, of this process's CPU, and on the other clocks."""
    clocks = (time.perf_counter, time.process_time, *others)
    before = np.array([clock() for clock in clocks])
    job()
    return np.array([clock() for clock in clocks]) - before


def main() -> None:
    import distributed

    print(f"One capture over a local cluster, 8 x {SAMPLES} complex, default method")
    with TemporaryDirectory() as folder, ExitStack() as stack:
        short, long = Path(folder, "short.h5"), Path(folder, "long.h5")
        for path, samples in ((short, 2**18), (long, SAMPLES)):
            adcjitter.save(path, bare(STRONG | {"samples": samples}))
        process(short)
        wall, alone = spent(partial(process, long))
        row("no cluster, one thread", wall, f"CPU {alone:.2f} s")
        lone = lone_calls(long)

        address = start_scheduler(stack, Path(folder, "scheduler.json"))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        running = 0
        for count in (2**power for power in range(min(usable_cores(), 8).bit_length())):
            for _ in range(running, running := count):
                start(stack, "worker", address, "--nthreads", 1, "--no-nanny")
            client.wait_for_workers(count, PATIENCE_S)
            process(short, address)
            taken, own, scheduler, workers = spent(
                partial(process, long, address),
                lambda: client.run_on_scheduler(lambda: time.process_time()),
                lambda: sum(client.run(lambda: time.process_time()).values()),
            )
            row(f"{count} worker{'s' * (count > 1)}", taken, f"{wall / taken:.2f} times as fast")
            print(
                f"    CPU: this process {own:.2f} s ({own / alone:.1%} of the run without a "
                f"cluster), scheduler {scheduler:.2f} s, workers {workers:.2f} s, of which "
                f"{lone:.2f} s on one alone"
            )
        # Amdahl's law, as if this process, the scheduler and the workers never worked at once.
        for count in (10, 100):
            sharing = min(count, SAMPLES // BLOCK)
            taken = own + scheduler + lone + (workers - lone) / sharing
            row(f"on paper, {count} workers", taken, f"{alone / taken:.1f} times as fast")
