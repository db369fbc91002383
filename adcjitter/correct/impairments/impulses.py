"""Jitter that comes in impulses, as from a processor that is late in starting a conversion.

Such a sample stands out from what its neighbours predict, and the difference lies along the
signal's own slope. That gives its timing error, sample by sample. A real tone shows nothing near
its peaks, so channels that share their jitter are read together.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...dsp.filling import Gaps, sum_within, within
from ...dsp.grid import LEAD
from ...dsp.resample import derivative
from ..observation import Observation
from .clicks import MOST_SHARE, peaks, whitened_power

_PASSES = 10
_OUTSTANDING = 20.0
"""A sample's whitened power over that of the usual ones."""
_ALONG_SLOPE = 0.85
"""Of complex differences, the share of the power that has to lie along the slope."""
_STEEPER = 1.25
"""Real differences have to lie where the squared slope is this far above its mean."""
_LARGEST_PHASE = 1.6
"""Radians at the top of the band. A sample that needs more is no timing error."""
_MOST_STRAYS = 0.05
"""Of the samples that stand out. With more, they are the edges of symbols or the like."""
_SINGLE = 0.1
_FRAME = 64
_ORDER = 9
_UNEXPLAINED = 50.0


@dataclass(frozen=True, eq=False)
class Impulses:
    jitter: np.ndarray
    distortion: np.ndarray
    """What that did to the samples."""
    strays: np.ndarray
    """Marks the samples of the record that stand out for some other reason."""
    left: np.ndarray
    """What they stand out by, which stays in the output."""


def _terms(
    seen: Observation, filled: np.ndarray, tones: np.ndarray, order: int
) -> list[np.ndarray]:
    """Return the whole signal's derivatives by the phase at the top of the band, in the record."""
    grid, tones = seen.gaps.grid, tones.copy()
    spectrum = grid.forward(filled)
    grid.fade(tones)
    spectrum = grid.weighted(spectrum, seen.floor.signal_gain(grid.psd(spectrum)))
    spectrum = spectrum + grid.forward(tones)
    terms = [derivative(grid, spectrum, n + 1) for n in range(order)]
    return [each[:, grid.inside] * (1 / grid.top_omega) for each in terms]


