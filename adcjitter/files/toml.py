"""TOML files, and the check for misspelt keys."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from .atomic import PathArg
from .text import read_text

MAX_TOML_BYTES = 2**24

_HINTS = (
    ("[“”„‘’]", 'use straight quotes (")'),
    ("[−–]", "use a plain hyphen as the minus sign"),
    ("[\u00a0\u202f\u200b]", "replace its non-breaking or invisible space with a plain one"),
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point and no commas"),
    (r"[=\[,\s][-+]?\.\d|\d\.(?!\d)", "write a digit on both sides of the decimal point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r'=\s*"[^"]*\\', "write a path in single quotes, or with forward slashes"),
    (r"=\s*([^\W\d]|[-+\d.]+\s*[^\W\d_eE]|[-+\d.]+\s*%)", 'quote text and units, as in "100 MHz"'),
)


def read_toml(path: PathArg) -> dict[str, Any]:
    """Return a TOML file's contents; a syntax error quotes its line."""
    text = read_text(path, limit=MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply; flatten them") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((mend for sign, mend in _HINTS if re.search(sign, line)), "correct that line")
        raise InputError(
            f"{path} is not valid TOML: {error}, in {line.strip()[:80]!r}; {hint}"
        ) from None


def check_keys(table: Mapping[str, Any], allowed: Iterable[str], where: str) -> None:
    """Refuse the first key of ``table`` that is not ``allowed``, and suggest the closest."""
    known = list(allowed)
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table with keys among {', '.join(known)}")
    for key in table:
        if key not in known:
            lower = str(key).lower()
            close = [name for name in known if name.startswith(lower + "_")]
            close = difflib.get_close_matches(lower, close or known, 1, 0 if close else 0.6)
            mend = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{where} has the unknown key {key!r}; {mend}")
