"""The decorator behind every compiled inner loop.

Importing this module imports Numba, so only modules named ``*kernels.py`` do, and their users
import those inside the function that needs them.
"""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered and fused so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` on first call, cached on disk wherever a folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba found no writable cache folder.
        return numba.njit(**_OPTIONS)(function)