def _usual(power: np.ndarray) -> np.ndarray:
    """Return the median power around each sample, which rises with a burst."""
    frames = power[:, : power.shape[1] // _FRAME * _FRAME].reshape(len(power), -1, _FRAME)
    local = np.median(frames, axis=2)
    local = np.maximum.reduce([np.roll(local, shift, axis=1) for shift in (-1, 0, 1)]) / 2
    local = np.maximum(local, np.median(power[:, ::4], axis=1, keepdims=True))
    return local[:, np.minimum(np.arange(power.shape[1]) // _FRAME, local.shape[1] - 1)]


def _follow_the_slope(difference: np.ndarray, slope: np.ndarray, marks: np.ndarray) -> bool:
    if marks.sum() < 8:
        return False
    steepness = (np.abs(slope) ** 2 / (np.mean(np.abs(slope) ** 2, axis=1, keepdims=True) + 1e-30))[
        marks
    ]
    power = np.abs(difference[marks]) ** 2
    weight = np.minimum(power, np.quantile(power, 0.9)) + 1e-30  # So that no stray sample decides.
    if np.iscomplexobj(slope):
        along = (difference * slope.conj()).real[marks] ** 2 / (
            power * np.abs(slope[marks]) ** 2 + 1e-30
        )
        return bool(np.average(along, weights=weight) > _ALONG_SLOPE)
    return bool(np.average(steepness, weights=weight) > _STEEPER)


def _best_offset(terms: list[np.ndarray], difference: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the timing error that explains each column's differences best, and is small."""

    def cost(offset: np.ndarray) -> np.ndarray:
        misfit = np.sum(np.abs(difference - _change(terms, offset)) ** 2 / noise, axis=0)
        return misfit + 3 * np.log1p((offset / usual) ** 2)

    slope = np.sum(np.abs(terms[0]) ** 2 / noise, axis=0) + 1e-30
    usual = np.median(np.sqrt(np.sum(np.abs(difference) ** 2 / noise, axis=0) / slope)) + 1e-30
    best, reach = np.zeros(difference.shape[1]), _LARGEST_PHASE
    for count in (65, 17, 17, 17, 17):
        tried = best + reach * np.linspace(-1, 1, count)[:, None]
        chosen = np.argmin([cost(each) for each in tried], axis=0)
        best, reach = tried[chosen, np.arange(len(best))], 2 * reach / (count - 1)
    return best


def _change(terms: list[np.ndarray], offset: np.ndarray) -> np.ndarray:
    total = 0 * terms[0]
    for order, term in reversed(list(enumerate(terms, 1))):
        total = (total + term) * offset / order
    return total


def _are_single(before: np.ndarray, after: np.ndarray, marks: np.ndarray) -> bool:
    """Whether bridging the marked samples alone quietens those around. At an edge it does not."""
    if marks.sum() < 8:
        return False
    near = within(marks, 3)
    left, whole = (
        np.sum(each[near] / (np.median(each) + 1e-9)) - near.sum() for each in (after, before)
    )
    return bool(left < _SINGLE * whole)


@dataclass(frozen=True, eq=False)
class _Marked:
    """The samples of the record that stand out."""

    marks: np.ndarray
    bridged: np.ndarray
    """On the grid, all samples less the tones, with the marked ones interpolated."""
    difference: np.ndarray
    is_timing: bool
    are_single: bool


def _power_where_seen(rows: np.ndarray, gaps: Gaps) -> np.ndarray:
    power = whitened_power(rows, gaps)
    return power if gaps.mask is None else power * ~gaps.mask[:, gaps.grid.inside]


def _mark(seen: Observation, tones: np.ndarray, filled: np.ndarray, shared: bool) -> _Marked | None:
    """``filled`` is the samples less the tones. ``None`` if what stands out is signal."""
    gaps, grid = seen.gaps, seen.gaps.grid
    rest, filled = seen.samples - tones, filled.copy()
    marks, power = np.zeros((len(rest), grid.length), bool), _power_where_seen(filled, gaps)
    there = True if gaps.mask is None else ~gaps.mask[:, grid.inside]
    for number in range(_PASSES):
        usual = _usual(power) / (np.log(2) if grid.parts == 2 else 0.455)
        found = peaks(power, _OUTSTANDING * usual, 1) & ~marks
        found &= (marks | found).mean(axis=1, keepdims=True) < MOST_SHARE / 2
        marks |= found.any(axis=0) if shared else found
        gaps.including(marks).fill(filled)
        difference = (rest - filled)[:, grid.inside] * (marks & there)
        before, power = power, _power_where_seen(filled, gaps)
        if number == 0:
            is_signal = np.sum(np.abs(difference) ** 2) > 0.05 * np.sum(np.abs(seen.samples) ** 2)
            is_timing = _follow_the_slope(difference, _terms(seen, filled, tones, 1)[0], found)
            inner = np.s_[:, LEAD:-LEAD]  # Where a filter was undone, the ends ring.
            are_single = _are_single(before[inner], power[inner], found[inner])
            if is_signal or not (is_timing or are_single):
                return None
        if found.sum() <= 0.02 * marks.sum():
            break
    return _Marked(marks, filled, difference, is_timing, are_single)


def _offsets(terms: list[np.ndarray], difference: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the timing errors that all rows share, or a row's own where those do not fit it."""
    offset = _best_offset(terms, difference, noise) * np.ones((len(noise), 1))
    differs = np.abs(difference - _change(terms, offset)) ** 2 > _OUTSTANDING * noise
    for row in np.flatnonzero(differs.any(axis=1) & (len(noise) > 1)):
        own = np.ix_([row], differs[row])
        offset[own] = _best_offset([each[own] for each in terms], difference[own], noise[[row]])
    return offset


def _time(
    seen: Observation, tones: np.ndarray, marked: _Marked, shared: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the marked samples' jitter and distortion, and those that no jitter explains."""
    grid, marks, count = seen.gaps.grid, marked.marks, len(marked.marks)
    terms = _terms(seen, marked.bridged, tones, _ORDER)
    psd = np.maximum(grid.psd(grid.forward(marked.bridged)), 1e-30)
    noise = 1 / np.mean(1 / psd, axis=1, keepdims=True)  # Of an interpolation.
    jitter, distortion = np.zeros((count, grid.size), grid.real_type), np.zeros_like(marked.bridged)
    strays = np.zeros(marks.shape, bool)
    for rows in [np.arange(count)] if shared else np.arange(count)[:, None]:
        if not marks[rows[0]].any():
            continue
        block = np.ix_(rows, marks[rows[0]])
        own, difference = [each[block] for each in terms], marked.difference[block]
        offset = _offsets(own, difference, noise[rows])
        change = _change(own, offset)
        allowed = _UNEXPLAINED * noise[rows] + 0.01 * np.abs(change) ** 2
        strays[block] = np.abs(difference - change) ** 2 > allowed
        jitter[:, grid.inside][block] = offset / grid.top_omega * ~strays[block]
        distortion[:, grid.inside][block] = change * ~strays[block]
    return jitter, distortion, strays


def find_impulses(seen: Observation, tones: np.ndarray, *, shared: bool) -> Impulses | None:
    """Return the jitter of single samples, if what stands out in ``seen`` is of that kind.

    ``tones`` are the pilots as far as they are known. With ``shared``, the channels are taken to
    have their impulses in common wherever they do not show otherwise.
    """
    gaps, grid, rest = seen.gaps, seen.gaps.grid, seen.samples - tones
    unmarked = replace(seen, samples=rest).filled()
    if not (marked := _mark(seen, tones, unmarked, shared)):
        return None
    marks, (jitter, distortion, strays) = marked.marks, _time(seen, tones, marked, shared)
    if strays.sum() > _MOST_STRAYS * marks.sum() and not marked.are_single:
        return None
    if not marked.is_timing and strays.sum() > (grid.parts - 1) * marks.sum() / 2 - 1:
        jitter, distortion, strays = 0 * jitter, 0 * distortion, marks
    # Where marks crowd together, their interpolation can run wild. The samples around show that.
    undone = replace(seen, samples=rest - distortion).filled()
    before, after = (
        sum_within(_power_where_seen(each, gaps), _FRAME // 4) for each in (unmarked, undone)
    )
    false = (after > 4 * before) & marks
    jitter[:, grid.inside][false], distortion[:, grid.inside][false] = 0, 0
    strays |= false
    # The errors of single samples are white, so the floor bounds them.
    left, floor = marked.difference * strays, seen.floor.level(grid.psd(grid.forward(unmarked)))
    power = np.mean(np.abs(left[:, LEAD:-LEAD]) ** 2, axis=1) + 1e-30
    left *= np.sqrt(np.minimum(floor / power, 1))[:, None]
    return Impulses(jitter, distortion, strays, left)
