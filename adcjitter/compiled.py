"""The decorator behind every compiled inner loop.

Importing this module imports Numba, so only modules named ``*kernels.py`` do, and their users
import those inside the function that needs them.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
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


class _OptionalCache(FunctionCache):
    """Numba's cache on disk, where a full disk or a damaged file costs only the time to compile."""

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
inlined = partial(kernel, forceinline=True)
unreordered = partial(kernel, fastmath=False)
