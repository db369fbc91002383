"""Run functions that read a source: in this process, or on the workers that can read it too.

Such a function may be a closure. It changes nothing outside itself, and returns little.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ..runtime.threads import in_order
from .types import Source

T = TypeVar("T")


def mapped(
    source: Source, function: Callable[[int], T], count: int, threads: int = 1
) -> Iterator[T]:
    """Yield ``function(n)`` for each n below ``count``, in order."""
    if source.on_workers is None:
        return in_order(function, range(count), threads, serial=count == 1)
    return source.on_workers(function, count)


def computed(source: Source, function: Callable[[], T]) -> T:
    (result,) = mapped(source, lambda _: function(), 1)
    return result
