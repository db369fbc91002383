"""Share out one capture over a cluster, whose workers read and write their own spans."""

import hashlib
import pickle
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from typing import Any, TypeVar

import numpy as np

from ..capture.opening import open_capture
from ..capture.options import ReadOptions
from ..capture.types import Source
from ..capture.writers.regions import Regions
from ..errors import InputError, describe_failure
from ..runtime.cluster import Call, Cluster
from ..runtime.workers import with_one_thread
from .job import Delivered, Work, one_reader
from .packing import pack, pack_array, unpack

T = TypeVar("T")

_LONGEST_RUN = 4
"""Blocks in one call. The client holds the results of up to three calls."""
_RUNS_PER_THREAD = 8
"""Runs are shorter where there would be fewer, so that the workers finish together."""
_LONGEST_SCAN = 64
"""Spans in one call of the survey or the first pass, which take far less time than a block."""
_SAMPLED = 1024


@dataclass(frozen=True)
class SharedFile:
    """How a worker opens the capture, and knows that it is the client's."""

    path: str
    options: ReadOptions
    fingerprint: str


def fingerprint(source: Source) -> str:
    """Digest the capture's shape, and samples from its ends and its middle."""
    digest = hashlib.sha256(repr((source.channels, source.length)).encode())
    size = min(_SAMPLED, source.length)
    for start in (0, (source.length - size) // 2, source.length - size):
        digest.update(np.nan_to_num(source.read(start, start + size)).tobytes())
    return digest.hexdigest()


class ClusterWorkers:
    """A job's `Workers`. Those that have access to the ``output`` write their own blocks."""

    def __init__(self, cluster: Cluster, file: SharedFile, output: Regions | None) -> None:
        self._cluster, self._output = cluster, output
        self._ticket = cluster.share(pickle.dumps(file))
        self._arrays: dict[int, Any] = {}

    def attach(self, source: Source) -> Source:
        self._source = replace(source, on_workers=self._map)
        return self._source

    def _map(self, function: Callable[[int], T], count: int) -> Iterator[T]:
        calls = self._calls(function, count, 1, _LONGEST_SCAN)
        return chain.from_iterable(self._cluster.in_order(calls))

    def correct(self, works: Iterator[Work]) -> Iterator[tuple[Work, Iterator[Delivered]]]:
        owners: deque[Work] = deque()

        def calls() -> Iterator[Call[list[Delivered]]]:
            for work in works:
                # With large errors, a block's jitter is complete only with its neighbours'.
                output = self._output if work.record.config.warp is None else None
                deliver = partial(_deliver, work, self._source, output)
                for call in self._calls(deliver, work.count, _RUNS_PER_THREAD, _LONGEST_RUN):
                    owners.append(work)
                    yield call

        owned = ((owners.popleft(), run) for run in self._cluster.in_order(calls()))
        for work, runs in groupby(owned, lambda pair: pair[0]):
            yield work, (block for _, run in runs for block in run)

    def _calls(
        self, function: Callable[[int], T], count: int, per_thread: int, longest: int
    ) -> Iterator[Call[list[T]]]:
        """Send ``function`` once, and share out its arguments in runs of at most ``longest``."""
        packed, arrays = pack(function, self._source)
        shared = [self._ticket, self._cluster.share(packed), *map(self._shared, arrays)]
        threads = max(sum(self._cluster.threads().values()), 1)
        size = min(-(-count // (per_thread * threads)), longest)
        for first in range(0, count, size):
            yield Call(partial(_run, range(first, min(first + size, count))), shared)

    def _shared(self, array: np.ndarray) -> Any:
        """Send a large array once. The cluster keeps it for as long as this process does."""
        if id(array) not in self._arrays:
            self._arrays[id(array)] = self._cluster.share(pack_array(array))
            weakref.finalize(array, self._arrays.pop, id(array))
        return self._arrays[id(array)]


def _run(indices: range, ticket: Any, packed: Any, *arrays: Any) -> list[Any]:
    """Apply, on a worker, the packed function to each index."""
    function = unpack(packed, arrays, _source_of(ticket))
    return [with_one_thread(function, index) for index in indices]


def _deliver(work: Work, capture: Source, output: Regions | None, index: int) -> Delivered:
    """Correct a block, and write it if this worker can."""
    corrected, findings = work.block(index)
    if output is not None:
        block = corrected.opened(capture)
        if written := output.write_from_afar(block.start, vars(block)):
            return written, findings
    return corrected, findings


_open_sources: dict[int, Source] = {}
_opening = threading.Lock()


def _source_of(ticket: Any) -> Source:
    """Open the capture once on this worker, since a text file is parsed whole.

    It is closed when Dask drops the ticket, which it does even if the client was killed.
    """
    with _opening, ExitStack() as stack:
        if id(ticket) not in _open_sources:
            _open_sources[id(ticket)] = _opened(pickle.loads(ticket), stack)
            stack.callback(_open_sources.pop, id(ticket))
            weakref.finalize(ticket, stack.pop_all().close)
        return _open_sources[id(ticket)]


def _opened(file: SharedFile, stack: ExitStack) -> Source:
    mend = "every worker must see the capture under the same absolute path"
    try:
        source = stack.enter_context(open_capture(file.path, file.options))
    except (InputError, OSError) as error:
        cause = describe_failure(error).split(";")[0]
        raise InputError(f"a Dask worker could not open the capture ({cause}); {mend}") from None
    if fingerprint(source) != file.fingerprint:
        raise InputError(f"a Dask worker finds other samples in {file.path}; {mend}")
    return one_reader(source)
