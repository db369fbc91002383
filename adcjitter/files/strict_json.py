"""JSON that every parser accepts: arrays become lists, NaN and infinity become null."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from typing import Any


def plain(value: Any) -> Any:
    """Return ``value`` built from JSON's own types."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(plain(value), allow_nan=False, indent=indent)
