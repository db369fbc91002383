"""Find where separate records were joined: the pilots' phase steps there, and stays."""

import numpy as np
import scipy.fft
import scipy.linalg

from ....dsp.spectrum import mean_density, median, segment_starts
from ...decisions import JOIN
from ...observation import InputBlock
from ...sync.track import Trace

_CERTAIN = 0.5
"""Radians. A smaller step is a join only if the samples break off there too."""
_ORDER = 24
_BREAK = 50.0


def _steps(phase: np.ndarray, known: np.ndarray) -> list[tuple[int, int, float]]:
    """Return the slow points before and after each lasting step, and its size."""
    index = np.flatnonzero(known)
    if len(index) < 24:
        return []
    level = phase[index] - median(np.diff(phase[index]) / np.diff(index)) * index
    change = np.abs(level[3:] - level[:-3])
    change[index[3:] - index[:-3] > 16] = 0  # Across a gap, nothing is known of the phase.
    least, steps = max(JOIN.threshold * 1.48 * median(change), 0.01), []
    while (size := change.max()) > least:
        at = int(change.argmax())
        before, after = np.median(level[max(at - 4, 0) : at + 1]), np.median(level[at + 3 : at + 8])
        if abs(after - before) > size / 2:
            steps.append((int(index[at]), int(index[at + 3]), float(size)))
        change[max(at - 4, 0) : at + 5] = 0
    return steps


def _break_in(row: np.ndarray, inside: slice, start: int, stop: int) -> int | None:
    """Return the first sample between these that the ones before it cannot predict."""
    starts = inside.start + segment_starts(inside.stop - inside.start, 256, 32)
    psd = np.median(mean_density(row[starts[:, None, None] + np.arange(256)]), axis=0)
    lags = scipy.fft.ifft(psd + 1e-9 * psd.mean() + 1e-30)[: _ORDER + 1]
    taps = np.append(1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]))
    start = max(start, inside.start + _ORDER)
    error = np.abs(np.convolve(row[start - _ORDER : min(stop, inside.stop)], taps, "valid")) ** 2
    broken = np.flatnonzero(error > _BREAK * 2 * np.median(error))
    broken = broken[broken >= error.argmax() - _ORDER]
    return start + int(broken[0]) if len(broken) else None


def find_joins(block: InputBlock, trace: Trace) -> list[int]:
    """Return the sample numbers at which a new record begins."""
    inside, hop = block.grid.inside, block.plan.hop
    joins: list[int] = []
    channels = block.plan.lines.channel[trace.rows]
    steps = [_steps(*row) for row in zip(trace.values, trace.known, strict=True)]
    for before, after, size in sorted((s for own in steps for s in own), key=lambda s: -s[2]):
        start, stop = (before - 1) * hop, (after + 1) * hop
        sharing = sum(any(abs(step[0] - before) < 6 for step in own) for own in steps)
        if 2 * sharing <= len(steps) or any(start - hop <= each <= stop + hop for each in joins):
            continue
        breaks = (_break_in(block.samples[each], inside, start, stop) for each in channels)
        found = [each for each in breaks if each is not None]
        if found or size > _CERTAIN:
            joins.append(int(np.median(found)) if found else (start + stop) // 2)
    return sorted(block.start + each - inside.start for each in joins)
