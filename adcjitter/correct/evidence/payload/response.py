"""How a known waveform reaches a channel: its timing, and the linear response that is fitted."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg

from ....dsp.filling import Gaps
from ....dsp.grid import LEAD, Grid, Sampling
from ....dsp.resample import interpolate, phasor
from ....dsp.spectrum import around, outstanding
from ...decisions import IMAGE

_SHORTEST, _LONGEST = 128, 2048
"""Taps on either side of the middle one."""
MARGIN = 512
"""Samples of a waveform that its interpolation reads beyond each end."""
_RIDGE = 1e-7
_MOST_ITERATIONS, _WORTHWHILE = 12, 0.02
"""A fit ends with the iteration that explains a smaller share of what is left."""


def response_of(grid: Grid, taps: np.ndarray) -> np.ndarray:
    """Return the spectrum of centred taps, a row per channel."""
    half = min(taps.shape[1] // 2, grid.size // 2 - 1)
    taps = taps[:, taps.shape[1] // 2 - half :][:, : 2 * half + 1]
    wrapped = np.zeros(
        (len(taps), grid.size), grid.complex_type if grid.sampling.is_complex else grid.real_type
    )
    wrapped[:, np.arange(-half, half + 1)] = grid.observed(taps)
    return grid.forward(wrapped, overwrite=True)


def misfit(left: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the power left in the known waveform's band, other lines aside, over its own."""
    left = np.minimum(left, around(left) * outstanding(known))
    inside = known > 1e-3 * around(known).max()
    return np.sum(left * inside, axis=1) / (known.sum(axis=1) + 1e-300)


def without_other_lines(weight: np.ndarray, psd: np.ndarray) -> np.ndarray:
    """Return a gain that lowers only other signals' lines, beside a waveform of this density."""
    return np.minimum(weight / around(weight) * outstanding(psd), 1)


