"""One capture over a Dask cluster on this machine: wall time, and CPU time by stage."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import adcjitter
from adcjitter.capture.options import ReadOptions
from adcjitter.pipeline.files import FileTask, process_files
from adcjitter.pipeline.settings import Settings
from adcjitter.runtime.cores import usable_cores

from .library import STRONG, bare
from .timing import row

SAMPLES = 2**21
IDLE_S = 3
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


def spent(job: Callable[[], None]) -> np.ndarray:
    """Return the job's seconds on the wall, and of this process's CPU."""
    before = np.array([time.perf_counter(), time.process_time()])
    job()
    return np.array([time.perf_counter(), time.process_time()]) - before


def spent_on(address: str, job: Callable[[], None]) -> np.ndarray:
    """Return those, and the CPU seconds of the scheduler and of all workers."""
    import distributed

    def clocks() -> np.ndarray:
        with distributed.Client(address, set_as_default=False) as client:
            workers = sum(client.run(lambda: time.process_time()).values())
            return np.array([client.run_on_scheduler(lambda: time.process_time()), workers])

    before = clocks()
    return np.concatenate([spent(job), clocks() - before])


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

        address = start_scheduler(stack, Path(folder, "scheduler.json"))
        running = 0
        for count in (2**power for power in range(min(usable_cores(), 8).bit_length())):
            for _ in range(running, running := count):
                start(stack, "worker", address, "--nthreads", 1, "--no-nanny")
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, PATIENCE_S)
            process(short, address)
            idle = spent_on(address, partial(time.sleep, IDLE_S))
            taken, own, scheduler, workers = spent_on(address, partial(process, long, address))
            row(f"{count} worker{'s' * (count > 1)}", taken, f"{wall / taken:.2f} times as fast")
            waiting = idle[2] * taken / idle[0]
            print(
                f"    CPU: this process {own:.2f} s, or {own / alone:.1%} of the run without a "
                f"cluster; workers {workers:.2f} s; scheduler {scheduler:.2f} s, of which it "
                f"would spend {waiting:.2f} s idle"
            )
        # Amdahl's law, for a capture that is long enough to give each worker several blocks.
        for count in (10, 100):
            taken = own + max(scheduler - waiting, 0) + workers / count
            row(f"on paper, {count} workers", taken, f"{alone / taken:.1f} times as fast")
