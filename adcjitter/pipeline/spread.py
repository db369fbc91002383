"""Correct one capture's blocks on a cluster, whose workers read their own spans of the file."""

import hashlib
import pickle
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from ..capture.opening import open_capture
from ..capture.options import ReadOptions
from ..capture.types import Source
from ..errors import InputError, describe_failure
from ..runtime.cluster import Call, Cluster
from ..runtime.workers import with_one_thread
from .job import Corrected, Work, one_reader
from .packing import pack, pack_array, unpack

_LONGEST_RUN = 4
"""Blocks in one call. The client holds the results of up to three calls."""
_RUNS_PER_THREAD = 8
"""Runs are shorter where there would be fewer, so that the workers finish together."""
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


def on_cluster(
    cluster: Cluster, file: SharedFile, source: Source, works: Iterator[Work]
) -> Iterator[tuple[Work, Iterator[Corrected]]]:
    """Be a job's corrector. ``source`` is the job's own, and is read from ``file``."""
    owners: deque[Work] = deque()

    def calls() -> Iterator[Call[list[Corrected]]]:
        ticket = cluster.share(pickle.dumps(file))
        sent: dict[int, tuple[np.ndarray, Any]] = {}
        for work in works:
            packed, arrays = pack(work, source)
            sent = {id(a): sent.get(id(a)) or (a, cluster.share(pack_array(a))) for a in arrays}
            shared = [ticket, cluster.share(packed), *(handle for _, handle in sent.values())]
            for edges in _runs(work.edges, sum(cluster.threads().values())):
                owners.append(work)
                yield Call(partial(_correct_run, edges), shared)

    owned = ((owners.popleft(), run) for run in cluster.in_order(calls()))
    for work, runs in groupby(owned, lambda pair: pair[0]):
        yield work, (block for _, run in runs for block in run)


def _runs(edges: list[int], threads: int) -> Iterator[list[int]]:
    count = len(edges) - 1
    size = min(max(count // (_RUNS_PER_THREAD * max(threads, 1)), 1), _LONGEST_RUN)
    return (edges[first : first + size + 1] for first in range(0, count, size))


def _correct_run(edges: list[int], ticket: Any, packed: Any, *arrays: Any) -> list[Corrected]:
    """Correct, on a worker, the blocks between ``edges``."""

    def correct(work: Work) -> list[Corrected]:
        return [work.correct(span) for span in work.spans(edges)]

    return with_one_thread(correct, unpack(packed, arrays, _source_of(ticket)))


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
