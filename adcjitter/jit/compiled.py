"""The decorator behind every compiled inner loop.

Importing this module imports Numba, so only modules named ``*kernels.py`` do, and their users
import those inside the function that needs them.
"""

import gc
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from ..files.lock import locked
from ..runtime.sources import PACKAGE, code_digest

# Sums may be reordered and fused so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
_SOURCES = "*kernels.py", "compiled.py", "alignment.py"
"""The kernels, and the modules whose constants they use."""


def sources_digest(package: Path) -> str:
    """Numba watches only a kernel's own file, and would keep old code from the others in it."""
    return code_digest(package, _SOURCES)


class _CheckedFiles(IndexDataCacheFile):
    """An index, and numbered files of code that each say what they were compiled for.

    Two processes that save at once would take one number for different signatures. The lock
    prevents that; the check covers file systems without locks, and a save that was cut short.
    """

    def save(self, key: Any, data: Any) -> None:
        with locked(Path(self._index_path)):
            super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == self._label(key) else None

    def _label(self, key: Any) -> tuple[Any, ...]:
        return key, self._version, self._source_stamp


class _OptionalCache(FunctionCache):
    """Numba's cache on disk, where a full disk or a damaged file costs only the time to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), sources_digest(PACKAGE)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if (found := super().load_overload(sig, target_context)) is not None:
                return found
        except Exception:  # A damaged pickle fails in many ways.
            self._forget()
        logging.getLogger("adcjitter.jit").debug("compiling %s", self._name)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._forget()  # It may be the index that is damaged.

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes so many objects that the search for cycles would add a tenth to its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile ``function`` on first call, cached on disk wherever a folder is writable."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled.compile = _without_collection()(compiled.compile)
    with suppress(RuntimeError, OSError):  # Numba found no writable cache folder.
        compiled._cache = _OptionalCache(function)
    return compiled


# These allocate nothing and return no array. So they count no references, which is much of the
# code that Numba would make.
in_place = partial(kernel, _nrt=False)
brief = partial(in_place, nogil=False)
"""For a kernel that takes less time than it would to get Python's lock back."""

# A helper that stays a call has its sums reordered in one way when fresh and in another when
# cached, so results would differ from one run to the next. Either of these two prevents that.
# The second must not multiply complex numbers: Numba compiles that once, with its first options.
# Like those above, they work in place.
_INLINED: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
inlined: Callable[..., Callable[..., Any]] = numba.njit(**_OPTIONS, **_INLINED)
unreordered = partial(in_place, fastmath=False)
internal = partial(unreordered, no_cpython_wrapper=True)
"""The same, for one that only other kernels call."""
