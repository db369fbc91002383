"""The decorator behind every compiled inner loop.

Importing this module imports Numba, so only modules named ``*kernels.py`` do, and their users
import those inside the function that needs them.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Sums may be reordered and fused so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}
_SOURCES = "*kernels.py", "compiled.py", "alignment.py"
"""The kernels, and the modules whose constants they use."""


@cache
def sources_digest(package: Path) -> str:
    """Numba watches only a kernel's own file, and would keep old code from the others in it."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if any(fnmatch(path.name, each) for each in _SOURCES):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _OptionalCache(FunctionCache):
    """Numba's cache on disk, where a full disk or a damaged file costs only the time to compile."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), sources_digest(Path(__file__).parents[1])

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # A damaged pickle fails in many ways.
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._forget()  # The index is saved first, and may name code of an older version.

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile ``function`` on first call, cached on disk wherever a folder is writable."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    with suppress(RuntimeError, OSError):  # Numba found no writable cache folder.
        compiled._cache = _OptionalCache(function)
    return compiled


# A helper that stays a call has its sums reordered in one way when fresh and in another when
# cached, so results would differ from one run to the next. Either of these two prevents that.
# The second must not multiply complex numbers: Numba compiles that once, with its first options.
inlined: Callable[..., Callable[..., Any]] = numba.njit(**_OPTIONS, forceinline=True)
unreordered = partial(kernel, fastmath=False)
