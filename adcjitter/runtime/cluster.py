"""Run calls on a Dask cluster, and give up on one that has stopped answering.

Work travels as bytes, so the scheduler needs no adcjitter.
"""

import logging
import pickle
import threading
import time
import warnings
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from .. import __version__
from ..errors import InputError
from .diagnostics import filtered_logs
from .sources import code_digest

Outcome = TypeVar("Outcome")

_CONNECT_S = 10
_ANSWER_S = 30
_WORKER_WAIT_S = 60
_POLL_S = 1.0
_BACKLOG = 4096
_CALLS_PER_THREAD = 2
"""One that runs, and one that waits its turn, so that no worker waits for the client."""
_LOST = "lost the Dask scheduler at {}; restart it and run the command again"


class FatalCall(InputError):
    """A call ended every worker that tried it."""


@dataclass(frozen=True, eq=False)
class Call(Generic[Outcome]):
    """``function`` gets the ``shared`` data, from `Cluster.share`, as arrays of bytes."""

    function: Callable[..., Outcome]
    shared: Sequence[Any] = ()


def _runner() -> Callable[..., tuple[str | None, Any]]:
    # Nested, so that it travels as code and runs where adcjitter is absent. Every call makes the
    # check, since workers may join at any time.
    def run_if_fit(version: str, code: str, work: bytes, *shared: Any) -> tuple[str | None, Any]:
        from distributed import get_worker

        try:
            import adcjitter

            found = getattr(adcjitter, "__version__", "without a version")
            fault = f"has adcjitter {found}"
            if found == version:
                from adcjitter.runtime import sources

                if sources.code_digest() == code:
                    return None, pickle.loads(work)(*shared)
                fault += ", but its code differs from that on this machine"
        except ImportError as error:
            fault = f"cannot import adcjitter ({error})"
        return f"the Dask worker at {get_worker().address} {fault}", None

    return run_if_fit


def _is_news(record: logging.LogRecord) -> bool:
    """Tell other records from Dask's of a lost connection, which `Cluster` reports in one line."""
    from asyncio import CancelledError

    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, OSError | CancelledError) or "reconnect to scheduler" in str(record.msg):
        logging.getLogger(__name__).debug("Dask: %s", record.getMessage(), exc_info=error)
        return False
    return True


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    client = _connect(address)
    with filtered_logs(_is_news, "distributed", "tornado"):
        try:
            yield Cluster(client, address)
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_S)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install it with: pip install 'adcjitter[cluster]'"
        ) from None
    try:
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"no Dask scheduler answers at {address!r}; start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None


class Cluster:
    """A call whose worker is lost runs again on another. The first exception ends the rest."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def threads(self) -> dict[str, int]:
        """Return each worker's thread count, by its address."""
        with suppress(Exception):
            if self._client.status == "running":
                return self._client.nthreads(callback_timeout=_ANSWER_S)
        raise InputError(_LOST.format(self._address))

    def share(self, data: bytes) -> Any:
        """Send data once, for any number of calls. It is kept while the handle or a call is."""
        # Not scattered: the scheduler keeps a task's input, so this outlives any worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(array, "B", data, pure=False)

    def as_finished(
        self, calls: Iterable[Call[Outcome]], if_fatal: Callable[[int, InputError], Outcome]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each call's number and outcome. ``if_fatal`` gives that of a `FatalCall`."""
        import distributed

        finished = distributed.as_completed(loop=self._client.loop)
        waiting = enumerate(calls)
        running: dict[Any, int] = {}
        while True:
            for index, call in islice(waiting, _BACKLOG - len(running)):
                running[future := self._submit(call)] = index
                finished.add(future)
            if not running:
                return
            future = self._begin(lambda: next(finished))()
            index = running.pop(future)
            try:
                outcome = self._fetch(future)()
            except FatalCall as error:
                outcome = if_fatal(index, error)
            yield index, outcome

    def in_order(self, calls: Iterable[Call[Outcome]]) -> Iterator[Outcome]:
        """Yield the outcomes in the calls' order, each fetched while the one before is in use.

        Later ones wait on the workers, which get only a few calls ahead.
        """
        calls = iter(calls)
        running: deque[tuple[Any, str | None]] = deque()

        def fetch_next() -> Callable[[], Outcome] | None:
            threads = self.threads()
            load = Counter(worker for _, worker in running)
            room = _CALLS_PER_THREAD * max(sum(threads.values()), 1) - len(running)
            for call in islice(calls, max(room, 0)):
                # Left to itself, Dask would crowd the workers that hold the shared data.
                worker = min(threads, key=lambda each: load[each] / threads[each], default=None)
                load[worker] += 1
                running.append((self._submit(call, worker), worker))
            return self._fetch(running.popleft()[0]) if running else None

        coming = fetch_next()
        while coming:
            outcome = coming()
            coming = fetch_next()
            yield outcome

    def _submit(self, call: Call[Any], preferred: str | None = None) -> Any:
        work = pickle.dumps(call.function)
        place = {"workers": [preferred], "allow_other_workers": True} if preferred else {}
        with self._naming_a_loss():
            return self._client.submit(
                _runner(), __version__, code_digest(), work, *call.shared, pure=False, **place
            )

    def _fetch(self, future: Any) -> Callable[[], Any]:
        import distributed

        def outcome() -> Any:
            try:
                fault, value = future.result()
            except distributed.KilledWorker:
                raise FatalCall(
                    "one task ended several Dask workers in a row; give them more memory"
                ) from None
            except (distributed.CancelledError, distributed.comm.CommClosedError):
                raise InputError(_LOST.format(self._address)) from None
            if fault:
                raise InputError(
                    f"{fault}; install adcjitter {__version__} there, from the same source as "
                    "here, and restart it"
                )
            return value

        return self._begin(outcome)

    def _begin(self, blocking: Callable[[], Outcome]) -> Callable[[], Outcome]:
        """Start, in a thread, what can block for ever. Return the function that waits for it."""
        arrivals: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

        def run() -> None:
            try:
                arrivals.put((blocking(), None))
            except BaseException as error:
                arrivals.put((None, error))

        def wait() -> Outcome:
            outcome, error = self._next_arrival(arrivals)
            if error is not None:
                with self._naming_a_loss():
                    raise error
            return outcome

        threading.Thread(target=run, daemon=True).start()
        return wait

    @contextmanager
    def _naming_a_loss(self) -> Iterator[None]:
        """A lost scheduler shows as many kinds of error."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, InputError):
                self.threads()
            raise

    def _next_arrival(self, arrivals: SimpleQueue[Outcome]) -> Outcome:
        """Wait as long as the scheduler answers and has workers."""
        deadline = None
        while True:
            with suppress(Empty):
                return arrivals.get(timeout=_POLL_S)
            if self.threads():
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + _WORKER_WAIT_S
                message = "Warning: the Dask scheduler has no workers; waiting up to %g s for one"
                logging.getLogger(__name__).warning(message, _WORKER_WAIT_S)
            elif time.monotonic() > deadline:
                raise InputError(
                    "the scheduler has no workers; start some with "
                    f"`dask worker {self._address}`, and run the command again"
                )