def fit_taps(
    grid: Grid,
    base: np.ndarray,
    rest: np.ndarray,
    weight: np.ndarray,
    most: int = _LONGEST,
    gaps: Gaps | None = None,
) -> np.ndarray:
    """Return the centred taps that take the spectrum ``base`` nearest to ``rest``.

    ``weight`` is per cell. There are as many taps as stand out from the noise, up to ``most`` on
    either side. Samples in ``gaps`` do not count.
    """
    # Where the waveform is weak, its response has to fit as well.
    psd = grid.psd(base)
    level = np.sqrt(np.maximum(psd / (psd.max(axis=1, keepdims=True) + 1e-300), 1e-4))
    gain = np.sqrt(without_other_lines(weight, psd) / level)
    masks = None if gaps is None else gaps.mask
    if masks is None and np.median(level) == level.min():
        # Beside a narrow band, the taps are free to fit whatever the padding holds.
        masks = grid.padded(np.ones((1, grid.length))) == 0
    most, rows = max(min(most, grid.length // 48), 4), []
    for row in range(len(base)):  # One at a time, they stay in the processor's cache.
        spectra = (grid.weighted(each[row][None], gain[row][None]) for each in (base, rest))
        mask = None if masks is None else masks[row % len(masks)][None]
        rows.append(_solved(grid, next(spectra), next(spectra), most, mask))
    size = max(map(len, rows))
    return np.array([np.pad(each, (size - len(each)) // 2) for each in rows])


def _solved(
    grid: Grid, base: np.ndarray, rest: np.ndarray, most: int, missing: np.ndarray | None
) -> np.ndarray:
    """Solve one row's normal equations, which are Toeplitz, by Levinson's recursion.

    With samples missing, that preconditions conjugate gradients (Hestenes and Stiefel, 1952).
    """

    def present(spectrum: np.ndarray) -> np.ndarray:
        if missing is None:
            return spectrum
        return grid.forward(np.where(missing, 0, grid.inverse(spectrum)), overwrite=True)

    rest, mirror = present(rest), base.conj()
    auto, cross = (grid.inverse(mirror * each)[0] for each in (base, rest))
    half = _reach(cross, most)
    auto = auto[: 2 * half + 1].astype(np.result_type(auto, np.float64))
    auto[0] = auto[0].real * (1 + (30 if grid.single else 1) * _RIDGE) + 1e-30
    taps, direction, before = 0 * auto, 0 * auto, 1.0
    for _ in range(_MOST_ITERATIONS):
        pull = cross[np.arange(-half, half + 1)].astype(auto.dtype)
        step = scipy.linalg.solve_toeplitz(auto, pull, check_finite=False)
        if missing is None:
            return step
        size = np.vdot(pull, step).real
        direction, before = step + direction * size / (before + 1e-300), size
        effect = present(response_of(grid, direction[None]) * base)
        along = np.vdot(effect, rest).real
        length = along / (np.vdot(effect, effect).real + 1e-30)
        taps, rest = taps + length * direction, rest - length * effect
        if length * along <= _WORTHWHILE * np.vdot(rest, rest).real:
            break
        cross = grid.inverse(mirror * rest)[0]
    return taps


def _reach(cross: np.ndarray, most: int) -> int:
    """Return how many lags of a cross-correlation stand out, on either side."""
    half = min(_SHORTEST, most)
    noise = np.mean(np.abs(cross[len(cross) // 4 : -len(cross) // 4 : 16]) ** 2)
    while 2 * half <= most:
        further = np.abs(cross[np.r_[half : 2 * half, -2 * half : -half]]) ** 2
        if not (further.mean() > 4 * noise or further.max() > 50 * noise):
            break
        half *= 2
    return half


def has_one_frequency(signal: np.ndarray, frame: int) -> np.ndarray:
    """Mark the analytic rows that have one in each ``frame``, as a chirp or a tone has."""
    frames = signal[:, : signal.shape[1] // frame * frame].reshape(len(signal), -1, frame)
    steps = np.vecdot(frames[..., :-1], frames[..., 1:])
    power = np.vecdot(frames[..., 1:], frames[..., 1:]).real.sum(axis=1)
    local, whole = np.abs(steps).sum(axis=1), np.abs(steps.sum(axis=1))
    return power - local < 0.3 * (power - whole) + 1e-4 * power


def images_of(grid: Grid, senders: Iterable[np.ndarray], base: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the spectra of the I/Q images. The receiver's is the conjugate of the samples."""
    yield from senders
    if grid.sampling.is_complex:
        yield np.roll(base[:, ::-1], 1, axis=1).conj()


def image_in(
    grid: Grid, rest: np.ndarray, images: Iterable[np.ndarray], *, again: bool = False
) -> np.ndarray | None:
    """Return for each row the spectrum of the I/Q image that ``rest`` holds, or else zeros.

    The test is of their coherence in each cell, so it holds for any response. If one was found
    before, what is left of it may lie in any few cells.
    """
    cells, best, found = grid.cells * grid.parts // 2, np.full(len(rest), IMAGE.threshold), None

    def by_cell(spectrum: np.ndarray) -> np.ndarray:
        return spectrum[:, : cells * grid.width].reshape(len(rest), cells, -1)

    for image in images:
        a, b = by_cell(rest), by_cell(image)
        power = np.vecdot(a, a).real.astype(float) * np.vecdot(b, b).real
        coherence = np.abs(np.vecdot(a, b)).astype(float) ** 2 / (power + 1e-300)
        excess, weight = coherence * grid.length / grid.cells - 1, around(power)
        # Pilots and preambles that mirror themselves are coherent too, but only in a few cells.
        is_broad = np.vecdot(weight, excess > 2) > 0.5 * weight.sum(axis=1)
        score = (is_broad | again) * excess.sum(axis=1) / np.sqrt(cells)
        if np.any(score > best):
            found = np.where((score > best)[:, None], image, 0 if found is None else found)
            best = np.maximum(score, best)
    return found


def received(grid: Grid, waveform: np.ndarray, times: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Return the looped ``waveform`` at these rising times and with this phase, on the grid."""
    first = int(times[0]) - MARGIN
    length = int(times[-1]) - first + MARGIN - 2 * LEAD
    own = Grid(length, Sampling(np.iscomplexobj(waveform)), grid.single)
    part = waveform.take(first + np.arange(own.size), mode="wrap")[None]
    part = part.astype(own.complex_type if own.sampling.is_complex else own.real_type)
    own.fade(part)
    values = interpolate(own, own.forward(part, overwrite=True), (times - first)[None])
    if grid.sampling.is_complex and not own.sampling.is_complex:
        values = values.real.astype(values.dtype)
    values = np.ascontiguousarray(grid.observed(values * phasor(phase, grid.complex_type)))
    grid.fade(values)
    return values[0]
