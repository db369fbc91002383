"""Run a sweep's trials, and keep each outcome in a journal so that none is run twice."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .. import __version__
from ..runtime.workers import run_tasks
from .request import Point, SweepRequest
from .trial import Trial, run_trial

Outcome = dict[str, Any]


class Runs:
    """The outcomes of a request's points, and of the same designs without a pilot."""

    def __init__(self, request: SweepRequest) -> None:
        self._request = request
        self._outcomes: dict[str, Outcome] = {}

    def of(self, point: Point, method: str) -> list[Outcome]:
        """Return the outcomes in the order of the runs."""
        return [self._outcomes[key] for key in self._keys(point, method)]

    def _keys(self, point: Point, method: str) -> list[str]:
        """Name each run by all that decides it, so that another sweep can reuse it."""
        request = self._request
        if point.obstacle:
            return []
        used = [_used(point, method), point.guide]
        inputs = [__version__, dict(point.design.values), used, request.true_model, request.evm]
        digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:20]
        return [f"{digest}-{request.capture_seed(run)}" for run in range(request.runs)]

    def _trials(self) -> Iterator[tuple[Trial, list[str]]]:
        """Yield the trials that are still to run, each with a key per method."""
        request, planned = self._request, set(self._outcomes)
        for point in (each for p in request.points for each in (p, p.baseline)):
            keys = {_used(point, method): self._keys(point, method) for method in request.methods}
            for run in range(0 if point.obstacle else request.runs):
                wanted = {
                    name: each[run] for name, each in keys.items() if each[run] not in planned
                }
                if wanted:
                    planned.update(wanted.values())
                    seed = request.capture_seed(run)
                    trial = Trial(
                        point.design,
                        seed,
                        tuple(wanted),
                        request.true_model,
                        request.evm,
                        point.guide,
                    )
                    yield trial, list(wanted.values())

    def complete(
        self,
        journal: Path | None,
        *,
        workers: int | None,
        scheduler: str | None,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        """Run whatever the journal does not hold yet."""
        total = sum(1 for _ in self._trials())
        if journal is not None and journal.exists():
            self._outcomes = dict(_entries(journal))
        pending = list(self._trials())
        trials = [trial for trial, _ in pending]
        finished = run_tasks(run_trial, trials, workers=workers, scheduler=scheduler)
        with ExitStack() as stack:
            stack.callback(getattr(finished, "close", lambda: None))
            file = stack.enter_context(journal.open("ab", buffering=0)) if journal else None
            if file and pending and file.tell():
                file.write(b"\n")  # An interruption may have cut the last line short.
            for done, (index, outcomes) in enumerate(finished, total - len(pending) + 1):
                entries = dict(zip(pending[index][1], outcomes, strict=True))
                self._outcomes |= entries
                if file:
                    file.write(json.dumps(entries).encode() + b"\n")
                if progress:
                    progress(done, total)


def _used(point: Point, method: str) -> str:
    """With nothing that shows the jitter, every method comes down to the static correction."""
    return method if point.design.pilot or point.guide else "static"


def _entries(journal: Path) -> Iterator[tuple[str, Outcome]]:
    with journal.open("rb") as file:
        for line in file:
            try:
                entries = json.loads(line)
            except (ValueError, RecursionError):
                continue
            if isinstance(entries, dict):
                yield from ((key, each) for key, each in entries.items() if isinstance(each, dict))
