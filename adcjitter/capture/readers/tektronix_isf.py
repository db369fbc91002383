"""Tektronix's .isf files: the answers to ``WFMOutpre?`` and ``CURVe?``, once for each channel."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.text import open_input
from ..binary import Bytes, frame_source, left_over, scaled
from ..declared import Declared
from ..joining import noted, side_by_side
from ..limits import MAX_CHANNELS, check_count
from ..options import ReadOptions
from ..rates import rate_of
from ..types import Source

_CURVE = re.compile(rb"(?i):CURVE? +#([1-9])")
_FIELD = re.compile(r'(\w+) +("[^"]*"|[^;]*)')
# A key may be cut short, down to these letters.
_KEYS = ("BYT_N", "BN_F", "BYT_O", "NR_P", "PT_F", "WFI", "XUN", "XIN", "YMU", "YOF", "YZE")
_KINDS = {"RI": "i", "RP": "u", "FP": "f"}
_MEND = "copy or save it again"


def _number(keys: dict[str, str], name: str, default: str = "") -> float:
    try:
        return float(keys.get(name, default))
    except ValueError:
        raise InputError(f"its header has no number for {name}; {_MEND}") from None


def _curve(header: str, data: Bytes) -> Source:
    keys = {
        short: value.strip('" \r\n')
        for key, value in _FIELD.findall(header)
        for short in _KEYS
        if key.upper().startswith(short)
    }
    stated_as = {"point format": keys.get("PT_F", ""), "x unit": keys.get("XUN", "")}
    Declared.of([stated_as]).refuse_other_data()
    kind, width = _KINDS.get(keys.get("BN_F", "RI").upper()), _number(keys, "BYT_N")
    if kind is None or width not in ((4, 8) if kind == "f" else (1, 2, 4, 8)):
        raise InputError(f"its sample type is damaged; {_MEND}")
    order = "<" if keys.get("BYT_O", "").upper() == "LSB" else ">"
    source = frame_source(data, np.dtype(f"{order}{kind}{width:.0f}"), 1, _MEND)
    if (stated := _number(keys, "NR_P", str(source.length))) != source.length:
        source = noted(source, f"its header states {stated:.0f} points, but {source.length} follow")
    step = _number(keys, "YMU")
    source = scaled(source, step, _number(keys, "YZE", "0") - step * _number(keys, "YOF", "0"))
    name = keys.get("WFI", "").partition(",")[0].strip()
    return replace(
        source,
        sample_rate_hz=rate_of(_number(keys, "XIN", "0")),
        channel_names=(name,) if name else None,
        is_vector=True,
    )


def read(path: Path, options: ReadOptions, stack: ExitStack) -> Source:
    file, position = Bytes(stack.enter_context(open_input(path))), 0
    curves: list[Source] = []
    while match := _CURVE.search(head := file.read(position, 4096)):
        check_count(len(curves), "waveforms", MAX_CHANNELS)
        start = position + match.end() + int(match[1])
        if not (size := file.read(position + match.end(), int(match[1]))).isdigit():
            raise InputError(f"its header is truncated or damaged; {_MEND}")
        curves.append(
            _curve(head[: match.start()].decode("latin-1"), file.exactly(start, int(size)))
        )
        position = start + int(size)
    if not curves:
        raise InputError("no binary curve follows its header; save it with binary encoding")
    names = [(each.channel_names or [f"CH{at}"])[0] for at, each in enumerate(curves, 1)]
    source = side_by_side(curves, names, "save each channel by itself")
    return noted(source, *left_over(file, position), layout="Tektronix ISF")
