"""The four-parameter sine fit of IEEE 1241, for real or complex samples with gaps.

Frequencies are in cycles per sample, and time is counted from the middle of the record.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..dsp.spectrum import peak_offset

HIGHEST_HARMONIC = 10
_MOST_STEPS = 30
_MOST_GUESSES = 7


@dataclass(frozen=True, eq=False)
class Sine:
    frequency: float
    """Signed for complex samples."""
    amplitude: float
    residual: np.ndarray
    """The samples less sine and offset; zero where they are missing."""
    slope: np.ndarray
    """The direction in which a change of frequency moves the fit."""

    @property
    def misfit(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)


def folded(frequency: np.ndarray | float, is_complex: bool) -> np.ndarray:
    """Return where a frequency appears after sampling."""
    alias = np.asarray(frequency - np.rint(frequency))
    return alias if is_complex else np.abs(alias)


def centred_time(length: int) -> np.ndarray:
    return np.arange(length) - (length - 1) / 2


def _guesses(samples: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return the periodogram's peak. Gaps split it into fringes, of which any may be right."""
    is_complex, has_gaps = np.iscomplexobj(samples), not present.all()
    size = scipy.fft.next_fast_len(4 * len(samples) if has_gaps else 2 * len(samples))
    transform = scipy.fft.fft if is_complex else scipy.fft.rfft
    height = np.abs(transform(samples.astype(np.complex64 if is_complex else np.float32), size))
    before, after = np.roll(height, 1), np.roll(height, -1)
    peaks = np.flatnonzero((height >= before) & (height >= after) & (height >= 0.8 * height.max()))
    peaks = peaks[np.argsort(-height[peaks])[: _MOST_GUESSES if has_gaps else 1]]
    guesses = (peaks + peak_offset(before[peaks], height[peaks], after[peaks]).astype(float)) / size
    # A real tone merges with its mirror image near the band's edges, where a fit cannot start.
    edge = 0.4 / len(samples)
    return guesses if is_complex else np.clip(guesses, edge, 0.5 - edge)


def _solve(columns: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    gram = np.array([[np.vdot(one, other) for other in columns] for one in columns])
    return np.linalg.lstsq(gram, [np.vdot(one, values) for one in columns], rcond=1e-12)[0]


def refine_sine(samples: np.ndarray, present: np.ndarray, frequency: float) -> Sine:
    """Fit amplitude, phase and offset exactly at each Gauss-Newton step of the frequency."""
    time, is_complex = centred_time(len(samples)), np.iscomplexobj(samples)
    for _ in range(_MOST_STEPS):
        angle = 2 * np.pi * frequency * time
        cos, sin = np.cos(angle) * present, np.sin(angle) * present
        columns = [present.astype(float), *([cos + 1j * sin] if is_complex else [cos, sin])]
        parts = _solve(columns, samples)
        residual = samples - sum(map(np.multiply, parts, columns))
        amplitude = float(np.linalg.norm(parts[1:]))
        slope = 1j * parts[1] * columns[1] if is_complex else parts[2] * cos - parts[1] * sin
        slope *= time
        slope -= sum(map(np.multiply, _solve(columns, slope), columns))
        sine = Sine(float(folded(frequency, is_complex)), amplitude, residual, slope)
        pull, stiffness = np.vdot(slope, residual).real, np.vdot(slope, slope).real
        if pull**2 <= stiffness * (1e-7 * sine.misfit + 1e-26 * len(samples)):
            break
        reach = 0.3 / len(samples)
        frequency += float(np.clip(pull / stiffness / (2 * np.pi), -reach, reach))
    return sine


def fit_sine(samples: np.ndarray, present: np.ndarray) -> Sine | None:
    """Fit the strongest sine to double-precision samples; ``None`` if they are constant."""
    samples = np.where(present, samples - samples.mean(where=present), 0)
    scale = np.abs(samples).max()
    if not np.any(samples[present] != samples[present][0]):
        return None
    samples /= scale
    fits = (refine_sine(samples, present, float(each)) for each in _guesses(samples, present))
    best = min(fits, key=lambda sine: sine.misfit)
    return Sine(best.frequency, best.amplitude * scale, best.residual * scale, best.slope)


def hidden_harmonics(frequency: float, length: int, is_complex: bool) -> np.ndarray:
    """Return the signed orders that alias to within a bin of the tone or of the offset."""
    orders = np.arange(-HIGHEST_HARMONIC, HIGHEST_HARMONIC + 1)
    orders = orders[np.abs(orders) > 1]
    lines = np.array([0, 1] if is_complex else [0, 1, -1])
    distance = folded((orders[:, None] - lines) * frequency, False).min(axis=1)
    return orders[distance * length < 0.999]


def distinct_lines(frequencies: np.ndarray, length: int) -> np.ndarray:
    """Mark the lines that a record can tell from all the marked ones before them."""
    is_near = folded(frequencies[:, None] - frequencies, False) * length < 0.9
    marks = np.zeros(len(frequencies), bool)
    for index, row in enumerate(is_near):
        marks[index] = not row[marks].any()
    return marks


def harmonic_energies(sine: Sine, present: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the residual's energy in harmonics 2 to 10, fitted wherever they alias, and in each.

    One that aliases onto a lower order is NaN, and counts with that order.

    Complex samples have harmonics on both sides of the carrier. Their image, of order −1, is no
    harmonic. Harmonics pull the sine's fit, so its four parameters are fitted again with them.
    """
    is_complex, top = np.iscomplexobj(sine.residual), HIGHEST_HARMONIC
    step = np.exp(2j * np.pi * sine.frequency * centred_time(len(present)))
    wave, rows = present.astype(complex), np.array([sine.residual, sine.slope], complex)
    moments, pulls = {}, {}
    for order in range(2 * top + 1):
        moments[order] = wave.sum()
        moments[-order] = moments[order].conjugate()
        if order <= top:
            pulls[order], pulls[-order] = rows @ wave.conj(), rows @ wave
        wave *= step
    left_out = {*hidden_harmonics(sine.frequency, len(present), is_complex), *[-1] * is_complex}
    orders = [order for order in pulls if order not in left_out]
    gram = np.array([[moments[other - one] for other in orders] for one in orders])
    pull = np.array([pulls[order] for order in orders])
    explained = (pull.conj().T @ np.linalg.lstsq(gram, pull, rcond=1e-9)[0]).real
    whole = (rows.conj() @ rows.T).real
    tilt, stiffness = (whole - explained)[1]
    retuning = tilt / stiffness if stiffness > 1e-6 * whole[1, 1] else 0

    apart = distinct_lines(np.array(orders) * sine.frequency, len(present))
    parts = np.linalg.lstsq(gram[np.ix_(apart, apart)], pull[apart] @ [1, -retuning], rcond=1e-9)[0]
    numbers = np.abs(orders)[apart]
    each = np.bincount(numbers, present.sum() * np.abs(parts) ** 2, top + 1)
    each[np.bincount(numbers, minlength=top + 1) == 0] = np.nan
    return float(explained[0, 0] + retuning * tilt), each[2:]
